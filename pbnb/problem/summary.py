"""A problem's sizes, random data, blocks and numerical ranges, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.errors import InputError
from pbnb.problem.blocks import find_blocks
from pbnb.problem.checks import PROBABILITY_ROUNDING, name_datum
from pbnb.problem.core import Core, Field
from pbnb.problem.distribution import Distribution
from pbnb.problem.model import Instance

#: HiGHS drops a matrix entry of this size or less, unless it is told otherwise.
_TINY_ENTRY = 1e-9
#: Beyond this ratio or size, rounding error nears the solver's tolerance of 1e-7.
_WIDE = 1e9
#: At this ratio, an integer's error of 1e-6 is a tenth of a unit of its row's other columns.
_BIG_M = 1e5
#: Second-stage costs are penalties if they are this large, and this many times the next below,
_PENALTY_STEP = 1e4
#: or if they are this many times the median cost.
_PENALTY_RATIO = 1e7
_BLOCKS_SHOWN = 5
_SAMPLE = 100


def describe(instance: Instance) -> str:
    """Return the report that `pbnb info` prints."""
    core, table = instance.core, instance.scenarios
    least, most = table.probabilities.min(), table.probabilities.max()
    chances = f"with probabilities {least:.6g} to {most:.6g}"
    if most - least < PROBABILITY_ROUNDING * most:
        chances = "equally likely"
    sense = "maximise" if core.maximise else "minimise"
    lines = [f"{core.name}: {sense} over {_count(len(table), 'scenario')}, {chances}"]
    ranges, warnings = _ranges(instance)
    for part in (_sizes(instance), _random_data(instance), _blocks(instance), ranges, warnings):
        lines += ["", *part] if part else []
    return "\n".join(lines)


def describe_distribution(core: Core, distribution: Distribution) -> str:
    """Describe every scenario or, if they cannot be listed, a sample."""
    try:
        return describe(Instance(core, distribution.listed()))
    except InputError as error:
        sample = Instance(core, distribution.sample(_SAMPLE, seed=0, latin_hypercube=True))
        return f"Note: {error}\nThese figures are for a sample of {_SAMPLE}.\n\n{describe(sample)}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _table(rows: Sequence[Sequence[object]]) -> list[str]:
    cells = [[f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    ]


def _entries(instance: Instance) -> Ints:
    """Return the positions of the matrix entries that are nonzero in some scenario."""
    core, table = instance.core, instance.scenarios
    steady = np.setdiff1d(core.position(Field.MATRIX, *core.matrix.nonzero()), table.positions)
    random = (table.positions >= core.position(Field.MATRIX)) & table.values.any(axis=0)
    return np.append(steady, table.positions[random])


def _sizes(instance: Instance) -> list[str]:
    core = instance.core
    binary = core.integer & (core.column_lower >= 0) & (core.column_upper <= 1)
    _, rows, _ = core.locate(_entries(instance))
    first_columns = np.arange(core.columns) < core.first_columns
    stages = np.array(
        [
            [count, own.sum(), (core.integer & own).sum(), (binary & own).sum(), entries.sum()]
            for count, own, entries in (
                (core.first_rows, first_columns, rows < core.first_rows),
                (core.rows - core.first_rows, ~first_columns, rows >= core.first_rows),
            )
        ]
    )
    return _table(
        [
            ["Size", "rows", "columns", "integer", "of which binary", "nonzeros"],
            ["  stage 1", *stages[0].tolist()],
            ["  stage 2", *stages[1].tolist()],
            ["  extensive form", *(stages[0] + len(instance.scenarios) * stages[1]).tolist()],
        ]
    )


def _random_data(instance: Instance) -> list[str]:
    core, table = instance.core, instance.scenarios
    varying = (table.values != table.values[0]).any(axis=0)
    fields, rows, columns = core.locate(table.positions[varying])
    in_matrix = fields == Field.MATRIX
    counts = {
        "right-hand sides": len(np.unique(rows[(rows >= 0) & ~in_matrix])),
        "costs": (fields == Field.COST).sum(),
        "column bounds": np.isin(fields, [Field.COLUMN_LOWER, Field.COLUMN_UPPER]).sum(),
        "technology (T) entries": (in_matrix & (columns < core.first_columns)).sum(),
        "recourse (W) entries": (in_matrix & (columns >= core.first_columns)).sum(),
        "objective constant": (fields == Field.CONSTANT).sum(),
    }
    found = [[f"  {kind}", int(count)] for kind, count in counts.items() if count]
    return _table([["Random data", ""], *found]) if found else ["Random data: none"]


def _blocks(instance: Instance) -> list[str]:
    sizes = sorted(((len(rows), len(columns)) for rows, columns in find_blocks(instance)), key=sum)
    shown = sizes[::-1][:_BLOCKS_SHOWN]
    return [
        f"Stage 2 has {_count(len(sizes), 'independent block')}",
        *(f"  {_count(rows, 'row')}, {_count(columns, 'column')}" for rows, columns in shown),
        *([f"  and {len(sizes) - len(shown):,} no larger"] if len(sizes) > len(shown) else []),
    ]


def _magnitudes(instance: Instance, positions: Ints) -> tuple[Ints, Floats, Floats]:
    """Return the positions with a finite nonzero value, and its least and greatest size."""
    table = instance.scenarios
    steady, random = np.setdiff1d(positions, table.positions), np.isin(table.positions, positions)
    least, most = [], []
    for values in (instance.core.values_at(steady)[None, :], table.values[:, random]):
        sizes = np.abs(values)
        counted = (sizes > 0) & (sizes < np.inf)
        least.append(sizes.min(axis=0, where=counted, initial=np.inf))
        most.append(sizes.max(axis=0, where=counted, initial=0.0))
    kept = np.concatenate(most) > 0
    positions = np.append(steady, table.positions[random])
    return positions[kept], np.concatenate(least)[kept], np.concatenate(most)[kept]


def _ranges(instance: Instance) -> tuple[list[str], list[str]]:
    core = instance.core
    costs, bounds, sides, end = (
        int(core.position(field))
        for field in (Field.COST, Field.COLUMN_LOWER, Field.ROW_LOWER, Field.CONSTANT)
    )
    rows, warnings = [["Numerical ranges", "smallest", "largest"]], []
    for kind, everywhere in (
        ("matrix entries", _entries(instance)),
        ("costs", np.arange(costs, bounds)),
        ("column bounds", np.arange(bounds, sides)),
        ("right-hand sides", np.arange(sides, end)),
    ):
        positions, least, most = _magnitudes(instance, everywhere)
        if not len(positions):
            rows.append([f"  {kind}", "-", "-"])
            continue
        rows.append([f"  {kind}", f"{least.min():.3g}", f"{most.max():.3g}"])
        small = f"{name_datum(core, positions[least.argmin()])} ({least.min():.3g})"
        large = f"{name_datum(core, positions[most.argmax()])} ({most.max():.3g})"
        if kind == "matrix entries" and least.min() <= _TINY_ENTRY:
            warnings.append(f"{small} is so small that it may count as zero. Rescale it.")
        if kind in ("matrix entries", "costs") and most.max() > _WIDE * least.min():
            warnings.append(f"the {kind} span a wide range, from {small} to {large}. Change units.")
        elif kind != "costs" and most.max() > _WIDE:
            warnings.append(f"{large} is very large. Change units, or drop it if it never binds.")
    warnings += [*_big_m(instance), *_penalties(instance), *_crossed(instance)]
    return _table(rows), [f"Warning: {text}" for text in warnings]


def _big_m(instance: Instance) -> Iterator[str]:
    """Name the worst of the rows in which an integer column's entry dwarfs the others."""
    core = instance.core
    positions, _, sizes = _magnitudes(instance, _entries(instance))
    _, rows, columns = core.locate(positions)
    integer = core.integer[columns]
    # The yardstick is a row's largest continuous entry or, without one, its smallest entry.
    continuous, smallest = np.zeros(core.rows), np.full(core.rows, np.inf)
    np.maximum.at(continuous, rows[~integer], sizes[~integer])
    np.minimum.at(smallest, rows, sizes)
    ratios = integer * sizes / np.where(continuous > 0, continuous, smallest)[rows]
    if count := len(np.unique(rows[ratios >= _BIG_M])):
        worst = ratios.argmax()
        yield (
            f"{_count(count, 'big-M row')}: {name_datum(core, positions[worst])} "
            f"({sizes[worst]:.3g}) is {ratios[worst]:.3g} times another in that row. This weakens "
            "the bound and slows the search. Use the smallest M that is valid."
        )


