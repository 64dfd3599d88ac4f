"""Whether the mean scenario is worth a trial in the master."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.problem.decomposition import MasterProblem
from pbnb.stage1.standing import Standing


@record
class MeanParameters:
    #: A mean scenario with no more nonzeros than the first figure needs no evidence beside as many
    #: cases as the second. It then costs far less than the rounds that it may spare.
    small: int = 10_000
    many_cases: int = 300
    #: It adds the work of a case or more to every vertex. With fewer cases than this in each block,
    #: a round costs no more than a few vertices, and the tree does as well by rounds.
    tree_cases: int = 24


@dataclass(eq=False)
class MeanEvidence:
    parameters = MeanParameters()

    #: The bound that the mean scenario's own LP proved.
    bound: float = -math.inf
    #: Whether the tree tries it, once that is decided.
    is_tried: bool | None = None

    def is_promising(self, problem: MasterProblem, standing: Standing) -> bool:
        """It must bound the cost nearly as well as the cuts do, compared with the gap."""
        if problem.mean is None:
            return False
        is_small = problem.mean.matrix.nnz <= self.parameters.small
        if is_small and problem.piece_starts[-1] >= self.parameters.many_cases:
            return True
        return standing.least - self.bound < standing.remaining()

    def suits_the_tree(self, problem: MasterProblem, standing: Standing) -> bool:
        """It is judged once, since the tree's bound soon leaves every bound of the root behind."""
        if self.is_tried is None:
            has_many = problem.piece_starts[-1] >= self.parameters.tree_cases * len(problem.case_of)
            self.is_tried = bool(has_many) and self.is_promising(problem, standing)
        return self.is_tried


def share_of_bound(duals: Floats) -> float:
    """Return how far a bound rests on the mean scenario, from its rows' duals.

    The last row bounds the cost, and its dual is that share. If only other rows bind, they keep the
    allocation feasible, which the cuts alone would not have done.
    """
    return float(duals[-1]) or float(np.abs(duals).max() > tolerances.DUAL_SIGN)
