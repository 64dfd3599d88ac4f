"""Each example, alone and under MPI, against an optimum found by trying every plan."""

import random
import re
import sys
from importlib.util import find_spec
from itertools import product
from math import ceil
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def bakery():
    demands = []
    for day in range(40):
        draw = np.random.default_rng(day)
        demands.append(draw.poisson(draw.uniform(0.6, 1.4) * np.array([50, 90, 30])))
    return max(
        np.minimum(12 * trays, demands).mean(axis=0) @ [3.2, 2.1, 4] - trays @ [14, 10, 19]
        for trays in map(np.array, product(range(17), repeat=3))
        if trays @ [1.5, 1, 1.25] <= 16
    )


def island():
    def cost(turbines, generators):
        total = 55 * turbines + 40 * generators
        for chance, output in [(0.1, 0.4), (0.5, 2), (0.4, 3.5)]:
            for share, demand, fuel in [(0.6, 11, 28), (0.4, 17, 36)]:
                short = max(0, demand - output * turbines)
                diesel = min(short, 3 * generators)
                total += chance * share * (fuel * diesel + 200 * (short - diesel))
        return total

    return min(cost(t, g) for t, g in product(range(13), repeat=2) if 2 * t + g <= 18)


def ward():
    if find_spec("mpisppy") is None:  # Importing it would start MPI in this process.
        pytest.skip("mpi-sppy is not installed")
    draws = [random.Random(f"day{day}") for day in range(12)]
    needs = np.array([[ceil((n + d.randint(-8, 8)) / 4) for n in (26, 22, 15)] for d in draws])
    return min(
        (roster + 2.5 * np.maximum(needs - roster, 0).mean(axis=0)) @ [200, 220, 280]
        for roster in map(np.array, product(range(2, 11), repeat=3))
        if roster.sum() <= 16
    )


def vans():
    pytest.importorskip("pulp")
    orders = np.array([[9, 4, 6], [3, 12, 5], [7, 7, 14], [2, 3, 4]])
    short = [np.maximum(orders - 4 * np.array(own), 0) for own in product(range(8), repeat=3)]
    return min(
        100 * sum(own) + 60 * (np.array([0.3, 0.3, 0.1, 0.3]) @ missed).sum()
        for own, missed in zip(product(range(8), repeat=3), short, strict=True)
        if sum(own) <= 5
    )


def seasons():
    """Work back from the last season, for every stock and number of lorries."""

    def best(season, stock, before):
        def after(lorries):
            held = stock + 10 * lorries
            return sum(
                chance * (9 * max(need - held, 0) + max(held - need, 0) + later(held - need, need))
                for need, chance in outcomes
            )

        def later(left, need):
            return best(season + 1, max(left, 0), need) if season < 1 else 0

        outcomes = [(before - 6, 0.4), (before + 14, 0.6)]
        return min((40 + 10 * season) * lorries + after(lorries) for lorries in range(7))

    return best(0, 0, 20)


@pytest.mark.parametrize("ranks", [None, 2])
@pytest.mark.parametrize(
    ("script", "optimum"),
    [
        ("bakery_arrays.py", bakery),
        ("island_highspy.py", island),
        ("ward_pyomo.py", ward),
        ("vans_pulp.py", vans),
        ("seasons_pyomo.py", seasons),
    ],
)
def test_an_example_prints_its_optimum_once(run, script, optimum, ranks):
    expected = optimum()
    if script == "seasons_pyomo.py" and find_spec("mpisppy") is None:
        pytest.skip("mpi-sppy is not installed")
    done = run(sys.executable, EXAMPLES / script, ranks=ranks, timeout=90)
    assert done.returncode == 0, done.stderr
    (printed,) = re.findall(r"^optimal: expected \w+ (\S+)$", done.stdout, re.MULTILINE)
    assert float(printed) == pytest.approx(expected, rel=1e-4)


BROKEN = """
import pbnb

def my_builder(k):
    return pbnb.Scenario(row_lower=[1 / (k % 3 == 0)])

second = {"cost": [1], "recourse": [[1]], "row_lower": 0}
pbnb.solve(pbnb.Problem.from_arrays({"cost": [1]}, second, my_builder, count=6), ranks=3)
"""


@pytest.mark.parametrize("launched", [None, 3])
def test_an_exception_on_other_ranks_ends_the_job_with_one_traceback(run, tmp_path, launched):
    (tmp_path / "broken.py").write_text(BROKEN)
    done = run(sys.executable, tmp_path / "broken.py", ranks=launched, timeout=60)
    assert done.returncode == 1
    assert done.stderr.count("in my_builder") == 1, done.stderr
    assert done.stderr.count("ZeroDivisionError") == 1
