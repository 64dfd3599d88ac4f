"""Ends a tree that branching alone would not: one with unbounded integers and no feasible plan."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.cuts import NO_PIECE
from pbnb.lp.mip.verdicts import is_indivisible
from pbnb.stage1.shared import SharedState
from pbnb.tree.vertex import Vertex

#: Until there is a plan, each vertex whose depth is a multiple of this is tested.
_DEPTH = 50


def has_no_integer_plan(shared: SharedState, vertex: Vertex) -> bool:
    """Say whether divisibility rules out a vertex, by stage 1's rows and the feasibility cuts."""
    if shared.standing.best < math.inf or vertex.depth % _DEPTH:
        return False
    if not vertex.depth:
        return is_indivisible(shared.first, shared.watch)
    first, cuts = shared.first, shared.pool.cuts
    on_pieces = np.bincount(cuts.rows(), cuts.columns >= len(first.cost), len(cuts)) > 0
    cuts = cuts.take((cuts.pieces == NO_PIECE) & ~on_pieces)
    slopes = sparse.csr_array(cuts.slopes(len(first.cost)))
    lower, upper = vertex.box(shared.box)
    model = replace(
        first,
        matrix=sparse.csr_array(sparse.vstack([first.matrix, slopes])),
        row_lower=np.append(first.row_lower, np.full(len(cuts), -np.inf)),
        row_upper=np.append(first.row_upper, -cuts.constants),
        lower=lower,
        upper=upper,
    )
    return is_indivisible(model, shared.watch)
