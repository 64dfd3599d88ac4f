"""The generated families: their names, their structure, and that a seed repeats."""

import numpy as np
import pytest

import pbnb
from bench.cases import find_cases
from bench.confirmation import plan_cost
from bench.generators import FAMILIES, SETS, Recipe
from bench.models import read_instance
from bench.peers import extensive

TINY = [
    "fixed-charge-8x20x3",
    "multicommodity-5x12x3x3",
    "expansion-3x6x2",
    "modular-3x2x2",
    "lot-sizing-2x3x2",
    "covering-10x8x3",
    "assignment-2x4x3",
]


def written(name, folder):
    (case,) = find_cases([name], [], folder)
    return case.write()


@pytest.mark.parametrize("name", TINY)
def test_a_family_is_solvable_and_of_its_kind(name, tmp_path):
    files, recipe = written(name, tmp_path), Recipe.named(name)
    instance = read_instance(files)
    core = instance.core
    assert len(instance.scenarios) == recipe.scenarios
    assert core.integer.any() == (recipe.family.kind == "mip")
    assert not core.integer[core.first_columns :].any()
    assert len(np.unique(instance.scenarios.values, axis=0)) > 1
    known = extensive.solve(files, 1e-6)
    assert known["status"] == "optimal" and known["objective"] > 0
    result = pbnb.solve(pbnb.read(*files))
    assert result.objective == pytest.approx(known["objective"], rel=1e-4)


@pytest.mark.parametrize("name", TINY)
def test_the_seed_fixes_the_model_for_any_number_of_scenarios(name, tmp_path):
    core = written(name, tmp_path / "a")[0].read_bytes()
    assert written(f"{name}0", tmp_path / "b")[0].read_bytes() == core
    assert written(f"{name}-seed1", tmp_path / "c")[0].read_bytes() != core


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["fixed-charge-12x14x8", "multicommodity-8x10x6x8"])
def test_a_sparse_network_meets_demand_with_all_arcs_and_not_with_none(name, seed, tmp_path):
    files = written(f"{name}-seed{seed}", tmp_path)
    core = read_instance(files).core
    arcs = core.column_names[: core.first_columns]
    assert plan_cost(files, dict.fromkeys(arcs, 1.0))["status"] == "feasible"
    assert "Infeasible" in plan_cost(files, {})["stop_reason"]


def test_expansion_has_free_columns_and_bounds_as_rows(tmp_path):
    core = read_instance(written("expansion-3x6x2", tmp_path)).core
    assert np.isinf(core.column_lower).all() and np.isinf(core.column_upper).all()
    recourse = np.diff(core.matrix[core.first_rows :, core.first_columns :].indptr)
    assert (recourse == 0).sum() >= core.first_columns and (recourse == 1).mean() > 0.7


def test_names(tmp_path):
    cases = find_cases(SETS, [], tmp_path)
    assert {Recipe.named(case.name).family for case in cases} == set(FAMILIES.values())
    (case,) = find_cases(["multicommodity-5x12x3x4-seed2"], [], tmp_path)
    assert case.resized(40).name == "multicommodity-5x12x3x40-seed2"
    for name in ("fixed-charge-20", "fixed-charge-3x7x2", "expansion-2x4x2", "covering-0x3x3"):
        with pytest.raises(pbnb.InputError):
            written(name, tmp_path)
