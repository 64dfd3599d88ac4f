"""Tightens the rows by which stage 1's integers open capacity in stage 2.

In a row such as y1 + y2 <= M x, a small fraction of x buys all the capacity that is wanted. Given
bounds u1 and u2 on the recourse, M need be no more than u1 + u2, and the *implied bounds*
y1 <= u1 x and y2 <= u2 x hold too. Neither changes the cost of an integer x. If the row is
y1 + y2 <= M x + p, with a penalty on p, the implied bounds are y1 <= u1 x + p and so on.
"""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.problem.presolve.bounds import FlowBounds, RowBounds
from pbnb.problem.presolve.editing import Entries
from pbnb.problem.presolve.networks import Networks
from pbnb.problem.presolve.second_stage import Batch, SecondStage
from pbnb.runtime.work import array_work

Rule = FlowBounds | RowBounds


@record
class SwitchParameters:
    #: What is worth changing is judged on this many scenarios.
    sample: int = 4
    #: A bound may follow from a chain of this many rows.
    passes: int = 3
    #: A coefficient is changed, or a bound added, if that leaves at most this share of it.
    worthwhile: float = 0.9
    #: Each scenario has its own coefficients, up to this many in all. Beyond, the largest serves.
    most_values: int = 20_000_000


PARAMETERS = SwitchParameters()


@record
class Tightened:
    #: Smaller coefficients for the rows that there are.
    changed: Entries
    #: The implied bounds, as rows that are at most zero, and the rows that they follow from.
    added: Entries
    parents: Ints
    #: How many of those, the last, hold an overflow column too.
    overflow_rows: int


