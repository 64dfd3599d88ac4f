"""One scenario with a second stage of its own shape, and the little that the root knows of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.problem.checks import check_core
from pbnb.problem.core import Core
from pbnb.problem.decomposition import Block
from pbnb.problem.digests import digest, model_digest
from pbnb.problem.linear import LinearModel
from pbnb.problem.model import Instance
from pbnb.problem.profile import representative
from pbnb.problem.scaling import Scaling
from pbnb.problem.scenarios import ScenarioTable


@record
class BuiltScenario:
    """constant + cost.y subject to row_lower <= technology x + matrix y <= row_upper.

    Costs are in the user's sense. `technology` has a column for each of stage 1's, and the
    scenario is linked to those in which it has entries.
    """

    name: str
    probability: float
    recourse: LinearModel
    technology: sparse.csr_array
    column_names: Sequence[str]
    row_names: Sequence[str]
    constant: float = 0.0

    def core(self, first: Core) -> Core:
        """Return stage 1's columns, without its rows, followed by this second stage."""
        own = self.recourse
        return replace(
            first,
            cost=np.append(first.cost, own.cost),
            matrix=sparse.csr_array(sparse.hstack([self.technology, own.matrix], "csr")),
            row_lower=own.row_lower,
            row_upper=own.row_upper,
            column_lower=np.append(first.column_lower, own.lower),
            column_upper=np.append(first.column_upper, own.upper),
            integer=np.append(first.integer, own.integer),
            first_rows=0,
            column_names=[*first.column_names, *self.column_names],
            row_names=self.row_names,
            constant=first.constant + self.constant,
            periods=None,
        )

    def instance(self, first: Core) -> Instance:
        """Return `core` with this scenario as its only one."""
        unchanged = np.zeros(0, dtype=np.int64), np.zeros((1, 0))
        table = ScenarioTable([self.name], np.array([self.probability]), *unchanged)
        return Instance(self.core(first), table)

    def block(self, scaling: Scaling) -> Block:
        own, technology = self.recourse, _canonical(self.technology)
        model = replace(own, cost=scaling.factor * own.cost, matrix=_canonical(own.matrix))
        links = np.unique(technology.indices).astype(np.int64)
        linked = technology.data, links.searchsorted(technology.indices), technology.indptr
        return Block(
            model.relaxed() if scaling.relax else model,
            sparse.csr_array(linked, shape=(technology.shape[0], len(links))),
            links,
            technology.shape[1] + np.arange(len(own.cost)),
            {},
        )


@record
class Summary:
    """What set-up needs of a scenario."""

    name: str
    probability: float
    constant: float
    columns: int
    nonzeros: int
    is_integer: bool
    links: Ints
    #: A few of the sizes of its nonzero costs, in order, with the least and the largest.
    cost_sizes: Floats
    digest: str

    @staticmethod
    def of(scenario: BuiltScenario, first: Core) -> Summary:
        """Raise InputError, naming the scenario, unless it is well formed."""
        own, technology = scenario.recourse, scenario.technology
        shape = own.matrix.shape[0], first.columns
        try:
            if technology.shape != shape:
                raise InputError(f"technology has the shape {technology.shape}, not {shape}")
            check_core(core := scenario.core(first))
        except InputError as error:
            raise InputError(f"scenario {scenario.name!r}: {error}") from None
        return Summary(
            scenario.name,
            scenario.probability,
            scenario.constant,
            len(own.cost),
            own.matrix.nnz,
            bool(own.integer.any()),
            np.unique(technology.indices[technology.data != 0]).astype(np.int64),
            representative(np.abs(own.cost)),
            digest([], [[scenario.probability]], model_digest(core)),
        )


def _canonical(matrix: sparse.csr_array) -> sparse.csr_array:
    """Return a copy with its entries in order, and none twice or zero, as the solvers need."""
    matrix = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
