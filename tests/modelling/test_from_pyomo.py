import sys

import pytest
from small_models import assert_same_table, instance_of, on_ranks

import pbnb
from pbnb import InputError, Problem

pyo = pytest.importorskip("pyomo.environ")

DEMAND = {"calm": 2, "rush": 6}


@pytest.fixture(scope="module", autouse=True)
def _mpisppy_without_mpi():
    """Starting MPI in the test process would leak into every command that later tests run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "mpi4py", None)
        pytest.importorskip("mpisppy.utils.sputils")


def creator(name, late_price=3, probabilities=None, edit=None):
    from mpisppy.utils.sputils import attach_root_node

    model = pyo.ConcreteModel()
    model.later = pyo.Block()
    model.later.y = pyo.Var(within=pyo.NonNegativeReals)
    model.x = pyo.Var(["early"], within=pyo.NonNegativeIntegers)
    model.demand = pyo.Param(initialize=DEMAND[name], mutable=True)
    model.meet = pyo.Constraint(expr=model.x["early"] + model.later.y - model.demand >= 0)
    model.room = pyo.Constraint(expr=(1, model.x["early"] + 1, 11))
    model.cost = pyo.Objective(expr=model.x["early"] + late_price * model.later.y)
    attach_root_node(model, model.x["early"], [model.x])
    if probabilities:
        model._mpisppy_probability = probabilities[name]
    if edit:
        edit(model, name)
    return model


def vendor(edit=None, **keywords):
    given = {"probabilities": {"calm": 0.8, "rush": 0.2}, "edit": edit}
    return Problem.from_pyomo(creator, list(DEMAND), given, **keywords)


def test_the_vendor():
    result = pbnb.solve(vendor(), second_stage=True)
    assert result.objective == pytest.approx(4.4)
    assert result.first_stage == {"x[early]": 2}
    assert result.second_stage["rush"] == pytest.approx({"later.y": 4})


def test_uniform_probabilities_and_keywords():
    problem = Problem.from_pyomo(creator, list(DEMAND), {"late_price": 1.5})
    assert pbnb.solve(problem).objective == pytest.approx(2 + 0.5 * 4 * 1.5)


def test_each_scenario_is_created_once_among_the_ranks():
    calls = []
    root, *_ = on_ranks(3, lambda world: vendor(lambda _, n: calls.append(n))._instance(world))
    assert sorted(calls) == ["calm", "rush"]
    assert_same_table(root.scenarios, instance_of(vendor()).scenarios)


def test_maximising_with_a_random_constant_and_a_fixed_variable():
    def edit(model, name):
        model.price = pyo.Var()
        model.price.fix(3)
        model.cost.deactivate()
        spent = model.x["early"] + model.price * model.later.y
        model.profit = pyo.Objective(expr=5 * model.demand - spent, sense=pyo.maximize)

    assert pbnb.solve(vendor(edit)).objective == pytest.approx(5 * 2.8 - 4.4)


def test_a_variable_whose_coefficients_are_zero_in_the_first_scenario():
    def edit(model, name):
        model.gift = pyo.Var(bounds=(0, 1))
        usable = int(name == "rush")
        model.meet.set_value(model.x["early"] + model.later.y + usable * model.gift >= model.demand)
        model.limit = pyo.Constraint(expr=model.x["early"] + usable * model.gift <= 9)

    assert pbnb.solve(vendor(edit)).objective == pytest.approx(2 + 0.2 * 9)


def test_supplementary_variables_are_tied_as_in_mpisppys_extensive_form():
    from mpisppy.utils.sputils import attach_root_node

    def edit(model, name):
        model.spare = pyo.Var(bounds=(0, 1))
        model.idle = pyo.Constraint(expr=model.spare <= model.later.y + 1)
        attach_root_node(model, 0, [model.x], nonant_ef_suppl_list=[model.later.y])

    assert pbnb.solve(vendor(edit, first_rows=["room"])).objective == pytest.approx(6)


def three_stages(model, name):
    from mpisppy.scenario_tree import ScenarioNode

    node = ScenarioNode("ROOT_0", 0.5, 2, 0, [model.later.y], model, parent_name="ROOT")
    if name == "rush":
        model._mpisppy_node_list.append(node)


def other_first_stage(model, name):
    if name == "rush":
        model._mpisppy_node_list[0].nonant_vardata_list.append(model.later.y)


def ordered_set(model, name):
    model.sos = pyo.SOSConstraint(var=model.x, sos=1)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (three_stages, "rush has more stages than scenario calm"),
        (other_first_stage, "first stages differ: 'later.y'"),
        (ordered_set, "sos is a SOSConstraint"),
        (lambda m, _: m.meet.set_value(m.x["early"] * m.later.y >= 1), "meet is nonlinear"),
        (lambda m, _: m.cost.set_value(pyo.exp(m.later.y)), "cost is nonlinear"),
        (lambda m, _: m.cost.deactivate(), "0 active objectives"),
        (lambda m, _: delattr(m, "_mpisppy_node_list"), "no _mpisppy_node_list"),
        (lambda m, _: m.demand.set_value(float("nan")), "calm: .*meet"),
        (lambda m, n: m.x["early"].setub(DEMAND[n]), r"rush: .*x\[early\]"),
        (lambda m, n: m.room.set_value(m.x["early"] <= DEMAND[n]), "rush: .*room.*first_rows"),
        (lambda m, _: setattr(m, "_mpisppy_probability", 0.3), "sum to 0.6"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(edit, message):
    with pytest.raises(InputError, match=message):
        instance_of(vendor(edit))


def test_a_creator_that_returns_nothing():
    with pytest.raises(InputError, match="expected a concrete Pyomo model, not NoneType"):
        instance_of(Problem.from_pyomo(lambda name: None, ["only"]))
