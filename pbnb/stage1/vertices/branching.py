"""Chooses the column to branch on: reliability branching, and a rule for integer recourse."""

from __future__ import annotations

import copy
import math

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.stage1.master.lp import Box, Master, Solution
from pbnb.tree.vertex import Branch

#: A pseudocost is trusted after this many observations.
_RELIABLE = 2
#: Trials stop after this many that find nothing better, and each after this many iterations.
_LOOKAHEAD = 4
_TRIAL_ITERATIONS = 100
#: A bound further off than this helps nothing, and may rest on a reduced cost that is noise.
_MOST_STEPS = 1000


class Pseudocosts:
    """How far the bound has risen for each unit that a column was moved, down and up."""

    def __init__(self, columns: int) -> None:
        self.gains = np.zeros((2, columns))
        self.counts = np.zeros((2, columns))

    def learn(self, branch: Branch, bound: float) -> None:
        gain = bound - branch.parent_bound
        if math.isfinite(gain):
            self.gains[int(branch.up), branch.column] += max(gain, 0.0) / branch.distance
            self.counts[int(branch.up), branch.column] += 1

    def copy(self) -> Pseudocosts:
        return copy.deepcopy(self)

    def adopt(self, other: Pseudocosts) -> None:
        """Take another solver's history wherever it is longer."""
        longer = other.counts > self.counts
        self.gains[longer], self.counts[longer] = other.gains[longer], other.counts[longer]

    def expected(self, columns: Ints, fractions: Floats) -> Floats:
        """Return the gain expected of each column's two branches."""
        counts = self.counts[:, columns]
        usual = self.gains.sum() / self.counts.sum() if self.gains.any() else 1.0
        rates = np.where(counts > 0, self.gains[:, columns] / np.maximum(counts, 1), usual)
        return np.asarray(rates * np.stack([fractions, 1.0 - fractions]))


def split(box: Box, column: int, below: float, above: float) -> tuple[Box, Box]:
    upper, lower = box[1].copy(), box[0].copy()
    upper[column], lower[column] = below, above
    return (box[0], upper), (lower, box[1])


def branches(solution: Solution, column: int) -> tuple[Branch, Branch]:
    fraction = solution.allocation[column] % 1.0
    return (
        Branch(column, False, fraction, solution.bound),
        Branch(column, True, 1.0 - fraction, solution.bound),
    )


def choose_fractional(
    solution: Solution, box: Box, candidates: Ints, history: Pseudocosts, trials: Master | None
) -> tuple[int, bool]:
    """Return the column to branch on, and whether its upper branch looks the cheaper."""
    gains = history.expected(candidates, solution.allocation[candidates] % 1.0)
    if trials is not None and math.isfinite(solution.bound) and len(candidates) > 1:
        _try_unreliable(solution, box, candidates, gains, history, trials)
    best = int(np.argmax(_scores(gains)))
    return int(candidates[best]), bool(gains[1, best] <= gains[0, best])


def _scores(gains: Floats) -> Floats:
    least = 1e-6 * gains[np.isfinite(gains)].max(initial=1e-9)
    return np.asarray(np.maximum(gains, least).prod(axis=0))


def _try_unreliable(
    solution: Solution, box: Box, columns: Ints, gains: Floats, history: Pseudocosts, master: Master
) -> None:
    """Replace the most promising unreliable `gains` by what a few iterations show."""
    order = np.argsort(-_scores(gains), kind="stable")
    unreliable = order[history.counts[:, columns[order]].min(axis=0) < _RELIABLE]
    if not len(unreliable):
        return
    basis, best, misses = master.solver.basis(), 0.0, 0
    for place in unreliable.tolist():
        column = int(columns[place])
        below = math.floor(solution.allocation[column])
        sides = zip(split(box, column, below, below + 1), branches(solution, column), strict=True)
        for side, branch in sides:
            bound = master.probe(side, _TRIAL_ITERATIONS)
            master.solver.restore(basis)
            history.learn(branch, bound)
            gains[int(branch.up), place] = max(bound - solution.bound, 0.0)
        score = _scores(gains)[place]
        best, misses = max(best, score), (0 if score > best else misses + 1)
        if misses >= _LOOKAHEAD or math.isinf(best):
            return


def split_link(allocation: Floats, box: Box, links: Ints, whole: Flags) -> tuple[Box, Box] | None:
    """Split a box on a column that integer recourse depends on, or return None at a point."""
    widths = box[1][links] - box[0][links]
    sizes = np.where(whole[links], 1.0, np.maximum(1.0, np.abs(allocation[links])))
    open_links = widths > tolerances.FEASIBILITY * sizes
    if not open_links.any():
        return None
    preferred = open_links & whole[links] if (open_links & whole[links]).any() else open_links
    column = int(links[np.argmax(np.where(preferred, widths, 0.0))])
    value, lower, upper = allocation[column], box[0][column], box[1][column]
    if whole[column]:
        # The allocation ends up at an edge, and at the next split alone.
        below = value if value - lower <= upper - value else value - 1
        return split(box, column, below, below + 1)
    reach = max(1.0, abs(value))
    if upper - lower < tolerances.FAR_BOUND * reach:
        middle = (lower + upper) / 2
    else:
        middle = value + reach if upper - value >= value - lower else value - reach
    return split(box, column, middle, middle)


def tighten(box: Box, solution: Solution, whole: Flags, cutoff: float) -> Box:
    """Return the box without what the reduced costs prove to be no better than the incumbent."""
    room = cutoff - solution.bound
    if not math.isfinite(room) or not len(solution.reduced_costs):
        return box
    reduced = np.where(whole, solution.reduced_costs, 0.0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        steps = np.floor(room / np.abs(reduced) + tolerances.INTEGRALITY)
        steps[~(steps <= _MOST_STEPS)] = np.inf
        upper = np.where((reduced > 0) & np.isfinite(box[0]), box[0] + steps, np.inf)
        lower = np.where((reduced < 0) & np.isfinite(box[1]), box[1] - steps, -np.inf)
    return np.maximum(box[0], lower), np.minimum(box[1], upper)
