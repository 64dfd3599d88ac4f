"""The quick part of `python -m bench survive numerics`."""

import itertools

import pytest

from oracle.numerics.families import FAMILIES
from oracle.numerics.runs import audit, parse, schedule

RUNS = 150


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    runs = itertools.islice(schedule(), RUNS)
    return list(audit(runs, tmp_path_factory.mktemp("references"), limit=10))


def listed(outcomes, *verdicts):
    return [f"{each.run} {each.reason}" for each in outcomes if each.verdict in verdicts]


@pytest.mark.parametrize("family", FAMILIES)
def test_no_answer_is_wrong(outcomes, family):
    own = [each for each in outcomes if each.run.family == family]
    assert len(own) == RUNS // len(FAMILIES)
    faults = listed(own, "wrong", "unsettled")
    assert not faults, "\n".join(faults)


def test_nearly_every_run_closes(outcomes):
    still_open = listed(outcomes, "open")
    assert len(still_open) <= 0.01 * RUNS, "\n".join(still_open)


def test_a_nearly_integer_column_is_split_before_a_tender(tmp_path):
    runs = [run for seed in (27, 30) for run in parse(f"mixed:{seed}:tree")]
    assert [each.verdict for each in audit(runs, tmp_path, limit=10)] == ["closed"] * 2
