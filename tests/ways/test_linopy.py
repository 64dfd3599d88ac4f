"""linopy models and PyPSA networks go in, and come back as after any solver."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import pbnb
from oracle.flat import Flat

linopy = pytest.importorskip("linopy")
pd = pytest.importorskip("pandas")
pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

EXAMPLE = Path(__file__).parents[2] / "examples/grid_pypsa.py"
QUIET = {"solver_name": "highs", "log_to_console": False, "mip_rel_gap": 0.0}


def network(kind):
    grid = runpy.run_path(str(EXAMPLE))["grid"]()
    if "modular" in kind:
        grid.generators.loc[grid.generators.carrier == "gas", "p_nom_mod"] = 170.0
    if "cap" in kind:
        grid.add(
            "GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=5000
        )
    if "cvar" in kind:
        grid.set_risk_preference(alpha=0.6, omega=0.5)
    grid.optimize.create_model(include_objective_constant=True)
    if "mean" in kind:
        burnt = grid.model["Generator-p"].sel(name=[f"bus{at} gas" for at in range(3)])
        grid.model.add_constraints(burnt.sum() <= 1500, name="mean-gas")
    return grid


def faults(model):
    """Check the values and duals that the linopy model holds against its own matrices."""
    held, flat = model.matrices, Flat()
    for at, kind in enumerate(held.vtypes):
        flat.columns[at] = held.c[at], held.lb[at], held.ub[at], kind != "C"
    for at, (sense, side) in enumerate(zip(held.sense, held.b, strict=True)):
        row = held.A[[at]]
        sides = -np.inf if sense == "<" else side, np.inf if sense == ">" else side
        flat.rows[at] = dict(zip(row.indices, row.data, strict=True)), *sides
    return flat.faults(dict(enumerate(held.sol)), dict(enumerate(held.dual)))


@pytest.mark.parametrize("kind", ["cvar cap", "mean", "modular"])
def test_a_network_comes_back_with_its_prices(kind):
    ours = network(kind)
    problem = pbnb.Problem.from_linopy(ours)
    problem.load(result := pbnb.solve(problem, duals=True, method="tree", gap=1e-6))
    assert (result.status, list(result.scenario_costs)) == ("optimal", ["year0", "year1", "year2"])
    assert faults(ours.model) == []
    assert ours.buses_t.marginal_price.shape == (24, 9)
    assert ours.buses_t.marginal_price.to_numpy().max() > 0
    assert "modular" not in kind or ours.generators.p_nom_opt["year0", "bus0 gas"] in (510, 680)
    assert "cap" not in kind or ours.model.constraints["GlobalConstraint-co2"].dual.min() < 0
    assert "mean" not in kind or ours.model.constraints["mean-gas"].dual < 0

    def figures():
        return [ours.objective, ours.statistics.capex().sum(), *ours.generators.p_nom_opt]

    found = figures()
    assert ours.optimize.solve_model(**QUIET) == ("ok", "optimal")
    assert found == pytest.approx(figures(), rel=1e-5, abs=1e-2)


def test_the_example_prints_the_optimum(capsys):
    grid = runpy.run_path(str(EXAMPLE), run_name="__main__")["network"]
    (printed,) = re.findall(r"^optimal: expected cost (\S+)$", capsys.readouterr().out, re.M)
    assert faults(grid.model) == []
    grid.optimize.solve_model(**QUIET)
    assert float(printed) == pytest.approx(grid.objective, rel=1e-8)


def stalls(dimension="scenario", **scaling):
    """Stock is bought at 2 and sold at 5. On one day one of the two stalls is shut."""
    model = linopy.Model()
    days, places = pd.Index(["wet", "dry"], name=dimension), pd.Index([1, 2], name="stall")
    demand = pd.DataFrame([[2, 3], [8, 0]], days, places)
    stock = model.add_variables(0, 6, [places], name="stock", integer=True)
    sold = model.add_variables(0, demand, name="sold", mask=demand > 0, **scaling)
    model.add_constraints(sold - stock <= 0, name="room", mask=demand > 0, **scaling)
    model.add_objective(2.5 * sold.sum() - 2 * stock.sum(), sense="max")
    return model


@pytest.mark.parametrize("scaling", [{}, {"scaling": 8.0}])
def test_a_masked_maximisation_on_local_ranks(scaling):
    model = stalls("day", **scaling)
    problem = pbnb.Problem.from_linopy(model, "day")
    problem.load(result := pbnb.solve(problem, ranks=2, duals=True))
    assert result.first_stage == {"stock[1]": 6, "stock[2]": 3}
    assert model.objective.value == result.objective == 2.5 * 11 - 18
    assert model.solution["sold"].fillna(-1).values.tolist() == [[2, 3], [6, -1]]
    assert model.constraints["room"].dual.sel(day="dry", stall=1) == 2.5


def test_refusals():
    with pytest.raises(pbnb.InputError, match=r"dimension 'scenario'.*they have day, stall"):
        pbnb.Problem.from_linopy(stalls("day"))
    with pytest.raises(pbnb.InputError, match="share no decision"):
        pbnb.Problem.from_linopy(stalls(), "stall")
    model = stalls()
    model.add_objective((model["stock"] * model["stock"]).sum(), overwrite=True)
    with pytest.raises(pbnb.InputError, match="a quadratic objective"):
        pbnb.Problem.from_linopy(model)
    model = stalls()
    model.add_constraints(model["sold"].sel(scenario="wet", stall=1) >= 3, name="promise")
    problem = pbnb.Problem.from_linopy(model)
    result = pbnb.solve(problem)
    assert result.conflict["scenarios"]["wet"]["rows"] == ["promise"]
    with pytest.raises(pbnb.InputError, match="no solution to load: its status is infeasible"):
        problem.load(result)
