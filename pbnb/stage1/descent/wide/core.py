"""The extensive form's LP, of which only a core of stage 1's columns and their recourse is solved.

The duals price the other columns, which join the core when they would pay.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints, totals
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel, dual_bound, dual_terms
from pbnb.runtime.watch import Watch
from pbnb.runtime.work import array_work
from pbnb.stage1.descent.implied import with_implied_bounds
from pbnb.stage1.descent.wide.duals import dual_limits
from pbnb.stage1.descent.wide.gradient import Iterate, column_units, iterate, usual_balance
from pbnb.stage1.descent.wide.switches import Switches
from pbnb.stage1.shared import SharedState


@record
class CoreParameters:
    #: At once, at most this share of all columns join the core, or this share of its own.
    joining: float = 0.03
    growth: float = 0.7
    #: A column at zero leaves if its reduced cost is this share of its cost. One that has left so
    #: many times stays, since the duals need it to hold them in place.
    leaving: float = 0.1
    returns: int = 2
    #: A cut leaves once it has had no dual so many times in a row.
    lifetime: int = 2


class Prices(NamedTuple):
    #: The duals of all rows, the reduced costs of stage 1, and about what they prove.
    duals: Floats
    reduced: Floats
    value: float


class CoreLp:
    parameters = CoreParameters()
    #: The keys of `state`.
    STATE = "core", "places", "iterate", "size"

    def __init__(self, model: LinearModel, first: int, watch: Watch) -> None:
        """The `first` columns of the model are stage 1's."""
        self._model, self._first, self._watch = model, first, watch
        self._switches = Switches(model, first, watch)
        self._units = column_units(model.matrix, watch)
        self._usual = usual_balance(model, self._units)
        *self._limits, is_single = dual_limits(model, first)
        exempt = (is_single | (self._switches.of_column >= 0)) & np.isfinite(model.lower)
        #: The model for which the duals are judged.
        self.bounded = with_implied_bounds(model, exempt, watch)
        #: The columns of stage 1 that are solved. The others are held at zero.
        self.core: Flags = model.lower[:first] != 0
        self._departures = np.zeros(first, dtype=np.int64)
        values = np.clip(0.0, model.lower, model.upper)
        self._at = Iterate(values, np.zeros(len(model.row_lower)), self._usual)
        #: Further rows over stage 1, their serial numbers, their duals, and for how many solves
        #: each has had none.
        self._cuts, self.serials = Cuts.none(), np.zeros(0, dtype=np.int64)
        self._cut_duals, self._ages = np.zeros(0), np.zeros(0)

    @property
    def point(self) -> Floats:
        return self._at.values[: self._first]

    @property
    def cost(self) -> float:
        """The cost of values that keep the rows only roughly."""
        return float(self._model.cost @ self._at.values)

    def fork(self) -> CoreLp:
        """Return an LP that goes on from here, and may be changed without changing this one."""
        other, model = copy(self), self._model
        vectors = {name: getattr(model, name).copy() for name in ("cost", "lower", "upper")}
        other._model = other.bounded = replace(model, **vectors)
        other.core, other._departures = self.core.copy(), np.zeros(self._first, dtype=np.int64)
        return other

    def change(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Give stage 1's columns other costs and bounds, in a fork."""
        model, first = self._model, self._first
        model.cost[:first], model.lower[:first], model.upper[:first] = cost, lower, upper

    def take_cuts(self, shared: SharedState, point: Floats) -> bool:
        """Add the pool's cuts over stage 1 that a point breaks, and say whether there are any."""
        pool, places = shared.pool, shared.cuts_removing(point)
        new = places[~np.isin(pool.serials[places], self.serials)]
        self._add_cuts(pool.cuts.take(new), pool.serials[new])
        return bool(len(places))

    def _add_cuts(self, cuts: Cuts, serials: Ints) -> None:
        kept, zeros = self._ages < self.parameters.lifetime, np.zeros(len(cuts))
        self._cuts = Cuts.join([self._cuts.take(kept), cuts])
        self.serials = np.append(self.serials[kept], serials)
        self._cut_duals = np.append(self._cut_duals[kept], zeros)
        self._ages = np.append(self._ages[kept], zeros)

    def solve(self, iterations: int) -> None:
        """Bring the core's values and duals nearer to its optimum."""
        switches, is_in, at = self._switches, np.append(self.core, True), self._at
        rows = np.flatnonzero(is_in[switches.of_row])
        columns = np.flatnonzero(is_in[switches.of_column])
        start = Iterate(at.values[columns], np.append(at.duals[rows], self._cut_duals), at.balance)
        part, units = self._part(rows, columns), self._units[columns]
        found = iterate(part, units, start, self._usual, iterations, self._watch)
        self._at = Iterate(np.zeros(len(at.values)), np.zeros(len(at.duals)), found.balance)
        self._at.values[columns] = found.values
        self._at.duals[rows], self._cut_duals = np.split(found.duals, [len(rows)])
        self._ages = np.where(self._cut_duals, 0, self._ages + 1)

    def price(self) -> Prices:
        model, first = self.bounded, self._first
        self._watch.spend(array_work(100, 3 * model.matrix.nnz + 10 * sum(model.matrix.shape)))
        duals = np.where(self._switches.derived, 0.0, np.clip(self._at.duals, *self._limits))
        duals += self._switches.duals(model.cost - duals @ model.matrix, first)
        cost, constant = self._with_cuts()
        reduced = cost - duals @ model.matrix
        value = dual_terms(duals, model.row_lower, model.row_upper)[0].sum() + constant
        terms, stray = dual_terms(reduced, model.lower, model.upper)
        # A column without a bound is taken to go as far as any column has gone.
        reach = np.abs(self._at.values / self._units).max() or 1.0
        value += terms.sum() - reach * (np.abs(stray) @ self._units)
        return Prices(duals, reduced[:first], float(value))

    def bound(self, prices: Prices) -> float:
        """Return what the duals prove."""
        matrix, (cost, constant) = self.bounded.matrix, self._with_cuts()
        self._watch.spend(array_work(100, 8 * matrix.nnz + 10 * sum(matrix.shape)))
        return dual_bound(replace(self.bounded, cost=cost), prices.duals) + constant

    def renew(self, reduced: Floats) -> None:
        """Let the most attractive columns join the core, and the least attractive leave it."""
        parameters, costs = self.parameters, np.abs(self._model.cost[: self._first])
        scores = reduced / (costs + (1e-3 * costs.mean() or 1.0))
        wanted = np.flatnonzero(~self.core & (scores < 0) & (self._model.upper[: self._first] > 0))
        leaves = self.core & (self.point == 0) & (scores > parameters.leaving)
        leaves &= (self._departures < parameters.returns) & (self._model.lower[: self._first] == 0)
        self._departures += leaves
        self.core &= ~leaves
        most = max(parameters.joining * self._first, parameters.growth * self.core.sum())
        self.core[wanted[np.argsort(scores[wanted], kind="stable")[: int(most) + 1]]] = True

    def state(self) -> dict[str, Any]:
        both = np.append(self._at.values, self._at.duals)
        places = np.flatnonzero(both)
        return dict(
            zip(self.STATE, (self.core.copy(), places, both[places], len(both)), strict=True)
        )

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up an earlier run's `state`, unless its model had another shape."""
        both = np.zeros(sum(self._model.matrix.shape))
        if state.get("size") == len(both):
            both[state["places"]] = state["iterate"]
            values, duals = np.split(both, [len(self._model.cost)])
            self.core, self._at = np.array(state["core"], bool), Iterate(values, duals, self._usual)

    def _with_cuts(self) -> tuple[Floats, float]:
        """Return the costs and the constant, with the cuts priced into them."""
        cuts, prices = self._cuts, np.maximum(-self._cut_duals, 0.0)
        extra = totals(cuts.columns, cuts.values * prices[cuts.rows()], len(self._model.cost))
        return self._model.cost + extra, float(prices @ cuts.constants)

    def _part(self, rows: Ints, columns: Ints) -> LinearModel:
        model, cuts = self._model, self._cuts
        more = sparse.csr_array(
            (cuts.values, cuts.columns, cuts.starts), (len(cuts), len(model.cost))
        )
        matrix = sparse.vstack([model.matrix[rows], more], "csr")
        self._watch.spend(array_work(300, 12 * matrix.nnz + 5 * sum(model.matrix.shape)))
        return LinearModel(
            model.cost[columns],
            sparse.csr_array(matrix[:, columns]),
            np.append(model.row_lower[rows], np.full(len(cuts), -np.inf)),
            np.append(model.row_upper[rows], -cuts.constants),
            model.lower[columns],
            model.upper[columns],
            model.integer[columns],
        )
