"""Runs the real roles, with real solves, on virtual ranks."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Literal, TypeVar

from pbnb.engine import work
from pbnb.engine.accounts import Account
from pbnb.engine.assignments import build_host
from pbnb.engine.check import Checked
from pbnb.engine.conclusion import check_on_root, claim_of, conclude, confirm, resolve_unbounded
from pbnb.engine.control import watch_for
from pbnb.engine.decomposed import add_balancer, assign_ranks, verdict_of
from pbnb.engine.methods import decomposed_method
from pbnb.engine.narrator import Narrator
from pbnb.engine.prepared import Verdict
from pbnb.engine.race import credited, referee_for
from pbnb.engine.retries import review
from pbnb.engine.setup import Setup
from pbnb.errors import InputError, SolverError
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.problem.sources.protocol import ScenarioSource
from pbnb.result import Result
from pbnb.roles.host import Host
from pbnb.runtime.watch import Watch
from pbnb.transport.simulation import Simulation
from pbnb.transport.timing import MeasuredTiming, Timing, WorkTiming

T = TypeVar("T")


def simulate(
    instance: Instance | ScenarioSource,
    options: Options,
    ranks: int,
    latency: float = 5e-6,
    bandwidth: float = 5e9,
    slowdown: Mapping[int, float] | None = None,
    clock: Literal["work", "cpu"] = "work",
) -> Result:
    """Predict a run. Its seconds are simulated, from the end of reading.

    On the `work` clock a work unit takes a second, and a run without a time limit is the same
    every time. On the `cpu` clock each step takes the processor time that it really used.
    """
    if clock not in ("work", "cpu"):
        raise InputError(f"clock must be 'work' or 'cpu', not {clock!r}")
    timing = (WorkTiming if clock == "work" else MeasuredTiming)(latency, bandwidth, slowdown or {})
    run = SimulatedRun(lambda: Setup.of(instance, options, ranks), ranks, timing)
    result = run.result()
    return replace(result, statistics={**result.statistics, "most_values": run.most_values()})


class SimulatedRun:
    def __init__(self, set_up: Callable[[], Setup], ranks: int, timing: Timing) -> None:
        self.hosts: list[Host] = []
        self.simulation = Simulation(ranks, timing)
        self._ranks = ranks
        self._timing = timing
        self.setup = self._charged(0, set_up)
        clocks = map(self.simulation.clock, range(ranks))
        self.watches = [watch_for(self.setup.options, 0.0, now=now) for now in clocks]
        timing.follow(self.watches)
        self._charged(0, lambda: self.setup.charge(self.watches[0]))

    def result(self, after_step: Callable[[], None] | None = None) -> Result:
        setup, clock, watch = self.setup, self.simulation.clock(0), self.watches[0]
        narrator = Narrator(setup, clock)
        verdict = self._search(setup, narrator, after_step)
        confirmed = self._charged(0, lambda: confirm(setup, verdict, self._check(verdict)))
        if verdict.reason == "unbounded":
            if setup.options.cvar_weight == 1:
                raise SolverError(
                    "with cvar_weight 1, only the extensive form can tell whether this problem is "
                    "unbounded, and that is not simulated"
                )
            costless = setup.costless()
            found = self._search(costless, Narrator(costless, clock), None)
            confirmed = resolve_unbounded(found, check_on_root(setup, found, watch))
        # A simulation makes no second attempt.
        method = decomposed_method(setup)
        confirmed, _ = review(setup, confirmed, [method], out_of_time=True)
        accounts = [Account.of(host.rank, host, host.watch, 0.0) for host in self.hosts]
        return conclude(
            setup, credited(method, setup, self.hosts[0]), confirmed, narrator, accounts, True
        )

    def most_values(self) -> int:
        """Return how many of the scenarios' values the fullest rank holds now."""

        def held(host: Host) -> int:
            pieces = host.stage2.cluster.pieces.values() if host.stage2 else ()
            cases = host.stage1.search.shared.held if host.stage1 else ()
            table = 0 if host.rank else self.setup.prepared.original.stored_values
            return table + sum(each.values.size for each in (*pieces, *cases))

        return max(map(held, self.hosts))

    def _search(
        self, setup: Setup, narrator: Narrator, after_step: Callable[[], None] | None
    ) -> Verdict:
        common, assignments = self._charged(0, lambda: assign_ranks(setup))
        times = self.simulation.times
        # A broadcast goes down a tree, and the root sends each assignment itself.
        if self._ranks > 1:
            broadcast = self._send_from_root(common) * math.log2(self._ranks)
            times[0] += broadcast
        self.hosts = []
        for rank in reversed(range(self._ranks)):
            if rank:
                delay = self._send_from_root(assignments[rank])
                times[rank] = max(times[rank], times[0] + delay)
            watch, source = self.watches[rank], setup.prepared.original
            watch.halted = False
            self.hosts.insert(0, build_host(rank, common, assignments[rank], watch, source))
        # A simulation is there to show the ranks at work, so even a tiny problem's tree goes first.
        referee = referee_for(decomposed_method(setup), setup, self.watches[0], head_start=False)
        add_balancer(self.hosts[0], setup, narrator, referee)
        try:
            self.simulation.run(self.hosts, after_step)
        finally:
            for host in self.hosts:
                host.close()
        return verdict_of(self.hosts[0])

    def _check(self, verdict: Verdict) -> Checked | None:
        """Check the plan here. Ranks that have scenarios of their own would share that work."""
        root, claim = self.watches[0], claim_of(self.setup, verdict)
        if claim is None or self.setup.prepared.original.homes is None:
            return check_on_root(self.setup, verdict, root)
        checked = check_on_root(self.setup, verdict, spent := Watch())
        root.spend(work.of_dealing(claim.recourse))
        for watch in self.watches:
            watch.spend(spent.work / self._ranks)
        return checked

    def _send_from_root(self, value: object) -> float:
        """Charge the root for pickling a value, and return the seconds that it is under way."""
        return self._charged(0, lambda: self._timing.pack(0, value))[1]

    def _charged(self, rank: int, act: Callable[[], T]) -> T:
        """Call `act`, and advance the rank's clock by what that took."""
        self._timing.resume()
        value = act()
        self.simulation.times[rank] += self._timing.spent(rank)
        return value
