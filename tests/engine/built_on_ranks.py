"""Solves scenarios of different shapes on real ranks. test_scenario_source.py runs it."""

import sys
import time
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from built_cases import Ragged

from pbnb.engine import solve as solving
from pbnb.engine.control import Control
from pbnb.engine.evaluate import evaluate
from pbnb.errors import InputError
from pbnb.launch import membership
from pbnb.options import Options

membership.end_job_on_uncaught_error()
world = membership.join()
own = [[0, 1, 2, 3], [4, 5, 6]][world.rank]


def solve(problem, **settings):
    options = Options(gap=0.0, second_stage=True, **settings)
    return solving.solve(world, problem.source(world, options), options, Control(time.monotonic()))


for method in ("tree", "master", "extensive"):
    for integer, level, weight in ((False, 0.0, 0.0), (True, 0.0, 0.0), (True, 0.7, 0.5)):
        problem = Ragged(1, integer=integer)
        result = solve(problem, method=method, cvar_level=level, cvar_weight=weight)
        assert (result.status, result.ranks) == ("optimal", 2)
        assert result.objective == pytest.approx(problem.optimum(level, weight))
        problem.check_recourse(result)
        # Only the extensive form needs another rank's scenarios, and only on the root.
        assert problem.built == own or (method == "extensive" and world.rank == 0)

problem, options, plan = Ragged(2, integer=True), Options(second_stage=True), {"x1": 1, "x4": 1}
found = evaluate(world, problem.source(world, options), plan, options, Control(time.monotonic()))
assert found.objective == pytest.approx(problem.optimum(plan=[0, 1, 0, 0, 1, 0]))
problem.check_recourse(found)
assert problem.built == own

# The checkpoint was written by one rank.
problem = Ragged(3, integer=True)
result = solve(problem, method="tree", checkpoint=sys.argv[1], resume=True)
assert result.status == "optimal" and result.objective == pytest.approx(problem.optimum())
assert problem.built == own


def without_last_recourse(*given, run=solving._run):
    verdict, host = run(*given)
    if verdict is not None:
        best = verdict.incumbent
        spoilt = replace(best, recourse=best.recourse.among(np.arange(7) < 6))
        verdict = replace(verdict, incumbent=spoilt)
    return verdict, host


# The last scenario is rank 1's to check.
with mock.patch.object(solving, "_run", without_last_recourse):
    result = solve(Ragged(1), method="tree")
assert result.status == "unknown" and "in scenario s6, row need6_" in result.message

problem = Ragged(1)
problem.build = lambda k: replace(problem.scenario(k), constant=np.nan if k == 5 else 0.0)
with pytest.raises(InputError, match="scenario 's5': the objective's constant is NaN"):
    solve(problem)
print("passed")
