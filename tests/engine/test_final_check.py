"""The final check catches each false result put in on purpose, and weakens the status."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trap_cases as traps
from engine_cases import alone, known

import pbnb
from pbnb.cli.summary import of_evaluation, of_result
from pbnb.engine import evaluate, solve
from pbnb.problem.solutions import Solutions

#: Written by the first release, whose answers to these problems were wrong.
RELEASED = Path(__file__).parent / "released"


def spoil(monkeypatch, change, methods=("tree", "extensive")):
    """Change the verdict of the search, as a fault in it would."""
    real = solve._run

    def run(world, method, *given):
        verdict, host = real(world, method, *given)
        return change(verdict) if method in methods else verdict, host

    monkeypatch.setattr(solve, "_run", run)


def with_plan(**changes):
    def change(verdict):
        fields = {name: make(getattr(verdict.incumbent, name)) for name, make in changes.items()}
        return replace(verdict, incumbent=replace(verdict.incumbent, **fields))

    return change


def with_recourse(column, value):
    def change(old):
        return replace(old, values=np.where(old.columns == column, value, old.values))

    return with_plan(recourse=change)


@pytest.mark.parametrize(
    ("trap", "change", "complaint"),
    [
        (
            traps.big_m_between_stages,
            with_plan(allocation=lambda x: 7e-7 * x),
            "x0 is 7e-07, which",
        ),
        (traps.big_m_between_stages, with_plan(allocation=lambda x: 2 * x), "above its most, 1"),
        (traps.big_m_between_stages, with_plan(allocation=lambda x: 0 * x), "in scenario s0, row"),
        (traps.big_row, with_plan(allocation=np.ones_like), "is 800000000, above its most"),
        (traps.big_m_in_recourse, with_recourse(1, 1e-7), "in scenario s0, column y0 is 1e-07"),
        (traps.big_m_in_recourse, with_recourse(2, -1e-9), "y1 is -1e-09, below its least, 0"),
        (traps.big_m_in_recourse, with_recourse(2, 3 - 2e-6), "in scenario s2, row"),
        (traps.big_row, with_plan(recourse=lambda _: Solutions.join([])), "below its least, 4"),
    ],
)
def test_an_infeasible_plan_is_not_reported(monkeypatch, trap, change, complaint):
    spoil(monkeypatch, change)
    result = pbnb.solve(trap(), method="tree")
    assert (result.status, result.stop_reason) == ("unknown", "numerical")
    assert (result.objective, result.gap, result.first_stage) == (None, None, {})
    assert complaint in result.message and complaint in of_result(result)


@pytest.mark.parametrize(("factor", "keeps_bound"), [(0.5, True), (2.0, False)])
def test_a_false_cost_is_corrected(monkeypatch, factor, keeps_bound):
    cheat = with_plan(cost=lambda cost: factor * cost)
    spoil(monkeypatch, lambda verdict: replace(cheat(verdict), bound=factor * verdict.cost))
    result = pbnb.solve(traps.penalties(), method="tree")
    assert (result.status, result.stop_reason, result.objective) == ("feasible", "numerical", 33)
    assert result.bound == (16.5 if keeps_bound else None)
    assert "the plan costs 33, not" in result.message


@pytest.mark.parametrize("spoilt", ["extensive", "tree"])
def test_by_default_the_other_method_follows_a_failure(monkeypatch, spoilt):
    spoil(monkeypatch, with_plan(allocation=lambda x: 0 * x), [spoilt])
    monkeypatch.setattr(solve, "choose_method", lambda setup: spoilt)
    result = pbnb.solve(traps.big_m_between_stages())
    assert (result.status, result.objective, result.message) == ("optimal", 76, None)
    assert result.method != spoilt


def test_an_evaluation_is_checked_too(monkeypatch):
    real = evaluate.evaluate_plan
    monkeypatch.setattr(
        evaluate,
        "evaluate_plan",
        lambda *given: replace(real(*given), solutions=Solutions.join([])),
    )
    found = pbnb.evaluate(traps.big_m_between_stages(), {"x0": 1})
    assert (found.status, found.objective) == ("unknown", None)
    assert "in scenario s0, row" in found.message and "final check" in of_evaluation(found)


def test_the_recourse_reported_is_the_searchs_own(monkeypatch):
    monkeypatch.setattr("pbnb.engine.plan_costs.Cluster", None)
    result = alone(known("integer-links", 1), method="tree", second_stage=True)
    assert result.status == "optimal" and any(result.second_stage.values())


@pytest.mark.parametrize("method", ["tree", "extensive"])
@pytest.mark.parametrize(
    ("name", "trap", "warning"),
    [
        ("penalties", traps.penalties, "bound is proven afresh"),
        ("big-m", traps.big_m_between_stages, "does not have its saved cost"),
        ("big-m-recourse", traps.big_m_in_recourse, "does not have its saved cost"),
    ],
)
def test_a_wrong_search_saved_in_format_1_resumes_to_the_right_answer(
    tmp_path, name, trap, warning, method
):
    settings = {"checkpoint": shutil.copy(RELEASED / f"{name}.h5", tmp_path), "resume": True}
    with pytest.warns(UserWarning, match=warning):
        result = pbnb.solve(trap(), method=method, **settings)
    assert (result.status, result.objective) == ("optimal", pytest.approx(traps.OPTIMA[trap]))
    again = pbnb.solve(trap(), method=method, time_limit=0, **settings)
    assert (again.status, again.objective) == ("optimal", result.objective)


def test_a_result_without_a_message_is_still_a_plan():
    path = RELEASED / "big-m.json"
    assert "message" not in json.loads(path.read_text())
    assert pbnb.evaluate(traps.big_m_between_stages(), path).first_stage == {"x0": 0.0}
