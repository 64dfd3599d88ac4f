"""By default the extensive form runs beside the tree, and either may close the gap."""

import math
import threading
import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from engine_cases import known, solve_alone
from scipy import sparse

import pbnb
from oracle.audit import check_solved
from oracle.problems import FAMILIES
from oracle.schedules import search
from pbnb.engine import methods
from pbnb.engine.control import Control
from pbnb.engine.decomposed import run_roles
from pbnb.engine.narrator import Narrator
from pbnb.engine.setup import Setup
from pbnb.engine.simulate import simulate
from pbnb.lp.mip import sharing
from pbnb.options import Options
from pbnb.problem.extensive_model import ExtensiveModel
from pbnb.problem.gap import Gap
from pbnb.roles.race.pacing import Pacing
from pbnb.roles.race.racer import Racer
from pbnb.runtime.slices import Slices
from pbnb.runtime.watch import Interrupted, Watch
from pbnb.transport.memory import Alone

pytestmark = pytest.mark.filterwarnings("error")

RACE = "extensive-race"


@pytest.fixture(autouse=True)
def no_thread_is_left_waiting():
    before = set(threading.enumerate())
    yield
    for thread in set(threading.enumerate()) - before:
        thread.join(20)
        assert not thread.is_alive()


@pytest.fixture
def eager(tune):
    """Enter the extensive form at once, and pause it often."""
    tune(Pacing, lp_price=0.0, mip_price=0.0, least_price=1e-9, even_outlook=0.5)
    tune(Racer, slice=1e-4)


@cache
def lot_sizing(items=3, periods=10, scenarios=2):
    """Set-ups and lots are in stage 1, whose MIP needs cuts that HiGHS has. Stock is stage 2."""
    random, count = np.random.default_rng(0), items * periods
    demand, each = random.integers(20, 120, count), sparse.identity(count)
    capacity = 2.2 * demand.sum() / periods
    by_period = sparse.kron(np.ones((1, items)), sparse.identity(periods))
    carried = sparse.kron(sparse.identity(items), sparse.eye(periods, k=-1)) - each
    first = {
        "cost": np.append(np.repeat(random.integers(150, 500, items), periods), np.zeros(count)),
        "matrix": sparse.bmat([[-capacity * each, each], [None, by_period]]),
        "row_upper": np.append(np.zeros(count), np.full(periods, capacity)),
        "column_upper": np.repeat([1, np.inf], count),
        "integer": np.arange(2 * count) < count,
    }
    second = {
        "cost": np.repeat([1, 12], count),
        "technology": sparse.hstack([0 * each, each]),
        "recourse": sparse.hstack([carried, each]),
        "row_lower": demand,
        "row_upper": demand,
    }
    demands = np.rint(demand * random.uniform(0.7, 1.3, (scenarios, count)))
    outcomes = [pbnb.Scenario(row_lower=each, row_upper=each) for each in demands]
    return pbnb.Problem.from_arrays(first, second, outcomes)._own_instance()


@cache
def optimum():
    return solve_alone(lot_sizing(), Options(method="extensive", gap=0.0)).objective


def raced(result):
    return result.statistics["techniques"].get(RACE, {"calls": 0, "work": 0.0, "plans": 0})


def figures(result):
    return result.objective, result.bound, result.statistics["work"], raced(result)


@pytest.mark.parametrize("ranks", [1, 2, 5])
def test_the_extensive_form_wins_where_stage_one_is_the_hard_part(ranks, tune):
    tune(methods, tiny=0)

    def run():
        if ranks == 1:
            return solve_alone(lot_sizing(), Options(work_limit=20))
        return simulate(lot_sizing(), Options(work_limit=20), ranks)

    result = run()
    assert (result.status, result.method) == ("optimal", "extensive")
    assert result.objective == pytest.approx(optimum(), rel=1e-4)
    assert raced(result)["plans"] and raced(result)["bound"] > 0
    assert "extensive" in result.statistics["ranks"][-1]["roles"]
    assert figures(run()) == figures(result)


@pytest.mark.parametrize("alone", [{"method": "tree"}, {"disable": [RACE]}])
def test_the_tree_runs_alone_when_asked(alone, eager):
    result = solve_alone(lot_sizing(), Options(work_limit=0.3, **alone))
    assert (result.method, raced(result)["calls"]) == ("tree", 0)


