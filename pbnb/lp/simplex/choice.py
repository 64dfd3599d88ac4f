"""Chooses the solver for a model that will be solved many times."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, TypeAlias

from pbnb.lp.highs import DEVEX, Solver
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch

if TYPE_CHECKING:
    from pbnb.lp.simplex.integers import QuickMips
    from pbnb.lp.simplex.solver import CompiledSolver

WarmSolver: TypeAlias = "CompiledSolver | Solver"

#: An installation without a C++ compiler has HiGHS alone.
IS_BUILT = find_spec("pbnb.lp.simplex._native") is not None


def warm_solver(model: LinearModel, watch: Watch, compiled: bool) -> WarmSolver:
    if not (compiled and IS_BUILT):
        return Solver(model.relaxed(), watch, DEVEX)
    from pbnb.lp.simplex.solver import CompiledSolver

    return CompiledSolver(model, watch)


def quick_mips(model: LinearModel, watch: Watch, compiled: bool) -> QuickMips | None:
    if not (compiled and IS_BUILT):
        return None
    from pbnb.lp.simplex.integers import QuickMips

    return QuickMips(model, watch)
