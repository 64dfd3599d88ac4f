"""The paper's two experiments (its Figures 2 and 3), on the example or on a planner's tables."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import pbnb
from pbnb.cli import Run
from pbnb_airlift.commands.solving import find_plan, take_draws, write_report
from pbnb_airlift.model.scenarios import Outcome, Scenarios, draw_scenarios
from pbnb_airlift.model.study import Study, load_study
from pbnb_airlift.network.flows import list_flows
from pbnb_airlift.report.comparison import Comparison
from pbnb_airlift.report.evidence import Gatherer
from pbnb_airlift.report.wording import percent, with_interval
from pbnb_airlift.tables.records import Contingency

RANDOM_SCENARIOS = 120
#: The paper gives no levels, only that its scenarios 1, 4 and 5 are low. These are assumed.
LEVELS = {"low 1": 0.7, "high 2": 1.3, "high 3": 1.5, "low 4": 0.5, "low 5": 0.6, "high 6": 1.4}
#: Average saving, largest saving, cost of hedging and change in variance, as the paper gives them.
PAPER = {
    "contrasting": ("10%", "57%", "about 5%", "-66%"),
    "random": ("3%", "6%", "0%", "not given"),
}


def contrasting(study: Study) -> Study:
    """Return six draws, with channel and SAAM demand and each contingency's chance scaled."""
    tables, seed = study.model.tables, study.choices.seed
    channels = [not isinstance(flow.row, Contingency) for flow in list_flows(tables)]

    def outcome(index: int) -> Outcome:
        level = list(LEVELS.values())[index]
        scaled = replace(
            tables,
            settings=replace(tables.settings, level_variation=0.0),
            saams=[replace(saam, requests=saam.requests * level) for saam in tables.saams],
            contingencies=[
                replace(c, probability=c.probability * level) for c in tables.contingencies
            ],
        )
        drawn = draw_scenarios(scaled, len(LEVELS), seed).outcome(index)
        drawn.demand[channels] *= level
        return drawn

    scenarios = Scenarios(list(LEVELS), [1 / len(LEVELS)] * len(LEVELS), outcome)
    return replace(study, scenarios=scenarios, listed=True)


def repeat(run: Run, chosen: dict[str, Any], out: Path | None) -> None:
    if run.options.checkpoint:
        raise pbnb.InputError("--checkpoint holds one search, and the experiments make two")
    started = time.monotonic()
    run, choices = take_draws(run, chosen)
    drawn = load_study(replace(choices, scenarios=choices.scenarios or RANDOM_SCENARIOS)).checked()
    lines = [
        "| Scenarios | Figures | Average saving | Largest saving | Cost of hedging | Variance |",
        "|---|---|---|---|---|---|",
    ]
    for name, study in {"contrasting": contrasting(drawn), "random": drawn}.items():
        folder = out / name if out else None
        # The engine counts the time limit from the process's start. Extend it, so that each search
        # gets the full limit.
        limit = run.options.time_limit and run.options.time_limit + time.monotonic() - started
        timed = replace(run, options=replace(run.options, time_limit=limit))
        result, _ = find_plan(timed, study, folder, show=False)
        if result.objective is None or result.stop_reason == "interrupted":
            return
        gatherer = Gatherer(study, result, run.options, None, run.echo)
        evidence = gatherer.gather(fresh=study is drawn, full=False)
        if folder:
            write_report(run, study, result, evidence, folder)
        if (rival := evidence.baseline) is None or rival.planned is None:
            raise pbnb.SolverError("the plan was not compared with the mean-value plan")
        run.echo(f"The mean-value plan has a gap of {percent(rival.gap)}.")
        count = len(study.scenarios.names)
        lines.append(f"| {count} {name} | measured | {' | '.join(_figures(rival.planned))} |")
        lines.append(f"| | paper | {' | '.join(PAPER[name])} |")
    run.echo("\n".join(["", *lines]))
    if rival and (fresh := rival.fresh):
        run.echo(f"\nSaving on {len(fresh.names)} fresh random scenarios: {with_interval(fresh)}.")


def _figures(planned: Comparison) -> list[str]:
    return [
        percent(planned.saving),
        percent(planned.savings.max()),
        f"{percent(planned.hedging_cost)} in {planned.dearer}",
        percent(planned.variance_change, signed=True),
    ]