def test_a_form_that_is_too_large_is_not_built(eager, tune):
    tune(methods, tiny=0, largest=100)
    result = solve_alone(lot_sizing(), Options(work_limit=0.3))
    assert (result.method, raced(result)["work"]) == ("tree", 0)


def test_a_tree_that_closes_soon_never_meets_the_extensive_form(tune):
    tune(methods, tiny=0)
    result = solve_alone(known("continuous", 0).problem.instance(), Options())
    assert (result.status, result.method, raced(result)["work"]) == ("optimal", "tree", 0)


@pytest.mark.parametrize("family", [name for name in FAMILIES if not name.startswith("wide")])
def test_audited_races_agree_with_the_reference(family, eager, tune):
    calls = 0
    for seed, risk in enumerate([(0.0, 0.0), (0.5, 0.3), (0.0, 0.0)]):
        tune(Racer, long_start=0 if seed == 2 else 10**9)
        reference = known(family, seed, *risk)
        result = search(reference, seed, ranks=seed + 1, enable=[RACE]).result
        check_solved(result, reference, 1e-4)
        calls += raced(result)["calls"]
    assert calls


def test_a_work_limit_holds_while_highs_branches():
    result = solve_alone(lot_sizing(4, 12, 6), Options(work_limit=1.0))
    assert result.stop_reason == "work_limit" and result.statistics["work"] < 1.2
    assert result.bound < result.objective and raced(result)["work"] > 0.3


def test_a_callback_ends_the_race_with_its_bound():
    def has_both(progress):
        return progress.gap is not None and progress.gap < 0.2

    result = solve_alone(lot_sizing(4, 12, 6), Options(work_limit=20), callback=has_both)
    assert result.stop_reason == "callback" and result.gap < 0.2 and raced(result)["calls"]


def test_plans_are_evaluated_while_the_extensive_form_is_still_owed_work():
    result = solve_alone(lot_sizing(4, 12, 6), Options(work_limit=20))
    assert result.method == "extensive" and raced(result)["plans"] >= 5


def test_a_checkpoint_keeps_what_the_extensive_form_has_proven(tmp_path):
    options = Options(checkpoint=tmp_path / "run.h5", work_limit=20)
    rough = solve_alone(lot_sizing(), replace(options, gap=0.05))
    assert (rough.status, rough.method) == ("optimal", "extensive")
    kept = solve_alone(lot_sizing(), replace(options, resume=True, work_limit=1e-6))
    assert (kept.objective, kept.bound) == pytest.approx((rough.objective, rough.bound))
    resumed = solve_alone(lot_sizing(), replace(options, resume=True))
    assert resumed.status == "optimal" and resumed.objective == pytest.approx(optimum(), rel=1e-4)


def test_a_bound_that_a_plan_refutes_is_dropped(monkeypatch, tune):
    tune(methods, tiny=0)
    best = solve_alone(lot_sizing(), Options(method="extensive")).first_stage
    monkeypatch.setattr(sharing.SharingSearch, "standing", lambda self: (math.inf, 1e9, 0))
    result = solve_alone(lot_sizing(), Options(work_limit=0.5), start=best)
    assert (result.method, result.stop_reason) == ("tree", "work_limit")
    assert result.bound <= optimum() and raced(result)["calls"] == 1


def test_an_ill_scaled_model_closes_the_gap_only_after_its_second_opinion(monkeypatch):
    opinions = []
    monkeypatch.setattr("pbnb.lp.mip.search.is_ill_scaled", lambda model: True)
    monkeypatch.setattr(sharing.SharingSearch, "_solve_compiled", lambda self, compiled: False)
    monkeypatch.setattr(sharing.SharingSearch, "_is_refuted", lambda self: opinions.append(1))
    result = solve_alone(lot_sizing(), Options(gap=0.02, work_limit=20))
    assert (result.status, result.method, opinions) == ("optimal", "extensive", [1])


@pytest.mark.parametrize("risk", [{}, {"cvar_level": 0.6, "cvar_weight": 0.5}])
@pytest.mark.parametrize("family", ["mixed", "binary-links"])
def test_an_incumbent_becomes_a_solution_of_the_same_cost(family, risk):
    setup = Setup.of(known(family, 2).problem.instance(), Options(method="tree", **risk), 1)
    watch = Control(time.monotonic()).watch(setup.options)
    narrator = Narrator(setup, time.monotonic)
    best = run_roles(Alone(), setup, watch, narrator, None, "tree")[0].incumbent
    form = ExtensiveModel.of(setup.prepared.source.stacked(), setup.prepared.risk)
    values = form.solution(best.allocation, best.recourse, setup.partition.case_of)
    assert form.model.admits(values)
    assert form.model.cost @ values + form.constant == pytest.approx(best.cost)


