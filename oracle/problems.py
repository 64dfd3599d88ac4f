"""Seeded two-stage problems, dense and written out in full for every scenario."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.problem.core import Core
from pbnb.problem.model import Instance
from pbnb.problem.scenarios import ScenarioTable


@dataclass(frozen=True, eq=False)
class Dense:
    """Each array but `integer` has a leading axis of scenarios. Stage 1 comes first."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    constant: Floats
    matrix: Floats
    integer: Flags
    probabilities: Floats
    first_columns: int
    first_rows: int
    #: The plan around which the rows were drawn: feasible, and rarely good.
    anchor: Floats
    maximise: bool = False
    lazy_rows: Ints | None = None

    @property
    def names(self) -> list[str]:
        return [f"c{column}" for column in range(len(self.integer))]

    def times(self, factor: float) -> Dense:
        """Return the same problem with its objective multiplied, which may turn its sense."""
        cost, constant = self.cost * factor, self.constant * factor
        return replace(self, cost=cost, constant=constant, maximise=self.maximise != (factor < 0))

    def in_units(self, rows: Floats, columns: Floats) -> Dense:
        """Return the same problem with each row and each column multiplied by its factor."""
        return replace(
            self,
            cost=self.cost * columns,
            lower=self.lower / columns,
            upper=self.upper / columns,
            row_lower=self.row_lower * rows,
            row_upper=self.row_upper * rows,
            matrix=self.matrix * rows[:, None] * columns,
            anchor=self.anchor / columns[: self.first_columns],
        )

    def instance(self) -> Instance:
        count, rows, _ = self.matrix.shape
        core = Core(
            cost=self.cost[0],
            matrix=sparse.csr_array(self.matrix[0]),
            row_lower=self.row_lower[0],
            row_upper=self.row_upper[0],
            column_lower=self.lower[0],
            column_upper=self.upper[0],
            integer=self.integer,
            first_columns=self.first_columns,
            first_rows=self.first_rows,
            column_names=self.names,
            row_names=[f"r{row}" for row in range(rows)],
            constant=float(self.constant[0]),
            maximise=self.maximise,
            lazy_rows=self.lazy_rows,
        )
        bounds = self.lower, self.upper, self.row_lower, self.row_upper
        data = np.column_stack([self.cost, *bounds, self.constant, self.matrix.reshape(count, -1)])
        positions = np.flatnonzero((data != data[0]).any(axis=0))
        names = [f"s{scenario}" for scenario in range(count)]
        table = ScenarioTable(names, self.probabilities, positions, data[:, positions])
        return Instance(core, table)


class Family(NamedTuple):
    """The ranges from which a problem is drawn."""

    columns: tuple[int, int] = (1, 6)
    scenarios: tuple[int, int] = (1, 10)
    blocks: tuple[int, int] = (1, 3)
    rows: tuple[int, int] = (1, 3)
    #: The share of stage 1's columns that are integer, and the largest distance between a column's
    #: bounds.
    integer: float = 0.0
    width: int = 8
    integer_recourse: float = 0.0
    #: The shares of bounds that are infinite, of rows that are equations, of rows with no slack
    #: columns, and of rows moved away from the anchor.
    infinite: float = 0.1
    equations: float = 0.3
    hard: float = 0.3
    moved: float = 0.0


_WIDE = Family((30, 34), (32, 40), (1, 2), (6, 9), infinite=0.0, equations=0.1, hard=0.0)
FAMILIES = {
    "continuous": Family(),
    "integer": Family(integer=1.0),
    "binary": Family(columns=(3, 10), integer=1.0, width=1),
    "mixed": Family(columns=(2, 7), integer=0.5),
    "incomplete": Family(integer=0.4, hard=0.9, equations=0.15),
    "wild": Family(columns=(1, 4), integer=0.25, infinite=0.5, hard=0.5, moved=0.1),
    "sampled": Family(columns=(2, 5), scenarios=(32, 60), integer=0.4, hard=0.15),
    "binary-links": Family((2, 6), (1, 4), (1, 2), integer=1.0, width=1, integer_recourse=0.6),
    "integer-links": Family((1, 3), (1, 4), (1, 2), integer=1.0, width=4, integer_recourse=0.6),
    "continuous-links": Family((1, 2), (1, 3), (1, 1), integer=0.3, width=4, integer_recourse=0.6),
    "dual-mixed": Family((2, 5), (2, 8), (1, 2), integer=0.4, width=6, integer_recourse=0.6),
    "dual-tenders": Family((3, 6), (2, 8), (1, 2), (1, 2), 0.3, 4, 1.0, equations=0.1, hard=0.6),
    "dual-wild": Family((1, 3), (1, 4), (1, 2), (1, 2), 0.3, 4, 0.6, infinite=0.5, moved=0.1),
    "wide": _WIDE,
    "wide-mixed": _WIDE._replace(integer=0.2),
    "wide-whole": _WIDE._replace(integer=1.0, width=3, blocks=(1, 1), rows=(3, 5)),
    "wide-incomplete": _WIDE._replace(integer=0.2, hard=0.4, equations=0.0),
}


