"""mpi-sppy on HiGHS: the L-shaped method and progressive hedging.

mpi-sppy proves a gap with spokes, each of which needs ranks of its own. So that every rank works
on the method itself, a referee evaluates plans on plain HiGHS, which is cheaper than through Pyomo,
and stops the method as soon as the gap is reached.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyomo
from mpi4py import MPI
from mpisppy.extensions.sep_rho import SepRho
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.opt.ph import PH
from mpisppy.utils.config import Config
from mpisppy.utils.sputils import attach_root_node
from pyomo.core.expr.numeric_expr import LinearExpression

from bench.answers import Answer
from bench.models import constant, load, optimum, read_instance, relaxed, second_stage
from pbnb.common.arrays import Floats
from pbnb.problem.model import Instance

WORLD = MPI.COMM_WORLD
ITERATIONS = 10**6
#: Hedging's bound costs as much as an iteration, so it is taken only this often.
BOUND_EVERY = 5


def solve_lshaped(files: Sequence[str], gap: float) -> Answer | None:
    referee = _Referee(read_instance(files), gap)
    options = {
        "root_solver": "highs",
        "sp_solver": "highs",
        "root_solver_options": {"threads": 1, "mip_rel_gap": gap / 2},
        "sp_solver_options": {"threads": 1},
        # Left to itself, the method would solve one MIP for each scenario to find these.
        "valid_eta_lb": referee.recourse_bounds(),
        "max_iter": ITERATIONS,
        "verbose": False,
    }
    method = LShapedMethod(options, referee.names, referee.scenario_model)

    def report() -> None:
        referee.raise_bound(method._LShaped_bound)
        referee.evaluate(np.array([variable.value for variable in method.root_vars]))

    class Converger:
        previous = -math.inf

        def __init__(self, *_: object) -> None:
            self.convergence_value = lambda: None

        def is_converged(self) -> bool:
            # While the bound rises by more than the gap, the gap is open: evaluate no plan.
            if method._LShaped_bound - self.previous <= gap * abs(method._LShaped_bound):
                report()
            self.previous = method._LShaped_bound
            return referee.closed

    method.lshaped_algorithm(Converger)
    if not referee.closed:
        report()
    return referee.answer()


def solve_hedging(files: Sequence[str], gap: float) -> Answer | None:
    referee = _Referee(read_instance(files), gap)
    settings = {"threads": 1, "mip_rel_gap": gap / 4}
    configuration = Config()
    configuration.dynamic_rho_args()
    options = {
        # Penalties in proportion to each column's cost over its spread among the scenarios.
        "sep_rho_options": {"cfg": configuration},
        "solver_name": "highs",
        "PHIterLimit": ITERATIONS,
        "defaultPHrho": 1.0,
        "convthresh": -1.0,
        "verbose": False,
        "display_progress": False,
        "iter0_solver_options": settings,
        "iterk_solver_options": settings,
        # HiGHS solves no quadratic MIP.
        "linearize_proximal_terms": True,
        "linearize_binary_proximal_terms": True,
        "proximal_linearization_tolerance": 1e-3,
    }

    class Converger:
        def __init__(self, method: Any) -> None:
            self.method = method

        def is_converged(self) -> bool:
            if self.method._PHIter % BOUND_EVERY:
                return False
            model = next(iter(self.method.local_scenarios.values()))
            mean = np.array([value.value for value in model._mpisppy_model.xbars.values()])
            own = [model.x[column].value or 0.0 for column in range(len(mean))]
            referee.evaluate(mean)
            referee.evaluate(np.array(WORLD.bcast(own)))
            # The bound's solves overwrite the point at which the penalty is linearised next.
            self.method._save_nonants()
            referee.raise_bound(self.method.post_solve_bound(settings))
            self.method._restore_nonants()
            return referee.closed

    method = PH(
        options, referee.names, referee.scenario_model, extensions=SepRho, ph_converger=Converger
    )
    method.ph_main(finalize=False)
    return referee.answer()


class _Referee:
    """The problem as a minimisation for mpi-sppy, and the best plan and bound so far."""

    def __init__(self, instance: Instance, gap: float) -> None:
        self.instance, self.gap = instance, gap
        count = len(instance.scenarios)
        self.names = [f"scenario{index}" for index in range(count)]
        self.own = range(WORLD.rank, count, WORLD.size)
        # mpi-sppy wants probabilities that sum to one: what they lack goes into the costs.
        self.total = float(instance.scenarios.probabilities.sum())
        self.objective, self.bound = math.inf, -math.inf

    @property
    def closed(self) -> bool:
        return self.objective - self.bound <= self.gap * abs(self.objective) < math.inf

    def raise_bound(self, bound: float) -> None:
        """Take a bound that lacks the constant, which the L-shaped method would count again."""
        self.bound = max(self.bound, bound + self.instance.core.sign * constant(self.instance))

    def scenario_model(self, name: str) -> pyomo.ConcreteModel:
        index = int(name.removeprefix("scenario"))
        data = self.instance.scenario(index)
        first = data.first_columns
        model = pyomo.ConcreteModel(name)
        model.x = pyomo.Var(range(first))
        model.y = pyomo.Var(range(data.columns - first))
        variables = [*model.x.values(), *model.y.values()]
        bounds = zip(data.column_lower.tolist(), data.column_upper.tolist(), strict=True)
        for variable, integer, bound in zip(variables, data.integer, bounds, strict=True):
            if integer:
                variable.domain = pyomo.Binary if bound == (0, 1) else pyomo.Integers
            variable.bounds = bound

        def linear(columns: Any, values: Floats) -> LinearExpression:
            chosen = [variables[column] for column in columns]
            return LinearExpression(linear_coefs=values.tolist(), linear_vars=chosen)

        model.rows = pyomo.ConstraintList()
        for row in np.flatnonzero(np.diff(data.matrix.indptr)):
            span = slice(*data.matrix.indptr[row : row + 2])
            body = linear(data.matrix.indices[span], data.matrix.data[span])
            lower, upper = float(data.row_lower[row]), float(data.row_upper[row])
            model.rows.add(body == lower if lower == upper else (lower, body, upper))
        costs = data.sign * np.concatenate([data.cost[:first], self.total * data.cost[first:]])
        first_cost = linear(range(first), costs[:first])
        paid = first + np.flatnonzero(costs[first:])
        cost = first_cost + linear(paid, costs[paid])
        model.cost = pyomo.Objective(expr=cost)
        model._mpisppy_probability = self.instance.scenarios.probabilities[index] / self.total
        attach_root_node(model, first_cost, [model.x])
        return model

    def recourse_bounds(self) -> dict[str, float]:
        """Return the least weighted recourse cost of each scenario over all relaxed plans."""
        bounds = {}
        for index in self.own:
            data = relaxed(self.instance.scenario(index))
            cost = np.where(np.arange(data.columns) < data.first_columns, 0.0, data.cost)
            least = optimum(load(replace(data, cost=cost, constant=0.0), threads=1))
            weight = data.sign * self.instance.scenarios.probabilities[index]
            bounds[self.names[index]] = -1e12 if least is None else float(weight * least)
        return {name: bound for part in WORLD.allgather(bounds) for name, bound in part.items()}

    def evaluate(self, plan: Floats) -> None:
        """Collectively round a plan, and keep its cost if it is feasible and the best."""
        core = self.instance.core
        first, rows = core.first_columns, core.first_rows
        plan = np.where(core.integer[:first], np.round(plan), plan)
        used = core.matrix[:rows, :first] @ plan
        slack = np.minimum(used - core.row_lower[:rows], core.row_upper[:rows] - used)
        if (slack < -1e-6 * np.maximum(1.0, np.abs(used))).any():
            return
        recourse = 0.0
        for index in self.own:
            model = second_stage(self.instance.scenario(index), plan)
            value = optimum(load(model, threads=1, mip_rel_gap=self.gap / 4))
            if value is None:
                recourse = math.inf
                break
            weight = core.sign * self.instance.scenarios.probabilities[index]
            recourse += weight * (value - core.constant)
        cost = core.sign * (core.cost[:first] @ plan + core.constant) + WORLD.allreduce(recourse)
        self.objective = min(self.objective, float(cost))

    def answer(self) -> Answer | None:
        if WORLD.rank != 0:
            return None
        if not self.closed:
            reason = f"it ended between {self.bound:.9g} and {self.objective:.9g}"
            return {"status": "unknown", "stop_reason": reason}
        sign = self.instance.core.sign
        return {"status": "optimal", "objective": sign * self.objective, "bound": sign * self.bound}
