import re
import sys

import cloudpickle
import numpy as np
import pytest
from scipy import sparse
from small_models import assert_same_table, instance_of, on_ranks, vendor

import pbnb
from pbnb import InputError, Scenario

NAN, INF = float("nan"), float("inf")


def test_defaults_and_layout():
    problem = pbnb.Problem.from_arrays(
        {"cost": [1, 2]}, {"cost": [3], "recourse": [[4]], "row_upper": 1e30}, [Scenario()] * 4
    )
    instance = instance_of(problem)
    core = instance.core
    assert (core.first_columns, core.first_rows, core.periods) == (2, 0, None)
    assert core.column_names == ["x0", "x1", "y0"]
    assert core.matrix.toarray().tolist() == [[0, 0, 4]]
    assert core.column_lower.tolist() == [0, 0, 0]
    assert (core.row_lower[0], core.row_upper[0]) == (-INF, INF)
    assert instance.scenarios.probabilities.tolist() == [0.25] * 4


@pytest.mark.parametrize("form", [np.array, sparse.csc_matrix, sparse.coo_array, sparse.dok_array])
def test_whole_arrays_come_back_and_only_differences_are_kept(form):
    random = np.random.default_rng(0)

    def draw():
        shapes = {"cost": 5, "row_lower": 4, "technology": (4, 3), "recourse": (4, 5)}
        return {key: random.choice([0.0, 0.0, 1.0, 0.1], shape) for key, shape in shapes.items()}

    def given(arrays):
        return {key: form(each) if each.ndim == 2 else each for key, each in arrays.items()}

    base, others = draw(), [draw(), draw()]
    first = {"cost": [1, 1, 1], "matrix": [[1, 1, 1]], "row_upper": [1]}
    scenarios = [Scenario(**given(each)) for each in others]
    instance = instance_of(pbnb.Problem.from_arrays(first, given(base), scenarios))
    for index, arrays in enumerate(others):
        model = instance.scenario(index)
        matrix = np.hstack([arrays["technology"], arrays["recourse"]])
        np.testing.assert_array_equal(model.matrix.toarray()[1:], matrix)
        np.testing.assert_array_equal(model.cost[3:], arrays["cost"])
        np.testing.assert_array_equal(model.row_lower[1:], arrays["row_lower"])
    varying = sum(((others[0][k] != base[k]) | (others[1][k] != base[k])).sum() for k in base)
    assert len(instance.scenarios.positions) == varying


def test_arrays_indices_and_names_agree():
    ways = [
        Scenario(cost=[5], row_upper=[9], column_upper=[7], technology=[[2]], recourse=[[0]]),
        Scenario(None, None, {0: 5}, None, {0: 9}, None, {0: 7}, {(0, 0): 2}, {(0, 0): 0}),
        Scenario(
            cost={"y": 5},
            row_upper={"meet": 9},
            column_upper={"y": 7},
            technology={("meet", "x"): 2},
            recourse={("meet", "y"): 0},
        ),
    ]
    assert instance_of(vendor(scenarios=ways)).scenarios.values.tolist() == [[5, 7, 9, 2, 0]] * 3


def test_arrays_reused_by_the_caller_change_nothing():
    buffer, cost = np.zeros(1), np.ones(1)

    def build(k):
        buffer[0] = k
        return Scenario(row_lower=buffer)

    problem = vendor(first={"cost": cost}, scenarios=build, count=4)
    cost[0] = 99
    instance = instance_of(problem)
    assert instance.scenarios.values.ravel().tolist() == [0, 1, 2, 3]
    assert instance.core.cost[0] == 1


