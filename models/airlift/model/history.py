"""Demand drawn from the past, in whole weeks, so that its pattern and what moves together stay."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pbnb_airlift.network.flows import Flow
from pbnb_airlift.tables.faults import Faults
from pbnb_airlift.tables.folder import Tables
from pbnb_airlift.tables.schedule import PastDemand, covers

Floats = NDArray[np.float64]
WEEK = 7
#: A week goes on with the one that followed it with this chance, so that busy spells last.
RUNS_ON = 0.5


class History:
    """A series is a channel's flow or a SAAM. SAAMs are numbered after all the flows."""

    def __init__(self, tables: Tables, flows: list[Flow]) -> None:
        self._days, start = tables.settings.days, tables.settings.start
        places = {
            (flow.origin, flow.destination, flow.cargo, ""): at
            for at, flow in enumerate(flows)
            if flow.mission == "channel"
        }
        places |= {("", "", "", s.name): at for at, s in enumerate(tables.saams, len(flows))}
        amounts: dict[tuple[int, int], float] = defaultdict(float)
        for row in tables.history:
            assert start is not None
            unit = tables.settings.passenger_tons if row.cargo == "passengers" else 1.0
            series = places[row.origin, row.destination, row.cargo, row.saam]
            amounts[series, (row.date - start).days] += row.amount * unit
        #: What is already known of the plan's own days.
        self.known = {key: amount for key, amount in amounts.items() if 0 <= key[1] < self._days}
        past = {key: amount for key, amount in amounts.items() if key[1] < 0}
        self.series = sorted({series for series, _ in past})
        #: A SAAM makes requests only between its own first and last days.
        self.is_open = np.ones((len(self.series), self._days), dtype=bool)
        for at, series in enumerate(self.series):
            if series >= len(flows):
                saam = tables.saams[series - len(flows)]
                self.is_open[at] = covers(saam.first_day, saam.last_day, np.arange(self._days))
        dated = np.array(sorted({day for _, day in past}), dtype=int)
        # The past is stored from a day that has day 1's weekday.
        first = dated.min(initial=0) // WEEK * WEEK
        rows = {series: at for at, series in enumerate(self.series)}
        self._past = np.zeros((len(rows), -first))
        for (series, day), amount in past.items():
            self._past[rows[series], day - first] = amount
        self._is_kept = _recorded(dated - first, -first)
        whole = np.convolve(np.append(self._is_kept, False), np.ones(WEEK))[WEEK - 1 :] == WEEK
        #: By weekday, the first days of the weeks that were recorded whole.
        self._starts = [WEEK * np.flatnonzero(whole[day::WEEK]) + day for day in range(WEEK)]
        #: How many uniform numbers a draw takes.
        self.size = 1 + 2 * (self._days // WEEK + 2) if past else 0

    def check(self, faults: Faults) -> None:
        if self.series and not all(map(len, self._starts)):
            cause = "has too few days before the start to draw from; it needs two whole weeks"
            faults.add(PastDemand.table, None, None, cause)
        if days := {day for _, day in self.known}:
            faults.warn(
                f"{PastDemand.table}: its rows on {len(days)} of the plan's days are taken as known"
            )

    def mean(self) -> Floats:
        """Return each series' mean for the weekday of each day of the plan."""
        weeks, kept = (
            self._past.reshape(len(self.series), -1, WEEK),
            self._is_kept.reshape(-1, WEEK),
        )
        means = weeks.sum(axis=1) / np.maximum(kept.sum(axis=0), 1)
        return np.asarray(means[:, np.arange(self._days) % WEEK].round(3))

    def draw(self, uniform: Floats) -> Floats:
        """Return the series on each day of the plan, from weeks that begin on a random weekday."""
        weekday = int(uniform[0] * WEEK)
        starts, weeks = self._starts[weekday], list[int]()
        for runs_on, choice in uniform[1:].reshape(-1, 2):
            if weeks and runs_on < RUNS_ON and weeks[-1] + WEEK in starts:
                weeks.append(weeks[-1] + WEEK)
            else:
                weeks.append(int(starts[int(choice * len(starts))]))
        days = np.ravel(np.array(weeks)[:, None] + np.arange(WEEK))
        return self._past[:, days[-weekday % WEEK :][: self._days]]


def _recorded(dated: NDArray[np.int64], length: int) -> NDArray[np.bool_]:
    """A day without a row had no demand, unless it lies in a week or more without any."""
    is_kept = np.zeros(length, dtype=bool)
    is_kept[dated] = True
    for day, following in pairwise(dated):
        is_kept[day:following] |= following - day <= WEEK
    return is_kept
