"""The cuts and the centre that one search leaves to another, and which of them still hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints, totals
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.hashing import Hashes
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel
from pbnb.problem.partition import Partition
from pbnb.problem.solutions import Solutions
from pbnb.roles.snapshot import SolverState
from pbnb.stage1.scheduler import State
from pbnb.stage1.search import Search
from pbnb.stage1.shared import Centre
from pbnb.stage1.standing import Incumbent
from pbnb.stage1.vertices.branching import Pseudocosts

#: A result keeps cuts with at most so many coefficients in all, those that have been of use first.
_MOST_ENTRIES = 2_000_000
#: More samples than any search takes. A search that has its centre from another skips them.
_ALL_SAMPLES = 1000
_MOST_GROWTH = 2
#: In place of a piece: the cut is dropped.
_GONE = -2


@record
class Findings:
    """What the first stage-1 solver knew at the end, in the engine's units."""

    cuts: Cuts
    centre: Centre
    pseudocosts: Pseudocosts
    #: The state of the workers that aid the search, so that one that has not paid waits its turn.
    aids: dict[str, State]

    @staticmethod
    def of(search: Search) -> Findings:
        shared, pool = search.shared, search.shared.pool
        cuts, is_of_use = pool.cuts, np.isin(pool.serials, pool.serials_of_use())
        # A rounding cut on the pieces' costs rests on their probabilities and the risk measure.
        is_plain = np.ones(len(cuts), dtype=bool)
        is_plain[cuts.rows()[cuts.columns >= shared.problem.columns]] = False
        order = np.lexsort((-np.arange(len(cuts)), ~is_of_use))
        order = order[is_plain[order]]
        kept = order[np.cumsum(cuts.lengths()[order]) <= _MOST_ENTRIES]
        return Findings(
            cuts.take(np.sort(kept)), shared.centre, search.tools.pseudocosts, search.aids()
        )


@record
class Lessons:
    findings: Findings
    #: What one of the engine's units was worth.
    unit: float
    columns: Sequence[str]
    first: LinearModel
    #: Whether every cut came from an LP's duals alone, and so holds whatever stage 1 allows.
    hold_everywhere: bool
    #: Each case's mark and probability, and where each piece begins among them.
    marks: Hashes
    chances: Floats
    piece_starts: Ints

    def regrouped(
        self, partition: Partition, marks: Hashes, chances: Floats
    ) -> tuple[Partition, Hashes]:
        """Return the partition in which the earlier pieces are whole again, and its cases' marks.

        The other cases stay in the pieces that they have.
        """
        old, starts = self._pieces_of(marks, partition, chances), partition.piece_starts
        # Many more pieces than this search would choose cost more than their cuts save.
        is_too_fine = len(self.piece_starts) > _MOST_GROWTH * partition.pieces
        if partition.pieces == len(marks) or is_too_fine or (old < 0).all():
            return partition, marks
        own = np.repeat(np.arange(partition.pieces), np.diff(starts))
        groups = np.where(old >= 0, old, len(self.piece_starts) + own)
        blocks = partition.piece_blocks()[own]
        order = np.lexsort((places_among(self.marks, marks), groups, blocks))
        breaks = np.flatnonzero(np.diff(groups[order]) | np.diff(blocks[order])) + 1
        case_of, starts = np.argsort(order)[partition.case_of], np.r_[0, breaks, len(marks)]
        return replace(partition, case_of=case_of, piece_starts=starts), marks[order]

    def state_for(
        self, first: LinearModel, partition: Partition, marks: Hashes, chances: Floats, unit: float
    ) -> SolverState:
        """Return a bare root with the cuts that hold for this stage 1 and these cases."""
        findings, ratio = self.findings, self.unit / unit
        # Other cuts may rest on any bound or row of stage 1, and on what any scenario rules out.
        has_all_cases = bool(np.isin(self.marks, marks).all())
        may_keep = self.hold_everywhere or (has_all_cases and _is_within(first, self.first))
        old, starts = self._pieces_of(marks, partition, chances), partition.piece_starts
        sizes, leading = np.diff(starts), old[starts[:-1]]
        is_same = np.logical_and.reduceat(old == np.repeat(leading, sizes), starts[:-1])
        is_same &= (leading >= 0) & (sizes == np.diff(self.piece_starts)[leading])
        new = np.full(len(self.piece_starts), _GONE)
        new[leading[is_same]] = np.flatnonzero(is_same)
        new[NO_PIECE] = NO_PIECE if has_all_cases else _GONE
        cuts = findings.cuts.take(may_keep & (new[findings.cuts.pieces] != _GONE))
        scales = np.where(cuts.pieces == NO_PIECE, 1.0, ratio)
        cuts = replace(
            cuts,
            pieces=new[cuts.pieces],
            constants=scales * cuts.constants,
            values=scales[cuts.rows()] * cuts.values,
        )
        pseudocosts = findings.pseudocosts.copy()
        pseudocosts.gains *= ratio
        state = replace(SolverState.fresh(len(first.cost)), cuts=cuts, pseudocosts=pseudocosts)
        if (centre := findings.centre).allocation is None or not len(cuts):
            return state
        state = replace(state, workers=findings.aids)
        point = np.clip(centre.point, first.lower, first.upper)
        if not first.relaxed().admits(point):
            return state
        return replace(state, centre=Centre(point, centre.radius, _ALL_SAMPLES))

    def _pieces_of(self, marks: Hashes, partition: Partition, chances: Floats) -> Ints:
        """Return each case's earlier piece, if all its cases are here in the same proportions."""
        sizes, places = np.diff(self.piece_starts), places_among(self.marks, marks)
        now = np.full(len(self.marks), np.nan)
        now[places[places >= 0]] = case_chances(partition, chances)[places >= 0]

        def shares(own: Floats) -> Floats:
            return np.asarray(own / np.repeat(np.add.reduceat(own, self.piece_starts[:-1]), sizes))

        # A case that never happened may have been given any cost, so its share is NaN.
        with np.errstate(invalid="ignore", divide="ignore"):
            then = np.where(self.chances > 0, shares(self.chances), np.nan)
            agrees: Flags = np.abs(shares(now) - then) <= tolerances.ROUNDING
        is_whole = np.logical_and.reduceat(agrees, self.piece_starts[:-1])
        pieces = np.repeat(np.where(is_whole, np.arange(len(sizes)), -1), sizes)
        return np.append(pieces, -1)[places]


