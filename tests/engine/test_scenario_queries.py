"""Queries that give each case its own copy of stage 1, against brute force and weak duality."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest
from built_cases import COLUMNS, Ragged
from engine_cases import known
from scipy import optimize

import pbnb
from pbnb.engine.assignments import with_blocks
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.runtime.watch import Watch
from pbnb.stage2.cluster import Cluster, Subproblem
from pbnb.stage2.request import Mode, Request, Response
from pbnb.transport.memory import Alone

pytestmark = pytest.mark.filterwarnings("error")

INTEGER, SEEDS = ["binary-links", "integer-links"], range(14)


class Stage2:
    """All of stage 2, in the engine's cost unit, with at most so many pieces."""

    def __init__(self, problem, pieces=1000, split=True, compiled=True):
        setup = Setup.of(problem, Options(), 1)
        prepared = setup.prepared
        parts = replace(setup, partition=prepared.source.partition(pieces, split, True)).parts
        self.master, self.pieces, self.unit = parts.master_problem, parts.pieces, prepared.factor
        self.first = self.master.model
        self.chances = np.concatenate([piece.probabilities for piece in parts.pieces])
        self.cluster = Cluster(parts.blocks, self.first, Watch(), True, compiled)
        subproblems = [Subproblem(piece) for piece in parts.pieces]
        self.cluster.add(with_blocks(subproblems, prepared.original, prepared.scaling))

    def ask(self, request):
        batches = itertools.groupby(self.pieces, lambda piece: piece.block)
        indices = ([piece.index for piece in batch] for _, batch in batches)
        return Response.join([self.cluster.solve(each, request) for each in indices])

    def query(self, multipliers=None, **settings):
        nowhere = np.zeros(self.master.columns)
        return self.ask(Request(nowhere, Mode.LAGRANGIAN, multipliers=multipliers, **settings))

    def plans(self, box):
        """Return every plan in a box, and the exact response at each."""
        sides = (np.arange(lower, upper + 1) for lower, upper in zip(*box, strict=True))
        plans = [x for x in map(np.array, itertools.product(*sides)) if self.first.admits(x)]
        return np.array(plans), [self.ask(Request(plan, Mode.MIP)) for plan in plans]


def check_cuts(found, plans, exact):
    for plan, true in zip(plans, exact, strict=True):
        assert (found.cuts.heights(plan) <= true.costs[found.cuts.pieces] + 1e-6).all()


def check_against_brute_force(stage2, dice, by_case):
    first, starts = stage2.first, stage2.master.piece_starts
    cut_off = dice.random(len(first.cost)) < 0.3
    box = first.lower, np.where(cut_off, np.floor((first.lower + first.upper) / 2), first.upper)
    rows = len(stage2.chances) if by_case else len(stage2.pieces)
    multipliers = dice.normal(0, 2, (rows, len(first.cost)))
    found = stage2.query(multipliers, box=box, by_case=by_case)
    plans, exact = stage2.plans(box)
    if not len(plans):
        assert (found.costs == np.inf).all()
        return
    own = multipliers if by_case else np.repeat(multipliers, np.diff(starts), axis=0)
    values = np.array([each.case_costs for each in exact]) + plans @ own.T
    least = values.min(axis=0)
    assert found.case_costs == pytest.approx(least, abs=1e-6)
    assert found.case_bounds == pytest.approx(least, abs=1e-6)
    for case in np.flatnonzero(np.isfinite(least)):
        (at,) = np.flatnonzero((plans == found.copies[case]).all(axis=1))
        assert values[at, case] == pytest.approx(least[case], abs=1e-6)
    assert np.isnan(found.copies[least == np.inf]).all()
    assert found.cuts.pieces.tolist() == np.flatnonzero(np.isfinite(found.bounds)).tolist()
    if np.isfinite(least).all():
        assert stage2.master.weights @ found.bounds == pytest.approx(stage2.chances @ least)
        if not by_case:
            slopes = found.cuts.slopes(len(first.cost))
            assert slopes == pytest.approx(-multipliers)
            assert found.cuts.constants == pytest.approx(found.bounds)
    check_cuts(found, plans, exact)


@pytest.mark.parametrize("family", INTEGER)
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("pieces", [1, 1000])
def test_against_brute_force(family, seed, pieces):
    stage2 = Stage2(known(family, seed).problem.instance(), pieces, compiled=seed % 4 > 0)
    dice = np.random.default_rng(seed)
    for by_case in (False, True):
        check_against_brute_force(stage2, dice, by_case)


def test_those_problems_have_blocks_and_pieces_of_several_cases():
    problems = [known(family, seed).problem for family in INTEGER for seed in SEEDS]
    every = [Stage2(problem.instance(), 1) for problem in problems]
    assert any(len(each.master.links) > 1 and len(each.chances) > 3 for each in every)
    random = {name for each in every for b in each.cluster.blocks.values() for name in b.random}
    assert {"cost", "matrix", "technology", "upper"} <= random


def test_scenarios_of_different_shapes_before_and_after_a_loan():
    stage2 = Stage2(Ragged(0, integer=True).source(Alone(), Options()))
    check_against_brute_force(stage2, np.random.default_rng(0), by_case=False)
    stage2.cluster.add([pickle.loads(pickle.dumps(stage2.cluster.remove(2)))])
    check_against_brute_force(stage2, np.random.default_rng(1), by_case=True)


