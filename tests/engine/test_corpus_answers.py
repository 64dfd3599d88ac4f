"""The corpus's quick set has its known values by each method."""

import csv
import os
from functools import lru_cache
from pathlib import Path

import pytest
from engine_cases import solve_alone

from pbnb.engine.setup import Setup
from pbnb.engine.simulate import SimulatedRun
from pbnb.formats.read import read_problem
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.transport.timing import SeededTiming

#: The known values are good to six digits.
DIGITS = 5e-6
#: These take a second or more by each method, so here they get the default alone. For the rest:
#: python -m bench quick --method tree --method master --no-timing
LARGE = ("4node-256", "storm-125", "20term", "ssn", "env-1200", "pgp2", "sslp")


def quick_cases():
    if not (folder := os.environ.get("PBNB_CORPUS")):
        return [pytest.param(None, None, id="no corpus")]
    lines = (Path(folder) / "cases.tsv").read_text().splitlines()
    rows = csv.DictReader(lines, delimiter="\t")
    # Without integers, the integer master is the tree.
    return [
        pytest.param(row, method, id=f"{row['name']}-{method or 'default'}")
        for row in rows
        for method in ([None] if row["name"].startswith(LARGE) else ["tree", "master", None])
        if row["set"] == "quick" and (method, row["kind"]) != ("master", "lp")
    ]


@lru_cache(maxsize=1)
def read(*paths):
    core, distribution = read_problem(*paths)
    return Instance(core, distribution.listed())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("case", "method"), quick_cases())
def test_quick_case(corpus, case, method):
    instance = read(*(corpus / case[part] for part in ("core", "time", "stoch")))
    options = Options(method=method)
    if method is None:
        result = solve_alone(instance, options)
    else:
        result = SimulatedRun(lambda: Setup.of(instance, options, 3), 3, SeededTiming(0)).result()
    if case["low"] in ("infeasible", "unbounded"):
        assert result.status == case["low"]
        return
    optimum, sign = float(case["low"]), instance.core.sign
    error = DIGITS * max(1.0, abs(optimum))
    assert result.status == "optimal" and result.gap <= options.gap
    assert sign * (result.bound - optimum) <= error
    assert sign * (optimum - result.objective) <= error
