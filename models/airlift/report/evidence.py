"""Gathers the evidence for a plan, the most telling first, for as long as there is time."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import pbnb
from pbnb_airlift.limits import GAP
from pbnb_airlift.model import plans
from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.model.study import Study
from pbnb_airlift.report.comparison import Comparison, compare
from pbnb_airlift.report.worth import NUDGE, Worth, worth_of_more

#: The search for a rival plan gets the first share of the time that the plan's own took, or the
#: second figure in seconds if that is more. It never gets more than the last share of what is left.
RIVAL_SHARE, LEAST_SECONDS, SHARE_OF_LEFT = 0.05, 30.0, 0.4
#: Up to so many nonzeros, HiGHS finds the better mean-value plan.
SMALL_SCENARIO = 30_000
#: A fixed plan is made for at least so many scenarios, and for as many as take this share of its
#: time to evaluate once.
LEAST_SCENARIOS, EVALUATION_SHARE = 8, 0.3


@dataclass
class Rival:
    """Another plan, the gap at which its search stopped, and how this plan compares with it."""

    name: str
    plan: Floats
    gap: float | None = None
    #: The number of scenarios that it was made for, if that was not all.
    sample: int | None = None
    planned: Comparison | None = None
    fresh: Comparison | None = None


@dataclass
class Evidence:
    #: The mean-value plan, or in a re-plan the published one.
    baseline: Rival | None = None
    fixed: Rival | None = None
    worth: list[Worth] | None = None
    #: What there was no time for.
    skipped: list[str] = field(default_factory=list)


class Gatherer:
    """Every rank takes the same steps. A step that is out of time returns at once on all."""

    def __init__(
        self,
        study: Study,
        result: pbnb.Result,
        options: pbnb.Options,
        deadline: float | None,
        echo: Callable[[str], None],
    ) -> None:
        """`deadline` is by `time.monotonic`."""
        self._study, self._result, self._deadline, self._echo = study, result, deadline, echo
        kept = ("ranks", "relax", "enable", "disable")
        self._options = replace(pbnb.Options(), **{name: getattr(options, name) for name in kept})
        # A loosely solved rival would flatter the saving.
        self._gap = min(options.gap, GAP)
        self._plan = plans.from_columns(study.model, result.first_stage)
        self._unseen = study.fresh()
        self._on_fresh: pbnb.Evaluation | None = None
        self.evidence = Evidence()

    def gather(self, fresh: bool = True, full: bool = True) -> Evidence:
        """Unless it is `full`, the evidence is only the comparison with the baseline."""
        model = self._study.model
        fresh &= model.settings.fresh_scenarios >= 2
        name = "published plan" if model.published else "mean-value plan"
        steps = [(f"finding the {name}", self._published if model.published else self._mean_value)]
        if fresh:
            steps.append(("comparing with it on fresh scenarios", self._baseline_on_fresh))
        if full:
            steps.append(("pricing one more aircraft", self._worth))
        if full and fresh and not model.settings.fixed and not model.published:
            steps.append(("comparing with the best fixed plan", self._fixed))
        steps.append((f"comparing with the {name} where it was planned", self._baseline_as_planned))
        is_stopped = self._result.stop_reason == "interrupted"
        for number, (doing, step) in enumerate(steps, 1):
            if not is_stopped:
                self._echo(f"Report, step {number} of {len(steps)}: {doing}")
            if is_stopped or not step():
                self.evidence.skipped.append(doing)
        return self.evidence

    def _published(self) -> bool:
        self.evidence.baseline = Rival(
            "published plan", plans.nearest_to_published(self._study.model)
        )
        return True

    def _mean_value(self) -> bool:
        model = self._study.model
        is_small = model.program.constant_matrix().nnz <= SMALL_SCENARIO
        found = self._solve(
            self._study.problem.mean_value(), method="extensive" if is_small else None
        )
        if found is not None:
            plan = plans.with_spares_assigned(model, plans.from_columns(model, found.first_stage))
            self.evidence.baseline = Rival("mean-value plan", plan, found.gap)
        return found is not None

    def _baseline_on_fresh(self) -> bool:
        self._on_fresh = self._evaluate(self._unseen, self._plan, None)
        return self.evidence.baseline is not None and self._try_on_fresh(self.evidence.baseline)

    def _try_on_fresh(self, rival: Rival) -> bool:
        own = self._on_fresh
        if own is not None and (theirs := self._evaluate(self._unseen, rival.plan, own)):
            rival.fresh = compare(self._unseen, own, theirs)
        return rival.fresh is not None

    def _baseline_as_planned(self) -> bool:
        rival = self.evidence.baseline
        if rival is None or not (theirs := self._evaluate(self._study, rival.plan, self._result)):
            return False
        rival.planned = compare(self._study, self._result, theirs)
        return True

    def _worth(self) -> bool:
        study = self._study
        columns = plans.to_columns(study.model, self._plan + NUDGE)
        found = pbnb.evaluate(study.problem, columns, self._timed(), start=self._result, duals=True)
        if found.duals is not None:
            self.evidence.worth = worth_of_more(study.model, self._plan, found.duals)
        return found.duals is not None

    def _fixed(self) -> bool:
        fixed = self._study.fixed()
        rules = fixed.model.program.first_stage()
        if rules.cheapest(np.zeros(len(rules.lower))) is None:
            return True  # The locks allow no fixed plan.
        usual = np.broadcast_to(np.floor(np.median(self._plan, axis=1))[:, None], self._plan.shape)
        count = len(fixed.scenarios.names)
        first_plan = next(
            each.seconds for each in self._result.history if each.objective is not None
        )
        sample = max(LEAST_SCENARIOS, int(count * EVALUATION_SHARE * self._seconds() / first_plan))
        if sample < count and not fixed.listed:
            fixed = fixed.only(range(sample))
        found = self._solve(fixed.problem, start=plans.to_columns(fixed.model, usual))
        if found is None:
            return False
        plan = plans.from_columns(fixed.model, found.first_stage)
        made_for = found.scenarios if found.scenarios < count else None
        self.evidence.fixed = Rival("best fixed plan", plan, found.gap, made_for)
        return self._try_on_fresh(self.evidence.fixed)

    def _timed(self) -> pbnb.Options:
        left = None if self._deadline is None else max(0.0, self._deadline - time.monotonic())
        return replace(self._options, time_limit=left)

    def _seconds(self) -> float:
        return max(LEAST_SECONDS, RIVAL_SHARE * self._result.wall_seconds)

    def _solve(self, problem: pbnb.Problem, **more: Any) -> pbnb.Result | None:
        seconds = self._seconds()
        if (left := self._timed().time_limit) is not None:
            seconds = min(seconds, SHARE_OF_LEFT * left)
        found = pbnb.solve(problem, self._options, time_limit=seconds, gap=self._gap, **more)
        return None if found.objective is None or found.stop_reason == "interrupted" else found

    def _evaluate(
        self, study: Study, plan: Floats, start: pbnb.Result | pbnb.Evaluation | None
    ) -> pbnb.Evaluation | None:
        columns = plans.to_columns(study.model, plan)
        found = pbnb.evaluate(study.problem, columns, self._timed(), start=start)
        return found if found.status == "feasible" else None
