"""What the tests of the ways in and out share."""

import math

import pytest

import pbnb
from pbnb.problem.distribution import Distribution


def problem_of(dense):
    """Return one of the oracle's problems, given by its scenarios."""
    instance = dense.instance()
    return pbnb.Problem(_parts=(instance.core, Distribution.of(instance.scenarios)))


def check_agrees(result, optimum):
    """`optimum` is as `Flat.optimum` gives it."""
    if optimum is None:
        assert result.status == "infeasible"
    elif math.isnan(optimum):
        assert result.status in ("unbounded", "infeasible")
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=1.01e-4, abs=1e-6)
        low, high = sorted([result.bound, result.objective])
        assert low - 1e-6 * (1 + abs(low)) <= optimum <= high + 1e-6 * (1 + abs(high))


def joined(result, spell=lambda name, scenario: name):
    """Return a result's values, duals and reduced costs, each by the names of the whole model."""

    def of(first, later):
        own = {
            spell(name, k): value for k, each in enumerate(later) for name, value in each.items()
        }
        return dict(first) | own

    duals = list(result.duals["scenarios"].values())
    return (
        of(result.first_stage, result.second_stage.values()),
        *(of(result.duals[key], [each[key] for each in duals]) for key in ("rows", "columns")),
    )


def by_scenario(name, scenario):
    return f"{name}@{scenario}"
