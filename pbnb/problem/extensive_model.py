"""The extensive form as a solver takes it, and its solutions in the decomposition's terms."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Floats, Ints
from pbnb.common.records import record
from pbnb.problem.extensive import Stacked
from pbnb.problem.linear import LinearModel
from pbnb.problem.risk import Risk
from pbnb.problem.scaling import rarity_scales
from pbnb.problem.solutions import Solutions, by_scenario


@record
class ExtensiveModel:
    """Its columns are stage 1's, then each scenario's, and then those of any risk measure."""

    model: LinearModel
    constant: float
    first_columns: int
    #: As in `Stacked`: the recourse's costs, and where each scenario begins among them.
    costs: Floats
    starts: Ints

    @staticmethod
    def of(stacked: Stacked, risk: Risk) -> ExtensiveModel:
        """The tail's rare scenarios are scaled. The names, which take most memory, are dropped."""
        form = stacked.under(risk)
        model = LinearModel.of(form)
        if risk.weight:
            scales = rarity_scales(stacked.probabilities)
            rows, columns = (
                np.append(np.ones(size - len(scales)), scales) for size in model.matrix.shape
            )
            matrix = sparse.csr_array(model.matrix * rows[:, None] * (1 / columns))
            model = replace(
                model, cost=model.cost / columns, matrix=matrix, row_lower=model.row_lower * rows
            )
        return ExtensiveModel(
            model, form.constant, form.first_columns, stacked.costs, stacked.starts
        )

    def solution(self, plan: Floats, recourse: Solutions, case_of: Ints) -> Floats:
        """Return a value for every column, given a plan's recourse in each case.

        The scenarios must share one core.
        """
        first, by_case = self.first_columns, recourse.by_case(int(case_of.max()) + 1)
        runs = by_scenario(by_case, case_of, first + int(self.starts[1]))
        values = np.concatenate([plan, *(rows[:, first:].ravel() for _, rows in runs)])
        return values if len(values) == len(self.model.cost) else self._with_tail(values)

    def _with_tail(self, values: Floats) -> Floats:
        """Append the cheapest value at risk, and each scenario's excess over it."""
        model, at, scenarios = self.model, len(values), len(self.starts) - 1
        rows = model.matrix[-scenarios:]
        # Each row is scaled by the entry of the value at risk, and its own excess has the entry 1.
        scales = rows[:, [at]].toarray().ravel()
        costs = (model.row_lower[-scenarios:] - rows[:, :at] @ values) / scales
        order = np.argsort(-costs)
        savings = np.cumsum((model.cost[at + 1 :] * scales)[order])
        at_risk = costs[order[min(int(np.searchsorted(savings, model.cost[at])), scenarios - 1)]]
        return np.concatenate([values, [at_risk], scales * np.maximum(costs - at_risk, 0.0)])
