"""What a solve or an evaluation returns, and what it reports on the way."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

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
