import json
from dataclasses import replace

import numpy as np
import pytest
from smps_samples import contents, listed, optimum, read

from pbnb.errors import InputError
from pbnb.formats.stages import reordered
from pbnb.formats.write import write_mps

LP = """\\ One scenario
Maximize
 gain: 3 sold - stock[1] - 2 stock[2] + 1
Subject To
 have: sold - stock[1] - stock[2] <= 0
 want: sold <= {}
 room: stock[1] <= 4
General
 sold
End
"""
LP = LP.replace("[", "(").replace("]", ")")


@pytest.fixture
def folder(tmp_path):
    for name, demand in (("s10", 9), ("s2", 3)):
        (tmp_path / f"{name}.lp").write_text(LP.format(demand))
    (tmp_path / "first_stage.txt").write_text("# bought today\nstock(*)\n")
    return tmp_path


def test_lp_files_in_natural_order_are_equally_likely(folder):
    instance = listed(folder)
    core = instance.core
    assert (core.column_names, core.first_columns) == (["stock(1)", "stock(2)", "sold"], 2)
    assert (core.row_names, core.first_rows) == (["room", "have", "want"], 1)
    assert (core.maximise, core.constant, core.integer.tolist()) == (True, 1, [False, False, True])
    assert instance.scenarios.names == ["s2", "s10"]
    assert instance.scenarios.probabilities.tolist() == [0.5, 0.5]
    assert [instance.scenario(index).row_upper[2] for index in (0, 1)] == [3, 9]


def test_mps_files_in_any_order_of_rows_and_columns_match_smps(tmp_path):
    instance, folder = read(tmp_path), tmp_path / "models"
    folder.mkdir()
    orders = [([1, 0, 2], [1, 2, 0, 3]), ([2, 1, 0], [3, 2, 1, 0])]
    for index, (columns, rows) in enumerate(orders):
        model = reordered(instance.scenario(index), np.array(columns), np.array(rows))
        write_mps(replace(model, first_rows=0), folder / f"s{index}.mps.gz")
    (folder / "first_stage.txt").write_text("bake")
    (folder / "probabilities.csv").write_text("s0,0.75\ns1,0.25")
    assert contents(listed(folder)) == contents(instance)


@pytest.mark.parametrize(
    "text",
    [
        "scenario,probability\ns10,0.75\ns2,0.25\n",
        "\ufeffsep=;\r\nChances\r\n;\r\ns2.lp;0,25;\r\ns10.lp;0,75;\r\n",
        '"s2", "25%"\n"s10", 3/4',
        "s2\t.25\ns10\t7.5E-1",
        "Probability,note,Scenario\n0.25,,s2\n0.75,busy,s10",
        "s2   0.25\ns10  0.75",
    ],
)
def test_probabilities_as_people_write_them(folder, text):
    (folder / "probabilities.csv").write_bytes(text.encode())
    assert listed(folder).scenarios.probabilities.tolist() == [0.25, 0.75]


def test_the_notes_that_mpi_sppy_writes(folder):
    (folder / "first_stage.txt").unlink()
    for name, probability in (("s2", 0.25), ("s10", 0.75)):
        nodes = {"ROOT": {"nonAnts": ["stock(1)", "stock(2)"]}}
        note = {"scenarioData": {"scenProb": probability}, "treeData": {"nodes": nodes}}
        (folder / f"{name}_nonants.json").write_text(json.dumps(note))
    instance = listed(folder)
    assert instance.core.first_columns == 2
    assert instance.scenarios.probabilities.tolist() == [0.25, 0.75]


def test_a_row_of_first_stage_columns_may_be_left_to_the_second_stage(folder):
    (folder / "s10.lp").write_text(LP.format(9).replace("<= 4", "<= 5"))
    with pytest.raises(InputError, match=r"s10.lp: the first stage differs.*'room' is 5.0 here"):
        listed(folder)
    (folder / "first_rows.txt").write_text("")
    instance = listed(folder)
    assert (instance.core.first_rows, instance.scenario(1).row_upper[2]) == (0, 5)


@pytest.mark.parametrize("name", ["s2", "s10"])
def test_a_column_that_stands_for_a_constant_may_be_in_only_some_files(folder, name):
    before, path = optimum(listed(folder)), folder / f"{name}.lp"
    text = path.read_text().replace("+ 1", "+ 9 Constant")
    path.write_text(text.replace("General", "Bounds\n Constant = 1\nGeneral"))
    assert optimum(listed(folder)) == pytest.approx(before + 8 / 2)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s10.lp", LP.replace("want", "need"), "s10.lp: row 'want' of s2.lp is missing"),
        ("s10.lp", LP.replace("General\n sold\n", ""), "'sold' is integer in one scenario"),
        ("s10.lp", LP.replace("Maximize", "Minimize"), "one scenario minimises"),
        ("s10.lp", LP.replace("End", ""), "s10.lp: .* cut short"),
        ("s10.lp", LP.replace("<= 4", "<= <="), "s10.lp, line 7: expected a value after"),
        ("s10.lp", LP.replace("+ 1", "+ [ sold^2 ] / 2"), "quadratic"),
        ("s10.mps", "", "s10.lp and s10.mps name one scenario"),
        ("first_stage.txt", "\nstok", "line 2: no column matches 'stok'"),
        ("first_stage.txt", "*", "the second stage has no columns"),
        ("first_rows.txt", "have", "first-stage row 'have' holds second-stage column 'sold'"),
        ("probabilities.csv", "s2,1", "'s10' has no probability"),
        ("probabilities.csv", "s2,0.5\ns3,0.5", "line 2: the folder has no scenario 's3'"),
        ("probabilities.csv", "s2,-0.5\ns10,1.5", "line 1: '-0.5' is not a probability"),
        ("probabilities.csv", "s2,0.5\ns10,0.4", "sum to 0.9"),
    ],
)
def test_faults_are_named(folder, name, text, message):
    (folder / name).write_text(text.format(9))
    with pytest.raises(InputError, match=message):
        listed(folder)