def one(**changes):
    return {"scenarios": [Scenario(**changes)]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"first": {"costs": [1]}}, "unknown key 'costs'; did you mean 'cost'?"),
        ({"first": {"cost": None}}, "first['cost'] is missing"),
        ({"first": {"cost": [[1]]}}, "first['cost'] has shape (1, 1)"),
        ({"first": {"cost": [NAN]}}, "first['cost'][0] is NaN"),
        ({"first": {"cost": ["1"]}}, "first['cost'] must hold real numbers"),
        ({"first": {"cost": [1j]}}, "first['cost'] must hold real numbers"),
        ({"first": {"matrix": [[1, 2]]}}, "first['matrix'] has shape (1, 2)"),
        ({"first": {"matrix": [[1], [1, 2]]}}, "first['matrix'] must hold real numbers"),
        ({"first": {"row_upper": None}}, "neither 'row_lower' nor 'row_upper'"),
        ({"first": {"row_upper": [1, 2]}}, "first['row_upper'] has shape (2,), but (1,)"),
        ({"first": {"integer": [2]}}, "first['integer'] must hold True or False"),
        ({"first": {"periods": [0.5]}}, "first['periods'] must hold whole numbers"),
        ({"first": {"column_names": "x"}}, "must be a list of names"),
        ({"first": {"column_names": ["y"]}}, "duplicate column name: 'y'"),
        ({"first": {"row_names": ["meet"]}}, "duplicate row name: 'meet'"),
        ({"second": {"recourse": None}}, "second['recourse'] is missing"),
        ({"second": {"recourse": [[INF]]}}, "second['recourse'][0, 0] is infinite"),
        ({"second": {"technology": [[1], [1]]}}, "second['technology'] has shape (2, 1)"),
        ({"second": {"column_lower": INF}}, "second['column_lower'][0] is infinite"),
        ({"constant": NAN}, "constant must be one finite number"),
        ({"maximise": "no"}, "maximise must be True or False"),
        ({"scenarios": []}, "scenarios is empty"),
        ({"scenarios": [{}]}, "scenario 0 must be a pbnb.Scenario"),
        ({"scenarios": Scenario()}, "scenarios must be a list or a function"),
        ({"scenarios": print}, "count is needed"),
        ({"scenarios": print, "count": 0}, "count must be a whole number of at least 1"),
        ({"count": 3}, "count is 3, but 2 scenarios"),
        ({"scenarios": [Scenario(1.5), Scenario(-0.5)]}, "S1 has a negative probability"),
        ({"scenarios": [Scenario(0.5), Scenario(0.498)]}, "sum to 0.998"),
        ({"scenarios": [Scenario(1), Scenario()]}, "S1 has no probability"),
        ({"scenarios": [Scenario(name="a")] * 2}, "duplicate scenario name: 'a'"),
        (one(probability=NAN), "S0: probability must be one finite number"),
        (one(name="wet", cost=[1, 2]), "scenario 0 (wet): cost has shape (2,)"),
        (one(row_lower={"meet": NAN}), "row_lower['meet'] is NaN"),
        (one(row_lower={"meat": 1}), "did you mean 'meet'?"),
        (one(row_lower={"meet": 1, 0: 2}), "twice"),
        (one(column_upper={"x": 1}), "'x' is in the other stage"),
        (one(cost={-1: 1}), "-1 is not an index"),
        (one(recourse={(0, 1): 1}), "1 is not an index of a second-stage column"),
        (one(technology={0: 1}), "not a (row, column) pair"),
        (one(recourse=sparse.csr_array([[NAN]])), "recourse[0, 0] is NaN"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        vendor(**arguments)


@pytest.mark.filterwarnings("ignore:.*probabilities")
def test_probabilities_near_one_are_used_as_written():
    table = instance_of(vendor(scenarios=[Scenario(0.5), Scenario(0.4995)])).scenarios
    assert table.probabilities.tolist() == [0.5, 0.4995]


def varied(k):
    return Scenario(row_lower=[k], cost={0: 4} if k % 2 else None)


@pytest.mark.parametrize("size", [2, 3, 9])
def test_ranks_share_the_calls_once_and_build_the_same_table(size):
    calls = []

    def work(world):
        problem = vendor(scenarios=lambda k: calls.append((k, world.rank)) or varied(k), count=7)
        problem._instance(world)
        return problem._instance(world)

    root, *others = on_ranks(size, work)
    assert sorted(calls) == [(k, k % size) for k in range(7)]
    assert others == [None] * (size - 1)
    assert_same_table(root.scenarios, instance_of(vendor(scenarios=varied, count=7)).scenarios)


def test_a_problem_already_built_on_some_ranks_leaves_none_waiting():
    for early in (0, 1):

        def work(world, early=early):
            problem = vendor(scenarios=varied, count=4)
            if world.rank == early:
                instance_of(problem)
            return problem.mean_value()._instance(world)

        root, other = on_ranks(2, work)
        assert root.scenarios.values.tolist() == [[3.5, 1.5]]
        assert other is None


def test_bad_input_on_one_rank_is_raised_on_all_alike():
    def build(k):
        return Scenario(cost=[NAN if k >= 2 else 1])

    errors = on_ranks(3, lambda world: vendor(scenarios=build, count=6)._instance(world))
    assert {(type(each), str(each)) for each in errors} == {
        (InputError, "scenario 2: cost[0] is NaN")
    }


@pytest.mark.parametrize("fail", [lambda: 1 / 0, lambda: sys.exit("enough")])
def test_a_users_exception_stops_every_rank_and_shows_once(fail):
    def my_builder(k):
        return fail() if k else Scenario()

    errors = on_ranks(3, lambda world: vendor(scenarios=my_builder, count=6)._instance(world))
    assert all(isinstance(each, pbnb.SolverError) for each in errors)
    assert [str(each).count("in my_builder") for each in errors] == [1, 0, 0]


def test_alone_a_users_exception_is_their_own():
    with pytest.raises(ZeroDivisionError):
        instance_of(vendor(scenarios=lambda k: 1 / 0, count=1))


def test_a_deferred_problem_is_made_on_the_root_alone():
    calls = []

    def work(world):
        problem = pbnb.Problem._deferred(lambda: calls.append(world.rank) or vendor())
        return problem.sample(5, seed=1)._instance(world)

    root, _ = on_ranks(2, work)
    assert calls == [0]
    assert len(root.scenarios) == 5


def test_problems_survive_cloudpickle():
    lazy = vendor(scenarios=lambda k: Scenario(row_lower=[k]), count=3)
    for problem in (vendor(), lazy, lazy.sample(4, 1), pbnb.Problem._deferred(vendor)):
        copy = cloudpickle.loads(cloudpickle.dumps(problem))
        assert_same_table(instance_of(copy).scenarios, instance_of(problem).scenarios)


def test_a_latin_hypercube_has_the_exact_shares():
    table = instance_of(vendor().sample(10, 3, latin_hypercube=True)).scenarios
    assert sorted(table.values.ravel()) == [2] * 8 + [6] * 2


def test_written_files_hold_the_same_problem(tmp_path):
    import highspy

    vendor().write_smps(tmp_path / "vendor")
    again = instance_of(pbnb.read(tmp_path / "vendor"))
    assert_same_table(again.scenarios, instance_of(vendor()).scenarios)

    vendor().write_extensive(tmp_path / "whole.mps")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "whole.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(4.4)
