"""Whether the mean scenario is worth a trial in the master."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pbnb.problem.decomposition import MasterProblem
from pbnb.stage1.standing import Standing

#: A mean scenario with no more nonzeros than the first figure needs no evidence beside as many
#: cases as the second. It then costs far less than the rounds that it may spare.
_SMALL, _MANY_CASES = 10_000, 300


@dataclass(eq=False)
class MeanEvidence:
    #: The bound that the mean scenario's own LP proved.
    bound: float = -math.inf
    #: Whether the tree tries it, once that is decided.
    is_tried: bool | None = None

    def is_promising(self, problem: MasterProblem, standing: Standing) -> bool:
        """It must bound the cost nearly as well as the cuts do, compared with the gap."""
        if problem.mean is None:
            return False
        if problem.mean.matrix.nnz <= _SMALL and problem.piece_starts[-1] >= _MANY_CASES:
            return True
        return standing.least - self.bound < standing.remaining()

    def suits_the_tree(self, problem: MasterProblem, standing: Standing) -> bool:
        """It is judged once, since the tree's bound soon leaves every bound of the root behind."""
        if self.is_tried is None:
            self.is_tried = self.is_promising(problem, standing)
        return self.is_tried
