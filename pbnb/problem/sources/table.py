"""The source whose scenarios are one table of differences from a core, held by the root."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from pbnb.common.arrays import Ints
from pbnb.problem.decomposition import Decomposition, Piece, decompose
from pbnb.problem.extensive import Stacked, stack
from pbnb.problem.mean import MeanScenario, is_convex, mean_model
from pbnb.problem.model import Instance
from pbnb.problem.partition import Partition, choose_partition
from pbnb.problem.presolve.steps import Presolved, presolve
from pbnb.problem.profile import CostProfile
from pbnb.problem.risk import Risk
from pbnb.problem.scaling import Scaling

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


class TableSource:
    homes = None

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.core = instance.core
        self.names = instance.scenarios.names
        self.probabilities = instance.scenarios.probabilities
        self.nonzeros = int(instance.core.matrix.nnz)
        self.stored_values = instance.scenarios.values.size

    @cached_property
    def profile(self) -> CostProfile:
        return CostProfile.of(self._instance)

    def digests(self) -> tuple[str, str]:
        from pbnb.problem.digests import digest, model_digest

        table = self._instance.scenarios
        scenarios = digest([table.positions], [table.probabilities, table.values])
        return model_digest(self.core), scenarios

    def scaled(self, scaling: Scaling) -> TableSource:
        return TableSource(scaling.apply(self._instance))

    def presolved(self) -> Presolved:
        return presolve(self._instance)

    def partition(self, pieces: int, split: bool, cluster: bool) -> Partition:
        return choose_partition(self._instance, pieces, split, cluster)

    def decompose(self, partition: Partition, risk: Risk) -> Decomposition:
        return decompose(self._instance, partition, risk, self.profile)

    def private_block(self, block: int, scaling: Scaling) -> None:
        """All blocks together are no larger than the core, so every rank is sent them."""

    def made(self, pieces: Sequence[Piece], scaling: Scaling) -> list[Piece]:
        return list(pieces)

    def groups(self, scenarios: Ints | None = None) -> Iterator[tuple[slice, Instance]]:
        yield slice(0, len(self.names)), self._instance

    def mean(self) -> MeanScenario:
        instance = self._instance
        return MeanScenario(mean_model(instance), self.core.periods, is_convex(instance))

    def stacked(self) -> Stacked:
        return stack(self._instance)


def as_source(problem: Instance | ScenarioSource) -> ScenarioSource:
    return TableSource(problem) if isinstance(problem, Instance) else problem
