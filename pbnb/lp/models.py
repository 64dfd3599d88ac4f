"""Several models whose entries are in the same places, such as the cases of one block."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel


@record
class Models:
    """Each array has a row for each model, or one row for all."""

    count: int
    #: It gives the entries' places and the integer columns.
    pattern: LinearModel
    cost: Floats
    entries: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats

    @staticmethod
    def of(model: LinearModel) -> Models:
        arrays = model.cost, model.matrix.data, model.row_lower, model.row_upper
        return Models(1, model, *(each[None, :] for each in (*arrays, model.lower, model.upper)))


class Optima(NamedTuple):
    """What is found for each of several MIPs. A bound is NaN where nothing is."""

    #: It is inf without a solution.
    costs: Floats
    bounds: Floats
    #: The solutions, with their integers exact, and by how much each breaks a row.
    values: Floats
    violations: Floats


@record
class Links:
    """How stage 1's coordinates enter models in which no row has more than one of them."""

    #: By row: its coordinate or -1; and that one's coefficient, in each model or in all.
    coordinates: Ints
    coefficients: Floats
    #: By coordinate.
    lower: Floats
    upper: Floats
    integer: Flags


#: Some cases without their copies, or None if a row has more than one coordinate.
Linked = tuple[Models, Links] | None


class Question(NamedTuple):
    """Where a high cut is wanted, the box in which it must hold, and each coordinate's scale."""

    point: Floats
    lower: Floats
    upper: Floats
    scale: Floats


class Proposals(NamedTuple):
    """For each case, the fields of `Proposal` in `simplex/native/bundle.hpp`."""

    multipliers: Floats
    values: Floats
    ceilings: Floats
    known: Floats
    spreads: Floats


#: Takes steps of some cases' bundle methods without their MIPs. It is given their places, the
#: limits on their multipliers, the heights to beat, by how much, and the most LPs for each.
Refiner = Callable[[Ints, tuple[Floats, Floats], Floats, float, int], None]