def test_highs_takes_a_solution_in_the_middle_of_its_search():
    setup = Setup.of(lot_sizing(), Options(), 1)
    model = ExtensiveModel.of(setup.prepared.source.stacked(), setup.prepared.risk).model

    def first_cost(offered):
        """Return the first solution's cost, with `offered` handed in after the solve has begun."""
        watch, exchange, costs = Watch(now=lambda: 0.0), sharing.Exchange(), []
        mip = sharing.SharingSearch(model, watch, Gap(0.0), sharing.Settings(), 0.0, exchange)

        def pulse():
            exchange.offered = offered
            costs.append(mip.standing()[0])

        watch.pulse = pulse
        mip.run(compiled=True)
        return next(cost for cost in costs if cost < math.inf), mip

    unaided, solved = first_cost(None)
    assert first_cost(solved.values)[0] == pytest.approx(solved.cost) != unaided


def paced(tree_gap, extensive_gap, scenarios=2, until=30.0):
    """Play two courses of the gap by work against each other, below a plan that costs 100."""
    pacing = Pacing(Gap(1e-4), 2000, scenarios, has_integers=True, goes_first=False)
    for effort in np.arange(0.01, until, 0.01):
        pacing.follow_tree(effort, 100 - tree_gap(effort), 100.0)
        if pacing.has_lost():
            break
        if pacing.may_run():
            pacing.extensive.note(pacing.allowance, 100 - extensive_gap(pacing.allowance))
    return pacing


def test_effort_goes_to_whichever_is_ahead():
    ahead = paced(lambda work: 20.0, lambda work: 10 / (1 + work))
    assert ahead.allowance > 3 * ahead.tree.work and not ahead.has_lost()
    behind = paced(lambda work: 10 * 0.3**work, lambda work: 10 / (1 + work), until=5.0)
    assert behind.allowance < 0.5 * behind.tree.work


def test_a_loser_is_withdrawn_though_the_tree_has_stalled():
    pacing = paced(lambda work: 5.0, lambda work: 10.0, until=200.0)
    assert pacing.has_lost() and pacing.allowance < 5


def test_a_mip_whose_relaxation_outlasts_its_trial_is_withdrawn():
    pacing = paced(lambda work: 5.0, lambda work: math.inf)
    assert pacing.has_lost() and pacing.allowance < 3


def test_many_scenarios_put_the_start_off():
    few, many = (paced(lambda work: 5.0, lambda work: 5.0, count, 1.0) for count in (2, 2000))
    assert few.allowance > 0.5 and not many.may_run()


def test_slices_end_by_work_and_pass_it_on():
    run, steps = Watch(), []

    def solve():
        for step in range(5):
            slices.watch.spend(1.0)
            steps.append(step)
            slices.watch.pulse()
        raise ValueError("the solve's own error")

    slices = Slices(solve, run)
    slices.begin(1.5)
    assert slices.wait()
    assert (steps, run.work, slices.is_done) == ([0, 1], 2.0, False)
    slices.begin(10.0)
    with pytest.raises(ValueError, match="own error"):
        slices.wait()
    assert run.work == 5.0


def test_a_long_slice_can_be_left_and_waited_for_later():
    run, release = Watch(), threading.Event()
    slices = Slices(lambda: release.wait() and slices.watch.spend(3.0), run)
    slices.begin(1.0)
    assert not slices.wait(0.0) and slices.is_busy() and run.work == 0
    release.set()
    assert slices.wait() and slices.is_done and run.work == 3.0


@pytest.mark.parametrize("flag", ["interrupted", "halted", "deadline"])
def test_the_run_ends_though_the_solve_never_pulses(flag):
    run, release = Watch(), threading.Event()
    run.pulse = lambda: setattr(run, flag, -math.inf if flag == "deadline" else True)
    slices = Slices(release.wait, run)
    slices.begin(1.0)
    with pytest.raises(Interrupted):
        slices.wait()
    assert not slices.is_done and slices.watch.stopped()
    release.set()
