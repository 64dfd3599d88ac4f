"""The effort that one stage-1 solver has spent, and what each of its workers has to show for it.

Effort is work as the solver waits for it: its own, and stage 2's divided among a round's solvers.
"""

from __future__ import annotations

from dataclasses import dataclass

from pbnb.common.records import record


@record
class EffortParameters:
    #: What happened at effort t counts (t / total) to this power. So the past fades at the same
    #: pace in a run of a second and in one of a day.
    fading: float = 1.5
    #: A worker's gain also shrinks, to this power, as its own effort grows without adding to it.
    staleness: float = 1.0
    #: The share of its own work is averaged over about this much effort.
    pressure_memory: float = 0.1


@dataclass(eq=False)
class Account:
    """One worker's effort and gain, each weighted by when it happened."""

    effort: float = 0.0
    #: The sum of the shares of the remaining gap that it closed.
    gain: float = 0.0
    #: Its effort in this run, not weighted.
    spent: float = 0.0


class Effort:
    parameters = EffortParameters()

    def __init__(self, solvers: int, replicas: int = 1) -> None:
        """So many stage-2 solvers form so many replicas, each of which can take a round."""
        self.solvers, self.replicas = solvers, replicas
        #: How many of them share one round. The rest are in other replicas, or rest.
        self.width = solvers // replicas
        #: All effort, with that of any run that this one resumes.
        self.total = 0.0
        #: This run's work: the solver's own, and that of stage 2 on its behalf.
        self.own_work = self.stage2_work = 0.0
        #: Stage 2's work as the solver waited for it.
        self.waited = 0.0
        #: The account of the worker that is running.
        self.current = Account()
        self._lately = [0.0, 0.0]

    @property
    def weight(self) -> float:
        """The weight of the present. An account's figures are divided by it when they are read."""
        return float((self.total + 1e-3) ** self.parameters.fading)

    def charge(self, account: Account, own: float = 0.0, stage2: float = 0.0) -> None:
        self.own_work += own
        self.stage2_work += stage2
        self.waited += stage2 / self.width
        effort = own + stage2 / self.width
        self.total += effort
        account.spent += effort
        before, account.effort = account.effort, account.effort + effort * self.weight
        if account.gain and before:
            account.gain *= (before / account.effort) ** self.parameters.staleness
        kept = 1.0 / (1.0 + effort / self.parameters.pressure_memory)
        self._lately = [kept * (self._lately[0] + own), kept * (self._lately[1] + stage2)]

    def credit(self, account: Account, share: float) -> None:
        account.gain += min(share, 1.0) * self.weight

    def pressure(self, ratio: float) -> float:
        """Return a stage-1 solver's share of the recent load on it and on a stage-2 solver.

        `ratio` is the number of the first over that of the second. At a half they are in balance.
        """
        own, stage2 = self._lately
        return own / (own + ratio * stage2) if own else 0.0
