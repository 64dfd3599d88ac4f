"""A problem in the engine's terms, and the way back to the user's."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.errors import InputError
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.problem.risk import Risk
from pbnb.problem.scaling import cost_unit, with_costs_times, with_integer_bounds
from pbnb.result import StopReason
from pbnb.stage1.standing import Incumbent


@record
class Prepared:
    #: To be minimised, in costs near one.
    instance: Instance
    risk: Risk
    #: What one of the engine's cost units is in the user's objective.
    factor: float
    #: The problem as the user gave it.
    original: Instance

    @staticmethod
    def of(instance: Instance, options: Options, unit: float | None = None) -> Prepared:
        factor = instance.core.sign * (unit or cost_unit(instance))
        scaled = with_costs_times(with_integer_bounds(instance, options.relax), 1.0 / factor)
        risk = Risk(options.cvar_level or 0.0, options.cvar_weight)
        return Prepared(scaled, risk, factor, instance)

    def costless(self) -> Prepared:
        """Return the problem of finding any feasible plan."""
        return Prepared(with_costs_times(self.instance, 0.0), Risk(), self.factor, self.original)

    def to_user(self, cost: float) -> float | None:
        return float(cost * self.factor) + 0.0 if math.isfinite(cost) else None

    def named(self, allocation: Floats) -> dict[str, float]:
        return dict(zip(self.instance.core.column_names, (allocation + 0.0).tolist(), strict=False))

    def allocation(self, plan: Mapping[str, float]) -> Floats:
        """Return a plan's values in order. A column that it leaves out is zero."""
        core = self.instance.core
        places = {name: at for at, name in enumerate(core.column_names[: core.first_columns])}
        values = np.zeros(core.first_columns)
        for name, value in plan.items():
            if name not in places:
                near = difflib.get_close_matches(str(name), places, n=1)
                advice = f"; did you mean {near[0]!r}?" if near else ""
                raise InputError(f"the plan names {name!r}, which is no first-stage column{advice}")
            if not math.isfinite(value):
                raise InputError(f"the plan gives {name!r} the value {value}, which is not finite")
            values[places[name]] = value
        return values


@record
class Verdict:
    """How a method ended, in the engine's terms. `gap` means that it had nothing left to do."""

    reason: StopReason
    bound: float = -math.inf
    incumbent: Incumbent | None = None

    @property
    def cost(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.cost
