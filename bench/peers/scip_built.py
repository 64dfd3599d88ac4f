"""SCIP's Benders decomposition in two phases, LP cuts first, with in-out stabilisation.

The models are built through SCIP's API, which also covers the files that its reader refuses. Each
subproblem is a copy of the first, made inside SCIP and then changed.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from bench.answers import Answer
from bench.models import constant, read_instance
from bench.peers.progress import Progress
from bench.peers.scip import optimise
from pbnb.problem.core import Core, Field
from pbnb.problem.model import Instance

SETTINGS = {
    # The master cannot see the subproblems' rows, so its dual reductions would be wrong.
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "benders/copybenders": False,
    "benders/default/cutstrengthenenabled": True,
}


def solve(files: Sequence[str], gap: float, progress: Progress | None = None) -> Answer:
    instance = _with_implied_bounds(read_instance(files))
    core, probabilities = instance.core, instance.scenarios.probabilities
    first = core.first_columns
    master = _build(core, range(first), range(core.first_rows), relax_before=0)
    _set_costs(master, enumerate(core.sign * core.cost[:first]))
    linked = np.unique(core.matrix[core.first_rows :].indices)
    changed = core.locate(instance.scenarios.positions)[2]
    columns = np.union1d(np.union1d(linked, changed[changed >= 0]), range(first, core.columns))
    template = _build(core, columns.tolist(), range(core.first_rows, core.rows), first)
    costs = core.sign * probabilities[0] * core.cost[first:]
    _set_costs(template, enumerate(costs, first))
    subproblems = {
        index: _subproblem(instance, index, template) for index in range(len(probabilities))
    }
    master.initBendersDefault(subproblems)
    master.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    master.setParams(SETTINGS)
    master.addObjoffset(core.sign * constant(instance))
    return optimise(master, gap, progress, core.sign)


def _with_implied_bounds(instance: Instance) -> Instance:
    """Bound each column by the rows that hold it alone and never vary.

    Modelling tools write bounds so. SCIP's master would not see those in stage 2, and would ask
    about allocations outside them.
    """
    core = instance.core
    matrix = core.matrix.copy()
    matrix.eliminate_zeros()
    alone = np.diff(matrix.indptr) == 1
    varied = core.locate(instance.scenarios.positions)[1]
    alone[varied[varied >= 0]] = False
    entries = matrix.indptr[:-1][alone]
    sides = np.array([core.row_lower[alone], core.row_upper[alone]]) / matrix.data[entries]
    lower, upper = core.column_lower.copy(), core.column_upper.copy()
    np.maximum.at(lower, matrix.indices[entries], sides.min(axis=0))
    np.minimum.at(upper, matrix.indices[entries], sides.max(axis=0))
    return Instance(replace(core, column_lower=lower, column_upper=upper), instance.scenarios)


def _build(
    core: Core, columns: Iterable[int], rows: Iterable[int], relax_before: int
) -> pyscipopt.Model:
    """Return some columns and rows, without costs. SCIP links the stages by column name."""
    model = pyscipopt.Model()
    model.hideOutput()
    terms = {}
    for column in columns:
        lower, upper = core.column_lower[column], core.column_upper[column]
        kind = "C"
        if core.integer[column] and column >= relax_before:
            kind = "B" if lower >= 0 and upper <= 1 else "I"
        terms[column] = Term(model.addVar(f"x{column}", kind, _finite(lower), _finite(upper)))
    starts, indices, values = core.matrix.indptr, core.matrix.indices, core.matrix.data
    for row in rows:
        span = slice(starts[row], starts[row + 1])
        entries = zip(indices[span].tolist(), values[span].tolist(), strict=True)
        body = Expr({terms[column]: value for column, value in entries})
        sides = _finite(core.row_lower[row]), _finite(core.row_upper[row])
        model.addCons(ExprCons(body, *sides), f"r{row}")
    return model


def _set_costs(model: pyscipopt.Model, costs: Iterable[tuple[int, float]]) -> None:
    variables = {variable.name: variable for variable in model.getVars()}
    model.setObjective(Expr({Term(variables[f"x{at}"]): cost for at, cost in costs if cost}))


def _subproblem(instance: Instance, index: int, template: pyscipopt.Model) -> pyscipopt.Model:
    core, table = instance.core, instance.scenarios
    model = pyscipopt.Model(sourceModel=template, origcopy=True)
    model.hideOutput()
    fields, rows, columns = core.locate(table.positions)
    constraints = {constraint.name: constraint for constraint in model.getConss(False)}
    variables = {each.name: each for each in model.getVars()} if (columns >= 0).any() else {}
    for field, row, column, value in zip(fields, rows, columns, table.values[index], strict=True):
        if field == Field.ROW_LOWER:
            model.chgLhs(constraints[f"r{row}"], _finite(value))
        elif field == Field.ROW_UPPER:
            model.chgRhs(constraints[f"r{row}"], _finite(value))
        elif field == Field.COLUMN_LOWER:
            model.chgVarLb(variables[f"x{column}"], _finite(value))
        elif field == Field.COLUMN_UPPER:
            model.chgVarUb(variables[f"x{column}"], _finite(value))
        elif field == Field.MATRIX:
            model.chgCoefLinear(constraints[f"r{row}"], variables[f"x{column}"], value)
    is_cost = fields == Field.COST
    if is_cost.any() or table.probabilities[index] != table.probabilities[0]:
        costs = core.cost.copy()
        costs[columns[is_cost]] = table.values[index, is_cost]
        costs *= core.sign * table.probabilities[index]
        _set_costs(model, enumerate(costs[core.first_columns :], core.first_columns))
    return model


def _finite(value: float) -> float:
    """SCIP's infinity is 1e20."""
    return max(-1e20, min(1e20, float(value)))
