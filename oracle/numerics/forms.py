"""A sample's extensive form, and the cost of a given plan, in rational arithmetic."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from oracle.numerics.exact import Extended, Program, Terms, decimal, minimise
from oracle.numerics.families import Sample
from pbnb.common.arrays import Floats

#: A row or a bound holds if it is broken by no more than the first figure, plus the second times
#: the sum of its terms' sizes.
ROW_TOLERANCE, ROUNDING = 1e-6, 1e-12
#: Dearer than any penalty, so that a row is broken only where nothing else will do.
_LAST_RESORT = Fraction(10**40)


def extensive(sample: Sample) -> Program:
    """Return the minimisation over all scenarios. Stage 1's columns come first."""
    problem, program = sample.problem, Program()
    count, rows, columns = problem.matrix.shape
    first = _add_columns(program, sample, 0, range(problem.first_columns))
    _add_rows(program, sample, 0, range(problem.first_rows), first)
    one = program.column(Fraction(0), Fraction(1), Fraction(1))
    weight, tail = decimal(sample.weight), 1 - decimal(sample.level)
    at_risk = program.column(weight, -math.inf, math.inf) if weight else None
    for scenario in range(count):
        own = first + _add_columns(program, sample, scenario, range(len(first), columns))
        _add_rows(program, sample, scenario, range(problem.first_rows, rows), own)
        spent = _terms(
            sample.sign * np.append(problem.cost[scenario], problem.constant[scenario]), [*own, one]
        )
        probability = decimal(problem.probabilities[scenario])
        for column, cost in spent.items():
            program.cost[column] += (1 - weight) * probability * cost
        if at_risk is not None:
            excess = program.column(weight * probability / tail, Fraction(0), math.inf)
            beyond = {at_risk: Fraction(-1), excess: Fraction(-1)}
            program.rows.append((spent | beyond, -math.inf, Fraction(0)))
    return program


def scenario_cost(sample: Sample, scenario: int, plan: Floats, lenient: bool) -> float:
    """Return both stages' cost, to be minimised, with the best recourse for exactly this plan.

    Rows are broken within their tolerance only as a last resort, never to save a cost. If
    `lenient`, the integers of stage 2 are chosen as if the tolerance were free.
    """
    problem, program = sample.problem, Program()
    _, rows, columns = problem.matrix.shape
    own = _add_columns(program, sample, scenario, range(columns))
    _add_rows(program, sample, scenario, range(problem.first_rows, rows), own)
    costs = [decimal(sample.sign * cost) for cost in problem.cost[scenario]]
    program.cost = costs.copy()
    program.integers = [column for column in program.integers if column >= len(plan)]
    sizes = np.abs(problem.matrix[scenario, problem.first_rows :, : len(plan)]) @ np.abs(plan)
    for (terms, _, _), size in zip(program.rows, sizes, strict=True):
        for side in (1, -1):
            most = decimal(ROW_TOLERANCE + ROUNDING * size)
            terms[program.column(Fraction(0), Fraction(0), most)] = Fraction(side)
    program = program.fixed({column: Fraction(repr(float(x))) for column, x in enumerate(plan)})
    if lenient and (free := minimise(program).values):
        program = program.fixed({column: free[column] for column in program.integers})
    program.cost = costs + [_LAST_RESORT] * (2 * len(sizes))
    cost, values = minimise(program)
    if values:
        cost = sum(price * value for price, value in zip(costs, values, strict=False))
    return float(cost) + sample.sign * float(problem.constant[scenario])


def risk(sample: Sample, costs: Floats) -> float:
    """Return the blend of the mean and CVaR. The value at risk is one of the costs."""
    if not np.isfinite(costs).all():
        return math.inf if math.inf in costs else -math.inf
    probabilities = sample.problem.probabilities
    excess = np.maximum(costs - costs[:, None], 0) @ probabilities
    tail = (costs + excess / (1 - sample.level)).min()
    return float((1 - sample.weight) * (probabilities @ costs) + sample.weight * tail)


def _add_columns(program: Program, sample: Sample, scenario: int, columns: range) -> list[int]:
    problem = sample.problem
    lower, upper = problem.lower[scenario], problem.upper[scenario]
    return [
        program.column(Fraction(0), _bound(lower[j]), _bound(upper[j]), bool(problem.integer[j]))
        for j in columns
    ]


def _add_rows(
    program: Program, sample: Sample, scenario: int, rows: range, columns: list[int]
) -> None:
    problem = sample.problem
    lower, upper = problem.row_lower[scenario], problem.row_upper[scenario]
    program.rows += [
        (_terms(problem.matrix[scenario, i], columns), _bound(lower[i]), _bound(upper[i]))
        for i in rows
    ]


def _terms(entries: Floats, columns: list[int]) -> Terms:
    return {columns[j]: decimal(entries[j]) for j in np.flatnonzero(entries)}


def _bound(value: float) -> Extended:
    return decimal(value) if math.isfinite(value) else float(value)