@pytest.mark.parametrize("family", ["continuous", "mixed", "continuous-links"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("relaxed", [False, True])
def test_each_scenarios_minimum_is_that_of_its_own_model(family, seed, relaxed):
    dense = known(family, seed).problem
    stage2, columns = Stage2(dense.instance(), split=False), dense.first_columns
    multipliers = np.random.default_rng(seed).normal(0, 1, (len(stage2.pieces), columns))
    box = dense.anchor - 3, dense.anchor + 3
    found = stage2.query(multipliers, box=box, relaxed=relaxed)
    for k, case in enumerate(stage2.master.case_of[0]):
        lower, upper = dense.lower[k].copy(), dense.upper[k].copy()
        lower[:columns], upper[:columns] = np.clip(box, lower[:columns], upper[:columns])
        rounded = dense.integer & ((np.arange(len(lower)) < columns) | (not relaxed))
        true = optimize.milp(
            np.append(multipliers[case], dense.cost[k, columns:] / stage2.unit),
            integrality=dense.integer & (not relaxed),
            bounds=(
                np.where(rounded, np.ceil(lower), lower),
                np.where(rounded, np.floor(upper), upper),
            ),
            constraints=(dense.matrix[k], dense.row_lower[k], dense.row_upper[k]),
            options={"mip_rel_gap": 0.0},
        )
        assert found.case_bounds[case] == pytest.approx(true.fun, abs=1e-5)


@pytest.mark.parametrize("family", ["mixed", "incomplete", "integer-links", "continuous-links"])
@pytest.mark.parametrize("seed", range(6))
def test_weak_duality(family, seed):
    reference = known(family, seed)
    stage2, dice = Stage2(reference.problem.instance(), 3), np.random.default_rng(seed)
    centre = reference.problem.anchor if reference.plan is None else reference.plan
    master, box = stage2.master, (centre - 5, centre + 5)
    for spread in (0.0, 0.3, 3.0):
        noise = dice.normal(0, spread, (len(stage2.chances), master.columns))
        multipliers = noise + (master.model.cost - stage2.chances @ noise) / stage2.chances.sum()
        relaxed, exact = (
            master.constant
            + master.weights @ stage2.query(multipliers, by_case=True, box=box, relaxed=each).bounds
            for each in (True, False)
        )
        assert -np.inf < relaxed <= exact + 1e-6
        assert exact <= reference.cost_of(centre) / abs(stage2.unit) + 1e-6


def test_with_one_scenario_the_bound_is_the_optimum():
    problem = Ragged(2, count=1, integer=True, most=3)
    stage2 = Stage2(problem.source(Alone(), Options()))
    found = stage2.query(stage2.first.cost.reshape(1, COLUMNS))
    optimum = stage2.unit * (stage2.master.constant + found.bounds[0])
    assert optimum == pytest.approx(problem.optimum())
    assert problem.optimum(plan=found.copies[0]) == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(6))
def test_the_cuts_over_a_box_hold_in_it(seed):
    stage2 = Stage2(known("integer-links", seed).problem.instance(), 2)
    box = stage2.first.lower, stage2.first.upper
    plans, exact = stage2.plans(box)
    found = stage2.ask(Request(plans[0], Mode.BOX, box))
    check_cuts(found, plans, exact)
    assert set(found.cuts.pieces) == set(range(len(stage2.pieces)))
    relaxed = stage2.ask(Request(plans[0])).costs
    assert (found.bounds >= relaxed - 1e-6)[np.isfinite(relaxed)].all()


def odd_or_even(sides, probabilities, pieces=1000):
    """Minimise y subject to x - 2y = side, in integers from zero up."""
    first = {"cost": [1], "integer": [True]}
    second = {
        "cost": [1],
        "technology": [[1]],
        "recourse": [[-2]],
        "row_lower": 0,
        "integer": [True],
    }
    scenarios = [
        pbnb.Scenario(probability=chance, row_lower=[side], row_upper=[side])
        for side, chance in zip(sides, probabilities, strict=True)
    ]
    return Stage2(pbnb.Problem.from_arrays(first, second, scenarios)._own_instance(), pieces)


def test_an_infeasible_or_unbounded_case_has_no_cut_and_no_copy():
    stage2 = odd_or_even([2, 3], [0.5, 0.5])
    only_four = np.array([4.0]), np.array([4.0])
    found = stage2.query(box=only_four)
    assert found.costs.tolist() == found.bounds.tolist() == [1, np.inf]
    assert found.cuts.pieces.tolist() == [0] and np.isnan(found.copies[1, 0])
    assert stage2.query(box=only_four, relaxed=True).costs.tolist() == [1, 0.5]
    for empty in ([4.2, 4.8], [5.0, 4.0]):
        assert (stage2.query(box=np.array(empty)[:, None]).bounds == np.inf).all()
    found = stage2.query(np.array([[-1.0], [1.0]]))
    assert found.costs.tolist() == found.bounds.tolist() == [-np.inf, 3]
    assert found.cuts.pieces.tolist() == [1] and np.isnan(found.copies[0, 0])


def test_an_unbounded_relaxation_without_integer_points_is_infeasible():
    stage2, falling = odd_or_even([0.5], [1.0]), np.array([[-1.0]])
    assert stage2.query(falling, relaxed=True).bounds.tolist() == [-np.inf]
    assert stage2.query(falling).bounds.tolist() == [np.inf]


def test_a_case_that_never_happens_must_be_feasible_but_may_be_unbounded():
    stage2 = odd_or_even([2, 3], [1.0, 0.0], pieces=1)
    found = stage2.query(np.array([[1.0], [-1.0]]), by_case=True)
    assert (found.case_bounds.tolist(), found.bounds.tolist()) == ([2, -np.inf], [2])
    assert stage2.query(box=np.array([[4.0], [4.0]])).bounds.tolist() == [np.inf]
