"""The source whose scenarios share a core, but are made only on the ranks that solve them.

The root knows their overview. It plans the decomposition on the mean scenario, and hands out pieces
that say which scenarios to make. Presolve and clustering would need them all, so are left out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pbnb.common.arrays import Floats, Ints, totals
from pbnb.errors import InputError
from pbnb.problem.decomposition import Decomposition, Piece, Unmade, decompose
from pbnb.problem.digests import digest, model_digest
from pbnb.problem.extensive import Stacked, stack
from pbnb.problem.limits import check_table_size
from pbnb.problem.mean import MeanScenario, is_convex, mean_model
from pbnb.problem.model import Instance
from pbnb.problem.partition import Partition, choose_partition, in_pieces, position_blocks
from pbnb.problem.profile import CostProfile
from pbnb.problem.risk import Risk
from pbnb.problem.scaling import Scaling
from pbnb.problem.scenarios import ScenarioTable
from pbnb.problem.sources.supply import Overview, Supply, widened


class SpreadSource:
    """Every rank has one. `pbnb.engine.survey.spread` makes them."""

    def __init__(
        self, supply: Supply, overview: Overview, homes: Ints, scaling: Scaling | None = None
    ) -> None:
        """`homes` has the rank that checks each scenario."""
        self._supply, self._overview, self._scaling = supply, overview, scaling
        self.core = supply.core if scaling is None else scaling.apply_to_core(supply.core)
        self.names, self.probabilities, self.homes = overview.names, overview.probabilities, homes
        self.nonzeros = int(self.core.matrix.nnz)
        self.stored_values = overview.extent.size

    @cached_property
    def profile(self) -> CostProfile:
        """Its least cost may be too low, which only makes the gap's zero stricter."""
        overview, chances = self._overview, self.probabilities
        _, lows, highs, sizes = overview.extent
        extremes = np.stack([lows, highs, np.where(sizes < np.inf, sizes, 0.0)])
        rarest = np.full(3, chances[chances > 0].min())
        table = ScenarioTable(["low", "high", "small"], rarest, overview.positions, extremes)
        mean = float(np.average(overview.constants, weights=chances))
        mean = float(np.clip(mean, overview.constants.min(), overview.constants.max()))
        own = CostProfile.of(Instance(self._supply.core, table))
        own = replace(own, constant=mean, excess=overview.constants - mean)
        return own if self._scaling is None else own.times(self._scaling.factor)

    def digests(self) -> tuple[str, str]:
        scenarios = digest([self._overview.marks], [self.probabilities], self._supply.digest or "")
        return model_digest(self.core), scenarios

    def scaled(self, scaling: Scaling) -> SpreadSource:
        return SpreadSource(self._supply, self._overview, self.homes, scaling)

    def presolved(self) -> None:
        """The scenarios stay as they are made."""

    def partition(self, pieces: int, split: bool, cluster: bool) -> Partition:
        """A block has a case for each scenario, or one for all if nothing in it is random."""
        blocks = choose_partition(self._mean, pieces, split, cluster=False)
        owner = position_blocks(
            self.core, self._mean.scenarios.positions, blocks.row_block, blocks.column_block
        )
        is_random = np.isin(np.arange(len(blocks.case_of)), owner)
        case_of = np.outer(is_random, np.arange(len(self.names)))
        return in_pieces(blocks.row_block, blocks.column_block, case_of, pieces)

    def decompose(self, partition: Partition, risk: Risk) -> Decomposition:
        mean, (blocks, _) = self._mean, partition.case_of.shape
        numbers = np.arange(blocks + 1)
        alone = replace(partition, case_of=numbers[:-1, None], piece_starts=numbers)
        parts = decompose(mean, alone, risk, self.profile)
        owner = position_blocks(
            mean.core, mean.scenarios.positions, partition.row_block, partition.column_block
        )
        unmade = [
            Unmade(self._overview.positions[owner == block], int(first))
            for block, first in enumerate(partition.case_of[:, 0])
        ]
        chances = totals(partition.case_of.ravel(), np.tile(self.probabilities, blocks))
        starts, piece_blocks = partition.piece_starts, partition.piece_blocks()
        pieces = [
            Piece(at, block, np.zeros((end - first, 0)), chances[first:end], first, unmade[block])
            for at, (block, first, end) in enumerate(
                zip(piece_blocks.tolist(), starts.tolist(), starts[1:].tolist(), strict=False)
            )
        ]
        nonzeros = parts.nonzeros[piece_blocks]
        master_problem = replace(
            parts.master_problem,
            probabilities=self.probabilities,
            case_of=partition.case_of,
            piece_starts=starts,
            piece_blocks=piece_blocks,
            weights=np.add.reduceat(chances, starts[:-1]),
            work=int(nonzeros @ np.diff(starts)),
        )
        return Decomposition(master_problem, parts.blocks, pieces, nonzeros, self._values)

    def private_block(self, block: int, scaling: Scaling) -> None:
        """Every rank is sent the blocks."""

    def made(self, pieces: Sequence[Piece], scaling: Scaling) -> list[Piece]:
        """Each scenario is made once, though pieces of several blocks may need it."""
        scaled, made = self.scaled(scaling), list(pieces)
        wanted = [
            (at, each.unmade.positions, each.unmade.scenarios(each))
            for at, each in enumerate(pieces)
            if each.unmade is not None
        ]
        for at, positions, own in wanted:
            made[at] = replace(pieces[at], values=np.empty((len(own), len(positions))), unmade=None)
        numbers = np.unique(np.concatenate([self.homes[:0], *(own for *_, own in wanted)]))
        for some, group in scaled._instances(numbers):
            table = group.scenarios
            for at, positions, own in wanted:
                rows, columns = np.isin(own, some), table.positions.searchsorted(positions)
                made[at].values[rows] = table.values[some.searchsorted(own[rows])[:, None], columns]
        return made

    def groups(self, scenarios: Ints | None = None) -> Iterator[tuple[slice, Instance]]:
        """A rank's home scenarios are neighbours."""
        numbers = np.arange(len(self.names)) if scenarios is None else scenarios
        for some, group in self._instances(numbers):
            yield slice(int(some[0]), int(some[-1]) + 1), group

    def mean(self) -> MeanScenario:
        return MeanScenario(mean_model(self._mean), self.core.periods, is_convex(self._mean))

    def stacked(self) -> Stacked:
        positions, count = self._overview.positions, len(self.names)
        check_table_size(count, len(positions), "The extensive form needs them all on one rank.")
        values = self._values(np.arange(count), positions)
        table = ScenarioTable(self.names, self.probabilities, positions, values)
        return stack(Instance(self.core, table))

    @cached_property
    def _mean(self) -> Instance:
        """The mean scenario, with the probability of them all."""
        overview, total = self._overview, np.array([self.probabilities.sum()])
        sums, lows, highs, _ = overview.extent
        values = np.clip(sums / overview.weight, lows, highs)[None, :]
        return self._instance(ScenarioTable(["mean"], total, overview.positions, values))

    def _values(self, numbers: Ints, positions: Ints) -> Floats:
        columns = self._overview.positions.searchsorted(positions)
        return np.vstack(
            [each.scenarios.values[:, columns] for _, each in self._instances(numbers)]
        )

    def _instances(self, numbers: Ints) -> Iterator[tuple[Ints, Instance]]:
        overview, supply = self._overview, self._supply
        for some, table in supply.tables(numbers):
            if len(changed := some[supply.marks(table) != overview.marks[some]]):
                raise InputError(
                    f"scenario {self.names[changed[0]]!r} came out differently when it was built "
                    "again. Seed any random numbers by the scenario's number"
                )
            values = widened(supply.core, table, overview.positions)
            own = ScenarioTable(table.names, self.probabilities[some], overview.positions, values)
            yield some, self._instance(own)

    def _instance(self, table: ScenarioTable) -> Instance:
        instance = Instance(self._supply.core, table)
        return instance if self._scaling is None else self._scaling.apply(instance)
