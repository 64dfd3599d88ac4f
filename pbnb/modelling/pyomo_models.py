"""Cores and scenarios from a Pyomo scenario creator, as written for mpi-sppy.

Only the attributes that such a creator attaches are read, so mpi-sppy is never imported here.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags
from pbnb.common.records import value_record
from pbnb.errors import InputError
from pbnb.modelling import full_models
from pbnb.modelling.fixing import Fixed, fixed_in_all
from pbnb.modelling.scenario import Changes
from pbnb.problem.core import Core
from pbnb.transport import collective
from pbnb.transport.world import World


@value_record
class Creator:
    """A user's scenario creator, with all that is needed to call it."""

    create: Callable[..., Any]
    names: Sequence[str]
    keywords: Mapping[str, Any]
    first_rows: Sequence[str] | None
    name: str

    def build(self, world: World) -> tuple[Core, list[Changes | full_models.FullModel]]:
        """Collectively create each scenario once. The first is the core; the root gets all."""
        core, first, fixed = world.broadcast(collective.on_root(world, self._first))

        def other(index: int) -> tuple[Changes | full_models.FullModel, Fixed]:
            scenario, _, own = self._scenario(index)
            self._check_first_stage(core, scenario)
            return full_models.reduced(core, scenario, index) if own == fixed else scenario, own

        built = [(first, fixed), *collective.share(world, other, range(1, len(self.names)))]
        return collective.on_root(world, lambda: fixed_in_all(core, built)) or (core, [])

    def _first(self) -> tuple[Core, Changes, Fixed]:
        scenario, possible, fixed = self._scenario(0)
        model = scenario.model
        marks = full_models.choose_first_rows(model, possible, self.first_rows)
        core = replace(
            full_models.staged(model, np.arange(model.first_columns), marks), name=self.name
        )
        unchanged = Changes(scenario.name, scenario.probability, np.empty(0, int), np.empty(0))
        return core, unchanged, fixed

    def _scenario(self, index: int) -> tuple[full_models.FullModel, Flags, Fixed]:
        name = self.names[index]
        model = self.create(name, **self.keywords)
        flat, possible = _flat(model, f"scenario {name}")
        probability: Any = getattr(model, "_mpisppy_probability", None)
        if probability is None or (isinstance(probability, str) and probability == "uniform"):
            probability = 1 / len(self.names)
        elif callable(probability):  # A Pyomo parameter or expression.
            probability = probability()
        held = {each.name for each in _first_stage(model, f"scenario {name}") if each.fixed}
        fixed = {
            at: float(flat.column_lower[at])
            for at in range(flat.first_columns)
            if flat.column_names[at] in held
        }
        return full_models.FullModel(name, probability, flat), possible, fixed

    def _check_first_stage(self, core: Core, scenario: full_models.FullModel) -> None:
        ours, theirs = (each.column_names[: each.first_columns] for each in (core, scenario.model))
        if odd := set(ours) ^ set(theirs):
            raise InputError(
                f"the first stages differ: {min(odd)!r} is a first-stage variable "
                f"in only one of the scenarios {self.names[0]} and {scenario.name}"
            )
        for own, other in zip(ours, theirs, strict=True):
            if own != other:
                raise InputError(
                    f"the first stages are in different orders: scenario {self.names[0]} lists "
                    f"{own!r} where {scenario.name} lists {other!r}. mpi-sppy ties variables by "
                    "position and pbnb by name, so list them in one order"
                )


def _flat(model: Any, what: str) -> tuple[Core, Flags]:
    """Return the model, first-stage columns first, and mark the rows that hold no others."""
    try:
        import pyomo.environ as pyo
        from pyomo.core.expr.visitor import identify_variables
    except ImportError:
        raise InputError("from_pyomo needs Pyomo: pip install 'pbnb[pyomo]'") from None

    _refuse_unsupported(model, what)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"{what} has {len(objectives)} active objectives, but needs exactly one")
    constraints = list(model.component_data_objects(pyo.Constraint, active=True))
    objective = _linear(objectives[0].expr, objectives[0], what)
    bodies = [_linear(each.body, each, what) for each in constraints]

    first = {id(variable): variable for variable in _first_stage(model, what)}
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


def _refuse_unsupported(model: Any, what: str) -> None:
    import pyomo.environ as pyo
    from pyomo.core.base.component import ActiveComponent

    if not isinstance(model, pyo.Block) or not model.is_constructed():
        kind = type(model).__name__
        raise InputError(f"{what}: the creator must return a concrete Pyomo model, not {kind}")
    understood = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in understood:
            for component in model.component_data_objects(kind, active=True):
                raise InputError(
                    f"{what}: {component.name} is a {kind.__name__}, which is not supported; "
                    "rewrite it as linear constraints"
                )


def _first_stage(model: Any, what: str) -> list[Any]:
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes:
        raise InputError(
            f"{what} has no _mpisppy_node_list: name its first-stage variables with "
            "mpisppy.utils.sputils.attach_root_node"
        )
    if len(nodes) > 1:
        raise InputError(f"{what} has {len(nodes) + 1} stages; only two stages are supported")
    # The same variables that mpi-sppy ties together in its extensive form.
    surrogates = {id(variable) for variable in getattr(nodes[0], "surrogate_vardatas", ())}
    shared = [*nodes[0].nonant_vardata_list, *getattr(nodes[0], "nonant_ef_suppl_vardata_list", ())]
    return [variable for variable in shared if id(variable) not in surrogates]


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
