"""From a folder of tables to a problem that pbnb can solve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pbnb
from pbnb_airlift.limits import MOST_DAYS, MOST_SCENARIOS
from pbnb_airlift.model.formulation import formulate
from pbnb_airlift.model.listed import listed_scenarios
from pbnb_airlift.model.penalties import scale_penalties
from pbnb_airlift.model.scenarios import Scenarios, draw_scenarios
from pbnb_airlift.model.variables import Model
from pbnb_airlift.network.flows import build_network
from pbnb_airlift.tables.faults import Faults
from pbnb_airlift.tables.folder import EXAMPLE, read_tables


@dataclass(frozen=True)
class Choices:
    """What the command line chooses. None leaves it to the folder."""

    folder: str | None = None
    days: int | None = None
    scenarios: int | None = None
    fixed: bool | None = None
    crews: bool | None = None
    seed: int = 0
    latin_hypercube: bool = False

    def __post_init__(self) -> None:
        """Check the values, since they may come from a result.json that was edited."""
        switches = (self.fixed, self.crews, self.latin_hypercube)
        if not (
            isinstance(self.folder, str | None)
            and all(isinstance(each, int | None) for each in (self.days, self.scenarios))
            and self.days in (None, *range(1, MOST_DAYS + 1))
            and self.scenarios in (None, *range(1, MOST_SCENARIOS + 1))
            and all(isinstance(each, bool | None) for each in switches)
            and isinstance(self.seed, int)
            and self.seed >= 0
        ):
            raise pbnb.InputError(f"{self} is out of range")


@dataclass(frozen=True)
class Study:
    """A model and the scenarios to plan for."""

    choices: Choices
    model: Model
    scenarios: Scenarios
    #: Whether the scenarios are the planner's own, and not drawn.
    listed: bool = False

    @cached_property
    def problem(self) -> pbnb.Problem:
        return self.model.program.problem(self.scenarios)

    def daily(self) -> Study:
        """Return the same study with an allocation that may change from day to day."""
        if not self.model.settings.fixed:
            return self
        tables = replace(self.model.tables, settings=replace(self.model.settings, fixed=False))
        network = replace(self.model.network, tables=tables)
        return replace(self, model=formulate(network, self.model.penalties))

    def fresh(self) -> Study:
        """Return the same model on scenarios that no plan was made for."""
        count = self.model.settings.fresh_scenarios
        drawn = draw_scenarios(self.model.tables, count, self.choices.seed, "fresh")
        return Study(self.choices, self.model, drawn)


def load_study(choices: Choices) -> Study:
    """Read, check and formulate. All that is wrong with the input comes in one InputError."""
    faults = Faults()
    tables = read_tables(Path(choices.folder) if choices.folder else EXAMPLE, faults)
    chosen = {name: getattr(choices, name) for name in ("days", "scenarios", "fixed", "crews")}
    tables.settings = replace(tables.settings, **{k: v for k, v in chosen.items() if v is not None})
    if not tables.supply_is_complete:
        faults.refuse()
    network = build_network(tables, faults)
    penalties = scale_penalties(network, faults)
    listed = bool(tables.changes) and choices.scenarios is None and tables.demand_is_complete
    if listed:
        scenarios = listed_scenarios(tables, tables.changes, faults)
    faults.refuse()
    if not listed:
        count = tables.settings.scenarios
        scenarios = draw_scenarios(tables, count, choices.seed, "planning", choices.latin_hypercube)
    return Study(choices, formulate(network, penalties), scenarios, listed)
