"""`compare`: two plans side by side, on the same fresh scenarios."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import pbnb
from pbnb_airlift.commands.solved import Solved
from pbnb_airlift.model import plans
from pbnb_airlift.model.allocations import pool_cells
from pbnb_airlift.model.study import Study
from pbnb_airlift.report import wording
from pbnb_airlift.report.comparison import CONFIDENCE, Comparison, evaluate, scenario_costs
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.report.service import Service
from pbnb_airlift.report.wording import counted, money, percent


def side_by_side(
    outs: tuple[Path, Path], tables: str | None, count: int | None, ranks: int | None
) -> str | None:
    """Evaluate each plan under the tables that it was made for, or both under `tables`."""
    solved = [Solved.read(out) for out in outs]
    studies = [each.under(tables) if tables else each.as_it_was() for each in solved]
    _check_alike(outs, studies)
    count = count or max(2, *(study.model.settings.fresh_scenarios for study in studies))
    chosen = [each.allocation(study) for each, study in zip(solved, studies, strict=True)]
    sides, costs = [], []
    for study, plan in zip(studies, chosen, strict=True):
        unseen = study.unruled().fresh(count, studies[0].choices.seed)
        evaluation = evaluate(unseen, plan, ranks, second_stage=True)
        sides.append(Operations.of(unseen, evaluation))
        costs.append(scenario_costs(unseen, evaluation))
    both = Comparison(unseen.scenarios.names, np.full(count, 1 / count), costs[1], costs[0])
    return _describe([str(out) for out in outs], sides, both) if pbnb.is_root() else None


def _check_alike(outs: tuple[Path, Path], studies: list[Study]) -> None:
    first, second = (study.model.settings for study in studies)
    if first.days != second.days or (first.start and second.start and first.start != second.start):
        spans = (
            f"{out} has {wording.describe(study).partition(',')[0]}"
            for out, study in zip(outs, studies, strict=True)
        )
        raise pbnb.InputError(f"the plans must cover the same days, but {' and '.join(spans)}")


def _describe(names: list[str], sides: list[Operations], both: Comparison) -> str:
    figures = [_figures(side) for side in sides]
    rows = [
        ["", *names],
        ["Expected cost", *(money(both.mean(c)) for c in (both.baseline, both.plan))],
    ]
    rows.append(["Worst scenario", money(both.baseline.max()), money(both.plan.max())])
    for part in zip(*figures, strict=True):
        rows += [[key, *(side.get(key, "") for side in part)] for key in part[0] | part[1]]
    low, high = both.extra_interval
    verdict = "These scenarios do not show which is the cheaper; --scenarios draws more."
    if low > 0 or high < 0:
        verdict = f"{names[high < 0]} is the cheaper."
    return (
        f"On the same {counted(len(both.names), 'fresh scenario')}:\n\n{wording.table(rows)}\n\n"
        f"The allocations differ in {counted(_differing(sides), 'cell')}.\n"
        f"{names[1]} less {names[0]}: {money(both.mean(both.plan - both.baseline))} "
        f"({percent(-both.saving, True)}); {CONFIDENCE:.0%} interval "
        f"{money(low)} to {money(high)}.\n{verdict}"
    )


def _figures(side: Operations) -> list[dict[str, str]]:
    changed, steps = plans.count_changes(side.plan)
    return [
        {f"  {kind}": money(cost) for kind, cost in side.costs().items()},
        {name: f"{each.expected:,.1f}" for name, each in side.shortfalls().items()},
        {f"On time: {each.name}": percent(each.on_time) for each in Service(side).contingencies()},
        {"Day-to-day changes": f"{changed} of {steps}"},
    ]


def _differing(sides: list[Operations]) -> int:
    first, second = (
        dict(zip(map(pool_cells, side.study.model.network.allocated), side.plan, strict=True))
        for side in sides
    )
    return sum(
        int(np.count_nonzero(first.get(pool, 0) - second.get(pool, 0))) for pool in first | second
    )
