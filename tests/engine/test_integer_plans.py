"""With integer recourse: polishing, hedging, remembered MIPs, and steps on part of a round."""

import numpy as np
import pytest
from engine_cases import solve_alone
from test_dual import generated, knapsacks
from test_techniques import calls

from pbnb import Problem, Scenario
from pbnb.engine.setup import Setup
from pbnb.engine.simulate import simulate
from pbnb.options import Options
from pbnb.roles.gatherer import Gatherer
from pbnb.runtime.watch import Watch
from pbnb.stage1.dual.bound import DualBound
from pbnb.stage1.dual.hedging import Hedging
from pbnb.stage1.dual.polishing import Polishing
from pbnb.stage2.cluster import Cluster, Subproblem
from pbnb.stage2.dual.memory import Memory
from pbnb.stage2.request import Mode, Request
from pbnb.stage2.solved_mips import SolvedMips

pytestmark = pytest.mark.filterwarnings("error")

OTHER_SEARCHES = ["plan-rounding", "plan-diving", "local-search", "neighbourhood-search"]


@pytest.fixture(scope="module")
def stock():
    instance = generated("stock-2x2x8")
    return instance, solve_alone(instance, Options(method="extensive", gap=1e-7)).objective


@pytest.mark.parametrize("technique", ["plan-polishing", "hedging", "early-steps"])
@pytest.mark.parametrize("switch", ["enable", "disable"])
def test_each_runs_when_on_and_changes_no_answer(stock, tune, technique, switch):
    tune(Hedging, weight=100.0)
    tune(DualBound, stragglers=0.6)
    tune(Gatherer, slow_answer=0.0)
    instance, optimum = stock
    result = simulate(instance, Options(method="dual", **{switch: [technique]}), 4)
    assert (calls(result, technique) > 0) == (switch == "enable")
    assert result.status == "optimal"
    assert result.bound - 1e-6 <= optimum == pytest.approx(result.objective, rel=1e-4)


def test_hedging_alone_finds_a_good_plan(stock, tune):
    tune(Hedging, weight=1e4)
    instance, optimum = stock
    disable = [*OTHER_SEARCHES, "plan-polishing"]
    result = solve_alone(instance, Options(method="dual", work_limit=0.25, disable=disable))
    assert result.statistics["techniques"]["hedging"]["plans"] > 0
    assert optimum - 1e-6 <= result.objective <= 1.02 * optimum


def test_polishing_puts_a_plan_on_the_edge_of_its_step(tune):
    """A job of size 1.7 or 2.3 earns 10 if it fits, and room costs 1. So buy exactly 2.3."""
    tune(Polishing, share=1e6)
    tune(Memory, listing=0)
    second = {"cost": [-10], "technology": [[-1]], "recourse": [[2]], "row_upper": [0]}
    second |= {"column_upper": 1, "integer": True}
    sizes = [Scenario(recourse=[[size]]) for size in (1.7, 2.3)]
    problem = Problem.from_arrays({"cost": [1], "column_upper": 9}, second, sizes)
    result = solve_alone(problem._own_instance(), Options(method="dual", gap=0.05))
    assert result.objective == pytest.approx(2.3 - 10, abs=1e-9)


def packer(remembers):
    instance, loads, costs = knapsacks(np.random.default_rng(3), slack=True)
    setup = Setup.of(instance, Options(disable=["presolve"]), 1)
    parts, watch = setup.parts, Watch()
    first, tenders = parts.master_problem.model, parts.master_problem.tenders
    cluster = Cluster(parts.blocks, first, watch, True, True, True, tenders, remembers)
    cluster.add(Subproblem(piece) for piece in parts.pieces)
    return cluster, watch, loads, costs / setup.prepared.factor


@pytest.mark.parametrize("remembers", [True, False])
def test_a_remembered_optimum_is_used_only_where_it_holds(tune, remembers):
    tune(SolvedMips, least_trial=1e6)
    cluster, watch, loads, costs = packer(remembers)
    for step, sizes in enumerate(np.random.default_rng(0).uniform(0, 2, (60, 2))):
        if step == 30:
            cluster.add([cluster.remove(0)])
        plan = np.array([sizes[0] / 2, sizes[0] / 2, sizes[1]])
        found = cluster.solve([0], Request(plan, Mode.MIP))
        assert found.costs[0] == pytest.approx(costs[(loads <= sizes).all(axis=1)].min())
    assert ("solved-mips" in watch.statistics) == remembers