def _penalties(instance: Instance) -> Iterator[str]:
    """Name the largest of the second-stage costs that dwarf the others."""
    core = instance.core
    columns, _, sizes = _magnitudes(instance, np.arange(core.columns))
    later = columns >= core.first_columns
    if not later.any():
        return
    ladder = np.sort(sizes)
    steps = ladder[1:][ladder[1:] >= np.maximum(_PENALTY_STEP * ladder[:-1], _PENALTY_STEP)]
    least = steps.min(initial=_PENALTY_RATIO * max(ladder[(len(ladder) - 1) // 2], 1))
    if (penalties := later & (sizes >= least)).any():
        worst = (sizes * penalties).argmax()
        yield (
            f"penalties dwarf the other costs, in {_count(int(penalties.sum()), 'column')}: "
            f"{name_datum(core, columns[worst])} is {sizes[worst]:.3g}, against at most "
            f"{sizes[sizes < least].max():.3g}. Where a penalty is paid, the other costs may "
            "vanish within the gap. Use the smallest penalty that deters."
        )


def _crossed(instance: Instance) -> Iterator[str]:
    """Name the first column and the first row that no value can satisfy."""
    core, table = instance.core, instance.scenarios
    for what, field, names in (
        ("column", Field.COLUMN_LOWER, core.column_names),
        ("row", Field.ROW_LOWER, core.row_names),
    ):
        lower = core.position(field, np.arange(len(names)))
        upper = lower + len(names)
        crossed = core.values_at(lower) > core.values_at(upper)
        random = np.isin(lower, table.positions) | np.isin(upper, table.positions)
        lowers, uppers = (_by_scenario(instance, side[random]) for side in (lower, upper))
        crossed[random] = (lowers > uppers).any(axis=0)
        if crossed.any():
            name = names[int(crossed.argmax())]
            yield f"{what} {name!r} has its lower bound above its upper: the problem is infeasible."


def _by_scenario(instance: Instance, positions: Ints) -> Floats:
    table = instance.scenarios
    values = np.tile(instance.core.values_at(positions), (len(table), 1))
    random = np.isin(positions, table.positions)
    values[:, random] = table.values[:, np.searchsorted(table.positions, positions[random])]
    return values
