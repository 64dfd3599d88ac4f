"""Says what is false in a result. Costs are turned to be minimised before they are compared."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from oracle.numerics.families import Sample
from oracle.numerics.forms import ROUNDING, ROW_TOLERANCE, risk, scenario_cost
from pbnb.common.arrays import Floats
from pbnb.result import Evaluation, Result

#: Two costs agree if they differ by no more than the first figure times the ordinary costs, plus
#: the second times their own size. A penalty that is not paid has no part in either.
_OF_ORDINARY, _OF_ITSELF = 1e-6, 1e-9


class Judge:
    def __init__(self, sample: Sample, optimum: float) -> None:
        self._sample, self._problem, self._optimum = sample, sample.problem, optimum
        self._zero = _OF_ORDINARY * sample.ordinary_cost
        self._costs: dict[tuple[bytes, bool], float] = {}

    def faults(self, result: Result, gap: float) -> list[str]:
        """Return what is false in the result of a solve that was asked for `gap`."""
        optimum, sign = self._optimum, self._sample.sign
        truth = {math.inf: "infeasible", -math.inf: "unbounded"}.get(optimum)
        said = f"the optimum is {truth or format(sign * optimum, '.10g')}"
        if result.status in ("infeasible", "unbounded"):
            return [] if result.status == truth else [f"status: {result.status}, but {said}"]
        faults = []
        if result.bound is not None and self._exceeds(sign * result.bound, optimum):
            faults.append(f"bound: {result.bound:.10g}, but {said}")
        if result.objective is None:
            return faults + [f"status: {result.status} with no plan"] * (result.status != "unknown")
        cost = sign * result.objective
        if self._exceeds(optimum, cost):
            faults.append(f"objective: {result.objective:.10g} is too good, as {said}")
        if result.status == "optimal" and self._exceeds(cost - gap * abs(cost), optimum):
            faults.append(f"status: optimal at {result.objective:.10g}, but {said}")
        return [*faults, *self._plan_faults(result, gap), *self._gap_faults(result, gap)]

    def evaluation_faults(self, evaluation: Evaluation, plan: Floats, gap: float) -> list[str]:
        """Return what is false in the evaluation of `plan`."""
        if evaluation.status == "feasible":
            faults = list(self._plan_faults(evaluation, gap))
            if not np.allclose(self.plan(evaluation), plan, rtol=0, atol=ROW_TOLERANCE):
                faults.append("plan: not the one that was given")
        else:
            cost = math.inf if any(self._breaches(0, plan)) else self._cost(plan, lenient=False)
            true = {math.inf: "infeasible", -math.inf: "unbounded"}.get(cost, "feasible")
            false = evaluation.status not in (true, "unknown")
            faults = [f"status: {evaluation.status}, but the plan is {true}"] * false
        return [f"evaluate {fault}" for fault in faults]

    def plan(self, result: Result | Evaluation) -> Floats:
        return self._values(result.first_stage)[: self._problem.first_columns]

    def _plan_faults(self, result: Result | Evaluation, gap: float) -> Iterator[str]:
        problem, sign, plan = self._problem, self._sample.sign, self.plan(result)
        if result.objective is None or not np.isfinite([result.objective, *plan]).all():
            yield f"objective: {result.objective}, for the plan {plan}"
            return
        yield from self._breaches(0, plan)
        cost, exact = sign * result.objective, self._cost(plan, lenient=False)
        # Integer recourse is a MIP of its own, which need be solved only to the gap.
        spare = gap * abs(cost) * problem.integer[len(plan) :].any()
        too_low = self._exceeds(exact, cost) and self._exceeds(self._cost(plan, True), cost)
        if too_low or (math.isfinite(exact) and self._exceeds(cost - spare, exact)):
            yield f"objective: {result.objective:.10g}, but the plan costs {sign * exact:.10g}"
        if result.scenario_costs:
            listed = [result.scenario_costs.get(f"s{s}") for s in range(len(problem.cost))]
            yield from self._total_faults("scenario_costs", np.array(listed, dtype=float), cost)
        if result.second_stage is not None:
            totals = problem.constant.copy()
            for scenario in range(len(totals)):
                values = self._values(result.second_stage.get(f"s{scenario}", {}))
                values[: len(plan)] = plan
                totals[scenario] += problem.cost[scenario] @ values
                yield from self._breaches(scenario, values, second=True)
            yield from self._total_faults("second_stage", totals, cost)

    def _total_faults(self, name: str, totals: Floats, cost: float) -> Iterator[str]:
        sign = self._sample.sign
        total = risk(self._sample, sign * totals)
        if self._exceeds(total, cost) or self._exceeds(cost, total):
            yield f"{name}: the total is {sign * total:.10g}, not {sign * cost:.10g}"

    def _gap_faults(self, result: Result, asked: float) -> Iterator[str]:
        assert result.objective is not None
        if result.bound is None:
            if result.status == "optimal" or result.gap is not None:
                yield f"gap: {result.gap} and {result.status}, with no bound"
            return
        size, apart = abs(result.objective), abs(result.objective - result.bound)
        ends = f"{result.objective:.10g} and {result.bound:.10g}"
        if size <= self._zero and apart <= self._zero:
            return
        if size <= self._zero:
            if result.status == "optimal" or (result.gap is not None and result.gap <= asked):
                yield f"gap: closed between {ends}"
            return
        if result.gap is None or not math.isclose(
            result.gap, apart / size, rel_tol=1e-6, abs_tol=1e-9
        ):
            yield f"gap: {result.gap}, but {ends} give {apart / size:.3g}"
        if result.status == "optimal" and apart / size > asked + 1e-9:
            yield f"gap: optimal, but {ends} are further apart than {asked:g}"

    def _breaches(self, scenario: int, values: Floats, second: bool = False) -> Iterator[str]:
        """Name the integers, bounds and rows of one stage that `values` break."""
        problem, stage = self._problem, f"stage 2 of s{scenario}" if second else "stage 1"
        for j in range(problem.first_columns * second, len(values)):
            value = float(values[j])
            if problem.integer[j] and not value.is_integer():
                yield f"integer: c{j} is {value!r} in {stage}"
            excess = max(problem.lower[scenario, j] - value, value - problem.upper[scenario, j])
            if not excess <= ROW_TOLERANCE + ROUNDING * abs(value):
                yield f"column: c{j} is {excess:.3g} outside its bounds in {stage}"
        rows = range(problem.matrix.shape[1])
        for i in rows[problem.first_rows :] if second else rows[: problem.first_rows]:
            terms = problem.matrix[scenario, i, : len(values)] * values
            total = math.fsum(terms)
            excess = max(
                problem.row_lower[scenario, i] - total, total - problem.row_upper[scenario, i]
            )
            if not excess <= ROW_TOLERANCE + ROUNDING * np.abs(terms).sum():
                yield f"row: r{i} is broken by {excess:.3g} in {stage}"

    def _cost(self, plan: Floats, lenient: bool) -> float:
        if (key := (plan.tobytes(), lenient)) not in self._costs:
            scenarios = range(len(self._problem.cost))
            costs = [scenario_cost(self._sample, each, plan, lenient) for each in scenarios]
            self._costs[key] = risk(self._sample, np.array(costs))
        return self._costs[key]

    def _values(self, named: Mapping[str, float]) -> Floats:
        return np.array([named.get(name, 0.0) for name in self._problem.names], dtype=float)

    def _exceeds(self, cost: float, other: float) -> bool:
        if not (math.isfinite(cost) and math.isfinite(other)):
            return not cost <= other
        return cost - other > self._zero + _OF_ITSELF * max(abs(cost), abs(other))
