"""The evidence for a plan: its cost in each scenario beside that of planning for the mean."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

import pbnb
from pbnb_airlift.limits import GAP
from pbnb_airlift.model import plans
from pbnb_airlift.model.program import scenario_labels
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.study import Study
from pbnb_airlift.model.variables import DOLLARS

CONFIDENCE = 0.95
#: The mean-value problem gets as long as the real one took, and at least this many seconds.
LEAST_SECONDS = 120.0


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
        count, baseline = len(self.plan), self.mean(self.baseline)
        residuals = self.plan - (1 - self.saving) * self.baseline
        error = residuals.std(ddof=1) / np.sqrt(count) / baseline if baseline else 0.0
        margin = float(special.stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error)
        return self.saving - margin, self.saving + margin


@dataclass(frozen=True)
class Evidence:
    """A plan against the mean-value plan."""

    mean_value: pbnb.Result
    baseline: Floats
    planned: Comparison
    fresh: Comparison | None


def evaluate(
    study: Study, plan: Floats, options: pbnb.Options, second_stage: bool = False
) -> pbnb.Evaluation:
    """Collectively evaluate a plan in each of a study's scenarios."""
    columns = plans.to_columns(study.model, plan)
    evaluation = pbnb.evaluate(study.problem, columns, _plain(options), second_stage=second_stage)
    if evaluation.status != "feasible":
        # Not flying is always allowed, so only an interruption or a numerical failure ends here.
        raise pbnb.SolverError(f"evaluating a plan ended with status {evaluation.status}")
    return evaluation


def compare(study: Study, plan: pbnb.Evaluation, baseline: pbnb.Evaluation) -> Comparison:
    labels = scenario_labels(study.scenarios)
    ours, theirs = (
        DOLLARS * np.array([each.scenario_costs[label] for label in labels], dtype=float)
        for each in (plan, baseline)
    )
    return Comparison(study.scenarios.names, np.array(study.scenarios.probabilities), ours, theirs)


def gather_evidence(
    study: Study,
    result: pbnb.Result,
    evaluation: pbnb.Evaluation,
    options: pbnb.Options,
    fresh: bool,
) -> Evidence:
    """Collectively plan for the mean, and evaluate that plan beside the stochastic one."""
    model, seconds = study.model, max(LEAST_SECONDS, result.wall_seconds)
    # A loosely solved mean-value problem would flatter the saving.
    gap = min(options.gap, GAP)
    # One scenario leaves nothing to decompose.
    extensive = replace(_plain(options), method="extensive", time_limit=seconds, gap=gap)
    mean_value = pbnb.solve(study.problem.mean_value(), extensive)
    if mean_value.objective is None or mean_value.stop_reason == "interrupted":
        raise pbnb.SolverError("the plan is written, but no mean-value plan was found to compare")
    baseline = plans.with_spares_assigned(model, plans.from_columns(model, mean_value.first_stage))
    planned = compare(study, evaluation, evaluate(study, baseline, options))
    if not fresh or model.settings.fresh_scenarios < 2:
        return Evidence(mean_value, baseline, planned, None)
    unseen, plan = study.fresh(), plans.from_columns(model, result.first_stage)
    costs = [evaluate(unseen, each, options) for each in (plan, baseline)]
    return Evidence(mean_value, baseline, planned, compare(unseen, *costs))


def _plain(options: pbnb.Options) -> pbnb.Options:
    """Keep the ranks, the gap and the techniques, but no file and no risk measure."""
    kept = ("ranks", "gap", "relax", "enable", "disable")
    return replace(pbnb.Options(), **{name: getattr(options, name) for name in kept})
