"""A problem taken apart: the master problem of stage 1, and the blocks and pieces of stage 2."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints, totals
from pbnb.common.records import record
from pbnb.problem.core import Field
from pbnb.problem.gap import zero_of
from pbnb.problem.linear import LinearModel
from pbnb.problem.mean import is_convex, mean_model
from pbnb.problem.model import Instance
from pbnb.problem.partition import Partition, position_blocks
from pbnb.problem.profile import CostProfile
from pbnb.problem.risk import Risk
from pbnb.problem.tenders import Tenders
from pbnb.problem.units import column_units
from pbnb.runtime.watch import heeded

if TYPE_CHECKING:
    from pbnb.problem.presolve.capacities import CapacityGraph


@record
class DecompositionParameters:
    #: The master may hold the mean scenario only if the core has at most this many nonzeros.
    small_core: int = 60_000


PARAMETERS = DecompositionParameters()


class Slots(NamedTuple):
    """Where a case's values go: `values[sources]` into `array[targets]`."""

    targets: Ints
    sources: Ints


@record
class Block:
    """min cost.y subject to row_lower <= technology x[links] + matrix y <= row_upper."""

    model: LinearModel
    technology: sparse.csr_array
    links: Ints
    #: The block's columns in the core.
    columns: Ints
    #: Keyed by the model's field; `matrix` and `technology` index a matrix's stored entries.
    random: dict[str, Slots]
    #: Presolve's implied bounds that hold an overflow column, over the same columns and values.
    #: They only tighten the relaxation, so they are kept out of `model`.
    overflow_rows: Block | None = None
    #: The block without its lazy rows, if it has any, and whether each of its rows is kept there.
    loose: tuple[Block, Flags] | None = None

    def data(self, name: str, values: Floats) -> Floats:
        """Return one array of the block for each case, a row each; a single row if they agree."""
        own = self.technology if name == "technology" else getattr(self.model, name)
        own = own.data if name in ("technology", "matrix") else own
        if name not in self.random:
            return np.asarray(own[None, :])
        data = np.tile(own, (len(values), 1))
        data[:, self.random[name].targets] = values[:, self.random[name].sources]
        return data


class Unmade(NamedTuple):
    """Stands for a block's random data, where a piece's owner makes its scenarios itself."""

    positions: Ints
    #: The block's first case. Its cases are the scenarios, in order.
    first_case: int

    def scenarios(self, piece: Piece) -> Ints:
        return piece.first_case - self.first_case + np.arange(len(piece.values))


@record
class Piece:
    index: int
    #: The number by which stage 2 knows the `Block` of its cases.
    block: int
    #: The random data of each case, and its probability.
    values: Floats
    probabilities: Floats
    #: The number of its first case among those of all pieces.
    first_case: int
    #: While this is set, `values` has no columns.
    unmade: Unmade | None = None


