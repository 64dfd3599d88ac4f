"""A checkpoint resumes where the same sample is drawn with other rounding errors."""

from dataclasses import replace

import numpy as np
import pytest
from engine_cases import solve_alone

from oracle.problems import fleets
from pbnb import InputError, Options


def resumed(change, path):
    instance = fleets(0, 16, 8, scenarios=30).instance()
    options = Options(method="tree", gap=0.01, checkpoint=path, resume=True)
    first = solve_alone(instance, options)
    table = replace(instance.scenarios, values=change(instance.scenarios.values.copy()))
    return first, solve_alone(replace(instance, scenarios=table), options)


def test_the_last_bits_may_differ(tmp_path):
    noise = np.random.default_rng(0).uniform(-2e-15, 2e-15, 10_000)
    first, second = resumed(lambda v: v * (1 + noise[: v.size].reshape(v.shape)), tmp_path / "a.h5")
    assert second.first_stage == first.first_stage
    assert second.statistics["stage2_solves"] == 0


def one_value(values):
    values[7, np.abs(values[7]).argmax()] *= 1 + 1e-8
    return values


@pytest.mark.parametrize(
    "change", [one_value, lambda v: v[::-1], lambda v: v * (1 + 1e-9)], ids=["one", "order", "all"]
)
def test_a_small_change_that_is_real_is_refused(change, tmp_path):
    with pytest.raises(InputError, match="different scenarios"):
        resumed(change, tmp_path / "a.h5")
