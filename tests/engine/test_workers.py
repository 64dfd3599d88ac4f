"""The scheduler, the work clock, the statistics, and what a checkpoint keeps of the workers."""

import itertools
from collections import Counter
from functools import partial

import numpy as np
import pytest
from engine_cases import BUSHY, alone, known

from oracle.audit import check_honest, check_solved
from oracle.problems import fleets
from oracle.reference import Reference
from pbnb.common.cuts import Cuts
from pbnb.engine.setup import Setup
from pbnb.engine.simulate import simulate
from pbnb.options import Options
from pbnb.runtime.statistics import table
from pbnb.runtime.watch import Watch
from pbnb.stage1.effort import Effort
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.scheduler import Offer, Scheduler, Worker
from pbnb.stage1.shared import SharedState
from pbnb.stage2.request import Request

pytestmark = pytest.mark.filterwarnings("error")


class Steady(Worker):
    def __init__(self, name, cost=0.01, promise=0.1, gain=lambda now: 0.0):
        super().__init__(name)
        self.cost, self.promise, self.gain = cost, promise, gain

    def offer(self):
        return Offer(self.cost, self.promise)

    def run(self, budget):
        yield None


def turns(*workers, until=100.0):
    """Return when each turn began, and whose it was."""
    effort = Effort(solvers=1)
    scheduler, taken = Scheduler(effort), []
    while effort.total < until:
        worker, _ = scheduler.choose((each, each.offer()) for each in workers)
        taken.append((effort.total, worker.name))
        effort.charge(worker.account, worker.cost)
        effort.credit(worker.account, worker.cost * worker.gain(effort.total))
    return taken


def share(taken, name, since=0.0, until=np.inf):
    counts = Counter(each for moment, each in taken if since <= moment < until)
    return counts[name] / counts.total()


def test_workers_that_gain_nothing_share_by_their_promise():
    assert share(turns(Steady("a", promise=0.3), Steady("b")), "a") == pytest.approx(0.75, abs=0.01)


def test_effort_follows_the_gain_when_it_moves_and_nobody_starves():
    early = Steady("early", gain=lambda now: 0.2 * (now < 20))
    late = Steady("late", gain=lambda now: 0.2 * (now >= 20))
    taken = turns(early, late)
    assert 0.8 < share(taken, "early", 10, 20) < 1
    assert 0.8 < share(taken, "late", 70) < 1


def test_an_expensive_worker_waits_until_the_others_have_spent_as_much_in_vain():
    def first_turn(rival):
        return next((at for at, name in turns(rival, Steady("dear", 5.0)) if name == "dear"), None)

    assert 5 < first_turn(Steady("idle")) < 15
    assert first_turn(Steady("busy", gain=lambda now: 0.1)) is None


def shared_state():
    problem = Setup.of(fleets(0).instance(), Options(), 1).parts.master_problem
    shared = SharedState(problem, Options(), Watch(), solvers=1)
    pieces, columns = np.arange(problem.pieces), np.arange(problem.columns)
    slopes = np.zeros((len(pieces), len(columns)))
    shared.pool.add(Cuts.dense(pieces, np.zeros(len(pieces)), slopes, columns))
    return shared


@pytest.mark.parametrize("use", ["model", "tableau", "probe"])
def test_a_relaxation_never_sees_the_box_that_another_left_in_the_master(use):
    shared = shared_state()
    master, (lower, upper) = shared.new_master(8), shared.box
    mine, other = Relaxation(master, (lower + 1, upper)), Relaxation(master, (lower + 3, upper))
    bound = mine.solve().bound
    assert other.solve().bound > bound
    if use == "probe":
        assert mine.prober(0)(mine.box) == pytest.approx(bound)
    else:
        model = mine.master().model() if use == "model" else mine.tableau(10**6).model
        assert np.array_equal(model.lower[: len(lower)], lower + 1)
    assert mine.solution.bound == bound


def essence(result):
    """All of a result that does not depend on a clock or on the machine."""
    counts = {key: value for key, value in result.statistics.items() if "seconds" not in key}
    counts["ranks"] = [(rank["work"], rank["stage2_solves"]) for rank in counts["ranks"]]
    return result.first_stage, result.objective, result.bound, result.stop_reason, counts


PROBLEMS = [("split", 0), ("wide", 0), ("sampled", 2), ("integer-links", 1)]


