"""Judge a solver's answer: a mapping with `status`, `objective` and `bound`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from bench.cases import Case

Answer = Mapping[str, Any]

#: Known optima are given to six digits: this is half a unit in the last of them.
DIGITS = 5e-6


def fault(case: Case, answer: Answer, gap: float) -> str | None:
    """Say how the answer contradicts itself or what is known, or return None."""
    status, objective, bound = answer["status"], answer.get("objective"), answer.get("bound")
    if status in ("infeasible", "unbounded") or (case.status and status != "unknown"):
        return None if status == case.status else f"{status}, but it is {case.status or 'solvable'}"
    sign = case.sign()
    if objective is not None and bound is not None:
        if beats(objective, bound, sign):
            return f"its bound {bound:.9g} passes its objective {objective:.9g}"
        if status == "optimal" and abs(objective - bound) > gap * abs(objective) + _slack(bound):
            return f"{objective:.9g} and {bound:.9g} are further apart than the gap"
    elif status == "optimal":
        return "optimal, but without an objective and a bound"
    if case.bracket:
        best, worst = case.bracket[:: int(sign)]
        if objective is not None and beats(objective, best, sign):
            return f"its objective {objective:.9g} beats the known {best:.9g}"
        if bound is not None and beats(worst, bound, sign):
            return f"its bound {bound:.9g} passes the known {worst:.9g}"
    return None


def agree(case: Case, answers: Iterable[Answer]) -> bool:
    """Return whether no answer's bound passes another's objective."""
    answers = list(answers)
    sign = case.sign()
    objectives = [each["objective"] for each in answers if each.get("objective") is not None]
    bounds = [each["bound"] for each in answers if each.get("bound") is not None]
    return not any(beats(objective, bound, sign) for objective in objectives for bound in bounds)


def beats(value: float, other: float, sign: float) -> bool:
    """Return whether `value` is the better cost, by more than the known digits can hide."""
    return sign * (other - value) > _slack(other)


def _slack(value: float) -> float:
    return DIGITS * max(1.0, abs(value))
