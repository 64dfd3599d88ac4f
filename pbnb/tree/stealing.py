"""Decides which solver gives vertices to which."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from pbnb.common.records import record
from pbnb.tree.ledger import Ledger, Load


@record
class StealingParameters:
    #: A dormant solver is woken when those at work spend this share of their effort on their own
    #: solves, and only for a queue this long. A plan will soon prune most of a short one.
    pressure: float = 0.3
    worth_sharing: int = 12
    #: Once half of the solvers are awake, it takes this much pressure to wake another.
    crowded_pressure: float = 0.5
    #: A newcomer starts cold and dives where the others would soon prune. So one joins n solvers
    #: only once their own work is n (n - 1) times this, and a small tree has few.
    ramp: float = 0.1
    #: Scouts are woken once the search has done this much work, and one more for so many solvers
    #: that hold vertices.
    scout_work: float = 0.5
    holders_a_scout: int = 6
    #: A solver whose best vertex is this share of the way from the best bound to the target is
    #: given every other one of the `best_few`.
    poor: float = 0.4
    best_few: int = 8
    #: All solvers together do this much work between two such gifts.
    rebalance_work: float = 0.05


class Steal(NamedTuple):
    """The donor is to give the receiver every other one of its best `among` vertices."""

    transfer: int
    donor: int
    receiver: int
    among: int
    #: Whether the receiver has been dormant until now.
    newcomer: bool


class Stealing:
    parameters = StealingParameters()

    def __init__(self, ledger: Ledger, dormant: Sequence[int], on_demand: bool) -> None:
        """Dormant solvers are woken as soon as there are vertices for them, or `on_demand`."""
        self._ledger = ledger
        self._dormant = list(dormant)
        self._on_demand = on_demand
        self._rebalanced = -math.inf

    def next_steal(self, target: float) -> Steal | None:
        """Open a transfer from the most loaded solver to a starving one, or else to a poor one."""
        free = self._ledger.free()
        donors = [each for each in free if each.waiting >= 2 and each.blocked_at is None]
        if not donors:
            return None
        donor = max(reversed(donors), key=lambda each: each.waiting)
        for each in reversed(free):
            if each.blocked_at is not None or (not each.waiting and each.in_flight <= 1):
                return self._open(donor.rank, each.rank, donor.waiting)
        if self._wants_newcomer(donor):
            self._ledger.enrol(receiver := self._dormant.pop(0))
            return self._open(donor.rank, receiver, donor.waiting, newcomer=True)
        return self._spread_good_vertices(donors, target)

    def next_scout(self, wanted: int) -> int | None:
        """Wake a solver that is to hold no vertices, if the root wants so many and is pressed."""
        ledger, parameters = self._ledger, self.parameters
        wanted += wanted and len(ledger.holders()) // parameters.holders_a_scout
        if len(ledger.scouts) >= wanted or not self._dormant or not self._is_pressed():
            return None
        if ledger.work() < parameters.scout_work:
            return None
        ledger.enrol(rank := self._dormant.pop(0))
        ledger.scouts.append(rank)
        return rank

    def _is_pressed(self) -> bool:
        wanted, is_crowded = self.parameters, len(self._ledger.reports) > len(self._dormant) + 1
        return self._ledger.pressure() >= (
            wanted.crowded_pressure if is_crowded else wanted.pressure
        )

    def _wants_newcomer(self, donor: Load) -> bool:
        if not self._dormant or not self._on_demand:
            return bool(self._dormant)
        loads, wanted = self._ledger.holders(), self.parameters
        earned = sum(load.own_work for load in loads) >= wanted.ramp * len(loads) * (len(loads) - 1)
        return self._is_pressed() and earned and donor.waiting >= wanted.worth_sharing

    def _spread_good_vertices(self, donors: list[Load], target: float) -> Steal | None:
        work = self._ledger.work()
        if len(donors) < 2 or work - self._rebalanced < self.parameters.rebalance_work:
            return None
        best, *_, worst = sorted(donors, key=lambda each: each.bound)
        if not worst.bound - best.bound > self.parameters.poor * (target - best.bound):
            return None
        self._rebalanced = work
        return self._open(best.rank, worst.rank, self.parameters.best_few)

    def _open(self, donor: int, receiver: int, among: int, newcomer: bool = False) -> Steal:
        return Steal(self._ledger.open_transfer(donor, receiver), donor, receiver, among, newcomer)
