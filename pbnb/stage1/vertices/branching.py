"""pbnb's own branching rule, and the pseudocosts that it learns."""

from __future__ import annotations

import copy
import math

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.extensions import BranchingRule, View
from pbnb.stage1.master.solution import Solution
from pbnb.stage1.shared import SharedState
from pbnb.stage1.view import relaxation_of
from pbnb.tree.vertex import Branch, split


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


def branches(solution: Solution, column: int) -> tuple[Branch, Branch]:
    fraction = solution.allocation[column] % 1.0
    return (
        Branch(column, False, fraction, solution.bound),
        Branch(column, True, 1.0 - fraction, solution.bound),
    )


@record
class BranchingParameters:
    #: A pseudocost is trusted after this many observations.
    reliable: int = 4
    #: Trials stop after this many that find nothing better, and each after this many iterations.
    lookahead: int = 8
    iterations: int = 100


class ReliabilityBranching(BranchingRule):
    """Chooses by pseudocosts, after a short trial of the branches that have too few."""

    name = "branching"
    work = 5e-5
    parameters = BranchingParameters()

    def __init__(self, shared: SharedState, history: Pseudocosts) -> None:
        self._watch = shared.watch
        self._history = history
        self._tries = shared.options.uses("reliability-branching")
        self._up = False

    def choose(self, view: View) -> int:
        columns, relaxation = view.fractional, relaxation_of(view)
        gains = self._history.expected(columns, view.values[columns] % 1.0)
        if self._tries and math.isfinite(relaxation.solution.bound) and len(columns) > 1:
            self._try_unreliable(view, gains)
        best = int(np.argmax(_scores(gains)))
        self._up = bool(gains[1, best] <= gains[0, best])
        return int(columns[best])

    def prefers_up(self, view: View, column: int) -> bool:
        return self._up

    def _try_unreliable(self, view: View, gains: Floats) -> None:
        """Replace the most promising unreliable `gains` by what a few iterations show."""
        columns, history, parameters = view.fractional, self._history, self.parameters
        order = np.argsort(-_scores(gains), kind="stable")
        unreliable = order[history.counts[:, columns[order]].min(axis=0) < parameters.reliable]
        if not len(unreliable):
            return
        relaxation, best, misses = relaxation_of(view), 0.0, 0
        solution, probe = relaxation.solution, relaxation.prober(parameters.iterations)
        for place in unreliable.tolist():
            self._watch.count("reliability-branching")
            column = int(columns[place])
            below = math.floor(view.values[column])
            sides = split((view.lower, view.upper), column, below, below + 1)
            for side, branch in zip(sides, branches(solution, column), strict=True):
                bound = probe(side)
                history.learn(branch, bound)
                gains[int(branch.up), place] = max(bound - solution.bound, 0.0)
            score = _scores(gains)[place]
            best, misses = max(best, score), (0 if score > best else misses + 1)
            if misses >= parameters.lookahead or math.isinf(best):
                return


def _scores(gains: Floats) -> Floats:
    least = 1e-6 * gains[np.isfinite(gains)].max(initial=1e-9)
    return np.asarray(np.maximum(gains, least).prod(axis=0))
