"""What the engine's own steps cost in work units, estimated from sizes alone.

The rates were fitted to CPU seconds on the benchmark problems.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from pbnb.problem.decomposition import Decomposition, Piece
from pbnb.problem.linear import LinearModel
from pbnb.problem.model import Instance
from pbnb.problem.solutions import Solutions

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


def of_set_up(source: ScenarioSource, parts: Decomposition) -> float:
    """Return the work of scaling, partitioning and decomposing a problem."""
    cases = int(parts.master_problem.piece_starts[-1])
    per_core = 1e-3 * len(parts.blocks) + 5e-8 * source.nonzeros
    # Cases that the root never sees need no comparing or ordering.
    per_case = 1e-5 if parts.make is None else 1.3e-6
    return 2e-3 + per_core + per_case * cases + 3e-8 * source.stored_values


def of_making(pieces: Sequence[Piece]) -> float:
    """Return the work of making some pieces' data, but for that of a user's own function."""
    return 1e-3 + sum(1e-5 * len(each.values) + 3e-8 * each.values.size for each in pieces)


def of_check(group: Instance) -> float:
    """Return the work of checking the recourse of some scenarios that share a core."""
    core = group.core
    return 1e-3 + len(group.scenarios) * (
        8e-9 * (core.columns + core.rows) + 4e-10 * core.matrix.nnz
    )


def of_dealing(recourse: Solutions) -> float:
    """Return the work of dividing a plan's recourse among the ranks that check it."""
    return 4e-8 * len(recourse.values)


def of_extensive_form(model: LinearModel) -> float:
    """Return the work of building an extensive form."""
    return 1e-3 + 1.2e-7 * sum(model.matrix.shape) + 3e-8 * model.matrix.nnz
