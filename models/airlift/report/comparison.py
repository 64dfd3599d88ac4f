"""Two plans' costs, scenario by scenario."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

import pbnb
from pbnb_airlift.model import plans
from pbnb_airlift.model.program import scenario_labels
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.study import Study
from pbnb_airlift.model.variables import DOLLARS

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Comparison:
    """Two plans' costs in dollars on the same scenarios. Savings are shares of the baseline's."""

    names: list[str]
    probabilities: Floats
    plan: Floats
    baseline: Floats

    def mean(self, values: Floats) -> float:
        return float(self.probabilities @ values)

    @property
    def savings(self) -> Floats:
        saved = self.baseline - self.plan
        return np.divide(saved, self.baseline, out=np.zeros_like(saved), where=self.baseline > 0)

    @property
    def saving(self) -> float:
        """The saving in expected cost."""
        baseline = self.mean(self.baseline)
        return 1 - self.mean(self.plan) / baseline if baseline else 0.0

    @property
    def dearer(self) -> int:
        return int((self.savings < -1e-9).sum())

    @property
    def hedging_cost(self) -> float:
        """The mean extra cost in the scenarios where the plan is the dearer one."""
        weights = self.probabilities * (self.savings < -1e-9)
        return float(-weights @ self.savings / weights.sum()) if weights.any() else 0.0

    @property
    def variance_change(self) -> float | None:
        plan, baseline = (self.mean((c - self.mean(c)) ** 2) for c in (self.plan, self.baseline))
        return plan / baseline - 1 if baseline > (1e-9 * self.mean(self.baseline)) ** 2 else None

    @property
    def interval(self) -> tuple[float, float]:
        """Student's interval on `saving`, a ratio of means, for independent scenarios."""
        baseline = self.mean(self.baseline)
        residuals = self.plan - (1 - self.saving) * self.baseline
        margin = _margin(residuals) / baseline if baseline else 0.0
        return self.saving - margin, self.saving + margin

    @property
    def extra_interval(self) -> tuple[float, float]:
        """The same on the dollars by which the plan is the dearer one."""
        extra = self.plan - self.baseline
        return self.mean(extra) - _margin(extra), self.mean(extra) + _margin(extra)


def _margin(values: Floats) -> float:
    error = values.std(ddof=1) / np.sqrt(len(values))
    return float(special.stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * error)


def evaluate(
    study: Study, plan: Floats, ranks: int | None, second_stage: bool = False
) -> pbnb.Evaluation:
    """Collectively evaluate a plan in each of a study's scenarios."""
    columns = plans.to_columns(study.model, plan)
    found = pbnb.evaluate(
        study.problem, columns, ranks=ranks, relax=True, second_stage=second_stage
    )
    if found.status != "feasible":
        # Not flying is always allowed, so only an interruption or a numerical failure ends here.
        raise pbnb.SolverError(f"evaluating a plan ended with status {found.status}")
    return found


def scenario_costs(study: Study, costed: pbnb.Evaluation | pbnb.Result) -> Floats:
    labels = scenario_labels(study.scenarios)
    return DOLLARS * np.array([costed.scenario_costs[label] for label in labels], dtype=float)


def compare(
    study: Study, plan: pbnb.Evaluation | pbnb.Result, baseline: pbnb.Evaluation
) -> Comparison:
    costs = scenario_costs(study, plan), scenario_costs(study, baseline)
    return Comparison(study.scenarios.names, np.array(study.scenarios.probabilities), *costs)
