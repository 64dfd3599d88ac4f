"""The roles of one rank, and how they share its time."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from pbnb.result import StopReason
from pbnb.roles.balancer import Balancer
from pbnb.roles.dispatcher import Dispatcher
from pbnb.roles.layout import BALANCER, HOST, MANAGER, STAGE1, STAGE2, Layout
from pbnb.roles.manager import Manager
from pbnb.roles.messages import Enter, Finish, Interrupt, Retire, Save, SavedBases, SavedSearch
from pbnb.roles.race import RACER
from pbnb.roles.stage1_solver import Stage1Solver
from pbnb.roles.stage2_solver import Stage2Solver
from pbnb.runtime.statistics import Statistics
from pbnb.runtime.watch import Interrupted, Watch
from pbnb.runtime.work import array_work
from pbnb.transport.post import Send

if TYPE_CHECKING:
    from pbnb.roles.race.racer import Racer

#: A role, and when it began and ended a stretch of work.
Span = tuple[str, float, float]

#: Stretches of one role that are closer than this are one in a trace.
_SPAN_GAP = 2e-4
#: Other ranks wait for stage 2's answers, so it gets three quarters of a rank that both want.
_WEIGHTS = {STAGE1: 3.0, STAGE2: -1.0}
#: The work of taking in a message. Those that a clock prompts cost none, or runs would differ.
_MESSAGE_WORK = {BALANCER: array_work(50), MANAGER: array_work(40)}
_OTHER_WORK = array_work(25)
#: The manager's work for each message that it sends.
_ORDER_WORK = array_work(40)


class Host:
    def __init__(self, rank: int, layout: Layout, watch: Watch, traced: bool) -> None:
        self.rank = rank
        self.watch = watch
        self.finished = False
        self.solver_stepped = False
        self.balancer: Balancer | None = None
        self.manager: Manager | Dispatcher | None = None
        self.stage1: Stage1Solver | None = None
        self.stage2: Stage2Solver | None = None
        #: The racer, from when the extensive form is entered until it is retired.
        self.extensive: Racer | None = None
        self.seconds = dict.fromkeys((BALANCER, MANAGER, STAGE1, STAGE2, RACER), 0.0)
        self.messages = 0
        self.spans: list[Span] | None = [] if traced else None
        self.layout = layout
        self._for_managers: deque[Send] = deque()
        self._for_solvers: deque[Send] = deque()
        self._interrupt_told = False
        #: Stage 1's weighted work less stage 2's, while both have had something to do.
        self._lead = 0.0

    def accept(self, send: Send) -> None:
        self.messages += 1
        if send.to.role == HOST:
            self.watch.halted = True
            self.finished |= isinstance(send.message, Finish)
        else:
            quick = send.to.role in (BALANCER, MANAGER)
            (self._for_managers if quick else self._for_solvers).append(send)

    def step(self) -> list[Send] | None:
        if (task := self._managers_task() or self._solvers_task()) is None:
            return None
        role, act = task
        self.solver_stepped = role in (STAGE1, STAGE2, RACER)
        started, before = self.watch.now(), self.watch.work
        try:
            return act()
        except Interrupted:
            # HiGHS's clock may run out a moment before ours does.
            if not self.watch.stopped():
                self.watch.deadline = self.watch.now()
            return []
        finally:
            self._lead += (self.watch.work - before) * _WEIGHTS.get(role, 0.0)
            self._account(role, started, self.watch.now())

    def step_managers(self) -> list[Send] | None:
        task = self._managers_task()
        return None if task is None else task[1]()

    def close(self) -> None:
        """End the racer's solve, which would otherwise wait for ever to be continued."""
        if self.extensive is not None:
            self.extensive.close()
            self.extensive = None

    def counts(self) -> dict[str, int]:
        counts = {"messages": self.messages}
        if isinstance(self.manager, Manager):
            counts["loans"] = self.manager.loans
        if self.stage2 is not None:
            counts["stage2_solves"] = self.stage2.cluster.solves
        if self.stage1 is not None:
            counts["vertices"] = self.stage1.search.vertices_solved()
            counts["cuts"] = self.stage1.search.shared.pool.found
            counts["shared_cuts"] = self.stage1.shared_cuts
            counts["steals"] = self.stage1.steals
        return counts

    def statistics(self) -> Statistics:
        """Return this rank's tallies, with those of the roles that keep no watch."""
        own = Statistics()
        if isinstance(self.manager, Dispatcher):
            own["teams"].calls = len(self.layout.teams)
        if isinstance(self.manager, Manager):
            own["buffering"].calls, own["lending"].calls = self.manager.buffered, self.manager.lent
            own["resting"].calls = self.manager.ownership.rested
        if self.manager is not None:
            own["dedicated-managers"].calls = int(self.stage1 is None and self.stage2 is None)
        return Statistics.total([self.watch.statistics, own])

    def _managers_task(self) -> tuple[str, Callable[[], list[Send]]] | None:
        if self._for_managers:
            return self._delivery(self._for_managers.popleft())
        if self.watch.interrupted and not self._interrupt_told:
            return self._interrupt("interrupted")
        if self.balancer is not None and self.balancer.has_work():
            return BALANCER, self.balancer.work
        return None

    def _solvers_task(self) -> tuple[str, Callable[[], list[Send]]] | None:
        if self._for_solvers:
            return self._delivery(self._for_solvers.popleft())
        if self.watch.stopped():
            # This comes after the solvers' own messages, which may close the gap.
            tells = self.watch.is_out_of_work() and not self._interrupt_told
            return self._interrupt("work_limit") if tells else None
        if (racer := self.extensive) is not None and racer.has_work():
            return RACER, racer.work
        first = self.stage1 if self.stage1 is not None and self.stage1.has_work() else None
        second = self.stage2 if self.stage2 is not None and self.stage2.has_work() else None
        if first is None or second is None:
            self._lead = 0.0
        if first is not None and self._lead <= 0:
            return STAGE1, first.work
        if second is not None:
            return STAGE2, second.work
        return (RACER, racer.work) if racer is not None and racer.fills_in() else None

    def _delivery(self, send: Send) -> tuple[str, Callable[[], list[Send]]]:
        return send.to.role, partial(self._deliver, send.to.role, send.message)

    def _deliver(self, role: str, message: object) -> list[Send]:
        watch = self.watch
        with watch.charging(watch.statistics["messages"]):
            if not isinstance(message, Save | SavedBases | SavedSearch):
                watch.count("messages")
                watch.spend(_MESSAGE_WORK.get(role, _OTHER_WORK))
            if role == MANAGER and self.manager is not None:
                sends = self.manager.handle(message)
                watch.spend(_ORDER_WORK * sum(send.to.role != STAGE1 for send in sends))
                return sends
        return self._for_racer(message) if role == RACER else getattr(self, role).handle(message)

    def _for_racer(self, message: object) -> list[Send]:
        if isinstance(message, Enter):
            from pbnb.roles.race.racer import Racer

            self.extensive = Racer(message, self.layout, self.watch)
        elif isinstance(message, Retire):
            self.close()
        else:
            assert self.extensive is not None
            self.extensive.handle(message)
        return []

    def _interrupt(self, reason: StopReason) -> tuple[str, Callable[[], list[Send]]]:
        self._interrupt_told = True
        return BALANCER, lambda: [Send(self.layout.balancer, Interrupt(reason))]

    def _account(self, role: str, started: float, ended: float) -> None:
        self.seconds[role] += ended - started
        if self.spans is None:
            return
        if self.spans and self.spans[-1][0] == role and started - self.spans[-1][2] < _SPAN_GAP:
            started = self.spans.pop()[1]
        self.spans.append((role, started, ended))
