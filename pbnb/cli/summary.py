"""The few lines that a command prints when it has finished."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pbnb.common.spelling import number, percentage

if TYPE_CHECKING:
    from pbnb.result import Evaluation, Result

_PLAN_LINES = 20
_NAMES = 5
_STOPS = {
    "time_limit": "stopped at the time limit",
    "work_limit": "stopped at the work limit",
    "interrupted": "interrupted",
    "callback": "stopped by the callback",
    "numerical": "stopped by numerical trouble; `pbnb info` shows the model's ranges",
}


def of_result(result: Result) -> str:
    stop = _STOPS.get(result.stop_reason)
    rows = {
        "Status": f"{result.status} ({stop})" if stop else result.status,
        "Objective": number(result.objective),
        "Bound": number(result.bound),
        "Gap": percentage(result.gap),
    }
    if result.message:
        rows["Note"] = _printable(result.message)
    if result.wait_and_see is not None or result.mean_value_cost is not None:
        rows["Wait and see"] = number(result.wait_and_see)
        rows["EVPI"] = number(result.evpi)
        rows["Mean-value cost"] = number(result.mean_value_cost)
        rows["VSS"] = number(result.vss)
    rows["Run"] = f"{_effort(result)}, method {result.method}"
    if result.statistics.get("stage2_solves"):
        counts = {"vertices": "vertices", "cuts": "cuts", "stage2_solves": "stage-2 solves"}
        work = (f"{label} {result.statistics.get(key, 0):,}" for key, label in counts.items())
        rows["Work"] = ", ".join([f"{result.statistics.get('work', 0):,.2f} units", *work])
    if result.nodes is not None:
        rows["Nodes"] = f"{len(result.nodes):,}, whose decisions --json writes"
    return "\n".join(_aligned(rows) + _plan(result.first_stage) + _conflict(result.conflict))


def of_evaluation(evaluation: Evaluation) -> str:
    rows = {"Status": str(evaluation.status), "Objective": number(evaluation.objective)}
    costs = {name: cost for name, cost in evaluation.scenario_costs.items() if cost is not None}
    if costs:
        for label, choose in (("Lowest", min), ("Highest", max)):
            name = choose(costs, key=costs.__getitem__)
            rows[label] = f"{number(costs[name])} in scenario {name}"
    if evaluation.message:
        rows["Note"] = _printable(evaluation.message)
    if evaluation.violations:
        rows["Breaks"] = _some(evaluation.violations)
    if evaluation.infeasible_scenarios:
        rows["Infeasible in"] = _some(evaluation.infeasible_scenarios)
    rows["Run"] = _effort(evaluation)
    return "\n".join(_aligned(rows))


def _printable(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return text if text.isprintable() else repr(text)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _effort(answer: Result | Evaluation) -> str:
    scenarios, ranks = _counted(answer.scenarios, "scenario"), _counted(answer.ranks, "rank")
    return f"{scenarios} on {ranks} in {answer.wall_seconds:.1f} s"


def _some(names: Sequence[str]) -> str:
    rest = len(names) - _NAMES
    return "; ".join(names[:_NAMES]) + (f"; and {rest:,} more" if rest > 0 else "")


def _aligned(rows: Mapping[str, str], indent: str = "") -> list[str]:
    width = max(map(len, rows), default=0)
    return [f"{indent}{label:<{width}}  {text}" for label, text in rows.items()]


def _conflict(conflict: Mapping[str, Any] | None) -> list[str]:
    if conflict is None:
        return []
    kind = "node" if "nodes" in conflict else "scenario"
    homes = {"first stage": conflict} | {
        f"{kind} {_printable(name)}": own for name, own in conflict[f"{kind}s"].items()
    }
    rows = {
        home: _some(
            [*map(_printable, own["rows"] + [f"the bounds of {c}" for c in own["columns"]])]
        )
        for home, own in homes.items()
        if own["rows"] or own["columns"]
    }
    lines = _aligned(dict(list(rows.items())[:_PLAN_LINES]), "  ")
    if len(rows) > _PLAN_LINES:
        lines.append(f"  and {len(rows) - _PLAN_LINES:,} more, which --json writes")
    return ["", "These rows cannot all hold, within the columns' bounds. Loosen one:", *lines]


def _plan(plan: Mapping[str, float]) -> list[str]:
    if not plan:
        return []
    nonzero = [(name, value) for name, value in plan.items() if value != 0]
    rows = {_printable(name): number(value) for name, value in nonzero[:_PLAN_LINES]}
    lines = ["", f"Plan ({len(nonzero):,} nonzero of {_counted(len(plan), 'column')})"]
    lines += _aligned(rows, "  ")
    if len(nonzero) > _PLAN_LINES:
        lines.append(f"  and {len(nonzero) - _PLAN_LINES:,} more, which --json writes")
    return lines