@record
class MasterProblem:
    """Stage 1, and how the pieces' costs add up to the objective."""

    model: LinearModel
    constant: float
    #: Each scenario's constant less the mean one.
    excess: Floats
    probabilities: Floats
    risk: Risk
    case_of: Ints
    piece_starts: Ints
    piece_blocks: Ints
    #: Each piece's probability.
    weights: Floats
    #: For each block: the stage-1 columns that it depends on, and whether it has integers.
    links: list[Ints]
    integer_blocks: Flags
    #: The nonzeros of all cases together: a measure of what one round costs.
    work: int
    #: The mean scenario, if it bounds the expected recourse and is small enough for the master.
    mean: LinearModel | None
    #: An objective no larger than this is zero but for rounding error.
    zero: float
    #: The network whose capacity stage 1 buys, if presolve found one.
    graph: CapacityGraph | None = None
    #: The sums of columns through which integer recourse depends on stage 1, if any were found.
    found_tenders: Tenders | None = None
    #: For each column, the amount that is one unit of a step's length, unless that is one for all.
    own_units: Floats | None = None
    has_lazy_rows: bool = False

    @property
    def tenders(self) -> Tenders:
        return self.found_tenders or Tenders.none(self.model, bool(self.integer_blocks.any()))

    @property
    def units(self) -> Floats:
        return np.ones(self.columns) if self.own_units is None else self.own_units

    @property
    def columns(self) -> int:
        return len(self.model.cost)

    @cached_property
    def followers(self) -> Flags:
        """The continuous columns on which no recourse depends. They follow from the others."""
        is_linked = np.zeros(self.columns, dtype=bool)
        for links in self.links:
            is_linked[links] = True
        return ~is_linked & ~self.model.integer

    @property
    def leading_columns(self) -> int:
        """The number of columns that are not followers: the size of the space to be searched."""
        return self.columns - int(self.followers.sum())

    @property
    def has_exact_cuts(self) -> bool:
        """Integer recourse has them only if every column that it depends on is binary."""
        first = self.model
        binary = (first.lower == first.upper) | (first.integer & (first.upper - first.lower <= 1))
        return all(binary[self.links[block]].all() for block in np.flatnonzero(self.integer_blocks))

    @property
    def pieces(self) -> int:
        return len(self.weights)

    def scenario_costs(self, allocation: Floats, case_costs: Floats) -> Floats:
        first = self.constant + self.model.cost @ allocation
        return np.asarray(first + self.excess + case_costs[self.case_of].sum(axis=0))

    def objective(self, allocation: Floats, case_costs: Floats) -> float:
        recourse = self.excess + case_costs[self.case_of].sum(axis=0)
        first = self.constant + float(self.model.cost @ allocation)
        return first + self.risk.measure(recourse, self.probabilities)

    def estimate(self, allocation: Floats, piece_costs: Floats, weights: Floats) -> float:
        """Return the objective from the pieces' costs. With a risk measure, a piece is a case."""
        if self.risk.weight:
            return self.objective(allocation, piece_costs)
        counted = weights > 0
        recourse = weights[counted] @ piece_costs[counted]
        return self.constant + float(self.model.cost @ allocation + recourse)


@record
class Decomposition:
    master_problem: MasterProblem
    #: The blocks that every rank is sent. Any other is built by the rank that needs it.
    blocks: list[Block]
    pieces: list[Piece]
    #: For each piece, the nonzeros in its block's matrix.
    nonzeros: Ints
    #: Makes some scenarios' data at some positions, if the pieces are unmade.
    make: Callable[[Ints, Ints], Floats] | None = None


def first_stage(instance: Instance) -> LinearModel:
    return LinearModel.first_of(instance.core)


def decompose(
    instance: Instance, partition: Partition, risk: Risk, costs: CostProfile, overflow_rows: int = 0
) -> Decomposition:
    """Take apart a problem that is to be minimised. See `Presolved` for `overflow_rows`."""
    table = instance.scenarios
    owner = position_blocks(
        instance.core, table.positions, partition.row_block, partition.column_block
    )
    pattern = _with_random_entries(instance)
    blocks = [
        _block(instance, pattern, partition, block, owner == block, overflow_rows)
        for block in heeded(range(len(partition.case_of)))
    ]
    cases = partition.case_of.ravel()
    examples = np.unique(cases, return_index=True)[1] % len(table)
    chances = totals(cases, np.tile(table.probabilities, len(blocks)))
    sources = [np.flatnonzero(owner == block) for block in range(len(blocks))]
    starts, piece_blocks = partition.piece_starts, partition.piece_blocks()
    pieces = []
    for index, block in enumerate(heeded(piece_blocks.tolist())):
        span = slice(starts[index], starts[index + 1])
        values = table.values[examples[span, None], sources[block]]
        pieces.append(Piece(index, block, values, chances[span], int(span.start)))
    nonzeros = np.array([block.model.matrix.nnz for block in blocks])[piece_blocks]
    is_small = pattern.matrix.nnz <= PARAMETERS.small_core
    master_problem = MasterProblem(
        first := first_stage(instance),
        costs.constant,
        costs.excess,
        table.probabilities,
        risk,
        partition.case_of,
        starts,
        piece_blocks,
        np.add.reduceat(chances, starts[:-1]),
        [block.links for block in blocks],
        np.array([block.model.integer.any() for block in blocks]),
        int(nonzeros @ np.diff(starts)),
        mean_model(instance) if is_small and is_convex(instance) else None,
        zero_of(costs),
        found_tenders=Tenders.of(first, blocks),
        own_units=column_units(LinearModel.of(instance.core), instance.core.first_columns),
        has_lazy_rows=any(block.loose for block in blocks),
    )
    return Decomposition(master_problem, blocks, pieces, nonzeros)


