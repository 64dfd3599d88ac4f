"""Too many scenarios, or too large a table, are refused before the scenarios are built."""

import itertools

import numpy as np
import pytest

import pbnb
from pbnb.problem import limits

TOO_MANY = limits.SCENARIOS + 1


def shop(scenarios, count=None, goods=1):
    first, each = {"cost": np.ones(goods)}, np.eye(goods)
    second = {"cost": np.full(goods, 3), "technology": each, "recourse": each, "row_lower": 0}
    return pbnb.Problem.from_arrays(first, second, scenarios, count=count)


def never(*_):
    pytest.fail("a scenario was built")


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: shop(never, TOO_MANY),
        lambda: shop([None] * TOO_MANY),
        lambda: pbnb.Problem.from_pyomo(never, range(TOO_MANY)),
        lambda: shop(never, 5).sample(TOO_MANY),
        lambda: pbnb.solve(shop(never, 5), sample=TOO_MANY),
        lambda: pbnb.evaluate(shop(never, 5), {}, sample=TOO_MANY),
        lambda: pbnb.estimate(shop(never, 5), sample=TOO_MANY),
        lambda: pbnb.estimate(shop(never, 5), sample=5, evaluation_sample=10 * TOO_MANY),
    ],
)
def test_a_stated_count_is_refused_at_once(attempt):
    with pytest.raises(pbnb.InputError, match="1,000,001 scenarios are over the limit"):
        attempt()


def test_an_endless_iterator_is_refused_just_past_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "SCENARIOS", 10)
    shop(itertools.repeat(pbnb.Scenario(), 10))
    with pytest.raises(pbnb.InputError, match="over the limit of 10"):
        shop(itertools.repeat(pbnb.Scenario()))


@pytest.mark.parametrize(
    ("demand", "most_calls"), [(lambda k: np.ones(300), 1), (lambda k: {k % 300: 1}, 256)]
)
def test_too_large_a_table_is_refused_once_that_is_sure(demand, most_calls):
    calls = []

    def scenario(k):
        calls.append(k)
        return pbnb.Scenario(row_lower=demand(k))

    with pytest.raises(pbnb.InputError, match="over the limit of 250,000,000 values"):
        pbnb.solve(shop(scenario, limits.SCENARIOS, goods=300))
    assert len(calls) <= most_calls
