"""What is found for the cases of one block."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.stage2.linear.feasibility import Found
from pbnb.stage2.linear.folding import Folded


@dataclass(eq=False)
class Solved:
    """Each case's cost and cut. An infeasible case costs inf, and has a feasibility cut
    unless its constant is NaN."""

    costs: Floats
    constants: Floats
    slopes: Floats
    #: The solutions, where they were asked for and exist.
    solutions: list[Floats | None]
    #: Further feasibility cuts.
    more: list[Found] = field(default_factory=list)

    def replace_cases(self, cases: list[int], other: Solved) -> None:
        self.costs[cases], self.constants[cases] = other.costs, other.constants
        self.slopes[cases] = other.slopes
        for case, solution in zip(cases, other.solutions, strict=True):
            self.solutions[case] = solution
        self.more += other.more


class Answer(NamedTuple):
    """One case's entries in `Solved`. By default nothing is known of it."""

    cost: float = np.nan
    constant: float = 0.0
    slope: Floats | float = 0.0
    solution: Floats | None = None
    more: Found | None = None

    def put(self, solved: Solved, case: int) -> None:
        solved.costs[case], solved.constants[case], solved.slopes[case], solved.solutions[case] = (
            self[:4]
        )
        solved.more += [self.more] if self.more else []


class Runs(NamedTuple):
    """What the solver said of each case, before it is checked. A cost is NaN without an optimum."""

    costs: Floats
    duals: Floats
    solutions: list[Floats | None]

    @staticmethod
    def of(lps: Folded) -> Runs:
        count = len(lps.cases)
        return Runs(np.full(count, np.nan), np.zeros(lps.row_lower.shape), [None] * count)