def _with_random_entries(instance: Instance) -> LinearModel:
    """Return the core with an entry stored wherever a scenario has one."""
    positions = instance.scenarios.positions
    entries = positions[instance.core.locate(positions)[0] == Field.MATRIX]
    return LinearModel.of(instance.core.changed(entries, np.ones(len(entries))))


def _block(
    instance: Instance,
    pattern: LinearModel,
    partition: Partition,
    block: int,
    mine: Flags,
    overflow_rows: int,
) -> Block:
    rows = np.flatnonzero(partition.row_block == block)
    columns = np.flatnonzero(partition.column_block == block)
    reached = pattern.matrix[rows].indices
    links = np.unique(reached[reached < instance.core.first_columns]).astype(np.int64)
    own, apart = np.split(rows, [np.searchsorted(rows, instance.core.rows - overflow_rows)])
    whole = _rows(instance, pattern, own, columns, links, mine)
    if (lazy := instance.core.lazy_rows) is not None:
        is_kept = ~np.isin(own, instance.core.first_rows + lazy)
        if is_kept.any() and not is_kept.all():
            loose = _rows(instance, pattern, own[is_kept], columns, links, mine)
            whole = replace(whole, loose=(loose, is_kept))
    if not len(apart):
        return whole
    return replace(whole, overflow_rows=_rows(instance, pattern, apart, columns, links, mine))


def _rows(
    instance: Instance, pattern: LinearModel, rows: Ints, columns: Ints, links: Ints, mine: Flags
) -> Block:
    """Return some rows of a block, whose cases have the random data that are `mine`."""
    model = pattern.part(rows, columns)
    if not len(columns):
        # HiGHS does not look at the rows of a model without columns.
        zero, empty = np.zeros(1), sparse.csr_array((len(rows), 1))
        model = replace(model, cost=zero, matrix=empty, lower=zero, upper=zero, integer=zero > 0)
    technology = pattern.part(rows, links).matrix
    fields, at_row, at_column = instance.core.locate(instance.scenarios.positions[mine])
    row, column = np.searchsorted(rows, at_row), np.searchsorted(columns, at_column)
    entry, linked = fields == Field.MATRIX, at_column < instance.core.first_columns
    is_here = (at_row < 0) | np.isin(at_row, rows)
    places = {
        "cost": (fields == Field.COST, column),
        "lower": (fields == Field.COLUMN_LOWER, column),
        "upper": (fields == Field.COLUMN_UPPER, column),
        "row_lower": (fields == Field.ROW_LOWER, row),
        "row_upper": (fields == Field.ROW_UPPER, row),
        "matrix": (entry & ~linked, _entries(model.matrix, row, column)),
        "technology": (entry & linked, _entries(technology, row, links.searchsorted(at_column))),
    }
    random = {
        name: Slots(targets[chosen & is_here], np.flatnonzero(chosen & is_here))
        for name, (chosen, targets) in places.items()
        if (chosen & is_here).any()
    }
    return Block(model, technology, links, columns, random)


def _entries(matrix: sparse.csr_array, rows: Ints, columns: Ints) -> Ints:
    """Return the places of these entries among those that the matrix stores."""
    height, width = matrix.shape
    stored = np.repeat(np.arange(height), np.diff(matrix.indptr)) * width + matrix.indices
    return np.searchsorted(stored, rows * width + columns)