def draw(name: str, seed: int) -> Dense:
    family, random = FAMILIES[name], np.random.default_rng([seed, *name.encode()])
    count, columns = _between(random, family.scenarios), _between(random, family.columns)
    integer = random.random(columns) < family.integer
    anchor, lower, upper = _point(random, family, integer, family.width)
    # On an infeasible problem, branching on unbounded integers would never end.
    endless = integer & ((family.hard > 0.2) | (family.width == 1))
    lower = np.where(endless & np.isinf(lower), anchor, lower)
    upper = np.where(endless & np.isinf(upper), lower + family.width, upper)
    own = _entries(random, (int(random.integers(0, 3)), columns), 0.7)
    own_lower, own_upper = _around(random, own @ anchor, random.random(len(own)) < 0.15, 0.0)
    blocks = [_block(random, family, anchor, count) for _ in range(_between(random, family.blocks))]

    def joined(first: Floats, name: str) -> Floats:
        return np.hstack([np.tile(first, (count, 1)), *(getattr(each, name) for each in blocks)])

    cost = joined(_entries(random, (columns,), 0.9), "cost")
    row_lower = joined(own_lower, "row_lower")
    matrix = np.zeros((count, row_lower.shape[1], cost.shape[1]))
    matrix[:, : len(own), :columns] = own
    row, column = len(own), columns
    for block in blocks:
        _, height, width = block.recourse.shape
        matrix[:, row : row + height, :columns] = block.technology
        matrix[:, row : row + height, column : column + width] = block.recourse
        row, column = row + height, column + width
    weights = random.random(count) ** 2 + 0.01
    weights[1:] *= random.random(count - 1) >= random.choice([0.0, 0.3])
    constant = random.integers(-50, 50) + random.choice([0, 0, 1]) * random.integers(-9, 9, count)
    problem = Dense(
        cost=cost,
        lower=joined(lower, "lower"),
        upper=joined(upper, "upper"),
        row_lower=row_lower,
        row_upper=joined(own_upper, "row_upper"),
        constant=constant.astype(float),
        matrix=matrix,
        integer=np.concatenate([integer, *(block.integer for block in blocks)]),
        probabilities=random.permutation(weights / weights.sum()),
        first_columns=columns,
        first_rows=len(own),
        anchor=anchor,
    )
    return problem.times(-1.0) if random.random() < 0.3 else problem


def market_split(seed: int, columns: int, rows: int = 3, scenarios: int = 2) -> Dense:
    """Meet targets with 0-1 items, or pay for the miss: a small problem with a bushy tree."""
    random = np.random.default_rng([seed, columns, rows])
    weights = random.integers(1, 60, (rows, columns))
    targets = weights.sum(axis=1) // 2 + random.integers(0, 2, (scenarios, rows)) + 0.0
    prices = random.integers(1, 4, (scenarios, 2 * rows))
    cost = np.hstack([np.tile(random.integers(0, 3, columns) / 4, (scenarios, 1)), prices])
    integer = np.arange(columns + 2 * rows) < columns
    matrix = np.tile(np.hstack([weights, np.eye(rows), -np.eye(rows)]), (scenarios, 1, 1))
    return Dense(
        cost=cost,
        lower=np.zeros_like(cost),
        upper=np.tile(np.where(integer, 1.0, np.inf), (scenarios, 1)),
        row_lower=targets,
        row_upper=targets,
        constant=np.ones(scenarios),
        matrix=matrix,
        integer=integer,
        probabilities=np.full(scenarios, 1 / scenarios),
        first_columns=columns,
        first_rows=0,
        anchor=np.zeros(columns),
    )


def fleets(seed: int, columns: int = 8, rows: int = 5, scenarios: int = 4) -> Dense:
    """Hire vehicles for each lane, or pay for the loads left: rounding cuts suit it."""
    random = np.random.default_rng([seed, columns, rows])
    serves = np.arange(columns) % rows == np.arange(rows)[:, None]
    loads = np.round(random.uniform(1, 4, (scenarios, 1, columns)), 1) * serves
    each, nothing = np.eye(columns), np.zeros((rows, columns))
    matrix = [np.block([[each, -each, nothing.T], [nothing, load, np.eye(rows)]]) for load in loads]
    demands = np.round(random.uniform(0, 9, (scenarios, rows)), 1)
    cost = np.append(random.integers(2, 7, columns), random.uniform(0, 1, columns))
    cost = np.tile(np.append(cost, random.integers(4, 12, rows)), (scenarios, 1))
    integer = np.arange(2 * columns + rows) < columns
    return Dense(
        cost=cost,
        lower=np.zeros_like(cost),
        upper=np.tile(np.where(integer, 4.0, np.inf), (scenarios, 1)),
        row_lower=np.hstack([np.zeros((scenarios, columns)), demands]),
        row_upper=np.full((scenarios, columns + rows), np.inf),
        constant=np.ones(scenarios),
        matrix=np.array(matrix),
        integer=integer,
        probabilities=np.full(scenarios, 1 / scenarios),
        first_columns=columns,
        first_rows=0,
        anchor=np.zeros(columns),
    )


