"""The right answer, from an extensive form that is built and solved without pbnb."""

from __future__ import annotations

import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from oracle.problems import Dense
from pbnb.common.arrays import Floats

_STATUS = highspy.HighsModelStatus


class Reference:
    """Costs are to be minimised: inf if infeasible, and -inf if unbounded."""

    def __init__(self, problem: Dense, level: float = 0.0, weight: float = 0.0) -> None:
        self.problem = problem
        self.level, self.weight = level, weight
        self._form = _form(problem.times(-1.0) if problem.maximise else problem, level, weight)
        self._priced: dict[bytes, float] = {}
        self.optimum, self.plan = self._solve(self._form)

    def cost_of(self, plan: Floats) -> float:
        if (key := plan.tobytes()) not in self._priced:
            form, first = self._form, slice(len(plan))
            lower, upper = form["lower"].copy(), form["upper"].copy()
            outside = (plan < lower[first] - 1e-6) | (plan > upper[first] + 1e-6)
            fractional = form["integer"][first] & (np.abs(plan - np.rint(plan)) > 1e-6)
            if (outside | fractional).any():
                return math.inf
            lower[first] = upper[first] = plan
            integer = form["integer"] & (np.arange(len(lower)) >= len(plan))
            fixed = form | {"lower": lower, "upper": upper, "integer": integer}
            self._priced[key] = self._solve(fixed, tolerance=1e-6)[0]
        return self._priced[key]

    def _solve(self, form: dict[str, Any], tolerance: float = 1e-9) -> tuple[float, Floats | None]:
        highs = _run(form | {"integer": np.zeros_like(form["integer"])}, tolerance)
        if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kInfeasible):
            assert highs.getModelStatus() in (_STATUS.kUnbounded, _STATUS.kUnknown)
            found = _run(form | {"cost": np.zeros_like(form["cost"])}, tolerance).getModelStatus()
            return -math.inf if found == _STATUS.kOptimal else math.inf, None
        if highs.getModelStatus() == _STATUS.kOptimal and form["integer"].any():
            highs = _run(form, tolerance)
        if highs.getModelStatus() == _STATUS.kInfeasible:
            return math.inf, None
        assert highs.getModelStatus() == _STATUS.kOptimal
        plan = np.array(highs.getSolution().col_value[: self.problem.first_columns])
        return highs.getObjectiveValue(), plan


def _form(problem: Dense, level: float, weight: float) -> dict[str, Any]:
    """The columns are x, each scenario's y, each one's total cost t, its excess z, and then v.

    The objective is (1 - weight) E[t] + weight (v + E[z] / (1 - level)), with z >= t - v.
    """
    columns, rows, chances = problem.first_columns, problem.first_rows, problem.probabilities
    count, each = len(chances), sparse.identity(len(chances))
    linked = problem.matrix[:, rows:, :columns].reshape(-1, columns)
    own = sparse.block_diag([sparse.coo_array(w) for w in problem.matrix[:, rows:, columns:]])
    spent = sparse.block_diag(list(problem.cost[:, None, columns:]))
    parts = [
        [problem.matrix[0, :rows, :columns], None, None, None, None],
        [linked, own, None, None, None],
        [-problem.cost[:, :columns], -spent, each, None, None],
        [None, None, -each, each, np.ones((count, 1))],
    ]
    blocks = [[None if part is None else sparse.coo_array(part) for part in row] for row in parts]

    def stacked(data: Floats, first: int, *more: Any) -> Floats:
        return np.concatenate([data[0, :first], data[:, first:].ravel(), *more])

    zeros, free = np.zeros(count), np.full(count, np.inf)
    risk_costs = (1 - weight) * chances, weight * chances / (1 - level), [weight]
    integer = np.tile(problem.integer.astype(float), (count, 1))
    is_integer = stacked(integer, columns, zeros, zeros, [0]) > 0
    lower = stacked(problem.lower, columns, -free, zeros, [-np.inf])
    upper = stacked(problem.upper, columns, free, free, [np.inf])
    return {
        "matrix": sparse.csr_array(sparse.bmat(blocks)),
        "cost": stacked(0 * problem.cost, columns, *risk_costs),
        "lower": np.where(is_integer, np.ceil(lower), lower),
        "upper": np.where(is_integer, np.floor(upper), upper),
        "row_lower": stacked(problem.row_lower, rows, problem.constant, zeros),
        "row_upper": stacked(problem.row_upper, rows, problem.constant, free),
        "integer": is_integer,
    }


def _run(form: dict[str, Any], tolerance: float) -> Any:
    highs: Any = highspy.Highs()
    # Presolve is where HiGHS's rare wrong answers come from, and pbnb leaves it on.
    settings = {"output_flag": False, "presolve": "off", "threads": 1, "mip_rel_gap": 0.0}
    settings |= {"mip_abs_gap": 0.0, "mip_heuristic_run_feasibility_jump": False}
    settings |= {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}
    settings |= dict.fromkeys(
        ["primal_feasibility_tolerance", "mip_feasibility_tolerance"], tolerance
    )
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    matrix = form["matrix"]
    highs.passModel(
        *(matrix.shape[1], matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(form[name] for name in ("cost", "lower", "upper", "row_lower", "row_upper")),
        *(matrix.indptr, matrix.indices, matrix.data, form["integer"]),
    )
    if highs.run() == highspy.HighsStatus.kError:
        # Another user of HiGHS in this process has sized its scheduler.
        highs.resetGlobalScheduler(True)
        highs.run()
    return highs