@record
class Evaluated:
    """A plan with its recourse, which is the best in each case for as long as that is unchanged."""

    best: Incumbent
    unit: float
    marks: Hashes

    @staticmethod
    def of(best: Incumbent | None, unit: float, marks: Hashes) -> Evaluated | None:
        if best is None or best.recourse is None or len(best.recourse.values) > _MOST_ENTRIES:
            return None
        return Evaluated(best, unit, marks)

    def costs(self, plan: Floats, marks: Hashes, unit: float) -> tuple[Floats, Solutions] | None:
        """Return the cost and the recourse of each of these cases at the plan, if all are known."""
        best, places = self.best, places_among(self.marks, marks)
        if not np.array_equal(plan, best.allocation) or (places < 0).any() or best.recourse is None:
            return None
        own = best.recourse.by_case(len(self.marks))[places].tocoo()
        recourse = Solutions(own.row.astype(np.int32), own.col.astype(np.int32), own.data)
        return best.case_costs[places] * (self.unit / unit), recourse


def places_among(known: Hashes, marks: Hashes) -> Ints:
    """Return the earlier number of each case, or -1."""
    order = np.argsort(known)
    found = order[np.minimum(known[order].searchsorted(marks), len(order) - 1)]
    return np.where(known[found] == marks, found, -1)


def case_chances(partition: Partition, probabilities: Floats) -> Floats:
    return totals(partition.case_of.ravel(), np.tile(probabilities, len(partition.case_of)))


def _is_within(now: LinearModel, then: LinearModel) -> bool:
    """Say whether stage 1 allows no plan that it did not allow then. It may have further rows."""
    rows = len(then.row_lower)
    if len(now.row_lower) < rows or (now.matrix[:rows] != then.matrix).nnz:
        return False
    lowers = np.append(now.lower, now.row_lower[:rows]) >= np.append(then.lower, then.row_lower)
    uppers = np.append(now.upper, now.row_upper[:rows]) <= np.append(then.upper, then.row_upper)
    return bool(lowers.all() and uppers.all() and (now.integer >= then.integer).all())
