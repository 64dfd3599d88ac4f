import re

import cloudpickle
import highspy
import pytest
from small_models import demands, instance_of

import pbnb
from pbnb import InputError, Problem, Scenario


def model(demand=2, price=1, room=10, integer_recourse=False, spot=False):
    """The vendor, with its second stage written first."""
    highs = highspy.Highs()
    highs.silent()
    y = (highs.addIntegral if integer_recourse else highs.addVariable)(obj=3, name="y")
    x = highs.addIntegral(obj=price, name="x")
    supply = x + y
    if spot:
        z = highs.addVariable(obj=2, name="z")
        highs.addConstr(z <= 1, name="spot")
        supply = supply + z
    highs.addConstr(supply >= demand, name="meet")
    highs.addConstr(x <= room, name="room")
    return highs


@pytest.mark.parametrize(
    "scenarios",
    [
        lambda: demands(),
        lambda: [(0.8, model()), (0.2, model(6))],
        lambda: [(0.8, model()), Scenario(0.2, row_lower={"meet": 6})],
        lambda: (model(6 if k == 0 else 2) for k in range(5)),
    ],
)
def test_changes_and_whole_models_give_the_vendor(scenarios):
    problem = cloudpickle.loads(cloudpickle.dumps(Problem.from_highs(model(), ["x"], scenarios())))
    core = instance_of(problem).core
    assert (core.column_names, core.row_names, core.first_rows) == (["x", "y"], ["room", "meet"], 1)
    result = pbnb.solve(problem)
    assert result.objective == pytest.approx(4.4)
    assert result.first_stage == {"x": 2}


def test_a_function_may_return_models_and_variables_may_name_the_first_stage():
    highs = model()
    highs.run()  # Solving turns the matrix from rows to columns.
    problem = Problem.from_highs(highs, highs.getVariables()[1:], model, count=3)
    instance = instance_of(problem)
    assert instance.core.matrix.toarray().tolist() == [[1, 0], [1, 1]]
    assert instance.scenarios.values.ravel().tolist() == [0, 1, 2]


@pytest.mark.parametrize("spot_in_core", [False, True])
def test_second_stages_may_have_different_rows_and_columns(spot_in_core):
    scenarios = [(0.7, model()), (0.1, model(6)), (0.2, model(6, spot=True))]
    result = pbnb.solve(Problem.from_highs(model(spot=spot_in_core), ["x"], scenarios))
    assert result.objective == pytest.approx(2 + 0.1 * 12 + 0.2 * (2 + 9))


def test_sense_constant_and_missing_names():
    highs = highspy.Highs()
    highs.silent()
    x, y = highs.addVariable(ub=4), highs.addVariable()
    highs.addConstr(y <= x)
    highs.setObjective(7 - x + 3 * y, highspy.ObjSense.kMaximize)
    result = pbnb.solve(Problem.from_highs(highs, [x], [Scenario(column_upper=[1]), Scenario()]))
    assert result.objective == pytest.approx(7 - 4 + 1.5 + 6)
    assert result.first_stage == pytest.approx({"c0": 4})


def test_first_rows_lets_a_row_of_first_stage_columns_vary():
    problem = Problem.from_highs(model(), ["x"], [model(), model(room=1)], first_rows=[])
    assert pbnb.solve(problem).objective == pytest.approx(1 + 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda: {"model": "vendor.mps"}, "model must be a highspy.Highs"),
        (lambda: {"first_stage": ["xx"]}, "no column is named 'xx'; did you mean 'x'?"),
        (lambda: {"first_stage": []}, "the first stage has no columns"),
        (lambda: {"first_stage": ["x", "y"]}, "every column is in the first stage"),
        (lambda: {"first_rows": ["meet"]}, "'meet' does not hold first-stage columns alone"),
        (lambda: {"scenarios": [3]}, "scenario 0 must be a pbnb.Scenario, a highspy.Highs"),
        (lambda: {"scenarios": [Scenario(row_upper={"room": 1})]}, "'room' is in the other stage"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Problem.from_highs(
            **{"model": model(), "first_stage": ["x"], "scenarios": demands(), **arguments()}
        )


@pytest.mark.parametrize(
    ("change", "name"), [({"room": 9}, "room"), ({"integer_recourse": 1}, "y")]
)
def test_what_may_not_differ_is_named(change, name):
    with pytest.raises(InputError, match=rf"scenario 1: .*\b{name}\b"):
        Problem.from_highs(model(), ["x"], [model(), model(**change)])


def test_what_is_not_linear_is_refused():
    highs = model()
    highs.passHessian(2, 1, highspy.HessianFormat.kTriangular, [0, 1, 1], [0], [1.0])
    with pytest.raises(InputError, match="quadratic"):
        Problem.from_highs(highs, ["x"], demands())
    highs = model()
    highs.changeColIntegrality(0, highspy.HighsVarType.kSemiContinuous)
    with pytest.raises(InputError, match="'y' is semi-continuous"):
        Problem.from_highs(highs, ["x"], demands())


def test_an_objective_that_replaces_the_columns_costs_is_refused():
    highs = highspy.Highs()
    highs.silent()
    highs.addConstr(highs.addVariable(obj=1, name="x") + highs.addVariable(obj=3, name="y") >= 2)
    objective = highspy.HighsLinearObjective()
    objective.weight, objective.coefficients = 1.0, [3.0, 1.0]
    highs.addLinearObjective(objective)
    with pytest.raises(InputError, match="addLinearObjective is not supported"):
        Problem.from_highs(highs, ["x"], [Scenario()])