@pytest.mark.parametrize(("family", "seed"), PROBLEMS)
@pytest.mark.parametrize("method", ["tree", "master", "extensive"])
def test_a_run_on_one_rank_is_the_same_whatever_the_clock_does(monkeypatch, family, seed, method):
    first = alone(known(family, seed), method=method)
    leaps = itertools.accumulate(np.random.default_rng(0).exponential(0.3, 10**6).tolist())
    monkeypatch.setattr("pbnb.engine.control.Watch", partial(Watch, now=leaps.__next__))
    assert essence(alone(known(family, seed), method=method)) == essence(first)


@pytest.mark.parametrize(("family", "seed"), PROBLEMS)
@pytest.mark.parametrize("ranks", [2, 5, 13])
def test_a_simulated_run_is_the_same_every_time(family, seed, ranks):
    reference = known(family, seed)
    first, again = (simulate(reference.problem.instance(), Options(), ranks) for _ in range(2))
    check_solved(first, reference, 1e-4)
    assert (essence(first), first.wall_seconds) == (essence(again), again.wall_seconds)


@pytest.mark.parametrize("ranks", [1, 2, 6])
def test_a_work_limit_counts_all_the_ranks(ranks):
    reference = Reference(fleets(0, 16, 8, scenarios=30))

    def run(**limit):
        if ranks == 1:
            return alone(reference, method="tree", **limit)
        return simulate(reference.problem.instance(), Options(**limit), ranks)

    needed = run(gap=0.003).statistics["work"]
    stopped = run(gap=0.003, work_limit=needed / 3)
    check_honest(stopped, reference)
    assert stopped.stop_reason == "work_limit"
    assert needed / 3 <= stopped.statistics["work"] < 0.6 * needed
    assert essence(run(gap=0.003, work_limit=needed / 3)) == essence(stopped)


def test_no_work_at_all_gives_no_plan():
    result = alone(known("split", 0), method="tree", work_limit=0)
    assert (result.status, result.stop_reason) == ("unknown", "work_limit")


@pytest.mark.parametrize("ranks", [1, 4])
def test_the_statistics_add_up(ranks, monkeypatch):
    # The history's first bound must be the search's own.
    monkeypatch.setattr("pbnb.engine.decomposed.bound_at_sight", lambda *_: -np.inf)
    scale = 1000.0
    instance = known("split", 0).problem.times(scale).instance()
    result = simulate(instance, Options(gap=0.0), ranks)
    rows = result.statistics["techniques"].values()

    def total(key):
        return sum(row[key] for row in rows)

    assert 0.9 * result.statistics["work"] < total("work") <= result.statistics["work"]
    assert 0 < total("binding_cuts") < total("cuts") == result.statistics["cuts"]
    plans = {each.objective for each in result.history} - {None}
    assert total("plans") >= len(plans) > 0
    first = next(each.bound for each in result.history if each.bound is not None)
    assert total("bound") == pytest.approx(result.bound - first, rel=0.05)
    lines = table(result.statistics).splitlines()
    assert len(lines) == len(rows) + 3 and lines[-1].split()[::2] == ["all", "100%"]


def test_a_resumed_descent_does_not_solve_its_centre_again(tmp_path, monkeypatch):
    reference, asked, checked = known("wide", 0), [], 0
    settings = {"method": "tree", "checkpoint": tmp_path / "search.h5"}
    unbroken = alone(reference, **settings).statistics
    monkeypatch.setattr(
        "pbnb.stage1.descent.steps.Request", lambda x, mode: asked.append(x) or Request(x, mode)
    )
    for part in (0.3, 0.5, 0.7, 0.8):
        assert alone(reference, work_limit=part * unbroken["work"], **settings).status != "optimal"
        saved = Setup.of(reference.problem.instance(), Options(resume=True, **settings), 1).snapshot
        asked.clear()
        check_solved(alone(reference, resume=True, **settings), reference, 1e-4)
        # A run that stops in a sample's first round has yet to solve the centre for that sample.
        if saved.search.workers["descent"]["cost"] < np.inf:
            assert not np.array_equal(asked[0], saved.search.centre.allocation)
            checked += 1
    assert checked >= 2


def test_a_resumed_tree_does_not_go_back_to_the_root(tmp_path):
    reference = known("split", 0)
    settings = {"method": "tree", "gap": 0.0, "checkpoint": tmp_path / "search.h5", **BUSHY}
    unbroken = alone(reference, **settings).statistics
    stopped = alone(reference, work_limit=0.7 * unbroken["work"], **settings)
    resumed = alone(reference, resume=True, **settings)
    check_solved(resumed, reference, 0.0)
    assert stopped.statistics["vertices"] > 1 and "descent" in stopped.statistics["techniques"]
    assert "descent" not in resumed.statistics["techniques"]
