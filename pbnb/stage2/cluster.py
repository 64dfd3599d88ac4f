"""The pieces that one stage-2 solver owns, with their bases, and the cuts that they give."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.arrays import Flags, Floats
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.lp.solver import Basis
from pbnb.problem.decomposition import Block, Piece
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.stage2 import responses
from pbnb.stage2.big_m import BigMCuts
from pbnb.stage2.integer import IntegerRecourse, any_solution, distance_from, lift
from pbnb.stage2.linear.cases import Cases
from pbnb.stage2.linear.recourse import Recourse
from pbnb.stage2.linear.solved import Solved
from pbnb.stage2.request import Mode, Request, Response

if TYPE_CHECKING:
    from pbnb.stage2.copies import Copies
    from pbnb.stage2.tightening import TightRecourse


@record
class Subproblem:
    """A piece on its way to an owner, with its cases' bases from LP rounds and from plans."""

    piece: Piece
    bases: Sequence[Basis] = ()
    plan_bases: Sequence[Basis] = ()
    #: The piece's block, if it is not one of those that every rank has.
    block: Block | None = None


class Cluster:
    def __init__(
        self,
        blocks: list[Block],
        first: LinearModel,
        watch: Watch,
        own_bases: bool,
        compiled: bool,
        folds: bool = True,
    ) -> None:
        """`blocks` are those that every rank has. Any other comes and goes with its one piece."""
        self.pieces: dict[int, Piece] = {}
        self.solves = 0
        self.blocks = dict(enumerate(blocks))
        self._shared_blocks = len(blocks)
        self._first = first
        self._watch = watch
        self._own_bases = own_bases
        self._compiled = compiled
        self._folds = folds
        self._bases: dict[int, list[Basis]] = {}
        #: In a large block, integer plans are many pivots away from the relaxed allocations, so
        #: each case keeps a second basis for them.
        self._plan_bases: dict[int, list[Basis]] = {}
        self._recourse: dict[int, Recourse] = {}
        self._integer: dict[int, IntegerRecourse] = {}
        self._tight: dict[int, TightRecourse] = {}
        self._big_m: dict[int, BigMCuts] = {}
        #: By block, and then by whether the copy of stage 1 has its rows.
        self._copies: dict[int, dict[bool, Copies]] = {}

    def add(self, subproblems: Iterable[Subproblem]) -> None:
        for subproblem in subproblems:
            piece = subproblem.piece
            self.pieces[piece.index] = piece
            if subproblem.block is not None:
                self.blocks[piece.block] = subproblem.block
            self._bases[piece.index] = list(subproblem.bases) or [None] * len(piece.values)
            if subproblem.plan_bases:
                self._plan_bases[piece.index] = list(subproblem.plan_bases)

    def remove(self, index: int) -> Subproblem:
        piece, kept = self.pieces.pop(index), (self._bases, self._plan_bases)
        if piece.block in self._tight:
            self._tight[piece.block].forget(index)
        for copies in self._copies.get(piece.block, {}).values():
            copies.forget(index)
        portable = self._lp(piece.block).portable
        bases, plan_bases = ([portable(basis) for basis in each.pop(index, ())] for each in kept)
        return Subproblem(piece, bases, plan_bases, self._release(piece.block))

    def _release(self, block: int) -> Block | None:
        """Give up a block and its solvers, unless it is one that every rank has."""
        if block < self._shared_blocks:
            return None
        for solvers in (self._recourse, self._integer, self._tight, self._big_m, self._copies):
            solvers.pop(block, None)
        return self.blocks.pop(block)

    def bases(self, index: int) -> list[Flags | None]:
        piece = self.pieces[index]
        return [
            basis
            if basis is None or isinstance(basis, np.ndarray)
            else self._lp(piece.block).basic_flags(basis)
            for basis in self._bases[index]
        ]

    def costly_bases(self) -> dict[int, list[Flags | None]]:
        """Return the bases worth saving: those of large blocks."""
        large = {block for block, recourse in self._recourse.items() if recourse.large}
        return {at: self.bases(at) for at, piece in self.pieces.items() if piece.block in large}

    def same_block(self, indices: list[int]) -> list[int]:
        """Return the leading pieces that are here and belong to one block."""
        block = self.pieces[indices[0]].block
        return list(
            takewhile(lambda at: at in self.pieces and self.pieces[at].block == block, indices)
        )

    def solve(self, indices: Sequence[int], request: Request) -> Response:
        """Answer a request for some pieces, all of one block."""
        pieces = [self.pieces[index] for index in indices]
        if request.mode is Mode.LAGRANGIAN:
            return self._with_copies(pieces, request, _multipliers(pieces, request))
        cases, solved, bounds = self._solve_cases(pieces, request)
        if request.mode is Mode.BOX:
            return self._over_box(pieces, request, cases, solved)
        solutions = responses.kept_solutions(pieces, cases, solved) if request.is_plan else None
        first = None if request.mode is Mode.RAY else self._first
        response = responses.at_allocation(pieces, cases.block.links, solved, bounds, first)
        return replace(response, solutions=solutions)

    def _solve_cases(self, pieces: list[Piece], request: Request) -> tuple[Cases, Solved, Floats]:
        recourse = self._lp(pieces[0].block)
        cases = recourse.cases(np.concatenate([piece.values for piece in pieces]))
        linked = request.allocation[cases.block.links]
        exact = request.mode is Mode.MIP and bool(cases.block.model.integer.any())
        if request.mode is Mode.RAY:
            solved = recourse.solve_ray(cases, linked)
        elif request.mode is Mode.TIGHT and self._first.integer[cases.block.links].any():
            starts = {piece.index: self._bases[piece.index] for piece in pieces}
            solved = self._tightened(pieces[0].block).solve(cases, linked, starts)
        else:
            kept = self._plan_bases if recourse.large and self._is_plan(request) else self._bases
            bases = [
                basis
                for piece in pieces
                for basis in kept.get(piece.index, self._bases[piece.index])
            ]
            if self._own_bases and (warm := sum(basis is not None for basis in bases)):
                self._watch.count("clustering", warm)
            solved = recourse.solve(cases, linked, bases, request.is_plan or exact, len(pieces))
            remaining = iter(bases)
            for piece in pieces if self._own_bases else ():
                kept[piece.index] = [next(remaining) for _ in piece.values]
                if self._bases[piece.index][0] is None:
                    self._bases[piece.index] = kept[piece.index]
        self.solves += len(cases)
        self._watch.spend(_own_work(cases.block, len(cases)))
        bounds = solved.costs.copy()
        if request.mode in (Mode.LP, Mode.MIP):
            self._big_m_cuts(pieces[0].block).tighten(cases, responses.case_numbers(pieces), solved)
        if exact:
            distance = distance_from(linked, self._first, cases.block.links)
            for case in range(len(cases)):
                relaxed = solved.costs[case], solved.solutions[case]
                found = self._mip(pieces[0].block).at(cases.only(case), linked, *relaxed)
                lift(solved, case, found.bound, distance)
                solved.costs[case], bounds[case], solved.solutions[case] = found
        # A case that never happens must be feasible, but its cost counts for nothing.
        void = (solved.costs == -np.inf) & (responses.case_probabilities(pieces) == 0)
        solved.costs[void] = bounds[void] = solved.constants[void] = solved.slopes[void] = 0.0
        for case in np.flatnonzero(void & request.is_plan).tolist():
            found = any_solution(cases.model(case, linked), self._watch)
            solved.costs[case], _, solved.solutions[case] = found
        return cases, solved, bounds

    def _over_box(
        self, pieces: list[Piece], request: Request, cases: Cases, lp: Solved
    ) -> Response:
        """Return two Lagrangian cuts for each piece: one level, and one with the LP cut's slope."""
        assert request.box is not None
        free = (request.box[0] < request.box[1])[cases.block.links]
        level = self._with_copies(pieces, request, np.zeros_like(lp.slopes))
        if not (np.isfinite(lp.costs).all() and (lp.slopes * free).any()):
            return level
        sloped = self._with_copies(pieces, request, -lp.slopes)
        return replace(level, cuts=Cuts.join([level.cuts, sloped.cuts]))

    def _with_copies(self, pieces: list[Piece], request: Request, multipliers: Floats) -> Response:
        """Solve each case with its own copy of stage 1, under its row of `multipliers`."""
        from pbnb.stage2.copies import Copies

        block, with_rows = self.blocks[pieces[0].block], request.mode is Mode.LAGRANGIAN
        solvers = self._copies.setdefault(pieces[0].block, {})
        if with_rows not in solvers:
            solvers[with_rows] = Copies(block, self._first, with_rows, self._watch, self._compiled)
        found = solvers[with_rows].minimise(pieces, multipliers, request.box, request.relaxed)
        self.solves += len(multipliers)
        self._watch.spend(_own_work(block, len(multipliers)))
        response = responses.with_copies(pieces, solvers[with_rows].columns, multipliers, found)
        if not with_rows:
            return response
        return replace(response, case_bounds=found.bounds, copies=found.copies)

    def _is_plan(self, request: Request) -> bool:
        first = self._first
        return bool(first.integer.any() and not first.fractional(request.allocation).any())

    def _lp(self, block: int) -> Recourse:
        if block not in self._recourse:
            self._recourse[block] = Recourse(
                self.blocks[block], self._watch, self._compiled, self._folds
            )
        return self._recourse[block]

    def _tightened(self, block: int) -> TightRecourse:
        if block not in self._tight:
            from pbnb.stage2.tightening import TightRecourse  # It needs the compiled method.

            plain = self._lp(block)
            self._tight[block] = TightRecourse(self.blocks[block], plain, self._first, self._watch)
        return self._tight[block]

    def _big_m_cuts(self, block: int) -> BigMCuts:
        if block not in self._big_m:
            self._big_m[block] = BigMCuts(self.blocks[block], self._first, self._watch)
        return self._big_m[block]

    def _mip(self, block: int) -> IntegerRecourse:
        if block not in self._integer:
            self._integer[block] = IntegerRecourse(
                self.blocks[block].model, self._watch, self._compiled
            )
        return self._integer[block]


def _multipliers(pieces: list[Piece], request: Request) -> Floats:
    """Return the request's multipliers with a row for each of these pieces' cases."""
    if request.multipliers is None:
        return np.zeros((sum(len(piece.values) for piece in pieces), len(request.allocation)))
    if request.by_case:
        return request.multipliers[responses.case_numbers(pieces)]
    return request.multipliers[[piece.index for piece in pieces for _ in piece.values]]


def _own_work(block: Block, cases: int) -> float:
    """Return the work of gathering some cases' data and averaging their answers."""
    rows, columns = block.model.matrix.shape
    return 1.5e-4 + 3e-9 * cases * (rows + columns + len(block.links))
