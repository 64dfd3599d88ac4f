"""The simulator's clocks and its order of events, on nodes that follow a script."""

import subprocess
import sys
from collections import deque
from dataclasses import asdict

import numpy as np
import pytest

from bench.process import ROOT, environment
from oracle.problems import market_split
from pbnb import InputError, Options, SolverError
from pbnb.engine.simulate import simulate
from pbnb.runtime.watch import Watch
from pbnb.transport import timing as timings
from pbnb.transport.post import Address, Send
from pbnb.transport.simulation import Simulation
from pbnb.transport.timing import SeededTiming, Timing, WorkTiming

PULSE = "pulse"


class ExactTiming(WorkTiming):
    """Work is time, messages and steps are free, and pulses are where the script has them."""

    pulses, stepped = Timing.pulses, Timing.stepped

    def __init__(self):
        super().__init__(0.0, np.inf, {})

    def pack(self, rank, message):
        return SeededTiming(0).pack(rank, message)[0], 0.0


class Scripted:
    """A solver whose steps list work, pulses and sends, and a manager that sends replies."""

    def __init__(self, now, steps=(), replies=None, expects=0):
        self.watch = Watch(now)
        self.solver_stepped = self.told_to_finish = False
        self.steps, self.replies, self.expects = deque(steps), replies or {}, expects
        self.inbox = deque()
        self.heard = {}
        self.mid_solve = 0

    @property
    def finished(self):
        return self.told_to_finish or self.expects < 0

    def accept(self, send):
        if send.to.role == "host":
            self.told_to_finish = True
        else:
            self.inbox.append(send.message)

    def step(self):
        self.solver_stepped = not self.inbox
        if self.inbox:
            return self._follow(self._hear())
        if self.steps:
            return self._follow(self.steps.popleft())
        if len(self.heard) == self.expects:
            self.expects = -1
        return None

    def step_managers(self):
        self.mid_solve += bool(self.inbox)
        return self._follow(self._hear()) if self.inbox else None

    def _hear(self):
        message = self.inbox.popleft()
        self.heard[message] = self.watch.now()
        return self.replies.get(message, [])

    def _follow(self, script):
        for item in script:
            if item == PULSE:
                self.watch.pulse()
            elif not isinstance(item, Send):
                self.watch.spend(item)
        return [item for item in script if isinstance(item, Send)]


def to(rank, message, role="manager"):
    return Send(Address(role, rank), message)


def play(timing, *scripts, after_step=None):
    simulation = Simulation(len(scripts), timing)
    nodes = [Scripted(simulation.clock(rank), **script) for rank, script in enumerate(scripts)]
    simulation.run(nodes, after_step and (lambda: after_step(simulation, nodes)))
    return simulation, nodes


def asked_during(solve):
    """Rank 1 asks at time 3, while rank 0 solves. The reply takes rank 0's manager 0.5."""
    busy = {"steps": [[*solve, to(1, "result"), to(0, "own")]], "expects": 2}
    busy["replies"] = {"question": [0.5, to(1, "reply")]}
    return busy, {"steps": [[3, to(0, "question")]], "expects": 2}


def test_a_manager_answers_at_the_next_pulse_and_so_lengthens_the_solve():
    _, (busy, asker) = play(ExactTiming(), *asked_during([2, PULSE, 2, PULSE, 2, PULSE, 4]))
    assert busy.heard == {"question": 4, "own": 10.5}
    assert list(asker.heard.items()) == [("reply", 4.5), ("result", 10.5)]


def test_without_a_pulse_a_manager_waits_for_the_solve():
    _, (busy, asker) = play(ExactTiming(), *asked_during([2, PULSE, 8]))
    assert busy.heard == {"own": 10, "question": 10}
    assert list(asker.heard.items()) == [("result", 10), ("reply", 10.5)]


def test_held_sends_count_as_in_transit():
    seen = []

    def look(simulation, nodes):
        if "question" in nodes[0].heard:
            seen.append({send.message for send in simulation.in_transit()})

    play(ExactTiming(), *asked_during([4, PULSE, 6]), after_step=look)
    assert seen[0] == {"reply", "result", "own"} and seen[-1] == set()


def test_a_rank_that_is_told_to_finish_leaves_its_solve_at_the_next_pulse():
    solver, teller = {"steps": [[4, PULSE, 96]]}, {"steps": [[3, to(0, "end", "host")]]}
    assert play(ExactTiming(), solver, teller)[0].times == [4, 3]


