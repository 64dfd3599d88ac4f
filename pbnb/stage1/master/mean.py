"""Whether the mean scenario is worth a trial in the master."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pbnb.problem.decomposition import MasterProblem
from pbnb.stage1.standing import Standing

#: With no more nonzeros than this, a trial costs so little that it needs no evidence.
_SMALL = 10_000


@dataclass(eq=False)
class MeanEvidence:
    #: The bound that the mean scenario's own LP proved.
    bound: float = -math.inf
    #: Whether the tree tries it, once that is decided.
    is_tried: bool | None = None

    def is_promising(self, problem: MasterProblem, standing: Standing) -> bool:
        """A large one must bound the cost nearly as well as the cuts do, compared with the gap."""
        if problem.mean is None or problem.mean.matrix.nnz <= _SMALL:
            return problem.mean is not None
        return standing.least - self.bound < standing.remaining()

    def suits_the_tree(self, problem: MasterProblem, standing: Standing) -> bool:
        """It is judged once, since the tree's bound soon leaves every bound of the root behind."""
        if self.is_tried is None:
            self.is_tried = self.is_promising(problem, standing)
        return self.is_tried
