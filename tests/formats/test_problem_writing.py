from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from smps_samples import contents, listed, optimum, read

from pbnb.errors import InputError
from pbnb.formats.mps import read_mps
from pbnb.formats.write import safe_names, write_mps, write_smps
from pbnb.lp.highs.library import read_model
from pbnb.problem.checks import check_instance, in_first_stage
from pbnb.problem.core import Core, Field
from pbnb.problem.model import Instance
from pbnb.problem.scenarios import ScenarioTable


def random_instance(seed):
    """Return a problem that is feasible near zero, with every kind of datum random."""
    random = np.random.default_rng(seed)
    first_rows, rows, columns = seed % 3, seed % 3 + (seed + 1) % 5, 6
    matrix = random.normal(size=(rows, columns)) * (random.random((rows, columns)) < 0.7)
    matrix[:first_rows, 2:] = 0
    kinds = random.integers(5, size=rows)
    core = Core(
        cost=random.normal(size=columns),
        matrix=sparse.csr_array(matrix),
        row_lower=np.choose(kinds, [-np.inf, -random.random(rows), -1 / 3, 0, -np.inf]),
        row_upper=np.choose(kinds, [random.random(rows), np.inf, random.random(rows), 0, np.inf]),
        column_lower=-1.0 * random.integers(3, size=columns),
        column_upper=1.0 * random.integers(4, size=columns),
        integer=random.random(columns) < 0.3,
        first_columns=2,
        first_rows=first_rows,
        column_names=[f"x{index}" for index in range(columns)],
        row_names=[f"r{index}" for index in range(rows)],
        constant=random.normal(),
        maximise=seed % 2 == 1,
    )
    positions = np.arange(int(core.position(Field.MATRIX, rows)))
    positions = positions[
        ~in_first_stage(core, positions)
        & (positions >= core.first_columns)
        & (random.random(len(positions)) < 0.4)
    ]
    fields = core.locate(positions)[0]
    values = random.normal(size=(3, len(positions)))
    for field, sign in (
        (Field.COLUMN_LOWER, -1),
        (Field.COLUMN_UPPER, 1),
        (Field.ROW_LOWER, -1),
        (Field.ROW_UPPER, 1),
    ):
        values[:, fields == field] = sign * np.abs(values[:, fields == field])
    values[0, fields == Field.ROW_UPPER] = np.inf
    table = ScenarioTable(["a", "b", "c"], np.array([0.5, 0.125, 0.375]), positions, values)
    return Instance(core, table)


def test_a_problem_comes_back_to_the_last_digit(tmp_path):
    instance = read(tmp_path)
    table = replace(instance.scenarios, values=instance.scenarios.values / 3)
    instance = Instance(replace(instance.core, cost=instance.core.cost * 1e-7 / 7), table)
    write_smps(instance, tmp_path / "v1.2")
    assert contents(listed(tmp_path / "v1.2")) == contents(instance)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("seed", range(20))
def test_written_problems_keep_their_optimum(tmp_path, seed):
    instance = random_instance(seed)
    check_instance(instance)
    write_smps(instance, tmp_path / "p")
    expected = optimum(instance)
    assert expected is not None
    assert optimum(listed(tmp_path / "p")) == pytest.approx(expected, abs=1e-5)


def scip_optimum(stem):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    for ending in ("cor", "tim", "sto"):
        model.readProblem(f"{stem}.{ending}")
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("seed", range(15))
def test_scip_finds_the_same_optimum(tmp_path, seed):
    instance = random_instance(seed)
    write_smps(instance, tmp_path / "p")
    assert scip_optimum(tmp_path / "p") == pytest.approx(optimum(instance), abs=1e-5)


def test_awkward_names_are_changed_with_a_warning(tmp_path):
    instance = read(tmp_path)
    core = replace(
        instance.core,
        column_names=["a b", "rhs_buy", "a_b"],
        row_names=["OBJ", "$", "", "x\nENDATA"],
        name="two words",
    )
    table = replace(instance.scenarios, names=["ROOT", "*"])
    with pytest.warns(UserWarning, match="6 in all, first 'a b' to 'a_b~0'"):
        write_smps(Instance(core, table), tmp_path / "p")
    assert contents(listed(tmp_path / "p"))[2:] == contents(instance)[2:]
    assert scip_optimum(tmp_path / "p") == pytest.approx(optimum(instance))


def test_safe_names_are_distinct_and_leave_good_ones_alone():
    names = safe_names(["a b", "a\tb", "a_b", "a_b~0", "é[1,2]", "x" * 300, "x" * 301])
    assert len(set(names)) == 7
    assert names[2:5] == ["a_b", "a_b~0", "é[1,2]"]
    assert max(map(len, names)) < 255


@pytest.mark.filterwarnings("error::UserWarning")
def test_every_kind_of_bound_means_the_same_to_highs(tmp_path):
    lower = np.array([0, -np.inf, -np.inf, 2, 3, -2, 0] * 2, dtype=float)
    upper = np.array([np.inf, np.inf, -1, np.inf, 3, -1, 1] * 2, dtype=float)
    core = replace(
        read(tmp_path).core,
        cost=np.zeros(14),
        matrix=sparse.csr_array((4, 14)),
        column_lower=lower,
        column_upper=upper,
        integer=np.arange(14) < 7,
        column_names=[f"x{index}" for index in range(14)],
        constant=2.5,
    )
    write_mps(core, tmp_path / "m.mps")
    write_mps(core, tmp_path / "m.mps.gz")
    ours, theirs = read_mps(tmp_path / "m.mps.gz").core, read_model(tmp_path / "m.mps").getLp()
    assert ours.column_lower.tolist() == list(theirs.col_lower_) == lower.tolist()
    assert ours.column_upper.tolist() == list(theirs.col_upper_) == upper.tolist()
    assert ours.row_lower.tolist() == list(theirs.row_lower_) == core.row_lower.tolist()
    assert ours.constant == theirs.offset_ == 2.5


def test_nothing_is_written_unless_all_three_files_can_be(tmp_path):
    instance = read(tmp_path)
    (tmp_path / "p.sto").mkdir()
    with pytest.raises(InputError, match=r"p\.sto: cannot be written"):
        write_smps(instance, tmp_path / "p")
    assert not (tmp_path / "p.cor").exists()
