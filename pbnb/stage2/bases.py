"""The bases that a stage-2 solver keeps for its cases."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from pbnb.lp.solver import Basis
from pbnb.problem.decomposition import Piece


class Kind(NamedTuple):
    #: In a large block, integer plans are many pivots away from the relaxed allocations.
    of_plans: bool = False
    #: Whether it is of the LP without its lazy rows.
    loose: bool = False


USUAL, OF_PLANS = Kind(), Kind(of_plans=True)


class Bases:
    """By piece, a basis of each kind for each case."""

    def __init__(self) -> None:
        self.by_piece: dict[int, dict[Kind, list[Basis]]] = {}

    def of(self, pieces: Iterable[Piece], kind: Kind = USUAL) -> list[Basis]:
        """Return the cases' bases. Those of relaxed allocations stand in for those of plans."""
        bases: list[Basis] = []
        for piece in pieces:
            own = self.by_piece[piece.index]
            bases += own.get(kind) or own.get(Kind(False, kind.loose)) or [None] * len(piece.values)
        return bases

    def keep(self, pieces: Iterable[Piece], kind: Kind, bases: list[Basis]) -> None:
        remaining, relaxed = iter(bases), Kind(False, kind.loose)
        for piece in pieces:
            own = self.by_piece[piece.index]
            own[kind] = [next(remaining) for _ in piece.values]
            if own.get(relaxed, [None])[0] is None:
                own[relaxed] = own[kind]
