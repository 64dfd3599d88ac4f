"""A small MIP solver in rational arithmetic. It has no tolerances, so no scaling can mislead it."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

#: Stands for an infinite bound, so that the dual simplex method can always start.
_FAR = Fraction(10**90)
#: Only a solution that rests on such a bound costs less than this.
_UNBOUNDED = -(10**60)
_MOST_NODES = 20_000

Terms = dict[int, Fraction]
#: A rational number, or an infinite float.
Extended = Fraction | float


class UnsettledError(Exception):
    """The right answer could not be established."""


def decimal(value: float) -> Fraction:
    """Return the number that a modeller wrote: 0.1 is a tenth, not the float nearest to it."""
    return Fraction(f"{value:.15g}")


@dataclass
class Program:
    """A minimisation. A row is its terms and its two bounds. Integers have integer bounds."""

    cost: list[Fraction] = field(default_factory=list)
    lower: list[Extended] = field(default_factory=list)
    upper: list[Extended] = field(default_factory=list)
    integers: list[int] = field(default_factory=list)
    rows: list[tuple[Terms, Extended, Extended]] = field(default_factory=list)

    def column(
        self, cost: Fraction, lower: Extended, upper: Extended, integer: bool = False
    ) -> int:
        self.integers += [len(self.cost)] * integer
        self.cost.append(cost)
        self.lower.append(lower)
        self.upper.append(upper)
        return len(self.cost) - 1

    def fixed(self, values: Terms) -> Program:
        """Return the program with some columns fixed."""
        lower = [values.get(column, bound) for column, bound in enumerate(self.lower)]
        upper = [values.get(column, bound) for column, bound in enumerate(self.upper)]
        return Program(self.cost, lower, upper, self.integers, self.rows)


class Solution(NamedTuple):
    #: inf if the program is infeasible, and -inf if it is unbounded.
    cost: Extended
    values: list[Fraction]


def minimise(program: Program) -> Solution:
    """Branch and bound, depth first, always on the first fractional column."""
    best, stack = Solution(math.inf, []), [_Tableau(program)]
    for _ in range(_MOST_NODES):
        if not stack:
            return best
        node = stack.pop()
        if not node.solve(best.cost):
            continue
        column = next((j for j in program.integers if node.values[j].denominator != 1), None)
        if column is None:
            best = Solution(node.cost, node.values[: len(program.cost)])
            if node.cost < _UNBOUNDED:
                return Solution(-math.inf, [])
            continue
        down, up = node, node.copy()
        down.upper[column] = Fraction(math.floor(node.values[column]))
        up.lower[column] = down.upper[column] + 1
        stack += [down, up]
    raise UnsettledError(f"the exact search needs over {_MOST_NODES:,} nodes")


class _Tableau:
    """Each basic variable as a sum of the nonbasic ones. Rows are variables after the columns."""

    def __init__(self, program: Program) -> None:
        self.lower = [max(b, -_FAR) for b in [*program.lower, *(row[1] for row in program.rows)]]
        self.upper = [min(b, _FAR) for b in [*program.upper, *(row[2] for row in program.rows)]]
        self.reduced = {column: cost for column, cost in enumerate(program.cost) if cost}
        self.values = [
            Fraction(low if cost > 0 else high if cost < 0 else min(max(0, low), high))
            for cost, low, high in zip(program.cost, self.lower, self.upper, strict=False)
        ]
        self.basic: dict[int, Terms] = {}
        for terms, _, _ in program.rows:
            self.basic[len(self.values)] = terms
            self.values.append(self._sum(terms))
        self.cost = self._sum(self.reduced)

    def copy(self) -> _Tableau:
        twin = copy.copy(self)
        # A pivot replaces the rows that it changes, so the two may share them.
        for name in ("lower", "upper", "values", "basic"):
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def solve(self, cutoff: Extended) -> bool:
        """Say whether the LP's optimum is below `cutoff`: dual simplex, with Bland's rule."""
        values, lower, upper = self.values, self.lower, self.upper
        while self.cost < cutoff:
            broken = (i for i in sorted(self.basic) if not lower[i] <= values[i] <= upper[i])
            if (leaving := next(broken, None)) is None:
                return True
            rise = values[leaving] < lower[leaving]
            ratios = [
                (abs(self.reduced.get(j, 0) / entry), j)
                for j, entry in self.basic[leaving].items()
                if (values[j] < upper[j] if (entry > 0) == rise else values[j] > lower[j])
            ]
            if not ratios or lower[leaving] > upper[leaving]:
                return False
            self._pivot(leaving, min(ratios)[1], Fraction((lower if rise else upper)[leaving]))
        return False

    def _pivot(self, leaving: int, entering: int, target: Fraction) -> None:
        old = self.basic.pop(leaving)
        step = (target - self.values[leaving]) / old[entering]
        new = {j: -entry / old[entering] for j, entry in old.items() if j != entering}
        new[leaving] = 1 / old[entering]
        for variable, terms in self.basic.items():
            if entering in terms:
                self.values[variable] += terms[entering] * step
                self.basic[variable] = _substituted(terms, entering, new)
        if entering in self.reduced:
            self.cost += self.reduced[entering] * step
            self.reduced = _substituted(self.reduced, entering, new)
        self.basic[entering] = new
        self.values[entering] += step
        self.values[leaving] = target

    def _sum(self, terms: Terms) -> Fraction:
        return sum((entry * self.values[j] for j, entry in terms.items()), Fraction(0))


def _substituted(terms: Terms, variable: int, definition: Terms) -> Terms:
    result = terms.copy()
    weight = result.pop(variable)
    for j, entry in definition.items():
        if total := result.pop(j, 0) + weight * entry:
            result[j] = total
    return result
