"""`flights`: what is flown in one scenario of a plan."""

from __future__ import annotations

from pathlib import Path

import pbnb
from pbnb_airlift.commands.solved import Solved
from pbnb_airlift.report.comparison import evaluate
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.tables.faults import fold, near


def list_flights(out: Path, scenario: str | None) -> bytes:
    """Return a CSV file for the scenario of that name, or for the one that costs most."""
    solved = Solved.read(out)
    study = solved.as_it_was()
    names, costs = study.scenarios.names, list(solved.scenario_costs.values())
    places = {fold(name): at for at, name in enumerate(names)}
    if scenario is None and len(costs) == len(names):
        scenario = names[costs.index(max(costs))]
    if scenario is None or fold(scenario) not in places:
        hint = near(scenario or "", names) or f"; its first is {names[0]!r}"
        raise pbnb.InputError(f"{out}: has no scenario {scenario!r}{hint}")
    plan, one = solved.allocation(study), study.unruled().only([places[fold(scenario)]])
    return Operations.of(one, evaluate(one, plan, None, second_stage=True)).flights_csv(0)
