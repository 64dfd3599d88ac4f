"""One creator, through mpi-sppy's own file writer and through `from_pyomo`."""

import sys
from types import SimpleNamespace

import pytest
from small_models import assert_same_table, instance_of, on_ranks

import pbnb
from pbnb import InputError, Problem

pyo = pytest.importorskip("pyomo.environ")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DEMAND = {"a": 2, "b": 6, "c": 9}
CHANCE = {"a": 0.5, "b": 0.3, "c": 0.2}


@pytest.fixture(scope="module", autouse=True)
def _mpisppy_without_mpi():
    """Starting MPI in the test process would leak into every command that later tests run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "mpi4py", None)
        pytest.importorskip("mpisppy.extensions.scenario_lp_mps_files")


def creator(name, fixed=None, room=False, constant="", spare=None, reverse=""):
    """Buy boxes of one or two now, or the rest later. As it stands, the optimum is 7.8."""
    from mpisppy.utils.sputils import attach_root_node

    model = pyo.ConcreteModel(name)
    model.one = pyo.Var(within=pyo.Integers, bounds=(0, 10))
    model.two = pyo.Var(within=pyo.Integers, bounds=(0, 10))
    model.late = pyo.Var(within=pyo.NonNegativeReals)
    model.spare = pyo.Var(bounds=(0, 3))
    supply = model.one + 2 * model.two + model.late
    cost = model.one + 2.5 * model.two + 3 * model.late + 10 * (name in constant)
    first, supplement = [model.one, model.two], None
    if spare in ("first", "second"):
        supply += int(name == "b") * model.spare
        first += [model.spare] * (spare == "first")
    elif spare == "supplement":
        supply, cost, supplement = supply + model.spare, cost + 0.5 * model.spare, [model.spare]
        model.link = pyo.Constraint(expr=model.spare <= model.one)
    model.meet = pyo.Constraint(expr=supply >= DEMAND[name])
    if room:
        model.room = pyo.Constraint(expr=(0.3, 0.1 * model.one + 0.7 * model.two + 0.1, 8.1))
    model.cost = pyo.Objective(expr=cost)
    if name in (fixed or {}):
        model.two.fix(fixed[name])
    attach_root_node(model, 0, first[:: -1 if name in reverse else 1], supplement)
    model._mpisppy_probability = CHANCE[name]
    return model


def direct(**keywords):
    return Problem.from_pyomo(creator, list(DEMAND), keywords)


@pytest.fixture
def written(tmp_path):
    from mpisppy.extensions.scenario_lp_mps_files import Scenario_lp_mps_files

    def write(**keywords):
        folder, settings = tmp_path / "models", SimpleNamespace(default_rho=1)
        options = {"write_scenario_lp_mps_files_dir": str(folder), "cfg": settings}
        hub = SimpleNamespace(
            options={"write_lp_mps_extension_options": options},
            local_scenarios={name: creator(name, **keywords) for name in DEMAND},
            all_nodenames=["ROOT"],
        )
        Scenario_lp_mps_files(hub).pre_iter0()
        return folder

    return write


def optimum(problem):
    return pytest.approx(pbnb.solve(problem, method="extensive").objective)


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [({}, 7.8), ({"constant": "a"}, 12.8), ({"constant": "c"}, 9.8), ({"spare": "second"}, 6.6)],
)
def test_constants_and_recourse_that_only_some_files_have(written, keywords, expected):
    assert optimum(pbnb.read(written(**keywords))) == expected


@pytest.mark.parametrize(
    ("keywords", "message", "expected"),
    [
        ({"spare": "first"}, "a.lp: .* lacks 'spare'. That is taken to mean unused", 6.6),
        ({"fixed": dict.fromkeys("abc", 2)}, "no scenario's file has 'two'", 8.8),
        ({"fixed": {"a": 2}}, r"a.lp: .* lacks 'two'.* constant implies \(2\)", 8.8),
        ({"fixed": {"b": 4}, "constant": "abc"}, r"constant implies \(4\)", 20.6),
        ({"fixed": {"c": 2}, "room": True, "constant": "b"}, r"c.lp: .* rows imply \(2\)", 11.8),
        ({"fixed": {"a": 3, "b": 3}, "room": True}, r"rows imply \(3\)", 9.3),
    ],
)
def test_a_first_stage_variable_that_is_fixed_or_unused(written, keywords, message, expected):
    with pytest.warns(UserWarning, match=message):
        problem = pbnb.read(written(**keywords))
    assert optimum(problem) == expected
    assert optimum(direct(**keywords)) == expected


def test_a_fixed_value_that_the_files_do_not_show_is_refused(written):
    with pytest.raises(InputError, match=r"b.lp: .* 'two'.* do not show at what value"):
        pbnb.read(written(fixed={"b": 2}, constant="c"))


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"a": 2, "c": 3}, "fixed at 2 in scenario a, but is fixed at 3 in scenario c"),
        ({"b": -1}, "fixed at -1 in scenario b, but is from 0 to 10 in scenario a"),
    ],
)
def test_fixed_values_that_clash_are_refused(written, fixed, message):
    with pytest.raises(InputError, match=message):
        instance_of(direct(fixed=fixed))
    with pytest.raises(InputError, match="do not show at what value"):
        pbnb.read(written(fixed=fixed, room=True))


def test_a_variable_is_fixed_alike_on_several_ranks():
    root, *_ = on_ranks(3, lambda world: direct(fixed={"c": 2})._instance(world))
    assert (root.core.column_lower[1], root.core.column_upper[1]) == (2, 2)
    assert_same_table(root.scenarios, instance_of(direct(fixed={"c": 2})).scenarios)


def test_lists_in_different_orders_are_refused(written):
    with pytest.raises(InputError, match="scenario a lists 'one' where b lists 'two'"):
        instance_of(direct(reverse="b"))
    with pytest.raises(InputError, match=r"b_nonants.json: .* another order"):
        pbnb.read(written(reverse="b"))


def test_supplementary_variables_are_warned_of_until_they_are_listed(written):
    folder = written(spare="supplement")
    with pytest.warns(UserWarning, match="second stage has 'spare'.*nonant_ef_suppl_list"):
        pbnb.read(folder)
    (folder / "first_stage.txt").write_text("one\ntwo\nspare\n")
    with pytest.warns(UserWarning, match="equally likely.*probabilities.csv"):
        pbnb.read(folder)
    (folder / "probabilities.csv").write_text("a,0.5\nb,0.3\nc,0.2\n")
    assert optimum(pbnb.read(folder)) == 6.3
    assert optimum(direct(spare="supplement")) == 6.3
