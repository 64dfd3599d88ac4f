"""Small models of everyday kinds, with invented figures, written with the traps asked for."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from oracle.numerics.builder import Builder, Datum
from pbnb.common.arrays import Floats


class Draft(Builder):
    """A model being written, with its random generator, its scenarios and its traps."""

    def __init__(self, random: np.random.Generator, traps: Collection[str], most: int) -> None:
        super().__init__()
        self.random, self.traps = random, traps
        self.count = self.between(2, most)
        self.penalty = float(random.choice([1e6, 1e7, 5e7, 1e8, 1e9, 1e9]))
        self.big_m = float(random.choice([1e4, 1e6, 1e7, 1e7, 5e7, 1e8, 1e8]))
        #: Demand must be met, so that some plans have no recourse.
        self.incomplete = not {"penalties", "rare"} & set(traps) and self.chance(0.3)
        shares = 1 + random.multinomial(20 - self.count, np.full(self.count, 1 / self.count))
        self.probabilities = shares / 20
        if "rare" in traps:
            # The last scenario is a disaster, whose expected cost is like the other costs.
            if "penalties" not in traps:
                self.penalty = float(random.choice([1e7, 1e9, 1e10, 1e11, 1e12, 1e12]))
            rare = float(random.choice([1, 2, 5, 20])) / self.penalty
            self.probabilities[0] += self.probabilities[-1] - rare
            self.probabilities[-1] = rare

    def between(self, low: int, high: int) -> int:
        return int(self.random.integers(low, high + 1))

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def price(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), self.between(0, 2))

    def demand(self, high: float) -> Floats:
        amounts = np.round(self.random.uniform(1, high, self.count), self.between(0, 1))
        amounts[-1] += high * ("rare" in self.traps)
        return amounts

    def meet(self, supply: Mapping[int, Datum], demand: Floats, equal: bool = False) -> None:
        """Meet a demand, or pay for the shortage."""
        terms = dict(supply)
        if "penalties" in self.traps:
            # Shortage in tiers, and a slack on the other side too, as in an elastic model.
            for tier in range(self.between(1, 3), 0, -1):
                terms[self.column(2, self.penalty / 2 ** (tier - 1), 2 if tier > 1 else np.inf)] = 1
            terms[self.column(2, self.penalty)] = -1
        elif not self.incomplete:
            prices = np.full(self.count, self.price(25, 70))
            prices[-1] = self.penalty if "rare" in self.traps else prices[-1]
            terms[self.column(2, prices)] = 1
        self.row(terms, demand, demand if equal else np.inf)

    def switch(self, amounts: list[int], switch: int, capacity: float, trap: str) -> None:
        """Allow up to `capacity` in all if a binary is 1, and nothing otherwise."""
        total = dict.fromkeys(amounts, 1.0)
        self.row(total | {switch: -(self.big_m if trap in self.traps else capacity)}, upper=0)
        if trap in self.traps and self.chance(0.4):
            self.row(total, upper=capacity)


def facilities(model: Draft) -> None:
    """Open sites, perhaps choose their sizes, and then ship to customers."""
    sized = "big-m-first" in model.traps or ("big-m-link" not in model.traps and model.chance(0.3))
    customers, routes = model.between(1, 3), []
    for _ in range(model.between(2, 4)):
        opened, capacity = model.binary(1, model.price(20, 120)), customers * model.between(5, 14)
        routes.append([model.column(2, model.price(1, 8)) for _ in range(customers)])
        if sized:
            size = model.column(1, model.price(1, 4))
            model.switch([size], opened, capacity, "big-m-first")
            model.row(dict.fromkeys(routes[-1], 1.0) | {size: -1.0}, upper=0)
        if not sized or "big-m-link" in model.traps:
            model.switch(routes[-1], opened, capacity, "big-m-link")
    for arriving in zip(*routes, strict=True):
        model.meet(dict.fromkeys(arriving, 1.0), model.demand(10), equal=model.chance(0.5))


def lot_sizing(model: Draft) -> None:
    """Fix set-ups and lots, and perhaps a contract for rush orders. Then carry stock."""
    contract, rushed, carried = model.binary(1, model.price(20, 90)), [], {}
    for _ in range(model.between(2, 3)):
        setup, lot = model.binary(1, model.price(20, 90)), model.column(1, model.price(1, 4))
        model.switch([lot], setup, model.between(12, 30), "big-m-first")
        rushed.append(model.column(2, model.price(4, 9)))
        stock = model.column(2, model.price(1, 2))
        model.meet(carried | {lot: 1.0, rushed[-1]: 1.0, stock: -1.0}, model.demand(10), True)
        carried = {stock: 1.0}
    model.switch(rushed, contract, model.between(5, 20), "big-m-link")


def fleet(model: Draft) -> None:
    """Buy vehicles of several types, whose availability varies, or hire a little haulage later."""
    types = [
        model.column(1, model.price(8, 40), np.inf if model.chance(0.5) else 12, integer=True)
        for _ in range(model.between(2, 4))
    ]
    if model.chance(0.4):
        model.row(dict.fromkeys(types, 1.0), upper=model.between(5, 14))
    for _ in range(model.between(1, 4)):
        loads = {
            each: model.between(2, 9) - model.random.integers(0, 2, model.count) for each in types
        }
        hired = model.column(2, model.price(10, 20), model.between(1, 4))
        model.meet(loads | {hired: 1.0}, model.demand(30))


def reserves(model: Draft) -> None:
    """Buy capacity for regions that can trade along a line, in either direction."""
    inflow: dict[int, float] = {}
    for last in [False] * model.between(1, 2) + [True]:
        blocks = model.column(1, model.price(15, 50), 6, integer=True)
        extra, output = model.column(1, model.price(6, 14)), model.column(2, model.price(1, 5))
        model.row({output: 1.0, extra: -1.0, blocks: -model.between(4, 9)}, upper=0)
        outflow = {}
        if not last:
            line, limit = model.column(2, 0.0, lower=-np.inf), model.between(2, 8)
            model.row({line: 1.0}, -limit, limit)
            outflow = {line: -1.0}
        model.meet(inflow | outflow | {output: 1.0}, model.demand(20), equal=True)
        inflow = dict.fromkeys(outflow, 1.0)


def dispatch(model: Draft) -> None:
    """Sign supply contracts. Once demand is known, start generators or hire crews."""
    supply = {
        model.binary(1, model.price(30, 110)): float(model.between(3, 10))
        for _ in range(model.between(2, 3))
    }
    first = next(iter(supply))
    if "big-m-link" in model.traps:
        bought = model.column(2, model.price(1, 4))
        model.switch([bought], first, model.between(3, 9), "big-m-link")
        supply[bought] = 1.0
    if "big-m-first" in model.traps:
        stored = model.column(1, model.price(3, 8))
        model.switch([stored], first, model.between(3, 9), "big-m-first")
        supply[stored] = 1.0
    for _ in range(units := model.between(1, 2)):
        started, output = model.binary(2, model.price(20, 70)), model.column(2, model.price(1, 4))
        model.switch([output], started, model.between(6, 16), "big-m-recourse")
        supply[output] = 1.0
    if units == 1 and model.chance(0.5):
        supply[model.column(2, model.price(15, 40), 4, integer=True)] = model.between(2, 4)
    model.meet(supply, model.demand(20))


def add_budget(model: Draft) -> None:
    """Limit the outlay, in units of currency, to just under what some plans need."""
    million = 10.0 ** model.between(6, 8)
    outlay = {column: million * model.between(1, 2) for column in _first_integers(model)}
    model.row(outlay, upper=million * model.between(1, len(outlay) + 1) - model.between(1, 5))


def add_contradiction(model: Draft) -> None:
    """Leave no feasible plan, though the LP relaxation may have some."""
    if model.chance(0.5):
        pairs = dict.fromkeys(_first_integers(model), 2.0)
        model.row(pairs, 3, 3)
    else:
        # One scenario needs a permit that another forbids.
        permit, used = model.binary(1, model.price(5, 20)), model.column(2, 1.0)
        needed = np.arange(model.count) == model.count - 1
        model.switch([used], permit, 5, "big-m-link")
        model.row({used: 1.0}, lower=2.0 * needed)
        model.row({permit: 1.0, used: 1.0}, upper=np.where(needed, 9, 0.5))


def add_arbitrage(model: Draft) -> None:
    """Allow any amount to be bought now and sold later for more."""
    bought, sold = model.column(1, 2.0), model.column(2, -model.price(3, 5))
    model.row({sold: 1.0, bought: -1.0}, upper=0)


def _first_integers(model: Draft) -> list[int]:
    return [j for j, column in enumerate(model.columns) if column.stage == 1 and column.integer]
