"""A problem in the engine's terms, and the way back to the user's."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.options import Options
from pbnb.problem.risk import Risk
from pbnb.problem.scaling import Scaling, cost_unit
from pbnb.result import StopReason
from pbnb.stage1.standing import Incumbent

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


@record
class Prepared:
    #: To be minimised, in costs near one.
    source: ScenarioSource
    risk: Risk
    #: What one of the engine's cost units is in the user's objective.
    factor: float
    #: The problem as the user gave it.
    original: ScenarioSource
    #: What makes `source` of `original`.
    scaling: Scaling

    @staticmethod
    def of(original: ScenarioSource, options: Options, unit: float | None = None) -> Prepared:
        factor = original.core.sign * (unit or cost_unit(original))
        scaling = Scaling(1.0 / factor, options.relax)
        risk = Risk(options.cvar_level or 0.0, options.cvar_weight)
        return Prepared(original.scaled(scaling), risk, factor, original, scaling)

    def costless(self) -> Prepared:
        """Return the problem of finding any feasible plan."""
        scaling = Scaling(0.0, self.scaling.relax)
        return Prepared(self.original.scaled(scaling), Risk(), self.factor, self.original, scaling)

    def to_user(self, cost: float) -> float | None:
        return float(cost * self.factor) + 0.0 if math.isfinite(cost) else None

    def named(self, allocation: Floats) -> dict[str, float]:
        return dict(zip(self.source.core.column_names, (allocation + 0.0).tolist(), strict=False))

    def allocation(self, plan: Mapping[str, float]) -> Floats:
        """Return a plan's values in order. A column that it leaves out is zero."""
        core = self.source.core
        return in_order(plan, core.column_names[: core.first_columns])


@record
class Verdict:
    """How a method ended, in the engine's terms. `gap` means that it had nothing left to do."""

    reason: StopReason
    bound: float = -math.inf
    incumbent: Incumbent | None = None

    @property
    def cost(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.cost


def in_order(plan: Mapping[str, float], columns: Sequence[str]) -> Floats:
    places, values = {name: at for at, name in enumerate(columns)}, np.zeros(len(columns))
    for name, value in plan.items():
        if name not in places:
            near = difflib.get_close_matches(str(name), places, n=1)
            advice = f"; did you mean {near[0]!r}?" if near else ""
            raise InputError(f"the plan names {name!r}, which is no first-stage column{advice}")
        if not math.isfinite(value):
            raise InputError(f"the plan gives {name!r} the value {value}, which is not finite")
        values[places[name]] = value
    return values
