"""Chooses those of pbnb's own separators that suit a problem."""

from __future__ import annotations

from pbnb.extensions import Separator
from pbnb.lp.choice import IS_BUILT
from pbnb.stage1.cuts.gomory import GomoryCuts
from pbnb.stage1.shared import SharedState


def own_separators(shared: SharedState) -> list[Separator]:
    """Return them in the order of their turns."""
    own: list[Separator] = []
    if IS_BUILT and shared.first.integer.any():
        from pbnb.stage1.cuts.sparse import CutSetCuts, MixingCuts

        if shared.problem.graph is not None:
            own.append(CutSetCuts(shared, shared.problem.graph))
        own.append(MixingCuts(shared))
    return [each for each in (*own, GomoryCuts(shared)) if shared.options.uses(each.name)]
