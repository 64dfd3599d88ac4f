"""The source whose scenarios a function builds on the rank that asks.

The scenarios may differ in everything but stage 1. Each is one case and one piece, with a block of
its own. To the master they are all one block, which links to every column that any of them does.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.problem.checks import check_probabilities
from pbnb.problem.core import Core
from pbnb.problem.decomposition import Block, Decomposition, MasterProblem, Piece
from pbnb.problem.digests import digest, model_digest
from pbnb.problem.extensive import Stacked
from pbnb.problem.gap import zero_of
from pbnb.problem.linear import LinearModel
from pbnb.problem.model import Instance
from pbnb.problem.partition import Partition
from pbnb.problem.profile import CostProfile, representative
from pbnb.problem.risk import Risk
from pbnb.problem.scaling import Scaling
from pbnb.problem.sources.scenario import BuiltScenario, Summary
from pbnb.runtime.watch import heeded


@record
class Survey:
    """The scenarios' summaries, added up. It has a few numbers for each scenario."""

    names: Sequence[str]
    probabilities: Floats
    columns: Ints
    nonzeros: Ints
    digests: Sequence[str]
    #: Whether any scenario has integers, and the stage-1 columns to which any is linked.
    is_integer: bool
    links: Ints
    profile: CostProfile

    @staticmethod
    def of(first: Core, summaries: Sequence[Summary]) -> Survey:
        names = [each.name for each in summaries]
        probabilities = np.array([each.probability for each in summaries], dtype=np.float64)
        check_probabilities(names, probabilities)
        own = np.abs(first.cost)
        later = representative(np.concatenate([each.cost_sizes for each in summaries]))
        sizes = np.append(own[own > 0], later)
        weighted = np.concatenate([own, *(s.probability * s.cost_sizes[:1] for s in summaries)])
        least = float(weighted[weighted > 0].min()) if weighted.any() else 0.0
        constants = np.array([each.constant for each in summaries], dtype=np.float64)
        mean = float(np.average(constants, weights=probabilities))
        return Survey(
            names,
            probabilities,
            np.array([each.columns for each in summaries]),
            np.array([each.nonzeros for each in summaries]),
            [each.digest for each in summaries],
            any(each.is_integer for each in summaries),
            np.unique(np.concatenate([each.links for each in summaries])),
            CostProfile(np.stack([sizes, sizes]), least, first.constant + mean, constants - mean),
        )


