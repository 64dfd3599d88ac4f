"""A linopy model, or a PyPSA network's, split along its scenario dimension; and the way back."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints, with_infinities
from pbnb.errors import InputError
from pbnb.modelling import data
from pbnb.modelling.whole_models import Loader, in_model_order
from pbnb.problem.core import Core
from pbnb.problem.views import Restated
from pbnb.problem.whole.parts import FIRST
from pbnb.problem.whole.splitting import Labels, split
from pbnb.result import Result


def split_linopy(given: Any, dimension: str) -> tuple[tuple[Core, Restated], Loader]:
    network = given if hasattr(given, "optimize") else None
    model = given if network is None else _model_of(network)
    if not hasattr(model, "matrices"):
        kind = type(given).__name__
        raise InputError(f"from_linopy takes a linopy.Model or a pypsa.Network, not {kind}")
    flat = _Flat(model)
    parts = split(flat.core, _labels(model, dimension, flat.columns), has_values=True)
    return parts, partial(flat.load, network)


def _model_of(network: Any) -> Any:
    """A model that is built but not solved may have the user's own constraints, so it is taken."""
    if not network.has_scenarios:
        raise InputError("the network has no scenarios. Give it some with network.set_scenarios")
    model = getattr(network, "_model", None)
    is_fresh = model is not None and model.status == "initialized"
    return model if is_fresh else network.optimize.create_model(include_objective_constant=True)


class _Flat:
    """The model as arrays, without the scaling that linopy applies for its solvers."""

    def __init__(self, model: Any) -> None:
        _refuse_unsupported(model)
        self._model, held = model, model.matrices
        self.columns, self._rows = np.asarray(held.vlabels), np.asarray(held.clabels)
        self._column_scales = np.asarray(held.var_scaling)
        self._row_scales = _by_label(model.constraints, self._rows, lambda own: own.scaling.values)
        self._scale = float(model.objective.scaling)
        matrix = sparse.csr_array(held.A * self._column_scales / self._row_scales[:, None])
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        sides = with_infinities(held.b / self._row_scales)
        self.core = Core(
            cost=held.c * self._column_scales / self._scale,
            matrix=matrix,
            row_lower=np.where(held.sense == "<", -np.inf, sides),
            row_upper=np.where(held.sense == ">", np.inf, sides),
            column_lower=with_infinities(held.lb / self._column_scales),
            column_upper=with_infinities(held.ub / self._column_scales),
            integer=np.isin(held.vtypes, ("B", "I")),
            first_columns=len(self.columns),
            first_rows=len(self._rows),
            column_names=list(_by_label(model.variables, self.columns, _names)),
            row_names=list(_by_label(model.constraints, self._rows, _names)),
            maximise=model.objective.sense == "max",
            name="linopy",
        )

    def load(self, network: Any, result: Result) -> None:
        from linopy import constants

        values, prices = in_model_order(result, self.core)
        assert result.objective is not None
        model = self._model
        primal = _labelled(model.variables, self.columns, values * self._column_scales)
        dual = np.zeros(0)
        if prices is not None:
            dual = _labelled(
                model.constraints, self._rows, prices[0] * self._scale / self._row_scales
            )
        condition = "optimal" if result.status == "optimal" else "suboptimal"
        status = constants.Status.process("ok", condition)
        solution = constants.Solution(primal, dual, result.objective * self._scale)
        model.reset_solution()
        model.assign_result(constants.Result(status, solution, solver_name="pbnb"))
        if network is not None:
            network.optimize.assign_solution()
            network.optimize.assign_duals()
            network.optimize.post_processing()


def _refuse_unsupported(model: Any) -> None:
    if not hasattr(model, "assign_result"):
        raise InputError("from_linopy needs linopy 0.10 or later: pip install 'pbnb[linopy]'")
    found = {
        "a quadratic objective": model.is_quadratic,
        "semi-continuous variables": len(model.semi_continuous),
        "special ordered sets": len(model.variables.sos),
        "indicator constraints": any(each.is_indicator for _, each in model.constraints.items()),
    }
    for what in filter(found.__getitem__, found):
        raise InputError(f"the model has {what}. Restate it with linear constraints and integers")
    if not len(model.constraints):
        raise InputError("the model has no constraints")


def _by_label(container: Any, labels: Ints, read: Any) -> Any:
    """Return what `read` gives for each variable or constraint, at these labels."""
    own = [(each.labels.values.ravel(), np.ravel(read(each))) for _, each in container.items()]
    every, values = (np.concatenate(each) for each in zip(*own, strict=True))
    places = np.zeros(every.max() + 2, dtype=np.int64)
    places[every] = np.arange(len(every))
    return values[places[labels]]


def _labelled(container: Any, labels: Ints, values: Floats) -> Floats:
    found = np.full(max(each.range[1] for _, each in container.items()), np.nan)
    found[labels] = values
    return found


def _names(each: Any) -> Any:
    """Return names such as `Generator-p[dry,wind,2030-01-01 00:00:00]`."""
    names, labels = np.array([each.name], dtype=object), each.labels
    for at, dimension in enumerate(labels.dims):
        opening, closing = "," if at else "[", "]" * (at == labels.ndim - 1)
        words = [f"{opening}{word}{closing}" for word in _words(labels, dimension)]
        names = names[..., None] + np.array(words, dtype=object)
    return names


def _words(labels: Any, dimension: Any) -> Iterator[str]:
    for value in labels.get_index(dimension):
        yield ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _labels(model: Any, dimension: str, columns: Ints) -> Labels:
    """A variable without the dimension is in the first stage."""
    numbers: dict[str, int] = {}

    def scenarios(each: Any) -> Ints:
        labels = each.labels
        if dimension not in labels.dims:
            return np.full(labels.shape, FIRST)
        own = [numbers.setdefault(word, len(numbers)) for word in _words(labels, dimension)]
        shape = [len(own) if name == dimension else 1 for name in labels.dims]
        return np.broadcast_to(np.reshape(own, shape), labels.shape)

    found = _by_label(model.variables, columns, scenarios)
    if not numbers:
        known = sorted({str(name) for _, each in model.variables.items() for name in each.dims})
        raise InputError(
            f"no variable has the dimension {dimension!r}{data.suggestion(dimension, known)} "
            f"(they have {', '.join(known) or 'none'}). Name the scenarios' as dimension"
        )
    if (found != FIRST).all():
        raise InputError(
            f"every variable has the dimension {dimension!r}, so the scenarios share no decision. "
            "Solve each alone or, in PyPSA, make something extendable"
        )
    return Labels(found, list(numbers))
