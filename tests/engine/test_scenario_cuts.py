"""The rounding cuts that scenarios keep raise fractional allocations, and never a plan."""

from dataclasses import replace

import numpy as np
import pytest
from engine_cases import alone

from oracle.audit import check_solved
from oracle.networks import fixed_charge
from oracle.problems import draw, fleets
from oracle.reference import Reference
from oracle.schedules import search
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.engine.setup import Setup
from pbnb.lp.simplex.solver import CompiledSolver
from pbnb.options import Options
from pbnb.runtime.watch import Watch
from pbnb.stage1.cuts.scenario_cuts import ScenarioCuts
from pbnb.stage2.cluster import Cluster, Subproblem
from pbnb.stage2.request import Mode, Request

pytestmark = pytest.mark.filterwarnings("error")


class Stage2:
    def __init__(self, problem):
        parts = Setup.of(problem.instance(), Options(), 1).parts
        self.first, self.pieces = parts.master_problem.model, parts.pieces
        self.anchor = problem.anchor
        self.cluster = Cluster(parts.blocks, self.first, Watch(), own_bases=True, compiled=True)
        self.cluster.add(map(Subproblem, parts.pieces))

    def point(self, dice, whole):
        lower, upper = np.maximum(self.first.lower, -9), np.minimum(self.first.upper, 9)
        step = dice.choice([0.2, 1.0]) * (dice.uniform(lower - 0.5, upper + 0.5) - self.anchor)
        point = np.clip(self.anchor + step, lower, upper)
        rounded = np.clip(np.rint(point), np.ceil(lower), np.floor(upper))
        return np.where(self.first.integer & whole, rounded, point)

    def solve(self, allocation, mode=Mode.LP):
        found = [
            self.cluster.solve([each.index], Request(allocation, mode)) for each in self.pieces
        ]
        return np.concatenate([each.costs for each in found]), Cuts.join([e.cuts for e in found])


def check_cuts(problem, dice):
    """Return how many pieces the cuts made dearer at fractional allocations."""
    stage2, batches, raised = Stage2(problem), [], 0
    for _ in range(3):
        point = stage2.point(dice, whole=False)
        plain = stage2.solve(point)[0]
        for _ in range(3):
            tight, cuts = stage2.solve(point, Mode.TIGHT)
            assert (tight >= plain - 1e-5).all()
            batches.append(cuts)
        raised += (tight > plain + 1e-4).sum()
    cuts = Cuts.join(batches)
    for _ in range(20):
        plan = stage2.point(dice, whole=True)
        costs = stage2.solve(plan)[0]
        ceilings = np.where(cuts.pieces == NO_PIECE, 0.0, costs[cuts.pieces])
        judged = (cuts.pieces != NO_PIECE) | np.isfinite(costs).all()
        assert (cuts.heights(plan) <= ceilings + 1e-6)[judged].all()
    assert stage2.solve(plan, Mode.TIGHT)[0] == pytest.approx(costs, abs=1e-5)
    return raised


@pytest.mark.parametrize("family", ["integer", "binary", "mixed", "fleets"])
@pytest.mark.parametrize("widened", [0.0, 0.5])
def test_they_hold_for_every_plan(family, widened):
    raised = 0
    for seed in range(5):
        problem = fleets(seed) if family == "fleets" else draw(family, seed)
        problem = replace(problem, lower=problem.lower - widened, upper=problem.upper + widened)
        raised += check_cuts(problem, np.random.default_rng(seed))
    assert raised


@pytest.mark.parametrize("odd", [0.0, 0.2])
def test_flow_covers_hold_for_every_plan(odd):
    raised = 0
    for seed in range(4):
        problem = fixed_charge(seed, 5, 1 + seed % 2, 2, odd, soft=True)
        problem = replace(problem, anchor=problem.anchor / 3)
        raised += check_cuts(problem, np.random.default_rng(seed))
    assert raised > 8


def test_a_case_is_solved_plainly_if_its_duals_prove_nothing(monkeypatch):
    real = CompiledSolver.run_tightened

    def boastful(*given):
        cost, *proof = real(*given)
        return cost + 1.0, *proof

    monkeypatch.setattr(CompiledSolver, "run_tightened", boastful)
    stage2 = Stage2(fleets(0))
    point = stage2.point(np.random.default_rng(0), whole=False)
    assert stage2.solve(point, Mode.TIGHT)[0] == pytest.approx(stage2.solve(point)[0])


@pytest.fixture
def eager(tune):
    """Have them tried in problems that are too small to be given any."""
    tune(ScenarioCuts, first_round=0.1, descent_rounds=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_ends_at_the_optimum(eager, seed):
    reference = Reference(fleets(seed, 32, 16), *[(0, 0), (0.5, 0.3)][seed // 3])
    trial = search(reference, seed, ranks=1 + seed, method="tree", gap=1e-3)
    check_solved(trial.result, reference, 1e-3)
    assert trial.result.statistics["techniques"]["scenario-cuts"]["bound"] > 0


@pytest.mark.parametrize("disable", [[], ["scenario-cuts"], ["compiled-simplex"]])
def test_switches_that_turn_them_off(eager, disable):
    reference = Reference(fleets(0, 32, 16))
    result = alone(reference, method="tree", gap=0.02, disable=disable)
    check_solved(result, reference, 0.02)
    assert ("scenario-cuts" in result.statistics["techniques"]) != bool(disable)
