"""All that the engine asks of a problem."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Protocol

from pbnb.common.arrays import Floats, Ints
from pbnb.problem.core import Core
from pbnb.problem.decomposition import Block, Decomposition, Piece
from pbnb.problem.extensive import Stacked
from pbnb.problem.mean import MeanScenario
from pbnb.problem.model import Instance
from pbnb.problem.partition import Partition
from pbnb.problem.presolve.steps import Presolved
from pbnb.problem.profile import CostProfile
from pbnb.problem.risk import Risk
from pbnb.problem.scaling import Scaling


class ScenarioSource(Protocol):
    """Stage 1 and its scenarios, however those are stored.

    The root always has the source. The other ranks have it too if it has `homes`, and are asked
    only for `private_block`, `made` and `groups`.
    """

    @property
    def core(self) -> Core:
        """A model that begins with stage 1's columns and rows. Nothing else of it may be read."""

    @property
    def names(self) -> Sequence[str]: ...

    @property
    def probabilities(self) -> Floats: ...

    @property
    def homes(self) -> Ints | None:
        """The rank that checks each scenario. None if the root has all."""

    @property
    def nonzeros(self) -> int:
        """The nonzeros of both stages under an average scenario."""

    @property
    def stored_values(self) -> int:
        """How many numbers the root holds for the scenarios: a measure of set-up's work."""

    @property
    def profile(self) -> CostProfile: ...

    def digests(self) -> tuple[str, str]:
        """Return hashes of the model and of the scenarios, by which a checkpoint knows them."""

    def scaled(self, scaling: Scaling) -> ScenarioSource:
        """Return the user's problem in the engine's terms."""

    def presolved(self) -> Presolved | None:
        """Return the problem with a tighter relaxation, if the root has all its scenarios."""

    def partition(self, pieces: int, split: bool, cluster: bool) -> Partition:
        """Divide stage 2, into about `pieces` pieces at most where scenarios can share one."""

    def decompose(self, partition: Partition, risk: Risk) -> Decomposition:
        """Return the master problem, the pieces, and the blocks that every rank is sent."""

    def private_block(self, block: int, scaling: Scaling) -> Block | None:
        """Build a block on the rank that asks. Return None if `decompose` gives it to all."""

    def made(self, pieces: Sequence[Piece], scaling: Scaling) -> list[Piece]:
        """Return the pieces with their data, of which the rank that asks makes any they lack."""

    def groups(self, scenarios: Ints | None = None) -> Iterator[tuple[slice, Instance]]:
        """Yield the runs of scenarios that share a core, one at a time: all, or those of these."""

    def mean(self) -> MeanScenario | None:
        """Return the mean scenario, if the scenarios are alike enough to have one."""

    def stacked(self) -> Stacked:
        """Return all the scenarios as one model."""
