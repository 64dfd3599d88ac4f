"""From a folder of tables to a problem that pbnb can solve."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import pbnb
from pbnb_airlift.limits import MOST_DAYS, MOST_SCENARIOS
from pbnb_airlift.model.formulation import formulate
from pbnb_airlift.model.history import History
from pbnb_airlift.model.listed import listed_scenarios
from pbnb_airlift.model.locks import check_locks
from pbnb_airlift.model.penalties import scale_penalties
from pbnb_airlift.model.scenarios import Scenarios, draw_scenarios
from pbnb_airlift.model.variables import Model, Published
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
    #: Read the built-in example as it was in format 1.
    format_1: bool = False
    #: In a re-plan, the first day that may change.
    today: int = 1

    def __post_init__(self) -> None:
        """Check the values, since they may come from a result.json that was edited."""
        switches = (self.fixed, self.crews, self.latin_hypercube, self.format_1)
        if not (
            isinstance(self.folder, str | None)
            and all(isinstance(each, int | None) for each in (self.days, self.scenarios))
            and self.days in (None, *range(1, MOST_DAYS + 1))
            and self.scenarios in (None, *range(1, MOST_SCENARIOS + 1))
            and all(isinstance(each, bool | None) for each in switches)
            and isinstance(self.seed, int)
            and self.seed >= 0
            and isinstance(self.today, int)
            and 1 <= self.today <= MOST_DAYS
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
    #: What the planner calls each table that is not in a file of its own name.
    homes: dict[str, str] = field(default_factory=dict)

    @cached_property
    def problem(self) -> pbnb.Problem:
        return self.model.program.problem(self.scenarios)

    def unruled(self) -> Study:
        """Return the same study for pricing any daily allocation, whatever rules it breaks."""
        return self._changed(False, None, ruled=False)

    def fixed(self) -> Study:
        return self._changed(True, None)

    def departing_from(self, published: Published) -> Study:
        choices = replace(self.choices, today=published.today + 1)
        return replace(self._changed(False, published), choices=choices)

    def _changed(self, fixed: bool, published: Published | None, ruled: bool = True) -> Study:
        tables = replace(self.model.tables, settings=replace(self.model.settings, fixed=fixed))
        network = replace(self.model.network, tables=tables)
        return replace(self, model=formulate(network, self.model.penalties, (), published, ruled))

    def fresh(self, count: int | None = None, seed: int | None = None) -> Study:
        """Return the same model on scenarios that no plan was made for."""
        count = count or self.model.settings.fresh_scenarios
        seed = self.choices.seed if seed is None else seed
        drawn = draw_scenarios(self.model.tables, count, seed, "fresh")
        return replace(self, scenarios=drawn, listed=False)

    def only(self, chosen: Sequence[int]) -> Study:
        """Return the same model on some of its scenarios, as equally likely."""
        names, outcome = [self.scenarios.names[at] for at in chosen], self.scenarios.outcome
        some = Scenarios(names, [1 / len(names)] * len(names), lambda at: outcome(chosen[at]))
        return replace(self, scenarios=some)

    def checked(self) -> Study:
        """Refuse locks that cannot be met."""
        faults = Faults(self.homes)
        check_locks(self.model, faults)
        faults.refuse()
        return self


def load_study(choices: Choices, pools: Collection[tuple[str, str, str]] = ()) -> Study:
    """Read, check and formulate. All that is wrong with the input comes in one InputError.

    `pools` names the types, bases and missions of an earlier plan, which the model must hold too.
    """
    faults = Faults()
    tables = read_tables(Path(choices.folder) if choices.folder else EXAMPLE, faults)
    chosen = {name: getattr(choices, name) for name in ("days", "scenarios", "fixed", "crews")}
    tables.settings = replace(tables.settings, **{k: v for k, v in chosen.items() if v is not None})
    if choices.format_1:
        tables.settings = tables.settings.in_format_1()
    if not tables.supply_is_complete:
        faults.refuse()
    network = build_network(tables, faults).with_pools(pools)
    penalties = scale_penalties(network, faults)
    if not tables.demand_is_complete or (tables.history and tables.settings.start is None):
        faults.refuse()
    History(tables, network.flows).check(faults)
    listed = bool(tables.changes) and choices.scenarios is None
    if listed:
        scenarios = listed_scenarios(tables, tables.changes, faults)
    faults.refuse()
    if not listed:
        count = tables.settings.scenarios
        scenarios = draw_scenarios(tables, count, choices.seed, "planning", choices.latin_hypercube)
    return Study(choices, formulate(network, penalties), scenarios, listed, faults.homes)
