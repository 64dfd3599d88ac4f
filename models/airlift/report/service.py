"""How each demand is served under a plan, and what happens in the worst scenarios."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.tables.records import Contingency

#: Less than this many tons is nothing.
TRACE = 0.01


class Served(NamedTuple):
    """A contingency's figures are for the scenarios in which it happens. Tons are expected."""

    name: str
    #: The chance that all of a contingency is on time; the share of a channel's tons that is.
    on_time: float | None
    delivered: float
    #: Of those delivered.
    late: float
    undelivered: float
    #: Left to be flown after the plan, and still in time.
    later: float = 0.0
    row: Contingency | None = None


class BadScenario(NamedTuple):
    name: str
    cost: float
    contingencies: list[str]
    #: Channel demand over its mean, less one.
    surge: float | None
    undelivered: float
    missed: float
    rented: float


@dataclass(frozen=True)
class Service:
    operations: Operations

    @cached_property
    def _demand(self) -> Floats:
        """Tons by scenario, flow and day, with what is waiting on day 1."""
        study = self.operations.study
        scenarios, flows = study.scenarios, study.model.network.flows
        demand = np.array([scenarios.outcome(at).demand for at in range(len(scenarios.names))])
        demand[:, :, 0] += [flow.waiting for flow in flows]
        return demand

    def contingencies(self) -> list[Served]:
        model, values = self.operations.study.model, self.operations.values
        chances, served = np.array(self.operations.study.scenarios.probabilities), []
        for row in model.tables.contingencies:
            own = [at for at, flow in enumerate(model.network.flows) if flow.row is row]
            if not own or not len(model.backlog[own[0]].days):
                continue
            backlog = values[:, np.array([model.backlog[at].columns for at in own])].sum(axis=1)
            tons, left = self._demand[:, own].sum(axis=(1, 2)), backlog[:, -1]
            lost, due = left, row.due_day - 1 - model.backlog[own[0]].days[0]
            overdue = tons if due < 0 else backlog[:, min(due, backlog.shape[1] - 1)]
            if own[0] in model.lost_later:
                overdue = lost = values[:, [model.lost_later[at] for at in own]].sum(axis=1)
            weights = chances * (tons > 0)
            figures = np.array([overdue < TRACE, tons - left, overdue - lost, lost, left - lost])
            on_time, *means = (figures @ weights / (weights.sum() or 1)).tolist()
            served.append(
                Served(row.name, on_time if weights.any() else None, *means)._replace(row=row)
            )
        return served

    def channels(self) -> list[Served]:
        """Cargo is taken to be flown in the order in which it fell due."""
        model, values = self.operations.study.model, self.operations.values
        chances = np.array(self.operations.study.scenarios.probabilities)
        totals: dict[str, Floats] = {}
        for at, flow in enumerate(model.network.flows):
            if flow.mission == "channel":
                backlog, demand = values[:, model.backlog[at].columns], self._demand[:, at]
                figures = (
                    demand.sum(axis=1),
                    np.minimum(backlog, demand).sum(axis=1),
                    backlog[:, -1],
                )
                totals[flow.name] = totals.get(flow.name, 0.0) + np.array(figures) @ chances
        return [
            Served(name, 1 - overdue / tons if tons else None, tons - lost, overdue - lost, lost)
            for name, (tons, overdue, lost) in totals.items()
        ]

    def worst(self, costs: Floats, count: int = 5) -> list[BadScenario]:
        """Describe the scenarios that cost most."""
        operations, model = self.operations, self.operations.study.model
        flows, names = model.network.flows, operations.study.scenarios.names
        channels = self._demand[:, [flow.mission == "channel" for flow in flows]].sum(axis=(1, 2))
        usual, found = channels @ operations.study.scenarios.probabilities, []
        for at in np.argsort(-costs, kind="stable")[:count].tolist():
            asked = zip(flows, self._demand[at].sum(axis=1), strict=True)
            events = [flow.name for flow, tons in asked if tons and flow.mission == "contingency"]
            kinds = "Undelivered cargo", "Missed SAAMs", "Short-notice rentals"
            totals = (float(operations.values[at, operations.account(k)].sum()) for k in kinds)
            surge = channels[at] / usual - 1 if usual else None
            found.append(
                BadScenario(names[at], costs[at], list(dict.fromkeys(events)), surge, *totals)
            )
        return found
