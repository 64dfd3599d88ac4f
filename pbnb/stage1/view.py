"""The `View` that extensions are given, and the checks on what they give back."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pbnb.common.arrays import Floats
from pbnb.errors import SolverError
from pbnb.extensions import Extension, View
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.shared import Focus, SharedState

A = TypeVar("A", bound=NDArray[Any])

_DATA = "integer", "column_lower", "column_upper", "cost", "matrix", "row_lower", "row_upper"


class EngineView(View):
    """pbnb's own extensions also reach the LP that gave the solution, where there is one."""

    def __init__(
        self, shared: SharedState, focus: Focus, relaxation: Relaxation | None = None
    ) -> None:
        first, plan = shared.first, shared.standing.plan
        self._relaxation = relaxation
        self._first = first
        self.values = _frozen(focus.values)
        self.fractional = _frozen(np.flatnonzero(first.fractional(focus.values)))
        self.lower, self.upper = map(_frozen, focus.box)
        self.depth = focus.depth
        self.incumbent = None if plan is None else _frozen(plan)
        self.names = shared.names

    def __getattr__(self, name: str) -> Any:
        """Stage 1's data are copied on demand, so that an extension cannot change the problem."""
        if name not in _DATA:
            raise AttributeError(f"a View has no attribute {name!r}")
        setattr(self, name, getattr(self._first, name.removeprefix("column_")).copy())
        return getattr(self, name)


def relaxation_of(view: View) -> Relaxation:
    assert isinstance(view, EngineView) and view._relaxation is not None
    return view._relaxation


def by_column(values: object, columns: int, source: Extension, what: str) -> Floats:
    """Return what an extension gave as one finite number for each column, or refuse it."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape != (columns,) or not np.isfinite(array).all():
        raise SolverError(
            f"the extension {source.name} gave {values!r:.60} as {what}, which needs a finite "
            f"number for each of the {columns} first-stage columns"
        )
    return array


def _frozen(array: A) -> A:
    view = array.view()
    view.flags.writeable = False
    return view
