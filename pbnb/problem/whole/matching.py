"""Deals a whole model's parts to scenarios, so that alike parts take one place in the core.

The objective is a sum over the parts, so any parts may share a scenario. Parts that are like no
other become independent blocks of the core. If all are so, there is one scenario.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Ints
from pbnb.common.hashing import Hashes, hashed, sums
from pbnb.common.records import record
from pbnb.problem.core import Core
from pbnb.problem.whole.likeness import Family, Orders, best_orders
from pbnb.problem.whole.parts import FIRST, Parts, entry_rows, members
from pbnb.runtime.watch import heeded


@record
class MatchingParameters:
    #: A scenario that lacks a part has an empty place, which may make the problem this much larger.
    padding: float = 1.3
    #: Only so many families, the largest, are matched.
    most_families: int = 2000


PARAMETERS = MatchingParameters()


@record
class Places:
    """For each scenario, the model's column at each place of the core's second stage, and its row.

    A place that a scenario lacks has -1. The first scenario lacks none.
    """

    columns: Ints
    rows: Ints

    @staticmethod
    def one(parts: Parts) -> Places:
        return Places(*(np.flatnonzero(own >= 0)[None, :] for own in (parts.columns, parts.rows)))


def match(model: Core, parts: Parts, is_ordered: bool = False) -> Places:
    """`is_ordered` says that alike parts have their rows and columns in one order."""
    families = list(_families(model, parts, is_ordered))
    lone = [np.array(own >= 0) for own in (parts.columns, parts.rows)]
    for columns, rows in families:
        lone[0][columns], lone[1][rows] = False, False
    families.append((np.flatnonzero(lone[0])[None, :], np.flatnonzero(lone[1])[None, :]))
    counts = np.array([len(columns) for columns, _ in families])
    sizes = np.array([columns.shape[1] + rows.shape[1] for columns, rows in families])
    cores = {count: int(-(-counts // count) @ sizes) for count in {1, *counts.tolist()}}
    fitting = [n for n in cores if n * cores[n] <= PARAMETERS.padding * int(counts @ sizes)]
    scenarios = min(fitting, key=lambda count: (cores[count], count))

    def dealt(places: Ints) -> Ints:
        each = -(-len(places) // scenarios)
        padded = np.pad(places, ((0, each * scenarios - len(places)), (0, 0)), constant_values=-1)
        return padded.reshape(scenarios, each * places.shape[1])

    columns, rows = (np.hstack([dealt(family[at]) for family in families]) for at in (0, 1))
    return Places(columns[:, np.argsort(columns[0])], rows[:, np.argsort(rows[0])])


def _families(model: Core, parts: Parts, is_ordered: bool) -> Iterator[Orders]:
    """Yield the columns and rows of alike parts, with a row for each part, the costliest first."""
    first, links = _first_stage_colours(model, parts)
    widths = parts.sizes()
    heights = np.bincount(parts.rows[parts.rows >= 0], minlength=parts.count)
    integers = np.bincount(parts.columns[model.integer] + 1, minlength=parts.count + 1)[1:]
    kinds = np.unique(hashed(widths, heights, integers, links), return_inverse=True)[1]
    scales = np.zeros(parts.count + 1)
    np.maximum.at(scales, parts.columns, np.abs(model.cost))
    # Parts in the same scenario should have the same probability, which their costs show.
    turns = np.argsort(-scales[:-1].astype(np.float32), kind="stable")
    groups = [turns[own] for own in members(kinds[turns], kinds.max() + 1) if len(own) > 1]
    groups.sort(key=lambda own: (-len(own) * (widths[own[0]] + heights[own[0]]), own.min()))
    columns_of, rows_of = (members(own, parts.count) for own in (parts.columns, parts.rows))
    local = np.cumsum(parts.columns == FIRST) - 1
    for group in heeded(groups[: PARAMETERS.most_families]):
        columns, rows = (np.stack([own[at] for at in group]) for own in (columns_of, rows_of))
        local[columns.ravel()] = len(first) + np.arange(columns.size)
        orders = best_orders(_family(model, columns, rows, local, first, is_ordered))
        if orders is not None:
            yield np.take_along_axis(columns, orders[0], 1), np.take_along_axis(rows, orders[1], 1)


def _first_stage_colours(model: Core, parts: Parts) -> tuple[Hashes, Hashes]:
    """Return the first-stage columns' colours, and a hash of those that each part holds.

    Columns that only one part holds, such as budgets, have the same colour.
    """
    first = np.flatnonzero(parts.columns == FIRST)
    linked = sparse.csr_array(model.matrix[:, first])
    owners = parts.rows[entry_rows(linked)]
    where = owners[owners >= 0], linked.indices[owners >= 0]
    held = sparse.csr_array((np.ones(len(where[0])), where), shape=(parts.count, len(first)))
    is_shared = np.bincount(held.indices, minlength=len(first)) > 1
    colours = hashed(FIRST, np.where(is_shared, first, FIRST))
    return colours, sums(entry_rows(held), colours[held.indices], parts.count)


def _family(
    model: Core, columns: Ints, rows: Ints, local: Ints, first: Hashes, is_ordered: bool
) -> Family:
    """`local` numbers the first-stage columns, and then these."""
    held = model.matrix[rows.ravel()]
    entries = held.data, local[held.indices], held.indptr
    matrix = sparse.csr_array(entries, shape=(rows.size, len(first) + columns.size))

    def by_name(count: int) -> Orders:
        def ordered(places: Ints, names: object) -> Ints:
            spelt = ([names[at] for at in own] for own in places[:count].tolist())  # type: ignore[index]
            orders = [sorted(range(len(own)), key=own.__getitem__) for own in spelt]
            return np.array(orders, dtype=np.int64).reshape(count, places.shape[1])

        return ordered(columns, model.column_names), ordered(rows, model.row_names)

    vectors = model.integer, model.column_lower, model.column_upper, model.cost
    return Family(
        [np.asarray(each[columns], dtype=np.float64) for each in vectors],
        [model.row_lower[rows], model.row_upper[rows]],
        matrix,
        first,
        None if is_ordered else by_name,
    )
