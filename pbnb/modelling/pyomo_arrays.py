"""One Pyomo model as arrays, and its solution back in its variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats
from pbnb.errors import InputError
from pbnb.modelling import full_models
from pbnb.problem.core import Core


def flattened(model: Any, what: str, shared: Sequence[Any] = ()) -> tuple[Core, Flags]:
    """Return the model, the `shared` variables first, and mark the rows that hold no others."""
    import pyomo.environ as pyo
    from pyomo.core.expr.visitor import identify_variables

    refuse_unsupported(model, what)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"{what} has {len(objectives)} active objectives, but needs exactly one")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    objective = _linear(objectives[0].expr, objectives[0], what)
    bodies = [_linear(each.body, each, what) for each in constraints]

    first = {id(variable): variable for variable in shared}
    used = {id(each): each for terms in (objective, *bodies) for each in terms.linear_vars}
    declared = {id(v): v for v in model.component_data_objects(pyo.Var) if id(v) in used}
    variables = list({**first, **declared, **used}.values())
    places = {id(variable): index for index, variable in enumerate(variables)}
    for variable in variables:
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"{what}: the domain of {variable.name} is neither real nor integer")

    def matrix(rows: Sequence[Any]) -> sparse.csr_array:
        values = np.array([value for row in rows for value in row.linear_coefs], dtype=float)
        columns = np.array([places[id(v)] for row in rows for v in row.linear_vars], dtype=int)
        starts = np.cumsum([0, *(len(row.linear_vars) for row in rows)])
        return sparse.csr_array((values, columns, starts), shape=(len(rows), len(variables)))

    def holds_first_only(constraint: Any) -> bool:
        # As written, not as evaluated: a coefficient that is 0 here may not be so elsewhere.
        inside = (id(variable) in first for variable in identify_variables(constraint.body))
        return next(inside, False) and all(inside)

    constants = np.array([body.constant for body in bodies], dtype=float)
    flat = Core(
        cost=matrix([objective]).toarray()[0],
        matrix=matrix(bodies),
        row_lower=_bounds(constraints, "lb", what) - constants,
        row_upper=_bounds(constraints, "ub", what) - constants,
        column_lower=_bounds(variables, "lb", what),
        column_upper=_bounds(variables, "ub", what),
        integer=np.array([variable.is_integer() for variable in variables], dtype=np.bool_),
        first_columns=len(first),
        first_rows=0,
        column_names=[variable.name for variable in variables],
        row_names=[constraint.name for constraint in constraints],
        constant=float(objective.constant),
        maximise=not objectives[0].is_minimizing(),
    )
    possible = np.array([holds_first_only(each) for each in constraints], dtype=np.bool_)
    return full_models.checked_model(flat, what), possible


def refuse_unsupported(model: Any, what: str) -> None:
    try:
        import pyomo.environ as pyo
        from pyomo.core.base.component import ActiveComponent
    except ImportError:
        raise InputError("from_pyomo needs Pyomo: pip install 'pbnb[pyomo]'") from None

    if not isinstance(model, pyo.Block) or not model.is_constructed():
        kind = type(model).__name__
        raise InputError(f"{what}: expected a concrete Pyomo model, not {kind}")
    understood = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in understood:
            for component in model.component_data_objects(kind, active=True):
                raise InputError(
                    f"{what}: {component.name} is a {kind.__name__}, which is not supported; "
                    "rewrite it as linear constraints"
                )


def _linear(expression: Any, owner: Any, what: str) -> Any:
    from pyomo.repn import generate_standard_repn

    try:
        terms = generate_standard_repn(expression, quadratic=False)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"{what}: {owner.name} cannot be evaluated: {error}") from None
    if not terms.is_linear():
        raise InputError(f"{what}: {owner.name} is nonlinear; only linear models are supported")
    return terms


def _bounds(components: Sequence[Any], side: str, what: str) -> Any:
    """Return the lower or upper bounds of constraints or of variables, which may be fixed."""
    bounds = np.full(len(components), -np.inf if side == "lb" else np.inf)
    for index, each in enumerate(components):
        try:
            bound = each() if getattr(each, "fixed", False) else getattr(each, side)
        except ValueError as error:
            raise InputError(f"{what}: {each.name} has a bad bound: {error}") from None
        if bound is not None:
            bounds[index] = bound
    return bounds


def set_solution(
    model: Any, flat: Core, values: Floats, prices: tuple[Floats, Floats] | None, /
) -> None:
    """Set the variables' values, and fill the suffixes `dual` and `rc` if the model has them."""
    import pyomo.environ as pyo

    columns = {name: at for at, name in enumerate(flat.column_names)}
    rows = {name: at for at, name in enumerate(flat.row_names)}
    for variable in model.component_data_objects(pyo.Var):
        if (at := columns.get(variable.name)) is not None:
            variable.set_value(float(values[at]), skip_validation=True)
    kinds = (("dual", pyo.Constraint, rows), ("rc", pyo.Var, columns))
    for (key, kind, places), numbers in zip(kinds, prices or (), strict=False):
        if isinstance(suffix := model.component(key), pyo.Suffix):
            for each in model.component_data_objects(kind):
                if (at := places.get(each.name)) is not None:
                    suffix[each] = float(numbers[at])