class BuiltSource:
    """Every rank has one. `pbnb.engine.survey.survey` makes them."""

    def __init__(
        self,
        first: Core,
        build: Callable[[int], BuiltScenario],
        survey: Survey,
        homes: Ints,
        kept: dict[int, BuiltScenario],
        scaling: Scaling | None = None,
    ) -> None:
        """`first` is stage 1 alone, and `kept` has the scenarios whose home is this rank."""
        self._first, self._build, self._survey, self._kept = first, build, survey, kept
        self._scaling = scaling or Scaling(1.0, relax=False)
        self.core = first if scaling is None else scaling.apply_to_core(first)
        self.names, self.probabilities, self.homes = survey.names, survey.probabilities, homes
        self.nonzeros = int(first.matrix.nnz + survey.nonzeros.mean())
        self.stored_values = len(survey.names)
        self.profile = survey.profile.times(self._scaling.factor)

    def digests(self) -> tuple[str, str]:
        return model_digest(self._first), digest([], [], "".join(self._survey.digests))

    def scaled(self, scaling: Scaling) -> BuiltSource:
        return BuiltSource(self._first, self._build, self._survey, self.homes, self._kept, scaling)

    def presolved(self) -> None:
        """The scenarios stay as they were built."""

    def partition(self, pieces: int, split: bool, cluster: bool) -> Partition:
        count, first = len(self.names), self._first
        columns = np.repeat([-1, 0], [first.columns, self._survey.columns.max()])
        return Partition(
            np.full(first.rows, -1), columns, np.arange(count)[None, :], np.arange(count + 1)
        )

    def decompose(self, partition: Partition, risk: Risk) -> Decomposition:
        survey, chances = self._survey, self.probabilities
        master_problem = MasterProblem(
            model=LinearModel.of(self.core),
            constant=self.profile.constant,
            excess=self.profile.excess,
            probabilities=chances,
            risk=risk,
            case_of=partition.case_of,
            piece_starts=partition.piece_starts,
            piece_blocks=partition.piece_blocks(),
            weights=chances,
            links=[survey.links],
            integer_blocks=np.array([survey.is_integer and not self._scaling.relax]),
            work=int(survey.nonzeros.sum()),
            mean=None,
            zero=zero_of(self.profile),
        )
        unchanged = np.zeros((1, 0))
        pieces = [Piece(at, at, unchanged, chances[at : at + 1], at) for at in range(len(chances))]
        return Decomposition(master_problem, [], pieces, survey.nonzeros)

    def private_block(self, block: int, scaling: Scaling) -> Block:
        return self._scenario(block).block(scaling)

    def made(self, pieces: Sequence[Piece], scaling: Scaling) -> list[Piece]:
        return list(pieces)

    def groups(self, scenarios: Ints | None = None) -> Iterator[tuple[slice, Instance]]:
        for at in range(len(self.names)) if scenarios is None else scenarios.tolist():
            yield slice(at, at + 1), self._scenario(at).instance(self._first)

    def mean(self) -> None:
        """Scenarios of different shapes have no mean."""

    def stacked(self) -> Stacked:
        first, blocks = self.core, []
        column_names, row_names = list(first.column_names), list(first.row_names)
        for at in heeded(range(len(self.names))):
            scenario = self._scenario(at)
            blocks.append(scenario.block(self._scaling))
            column_names += [f"{name}@{at}" for name in scenario.column_names]
            row_names += [f"{name}@{at}" for name in scenario.row_names]
        models = [block.model for block in blocks]
        costs = np.concatenate([model.cost for model in models])
        left = sparse.vstack([first.matrix, *(_widened(each, first.columns) for each in blocks)])
        right = sparse.block_diag([sparse.csr_array((first.rows, 0)), *(m.matrix for m in models)])
        form = replace(
            first,
            cost=np.append(first.cost, costs * np.repeat(self.probabilities, self._survey.columns)),
            matrix=sparse.csr_array(sparse.hstack([left, right])),
            row_lower=np.concatenate([first.row_lower, *(each.row_lower for each in models)]),
            row_upper=np.concatenate([first.row_upper, *(each.row_upper for each in models)]),
            column_lower=np.concatenate([first.column_lower, *(each.lower for each in models)]),
            column_upper=np.concatenate([first.column_upper, *(each.upper for each in models)]),
            integer=np.concatenate([first.integer, *(each.integer for each in models)]),
            column_names=column_names,
            row_names=row_names,
            constant=self.profile.constant,
            periods=None,
        )
        starts = np.cumsum([0, *self._survey.columns])
        return Stacked(form, costs, starts, self.profile.excess, self.probabilities)

    def _scenario(self, index: int) -> BuiltScenario:
        """Return a scenario. One whose home is another rank is built again, and not kept."""
        if index in self._kept:
            return self._kept[index]
        scenario = self._build(index)
        if Summary.of(scenario, self._first).digest != self._survey.digests[index]:
            raise InputError(
                f"scenario {self.names[index]!r} came out differently when it was built again. "
                "Seed any random numbers by the scenario's number"
            )
        return scenario


def _widened(block: Block, columns: int) -> sparse.csr_array:
    """Return a block's technology matrix over all of stage 1's columns."""
    matrix = block.technology
    entries = matrix.data, block.links[matrix.indices], matrix.indptr
    return sparse.csr_array(entries, shape=(matrix.shape[0], columns))