class _Block(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    technology: Floats
    recourse: Floats
    integer: Flags


def _block(random: np.random.Generator, family: Family, anchor: Floats, count: int) -> _Block:
    """Draw a few cases of one block, or one for each scenario, and deal them to the scenarios."""
    rows = _between(random, family.rows)
    width = int(random.integers(1, rows + 3))
    repeats = random.random() < 0.3 and len(anchor) < 30
    cases = int(random.integers(1, 3)) if repeats else count

    def varied(data: Floats) -> Floats:
        noise = random.integers(-2, 3, (cases, *data.shape)) * (random.random(data.shape) < 0.3)
        return np.asarray(data + 0.5 * noise * (random.random() < 0.35))

    integer = random.random(width) < family.integer_recourse
    point, lower, upper = _point(random, family, integer, 5)
    lower = np.where(integer & np.isinf(lower), point - 3, lower)
    upper = np.where(integer & np.isinf(upper), point + 3, upper)
    lower = lower - np.abs(varied(np.zeros(width)))
    upper = upper + np.abs(varied(np.zeros(width)))
    cost = varied(_entries(random, (width,), 0.9))
    if not family.moved:
        cost = np.where(np.isinf(upper), np.abs(cost), cost)
        cost = np.where(np.isinf(lower), -np.abs(cost) * np.isfinite(upper), cost)
    technology = varied(_entries(random, (rows, len(anchor)), 0.7))
    recourse = varied(_entries(random, (rows, width), 0.7))
    points = np.clip(
        point + random.integers(-2, 3, (cases, width)), np.ceil(lower), np.floor(upper)
    )
    soft = random.random(rows) >= family.hard
    activity = technology @ anchor + np.einsum("srw,sw->sr", recourse, points)
    activity += soft * random.integers(-12, 13, (cases, rows)) / 2
    equations = random.random(rows) < family.equations
    row_lower, row_upper = _around(random, activity, equations, family.moved)
    slack = np.hstack([np.eye(rows)[:, soft], -np.eye(rows)[:, soft]])
    extra = np.zeros((cases, slack.shape[1]))
    dealt = random.integers(0, cases, count) if repeats else np.arange(count)
    return _Block(
        np.hstack([cost, extra + random.integers(2, 12, slack.shape[1])])[dealt],
        np.hstack([lower, extra])[dealt],
        np.hstack([upper, extra + np.inf])[dealt],
        *(row_lower[dealt], row_upper[dealt], technology[dealt]),
        np.concatenate([recourse, np.tile(slack, (cases, 1, 1))], axis=2)[dealt],
        np.append(integer, np.zeros(slack.shape[1], dtype=bool)),
    )


def _between(random: np.random.Generator, span: tuple[int, int]) -> int:
    return int(random.integers(span[0], span[1] + 1))


def _entries(random: np.random.Generator, shape: tuple[int, ...], density: float) -> Floats:
    """Integers make ties and degeneracy, and tenths make rounding error."""
    values = np.round(random.uniform(-5, 5, shape), random.integers(0, 2))
    return np.asarray(values * (random.random(shape) < density))


def _point(
    random: np.random.Generator, family: Family, integer: Flags, width: int
) -> tuple[Floats, Floats, Floats]:
    """Return a point, and bounds on either side of it."""
    lower = np.where((random.random(len(integer)) < 0.3) & (width > 1), -3.0, 0.0)
    widths = random.integers(1, width + 1, len(integer)) * (random.random(len(integer)) > 0.03)
    point = lower + widths * random.random(len(integer))
    point, upper = np.where(integer, np.rint(point), np.round(point, 1)), lower + widths
    open_below, open_above = random.random((2, len(integer))) < family.infinite * (width > 1)
    return point, np.where(open_below, -np.inf, lower), np.where(open_above, np.inf, upper)


def _around(
    random: np.random.Generator, activity: Floats, equations: Flags, moved: float
) -> tuple[Floats, Floats]:
    """Return row bounds that `activity` satisfies, except in the share that are `moved`."""
    rows = len(equations)
    activity = np.round(activity, 9) + 20.0 * (random.random(rows) < moved)
    below, above = random.integers(0, 5, (2, rows)).astype(float)
    side = random.integers(0, 5, rows)
    below[side < 2], above[side > 2] = np.inf, np.inf
    return activity - np.where(equations, 0, below), activity + np.where(equations, 0, above)
