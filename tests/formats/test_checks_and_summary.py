import re
from dataclasses import replace

import numpy as np
import pytest
from smps_samples import CORE, read, stoch, write

from pbnb.errors import InputError
from pbnb.formats.read import read_problem
from pbnb.problem.checks import check_instance
from pbnb.problem.differences import differences
from pbnb.problem.model import Instance
from pbnb.problem.summary import describe, describe_distribution


@pytest.mark.parametrize(
    ("core", "table", "message"),
    [
        ({"cost": np.array([1, np.nan, 1])}, {}, "the cost of column 'buy' is NaN"),
        ({"cost": np.array([1, 1, -np.inf])}, {}, "the cost of column 'waste' is -inf"),
        ({"column_upper": np.ones(2)}, {}, r"shape of column_upper is \(2,\)"),
        ({"row_upper": np.full(4, -np.inf)}, {}, "upper bound of row 'oven' is -inf"),
        ({"column_names": ["a", "b", "a"]}, {}, "2 columns are named 'a'"),
        ({"first_rows": 2}, {}, "first-stage row 'demand' holds second-stage column 'buy'"),
        ({}, {"probabilities": np.array([1.5, -0.5])}, "'rush' has a negative probability"),
        ({}, {"probabilities": np.array([1, np.nan])}, "'rush' has a NaN probability"),
        ({}, {"probabilities": np.array([0.5, 0.498])}, "sum to 0.998"),
        ({}, {"values": np.array([[1, 1], [1, np.nan]])}, "'rush': .* row 'demand' is NaN"),
        ({}, {"positions": np.array([1, 3])}, "'bake' is in the first stage"),
        ({}, {"positions": np.array([2, 1])}, "sorted"),
    ],
)
def test_a_faulty_problem_is_refused_by_name(tmp_path, core, table, message):
    good = read(tmp_path)
    with pytest.raises(InputError, match=message):
        check_instance(Instance(replace(good.core, **core), replace(good.scenarios, **table)))


def test_differences_are_exactly_what_was_changed(tmp_path):
    body = "SCENARIOS\n SC a ROOT 1 T\n bake shelf 2\n buy demand 0 cost 1\n RHS balance 3 cost 4"
    instance = read(tmp_path, sto=stoch(body))
    positions, values = differences(instance.core, instance.scenario(0))
    assert positions.tolist() == instance.scenarios.positions.tolist()
    assert values.tolist() == [1, 3, 3, -4, 0, 2]


def test_the_description(tmp_path):
    body = "SCENARIOS\n SC a ROOT .5 T\n bake shelf 200\n RHS balance 3\n SC b ROOT .5 T"
    report = re.sub(" +", " ", describe(read(tmp_path, sto=stoch(body))))
    for line in (
        "bakery: minimise over 2 scenarios, equally likely",
        " stage 1 1 1 1 0 1",
        " stage 2 3 2 0 0 6",
        " extensive form 7 5 1 0 13",
        " right-hand sides 1",
        " technology (T) entries 1",
        "Stage 2 has 1 independent block",
        " matrix entries 1 200",
        " costs 0.5 5",
    ):
        assert line in report.split("\n")
    assert "Warning" not in report


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("balance   -1", "balance 1e-10", "'waste' in row 'balance' .* may count as zero"),
        ("0.5", "1e11", "the costs span a wide range.*'waste'"),
        ("  20", "  1e12", r"upper bound of column 'buy' \(1e\+12\) is very large"),
        ("demand    1\n    M2", "demand 1e6\n    M2", "1 big-M row: .*'bake' in row 'demand'"),
        ("0.5", "1e6", r"penalties dwarf .*'waste' is 1e\+06, against at most 6"),
        ("ENDATA", " LO BND buy 21\nENDATA", "column 'buy' has its lower bound above its upper"),
    ],
)
def test_numerical_trouble_is_warned_of(tmp_path, old, new, warning):
    assert re.search(f"Warning: .*{warning}", describe(read(tmp_path, cor=CORE.replace(old, new))))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("cost      2 ", "cost 2e6 "),  # A fixed cost.
        ("0.5", "1e-6"),  # A cost that breaks ties.
        ("oven      1\n", "oven 1e6\n"),  # A row in small units.
        ("balance   -1", "balance -1e6"),  # A large entry of a continuous column.
    ],
)
def test_ordinary_sizes_are_neither_big_m_nor_penalties(tmp_path, old, new):
    assert old in CORE
    assert "Warning" not in describe(read(tmp_path, cor=CORE.replace(old, new)))


def test_a_continuous_problem_is_described_by_a_sample(tmp_path):
    paths = write(tmp_path, sto=stoch("INDEP NORMAL\n buy cost 5 1"))
    report = describe_distribution(*read_problem(*paths))
    assert "a sample of 100" in report
    assert re.search(r"Random data\n +costs +1\n", report)
    assert describe_distribution(*read_problem(*write(tmp_path))) == describe(read(tmp_path))