def test_a_managers_step_is_never_interrupted():
    replies = {"first": [1, to(1, "to first")], "second": [to(1, "to second")]}
    asker = {"steps": [[to(0, "first")], [0.5, to(0, "second")]], "expects": 2}
    _, nodes = play(WorkTiming(0, np.inf, {}), {"replies": replies, "expects": 2}, asker)
    assert list(nodes[1].heard) == ["to first", "to second"]


def test_seeded_schedules_run_managers_in_mid_solve_and_keep_each_senders_order():
    numbers, mid_solve = range(20), 0
    for seed in range(20):
        echo = {"steps": [[to(1, f"solved {n}")] for n in numbers], "expects": 20}
        echo["replies"] = {n: [to(1, f"reply {n}")] for n in numbers}
        asker = {"steps": [[to(0, n)] for n in numbers], "expects": 40}
        _, nodes = play(SeededTiming(seed), echo, asker)
        assert list(nodes[0].heard) == list(numbers)
        for kind in ("solved", "reply"):
            heard = [each for each in nodes[1].heard if each.startswith(kind)]
            assert heard == [f"{kind} {n}" for n in numbers]
        assert all(list(each.heard.values()) == sorted(each.heard.values()) for each in nodes)
        mid_solve += nodes[0].mid_solve
    assert mid_solve, "no manager ever ran during a solve"


def test_ranks_that_wait_for_each_other_are_reported():
    with pytest.raises(SolverError, match="wait for each other"):
        play(ExactTiming(), {"expects": 1}, {"expects": 1})


def test_the_work_clock_charges_work_steps_bytes_and_the_network():
    sender = {"steps": [[2], [1, to(1, "hello")]]}
    simulation, nodes = play(WorkTiming(0.25, 1000, {0: 2}), sender, {"expects": 1})
    size = timings.ENVELOPE_BYTES
    sent = 2 * (3 + 2 * timings.STEP_SECONDS + size * timings.BYTE_SECONDS)
    assert simulation.times[0] == pytest.approx(sent, abs=1e-12)
    assert nodes[1].heard["hello"] == pytest.approx(sent + 0.25 + size / 1000, abs=1e-12)


@pytest.mark.parametrize("solve", [[10], [PULSE, PULSE, 10]])
def test_on_the_work_clock_managers_answer_during_work_that_is_reported_at_its_end(solve):
    _, (busy, _) = play(WorkTiming(0, np.inf, {}), *asked_during(solve))
    assert 3 < busy.heard["question"] <= 3 + timings.PULSE_SECONDS


def test_on_the_work_clock_only_arrays_make_a_message_longer():
    def delay(message):
        return WorkTiming(0, 1, {}).pack(0, message)[1]

    assert delay(["a/long/file/name.h5", 2**40]) == delay(["b.h5", 1])
    assert delay([np.zeros(100)]) == delay([]) + 800


def outline(ranks):
    """Return all of a simulated run's result that must repeat, as text."""
    result = asdict(simulate(market_split(0, 5).instance(), Options(method="tree"), ranks))
    assert result["status"] == "optimal" and result["wall_seconds"] > 0
    for rank in result["statistics"]["ranks"]:
        del rank["peak_memory_bytes"]
    return repr(result)


@pytest.mark.parametrize("ranks", [1, 3, 13])
def test_a_run_on_the_work_clock_repeats_exactly(ranks):
    assert outline(ranks) == outline(ranks)


def test_it_repeats_in_another_process_with_other_hashes():
    code = f"import runpy; print(runpy.run_path({__file__!r})['outline'](3))"
    variables = environment() | {"PYTHONHASHSEED": "1"}
    command = [sys.executable, "-c", code]
    printed = subprocess.check_output(command, cwd=ROOT, env=variables, text=True, timeout=300)
    assert printed.strip() == outline(3)


def test_the_cpu_clock_gives_the_same_optimum_and_no_other_clock_is_known():
    instance, options = market_split(0, 5).instance(), Options(method="tree", gap=0)
    measured, counted = (simulate(instance, options, 3, clock=each) for each in ("cpu", "work"))
    assert measured.objective == pytest.approx(counted.objective)
    with pytest.raises(InputError, match="'work' or 'cpu'"):
        simulate(instance, options, 3, clock="wall")
