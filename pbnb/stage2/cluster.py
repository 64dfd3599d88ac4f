"""The pieces that one stage-2 solver owns, with their bases, and the cuts that they give."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field, replace
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.arrays import Flags, Floats
from pbnb.common.records import record
from pbnb.lp.solver import Basis
from pbnb.problem.decomposition import Block, Piece
from pbnb.problem.linear import LinearModel
from pbnb.problem.solutions import Solutions
from pbnb.problem.tenders import Tenders
from pbnb.runtime.watch import Watch
from pbnb.stage2 import responses
from pbnb.stage2.bases import OF_PLANS, USUAL, Bases, Kind
from pbnb.stage2.big_m import BigMCuts
from pbnb.stage2.integer import IntegerRecourse, any_solution, distance_from, lift
from pbnb.stage2.linear.cases import Cases
from pbnb.stage2.linear.loose import LooseRecourse
from pbnb.stage2.linear.recourse import Recourse
from pbnb.stage2.linear.solved import Solved
from pbnb.stage2.request import Mode, Request, Response
from pbnb.stage2.solved_mips import SolvedMips

if TYPE_CHECKING:
    from pbnb.stage2.copies import Copies
    from pbnb.stage2.dual.cuts import LagrangianCuts
    from pbnb.stage2.tightening import TightRecourse

#: A cluster remembers the MIPs of as many lent pieces as it has of its own, and so many more.
_LEAST_LENT = 4


@record
class Subproblem:
    """A piece on its way to an owner, with its cases' bases: the usual ones, and other kinds."""

    piece: Piece
    bases: Sequence[Basis] = ()
    other_bases: Mapping[Kind, Sequence[Basis]] = field(default_factory=dict)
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
        tenders: Tenders | None = None,
        remembers: bool = False,
        lazy_rows: bool = True,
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
        self._remembers = remembers
        self._tenders = tenders or Tenders.none(first, False)
        self._uses_lazy_rows = lazy_rows
        self._bases = Bases()
        self._loose: dict[int, LooseRecourse] = {}
        self._recourse: dict[int, Recourse] = {}
        self._integer: dict[int, IntegerRecourse] = {}
        self._tight: dict[int, TightRecourse] = {}
        self._big_m: dict[int, BigMCuts] = {}
        self._copies: dict[int, Copies] = {}
        self._dual: dict[int, LagrangianCuts] = {}
        self._lent: dict[int, Piece] = {}

    def add(self, subproblems: Iterable[Subproblem]) -> None:
        for subproblem in subproblems:
            piece = subproblem.piece
            self.pieces[piece.index] = piece
            self._lent.pop(piece.index, None)
            if subproblem.block is not None:
                self.blocks[piece.block] = subproblem.block
            kinds = {kind: list(bases) for kind, bases in subproblem.other_bases.items()}
            kinds[USUAL] = list(subproblem.bases) or [None] * len(piece.values)
            self._bases.by_piece[piece.index] = kinds

    def remove(self, index: int) -> Subproblem:
        piece = self.pieces.pop(index)
        if piece.block in self._tight:
            self._tight[piece.block].forget(index)
        self._note_loan(piece)
        kinds = {}
        for kind, bases in self._bases.by_piece.pop(index).items():
            recourse = self._loosened(piece.block).recourse if kind.loose else self._lp(piece.block)
            kinds[kind] = [recourse.portable(basis) for basis in bases]
        return Subproblem(piece, kinds.pop(USUAL), kinds, self._release(piece.block))

    def _note_loan(self, piece: Piece) -> None:
        """A lent piece often comes back, so what is known of its MIPs is kept for a while."""
        if piece.block in self._dual or piece.block in self._integer:
            self._lent[piece.index] = piece
        while len(self._lent) > len(self.pieces) + _LEAST_LENT:
            oldest = self._lent.pop(next(iter(self._lent)))
            if oldest.block in self._dual:
                self._dual[oldest.block].forget(oldest)
            if (mips := self._integer.get(oldest.block)) and mips.memory:
                mips.memory.forget(oldest)

    def _release(self, block: int) -> Block | None:
        """Give up a block and its solvers, unless it is one that every rank has."""
        if block < self._shared_blocks:
            return None
        kinds = self._recourse, self._integer, self._tight, self._big_m, self._copies, self._dual
        for solvers in (*kinds, self._loose):
            solvers.pop(block, None)
        return self.blocks.pop(block)

    def costly_bases(self, of_plans: bool = False) -> dict[int, list[Flags | None]]:
        """Return the bases worth saving: those of large blocks."""
        large = {block for block, recourse in self._recourse.items() if recourse.large}
        return {
            index: [
                basis
                if basis is None or isinstance(basis, np.ndarray)
                else self._lp(piece.block).basic_flags(basis)
                for basis in self._bases.of([piece], Kind(of_plans))
            ]
            for index, piece in self.pieces.items()
            if piece.block in large
        }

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
            return self._with_copies(pieces, request)
        if request.mode is Mode.BOX:
            return self._over_box(pieces, request)
        cases, solved, bounds = self._solve_cases(pieces, request)
        solutions = None
        if request.is_plan or request.mode is Mode.ROUGH:
            solutions = responses.kept_solutions(pieces, cases, solved)
        first = None if request.mode is Mode.RAY else self._first
        response = responses.at_allocation(pieces, cases.block.links, solved, bounds, first)
        return replace(response, solutions=solutions)

    def row_duals(self, index: int, allocation: Floats, solutions: Solutions) -> Floats:
        """Return the duals of a piece that has just been solved, with these `solutions`."""
        from pbnb.stage2.prices import row_duals

        piece = self.pieces[index]
        recourse, bases = self._lp(piece.block), self._bases.of([piece], OF_PLANS)
        values = solutions.rows(responses.case_numbers([piece]), recourse.block.columns)
        return row_duals(recourse, piece.values, allocation, bases, values, self._watch)

    def _solve_cases(self, pieces: list[Piece], request: Request) -> tuple[Cases, Solved, Floats]:
        recourse = self._lp(pieces[0].block)
        cases = recourse.cases(np.concatenate([piece.values for piece in pieces]))
        linked = request.allocation[cases.block.links]
        rough = request.mode is Mode.ROUGH
        exact = (rough or request.mode is Mode.MIP) and bool(cases.block.model.integer.any())
        if request.mode is Mode.RAY:
            solved = recourse.solve_ray(cases, linked)
        elif request.mode is Mode.TIGHT and self._first.integer[cases.block.links].any():
            starts = {piece.index: self._bases.by_piece[piece.index][USUAL] for piece in pieces}
            solved = self._tightened(pieces[0].block).solve(cases, linked, starts)
        elif (loosely := self._loose_answer(pieces, cases, linked, request)) is not None:
            solved = loosely
        else:
            solved = self._solve_whole(pieces, cases, request, request.is_plan or exact or rough)
        self.solves += len(cases)
        self._watch.spend(_own_work(cases.block, len(cases)))
        bounds = solved.costs.copy()
        if request.mode in (Mode.LP, Mode.MIP, Mode.ROUGH):
            self._big_m_cuts(pieces[0].block).tighten(cases, responses.case_numbers(pieces), solved)
        if exact:
            distance = distance_from(linked, self._first, cases.block.links)
            mips, numbers = self._mip(pieces[0].block), responses.case_numbers(pieces)
            for case, found in enumerate(mips.beyond(numbers, cases, linked, solved, rough)):
                lift(solved, case, found.bound, distance)
                solved.costs[case], bounds[case], solved.solutions[case] = found
        # A case that never happens must be feasible, but its cost counts for nothing.
        void = (solved.costs == -np.inf) & (responses.case_probabilities(pieces) == 0)
        solved.costs[void] = bounds[void] = solved.constants[void] = solved.slopes[void] = 0.0
        for case in np.flatnonzero(void & request.is_plan).tolist():
            found = any_solution(cases.model(case, linked), self._watch)
            solved.costs[case], _, solved.solutions[case] = found
        return cases, solved, bounds

    def _loose_answer(
        self, pieces: list[Piece], cases: Cases, linked: Floats, request: Request
    ) -> Solved | None:
        """Return None unless the lazy rows may be left out, and the cost is bounded without."""
        if request.mode is not Mode.LOOSE or not cases.block.loose:
            return None
        solved = self._solve_loosely(pieces, cases, linked, request)[0]
        return solved if (solved.costs > -np.inf).all() else None

    def _solve_loosely(
        self, pieces: list[Piece], cases: Cases, linked: Floats, request: Request
    ) -> tuple[Solved, list[Basis]]:
        loose = self._loosened(pieces[0].block)
        kind = Kind(loose.recourse.large and self._is_plan(request), loose=True)
        bases = self._bases.of(pieces, kind)
        solved = loose.solve(cases.values, linked, bases, len(pieces))
        self._bases.keep(pieces if self._own_bases else (), kind, bases)
        return solved, bases

    def _solve_whole(
        self, pieces: list[Piece], cases: Cases, request: Request, keep: bool
    ) -> Solved:
        recourse, linked = self._lp(pieces[0].block), request.allocation[cases.block.links]
        kind, started = Kind(recourse.large and self._is_plan(request)), self._watch.work
        bases, loose, from_loose = self._bases.of(pieces, kind), None, False
        if self._own_bases and (warm := sum(basis is not None for basis in bases)):
            self._watch.count("clustering", warm)
        if recourse.large and cases.block.loose and self._uses_lazy_rows:
            loose = self._loosened(pieces[0].block)
            if from_loose := loose.is_better_start(linked) or any(each is None for each in bases):
                found = self._solve_loosely(pieces, cases, linked, request)[1]
                bases = [loose.extended(basis) for basis in found]
        solved = recourse.solve(cases, linked, bases, keep, len(pieces))
        if loose is not None:
            loose.note_start(from_loose, (self._watch.work - started) / len(cases))
        self._bases.keep(pieces if self._own_bases else (), kind, bases)
        return solved

    def _with_copies(self, pieces: list[Piece], request: Request) -> Response:
        """Solve each case with its own copy of stage 1, under the request's multipliers."""
        from pbnb.stage2.copies import Copies

        block, first, multipliers = pieces[0].block, self._first, _multipliers(pieces, request)
        if block not in self._copies:
            self._copies[block] = Copies(self.blocks[block], first, self._watch, self._compiled)
        data = np.concatenate([piece.values for piece in pieces])
        found = self._copies[block].minimise(
            data, multipliers, request.box, request.relaxed, effort=request.effort
        )
        self.solves += len(multipliers)
        self._watch.spend(_own_work(self.blocks[block], len(multipliers)))
        return responses.with_copies(pieces, multipliers, found)

    def _over_box(self, pieces: list[Piece], request: Request) -> Response:
        block, tenders = pieces[0].block, self._tenders
        if not tenders.is_copied(self.blocks[block]):
            plain = self.solve([piece.index for piece in pieces], Request(request.allocation))
            return responses.in_agreement(plain, tenders.width)
        if block not in self._dual:
            from pbnb.stage2.dual.cuts import LagrangianCuts

            view = tenders.coordinates(block, self.blocks[block])
            self._dual[block] = LagrangianCuts(view, self._watch, self._compiled)
        self.solves += sum(len(piece.values) for piece in pieces)
        return self._dual[block].at(pieces, request)

    def _is_plan(self, request: Request) -> bool:
        first = self._first
        return bool(first.integer.any() and not first.fractional(request.allocation).any())

    def _lp(self, block: int) -> Recourse:
        if block not in self._recourse:
            self._recourse[block] = Recourse(
                self.blocks[block], self._watch, self._compiled, self._folds
            )
        return self._recourse[block]

    def _loosened(self, block: int) -> LooseRecourse:
        if block not in self._loose:
            techniques = self._compiled, self._folds
            self._loose[block] = LooseRecourse(self.blocks[block], self._watch, *techniques)
        return self._loose[block]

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
            own = self.blocks[block]
            memory = SolvedMips(own, self._watch) if self._remembers else None
            self._integer[block] = IntegerRecourse(own.model, self._watch, self._compiled, memory)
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
