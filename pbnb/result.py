"""What a solve or an evaluation returns, and what it reports on the way."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas

Kind = Literal["values", "duals", "reduced_costs"]
Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]
StopReason = Literal[
    "gap",
    "infeasible",
    "unbounded",
    "time_limit",
    "work_limit",
    "interrupted",
    "callback",
    "numerical",
]


@dataclass(frozen=True)
class Progress:
    """The search at one moment, in the user's sense. What is not yet known is None."""

    seconds: float
    objective: float | None
    bound: float | None
    gap: float | None
    vertices: int
    open_vertices: int
    cuts: int
    #: The share of the ranks' time so far that went into solving, from 0 to 1.
    busy: float


@dataclass(frozen=True)
class Result:
    """The outcome of a solve, in the user's sense. What is not known is None."""

    status: Status
    stop_reason: StopReason
    #: The evaluated cost of `first_stage`.
    objective: float | None
    #: No plan does better than this.
    bound: float | None
    gap: float | None
    first_stage: dict[str, float]
    method: str
    scenarios: int
    ranks: int
    wall_seconds: float
    #: Counts of the work done, and under `ranks` each rank's roles, time and memory.
    statistics: dict[str, Any] = field(default_factory=dict, repr=False)
    #: Both stages' cost under `first_stage`, by scenario name.
    scenario_costs: dict[str, float] = field(default_factory=dict, repr=False)
    #: The search each time that its bound or its incumbent moved.
    history: list[Progress] = field(default_factory=list, repr=False)
    #: With `second_stage=True`: the nonzero second-stage values, by scenario and column name.
    second_stage: dict[str, dict[str, float]] | None = field(default=None, repr=False)
    #: These four are set by `value_of_information=True`.
    wait_and_see: float | None = None
    mean_value_cost: float | None = None
    vss: float | None = None
    evpi: float | None = None
    #: Why the status is weaker than the search's own verdict, if the final check made it so.
    message: str | None = None
    #: With `duals=True`: the duals and reduced costs of the extensive form, with integers fixed.
    duals: dict[str, Any] | None = field(default=None, repr=False)
    #: If the problem is infeasible: a few rows that cannot hold together, by scenario.
    conflict: dict[str, Any] | None = field(default=None, repr=False)
    #: With more than two stages: each node's stage, parent, probability and nonzero values.
    nodes: dict[str, dict[str, Any]] | None = field(default=None, repr=False)
    #: Beside `second_stage`: all its columns, for each group of scenarios that have the same.
    second_stage_columns: list[dict[str, list[str]]] | None = field(default=None, repr=False)

    def table(self, kind: Kind = "values", names: str | Sequence[str] = "*") -> pandas.DataFrame:
        """Return the second stage's values, duals or reduced costs, with a row for each scenario.

        Zeros are filled in. `names` chooses among the columns, with * for any characters.
        """
        from pbnb.formats.tables import table

        return table(self, kind, names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `--json` would. It has no cuts or bases."""
        from pbnb.formats.results import save_result

        save_result(self, path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Result:
        """Read a file that `save` or `--json` wrote."""
        from pbnb.formats.results import read_result

        return read_result(path)


@dataclass(frozen=True)
class Evaluation:
    """The cost of a given plan, in the user's sense."""

    status: Literal["feasible", "infeasible", "unbounded", "unknown"]
    objective: float | None
    first_stage: dict[str, float]
    #: Both stages' cost by scenario name; None where the scenario has no finite cost.
    scenario_costs: dict[str, float | None]
    #: The scenarios in which the plan leaves no feasible recourse.
    infeasible_scenarios: list[str]
    #: The first-stage rows, bounds and integrality conditions that the plan breaks.
    violations: list[str]
    scenarios: int
    ranks: int
    wall_seconds: float
    #: With `second_stage=True`: the nonzero second-stage values, by scenario and column name.
    second_stage: dict[str, dict[str, float]] | None = None
    #: Why the status is `unknown`, if the final check made it so.
    message: str | None = None
    #: With `duals=True`: the duals and reduced costs of the extensive form with the plan fixed.
    duals: dict[str, Any] | None = field(default=None, repr=False)
    #: As in `Result`.
    second_stage_columns: list[dict[str, list[str]]] | None = field(default=None, repr=False)

    def table(self, kind: Kind = "values", names: str | Sequence[str] = "*") -> pandas.DataFrame:
        """As `Result.table`."""
        from pbnb.formats.tables import table

        return table(self, kind, names)
