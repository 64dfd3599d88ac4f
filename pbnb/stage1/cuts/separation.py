"""Calls a separator on the master's solution, and checks what it gives."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pbnb.common import tolerances
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.errors import SolverError
from pbnb.extensions import Separator
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.master.rows import at_usual_tolerance
from pbnb.stage1.shared import Focus, SharedState
from pbnb.stage1.view import EngineView, by_column


class SparseSeparator(Separator):
    """One of pbnb's separators whose cuts are cheap to find, and slow the master little."""


class FeasibilitySeparator(SparseSeparator):
    """One whose cuts stand for the recourse's rows, so that they can remove integer points too."""


def separate(shared: SharedState, separator: Separator, relaxation: Relaxation, depth: int) -> int:
    """Pool a separator's cuts that remove the relaxation's solution, and return their number."""
    watch, solution = shared.watch, relaxation.solution
    view = EngineView(shared, Focus(solution.allocation, relaxation.box, depth), relaxation)
    if not len(view.fractional) and not isinstance(separator, FeasibilitySeparator):
        return 0
    with watch.charging(tally := watch.statistics[separator.name]):
        watch.spend(separator.work)
        tally.calls += 1
        found = [_as_cuts(each, shared, separator, view) for each in separator.separate(view) or ()]
        shared.pool.add(
            cuts := Cuts.join(found), tally, isinstance(separator, FeasibilitySeparator)
        )
    shared.pool.make_room()
    return len(cuts)


def _as_cuts(found: Any, shared: SharedState, source: Separator, view: EngineView) -> Cuts:
    """pbnb's own separators give batches, whose cuts may also hold the pieces' costs."""
    if isinstance(found, Cuts):
        return found
    try:
        given, upper = found[0], float(found[1])
    except (TypeError, ValueError, LookupError):
        given, upper = None, math.nan
    if not math.isfinite(upper) or len(found) != 2:
        raise SolverError(
            f"the extension {source.name} gave {found!r:.60} as a cut, which needs to be a pair: "
            "the coefficients, and a finite upper bound"
        )
    slope = by_column(given, shared.problem.columns, source, "a cut's coefficients")
    size = np.abs(slope).max() or 1.0
    if slope @ view.values - upper <= tolerances.FEASIBILITY * size:
        return Cuts.none()
    constant, columns = np.array([-upper / size]), np.arange(len(slope))
    cut = Cuts.dense(np.array([NO_PIECE]), constant, slope[None, :] / size, columns)
    return at_usual_tolerance(cut)