class Switches:
    """A *switch* is an integer column from zero, whose rise makes room in a one-sided row."""

    def __init__(self, stage: SecondStage) -> None:
        self._stage = stage
        self.work = 0.0
        data, rows, columns = stage.extremes, stage.rows, stage.columns
        #: The sign that makes each row one with an upper side, or zero if it has two or none.
        self.signs = np.isinf(data.row_lower[1]).astype(float) - np.isinf(data.row_upper[0])
        signed = self.signs[rows] * data.entries
        from_zero = np.asarray(~data.lower.any(axis=0))[columns]
        is_switch = ~stage.in_recourse & stage.core.integer[columns] & from_zero
        is_switch &= (signed.max(axis=0) <= 0) & signed.any(axis=0)
        is_switch &= (stage.count(stage.in_recourse) > 0)[rows]
        #: The places of the switches' entries.
        self.places = np.flatnonzero(is_switch)
        is_load = stage.in_recourse & from_zero & (signed.min(axis=0) > 0)
        #: A *load* is an entry that takes room, and a *capacity row* has only loads and switches.
        self.is_load: Flags = is_load
        self.is_capacity = (stage.count(is_switch) > 0) & (stage.count(~is_load & ~is_switch) == 0)
        sides = np.where(self.signs > 0, data.row_upper, data.row_lower)
        is_overflow = stage.in_recourse & from_zero & (signed.max(axis=0) < 0)
        is_overflow &= (
            (np.bincount(columns, minlength=stage.core.columns) == 1) & (data.cost[0] > 0)
        )[columns]
        others, overflows = stage.count(~is_load & ~is_switch), stage.count(is_overflow)
        closes = (stage.count(is_switch) == 1) & ~sides.any(axis=0) & (others == overflows)
        #: The loads that one switch holds at zero, and that switch's number. Those that a
        #: penalised *overflow* column can lift come last.
        firm, soft = (is_load & (closes & (overflows == count))[rows] for count in (0, 1))
        # Stage 2 takes only one such bound for each column.
        soft = np.flatnonzero(soft)[np.unique(columns[soft], return_index=True)[1]]
        self.loads = np.append(np.flatnonzero(firm), soft)
        self.load_switches = np.searchsorted(rows[self.places], rows[self.loads])
        #: By row, the entry of its overflow, or -1.
        self._overflows = np.full(stage.height, -1)
        self._overflows[rows[is_overflow]] = np.flatnonzero(is_overflow)

    def tighten(self, networks: Networks | None) -> Tightened:
        stage, count = self._stage, len(self._stage.table)
        sample = stage.batch(stage.table.values[:: max(1, count // PARAMETERS.sample)])
        flows: list[Rule] = [] if networks is None else [FlowBounds(stage, networks)]
        by_rows = RowBounds(stage, np.ones(stage.core.columns, dtype=bool))
        rules = [*flows, *[by_rows] * PARAMETERS.passes]
        bounded = self._applied(rules, sample)
        changes, additions = self._worthwhile(bounded)
        width = changes.sum() + additions.sum()
        is_apart = width * count <= PARAMETERS.most_values
        values = np.zeros((count if is_apart else 1, width))

        def coefficients(batch: Batch) -> Floats:
            sizes = self._sizes(batch)[:, changes] if changes.any() else np.zeros((1, 0))
            parts = sizes, self._limits(batch)[:, additions]
            height = max(map(len, parts))
            return np.hstack([np.broadcast_to(each, (height, each.shape[1])) for each in parts])

        if width and count > 2 * PARAMETERS.sample:
            # Most of the gain usually comes from one rule, applied to few of the columns.
            beside = np.isin(stage.rows, stage.rows[self.places[changes]])
            wanted = np.append(stage.columns[beside], stage.columns[self.loads[additions]])
            last = RowBounds(stage, np.isin(np.arange(stage.core.columns), wanted))
            enough = coefficients(bounded).mean(axis=0) / PARAMETERS.worthwhile
            shorter: list[list[Rule]] = [flows, [last], [*flows, last], [*flows, by_rows, last]]
            for fewer in shorter:
                if (coefficients(self._applied(fewer, sample)).mean(axis=0) <= enough).mean() > 0.9:
                    rules = fewer
                    break
        for run, batch in stage.batches() if width else ():
            found = coefficients(self._applied(rules, batch))
            if is_apart:
                values[run] = found
            else:
                np.maximum(values, found.max(axis=0), out=values)
        sizes, limits = np.hsplit(values, [changes.sum()])
        places = self.places[changes]
        if not is_apart:
            # One scenario's coefficient must not be raised to another's.
            steady = np.ptp(stage.extremes.entries[:, places], axis=0) == 0
            places, sizes = places[steady], sizes[:, steady]
        rows, loads = stage.rows[places], self.loads[additions]
        changed = Entries(rows, stage.columns[places], -self.signs[rows] * sizes)
        switches = stage.columns[self.places[self.load_switches[additions]]]
        lifts = self._overflows[stage.rows[loads]]
        soft = np.flatnonzero(lifts >= 0)
        entries = np.abs(stage.extremes.entries)
        rates = entries[:, lifts[soft]].max(axis=0) / entries[:, loads[soft]].min(axis=0)
        added = Entries(
            np.append(np.tile(np.arange(len(loads)), 2), soft),
            np.concatenate([stage.columns[loads], switches, stage.columns[lifts[soft]]]),
            np.hstack([np.ones_like(limits), -limits, np.tile(-rates, (len(limits), 1))]),
        )
        return Tightened(changed, added, stage.rows[loads], len(soft))

    def _applied(self, rules: list[Rule], batch: Batch) -> Batch:
        for rule in rules:
            batch = rule(batch)
            self.work += array_work(100, 35 * len(batch.upper) * rule.size)
        return batch

    def _sizes(self, batch: Batch) -> Floats:
        """Return the least size that each switch's entry can have."""
        stage, rows = self._stage, self._stage.rows[self.places]
        least, most = (each[:, rows] for each in stage.activities(batch))
        upward = self.signs[rows] > 0
        peaks = np.where(upward, most, -least)
        sides = np.where(upward, batch.row_upper[:, rows], -batch.row_lower[:, rows])
        with np.errstate(invalid="ignore"):
            needed = peaks - sides + tolerances.ROUNDING * (np.abs(peaks) + np.abs(sides))
        return np.asarray(np.fmin(np.abs(batch.entries[:, self.places]), _visible(needed)))

    def _limits(self, batch: Batch) -> Floats:
        """Return each load's implied bound."""
        own = _visible(batch.upper[:, self._stage.columns[self.loads]])
        return np.minimum(own, self._allowed(np.abs(batch.entries[:, self.places]), batch))

    def _allowed(self, sizes: Floats, batch: Batch) -> Floats:
        """Return how far one unit of its switch lets each load rise."""
        return np.asarray(sizes[:, self.load_switches] / np.abs(batch.entries[:, self.loads]))

    def _worthwhile(self, sample: Batch) -> tuple[Flags, Flags]:
        sizes, limits = self._sizes(sample), self._limits(sample)
        before = np.abs(sample.entries[:, self.places]).mean(axis=0)
        allowed = self._allowed(sizes, sample).mean(axis=0)
        share = PARAMETERS.worthwhile
        return sizes.mean(axis=0) < share * before, limits.mean(axis=0) < share * allowed


def _visible(sizes: Floats) -> Floats:
    """Any larger coefficient is as true, and a solver would drop a tiny one."""
    return np.maximum(sizes, tolerances.LEAST_IMPLIED)
