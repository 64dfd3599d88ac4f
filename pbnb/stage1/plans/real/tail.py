"""The risk measure in a model of real cases: exact if it has them all, and otherwise linear."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, totals
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.linear import LinearModel
from pbnb.stage1.plans.real.stacking import Stack
from pbnb.stage1.standing import Incumbent


def case_weights(problem: MasterProblem, best: Incumbent) -> Floats:
    """Return the rate at which the objective rises with each case's cost, at a plan."""
    chances, risk = problem.probabilities, problem.risk
    if risk.weight:
        order = np.argsort(-problem.scenario_costs(best.allocation, best.case_costs))
        tail = np.minimum(np.cumsum(risk.tail_costs(chances)[order]), risk.weight)
        chances = (1.0 - risk.weight) * chances + totals(order, np.diff(tail, prepend=0.0))
    return _by_case(problem, chances)


def with_tail(
    stacked: Stack, start: Floats, problem: MasterProblem, best: Incumbent
) -> tuple[LinearModel, Floats]:
    """Add the value at risk and each scenario's excess over it, to the model and to its `start`.

    The stack has every case, at a weight of one. What it leaves out costs what it does in `best`.
    """
    model, risk, chances = stacked.model, problem.risk, problem.probabilities
    first, count, cases = problem.columns, len(chances), len(best.case_costs)
    later = np.arange(first, len(start))
    by_case = sparse.csr_array((model.cost[first:], (stacked.cases, later)), (cases, len(start)))
    spent = sum((by_case[each] for each in problem.case_of[1:]), by_case[problem.case_of[0]])
    costs = problem.excess + best.case_costs[problem.case_of].sum(axis=0)
    order, tail_costs = np.argsort(-costs), risk.tail_costs(chances)
    edge = min(int(np.cumsum(tail_costs[order]).searchsorted(risk.weight)), count - 1)
    at_risk = costs[order[edge]]
    mean = (1.0 - risk.weight) * _by_case(problem, chances)[stacked.cases] * model.cost[first:]
    tail = sparse.hstack([np.ones((count, 1)), sparse.identity(count)])
    matrix = sparse.csr_array(sparse.bmat([[model.matrix, None], [-spent, tail]], "csr"))
    matrix.eliminate_zeros()
    whole = LinearModel(
        np.concatenate([model.cost[:first], mean, [risk.weight], tail_costs]),
        matrix,
        np.append(model.row_lower, costs - spent @ start),
        np.append(model.row_upper, np.full(count, np.inf)),
        np.concatenate([model.lower, [-np.inf], np.zeros(count)]),
        np.append(model.upper, np.full(count + 1, np.inf)),
        np.append(model.integer, np.zeros(count + 1, dtype=bool)),
    )
    return whole, np.concatenate([start, [at_risk], np.maximum(costs - at_risk, 0.0)])


def _by_case(problem: MasterProblem, chances: Floats) -> Floats:
    return totals(problem.case_of.ravel(), np.tile(chances, len(problem.case_of)))
