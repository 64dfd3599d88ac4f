"""Chooses the solver for a model. Code outside `pbnb.lp` gets every solver from here."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from pbnb.lp.compiled import why_absent
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.highs.user_options import checked_highs_options
from pbnb.lp.solver import DEFAULT_SETTINGS, LpSolver, MipSolver, Settings, TighteningSolver
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch

if TYPE_CHECKING:
    from pbnb.lp.simplex.bundles import Bundles
    from pbnb.lp.simplex.integers import QuickMips

__all__ = [
    "IS_BUILT",
    "bundles",
    "checked_highs_options",
    "cold_solver",
    "quick_mips",
    "tightening_solver",
    "warm_solver",
]

#: An installation whose compiled code is missing, or does not load, has HiGHS alone.
IS_BUILT = why_absent() is None


def warm_solver(model: LinearModel, watch: Watch, compiled: bool) -> LpSolver:
    """Return a solver for a model's LP, which will be changed and solved many times."""
    if not (compiled and IS_BUILT):
        return cold_solver(model.relaxed(), watch)
    from pbnb.lp.simplex.solver import CompiledSolver

    return CompiledSolver(model, watch)


def cold_solver(
    model: LinearModel, watch: Watch, settings: Settings = DEFAULT_SETTINGS
) -> MipSolver:
    """Return a solver for an LP or a MIP that will be solved once. An LP gets Devex pricing."""
    is_lp = not model.integer.any()
    return HighsSolver(model, watch, replace(settings, devex=True) if is_lp else settings)


def quick_mips(model: LinearModel, watch: Watch, compiled: bool) -> QuickMips | None:
    """Return the compiled branch and bound for models of this shape, if it may be used."""
    if not (compiled and IS_BUILT):
        return None
    from pbnb.lp.simplex.integers import QuickMips

    return QuickMips(model, watch)


def bundles(width: int, most: int, watch: Watch) -> Bundles | None:
    """Return a store for the solutions of a block's cases, if the compiled code is there."""
    if not IS_BUILT:
        return None
    from pbnb.lp.simplex.bundles import Bundles

    return Bundles(width, most, watch)


def tightening_solver(model: LinearModel, watch: Watch) -> TighteningSolver:
    """Return a solver that separates rounding cuts. There is one only if `IS_BUILT`."""
    from pbnb.lp.simplex.solver import CompiledSolver

    return CompiledSolver(model, watch)
