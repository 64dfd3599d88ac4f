"""Subtrees that are searched in compiled code lose no plan, however they are cut short."""

import pytest
from engine_cases import BUSHY, alone, known

from oracle.audit import check_solved
from oracle.schedules import random_layout, search
from pbnb.stage1.vertices.subtrees import Subtrees

pytestmark = pytest.mark.filterwarnings("error")

#: Plans come from the tree alone.
PLAIN = [*BUSHY["disable"], "local-search", "neighbourhood-search", "plan-diving", "mixing-cuts"]


@pytest.fixture(params=[{}, {"work": 0.0, "share": 0.0, "trial": 2}, {"leaves": 1}])
def endings(request, tune, monkeypatch):
    """Search every subtree: whole, a few vertices at a time, or up to its first leaf."""
    tune(Subtrees, start=0, speed=0.0, spacing=0.0, **request.param)
    real, found = Subtrees._remaining, []

    def remaining(own, vertex, box, exploration, *rest):
        found.append(exploration)
        return real(own, vertex, box, exploration, *rest)

    monkeypatch.setattr(Subtrees, "_remaining", remaining)
    yield
    assert "trial" in request.param or any(each.leaves for each in found)
    assert any(each.is_finished != bool(request.param) for each in found)


def test_they_find_the_optimum(endings):
    for family in "split", "integer", "binary", "mixed":
        for seed in range(5):
            reference = known(family, seed)
            check_solved(alone(reference, method="tree", gap=0.0, disable=PLAIN), reference, 0.0)


def test_some_open_vertex_always_holds_the_optimum(endings):
    for seed in range(6):
        reference = known("split", seed % 3)
        trial = search(reference, seed, method="tree", **random_layout(seed) | {"disable": PLAIN})
        check_solved(trial.result, reference, 1e-4)


def test_they_pause_where_they_are_not_much_quicker(tune):
    calls = []
    for speed in 0.0, 1e9:
        tune(Subtrees, start=1, trial=1, speed=speed, spacing=0.0)
        result = alone(known("split", 0), method="tree", gap=0.0, disable=PLAIN)
        counts = result.statistics["techniques"]
        calls.append(counts["compiled-subtrees"]["calls"] / counts["branching"]["calls"])
    assert calls[1] < 1 < calls[0]
