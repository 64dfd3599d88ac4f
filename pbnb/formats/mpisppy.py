"""What is special about a folder of scenario files that mpi-sppy wrote.

Pyomo writes only what a scenario uses. It leaves out a variable that is in no row, and it puts
a fixed variable's value in its place. So the files of one model may differ in their columns.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags
from pbnb.errors import InputError
from pbnb.formats.fixed_columns import restored
from pbnb.formats.lines import quote, some
from pbnb.formats.notes import read_nodes, read_nonants
from pbnb.formats.stages import extended, reordered
from pbnb.problem.core import Core, Field
from pbnb.problem.distribution import Distribution
from pbnb.problem.scenarios import ScenarioTable

NOTE = "_nonants.json"
#: Supplementary variables, such as a unit's starts and stops, are at most this many times as
#: numerous as the listed ones. More columns that look like them are ordinary recourse.
_SUPPLEMENT = 3


def read_notes(
    folder: Path, scenarios: Iterable[str], names: Sequence[str]
) -> tuple[Flags, list[float]]:
    """Return which columns are in the first stage, and the scenarios' probabilities."""
    paths = [folder / f"{name}{NOTE}" for name in scenarios]
    notes = [read_nonants(path) for path in paths]
    listed = notes[0][0]
    for path, (own, _) in zip(paths, notes, strict=True):
        if set(own) != set(listed):
            raise InputError(f"{path}: the first stage differs from that in {paths[0].name}")
        if own != listed:
            raise InputError(
                f"{path}: the first stage is in another order than in {paths[0].name}. "
                "mpi-sppy ties its variables by position and pbnb by name, so the orders must agree"
            )
    chosen = set(listed)
    if absent := sorted(chosen.difference(names)):
        warnings.warn(
            f"{paths[0]}: no scenario's file has {some(absent)}, as happens to a fixed or unused "
            "variable. The plan will not have it either",
            stacklevel=2,
        )
    return np.array([name in chosen for name in names]), [chance for _, chance in notes]


def is_tree(folder: Path, scenarios: Iterable[str]) -> bool:
    """Say whether the scenarios have more than two stages."""
    return any(len(read_nodes(folder / f"{name}{NOTE}")[0]) > 1 for name in scenarios)


def read_tree(
    folder: Path, scenarios: Iterable[str], models: Iterable[Core]
) -> tuple[Core, Distribution]:
    """Return the two-stage form of a folder's scenario tree."""
    from pbnb.problem.trees import cutting, merging

    paths, held = [], dict[str, tuple[Flags, Path]]()
    for name, model in zip(scenarios, models, strict=True):
        nodes, probability = read_nodes(note := folder / f"{name}{NOTE}")
        places, listed = {column: at for at, column in enumerate(model.column_names)}, []
        for node, columns in nodes.items():
            is_here = np.array([column in places for column in columns], dtype=bool)
            if not np.array_equal(is_here, held.setdefault(node, (is_here, note))[0]):
                raise InputError(
                    f"{note}: the model has other variables of node {quote(node)} than that of "
                    f"{held[node][1].name}, as happens where some are fixed. Use from_pyomo instead"
                )
            own = [places[column] for column in columns if column in places]
            listed.append((node, np.array(own, dtype=np.int64)))
        paths.append(merging.Path(name, probability, model, listed))
    try:
        return cutting.cut(merging.merged(paths))
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None


def are_unequal(folder: Path, scenarios: Iterable[str]) -> bool:
    """Return whether the JSON files, as far as they can be read, give unequal probabilities."""
    try:
        return len({read_nonants(folder / f"{name}{NOTE}")[1] for name in scenarios}) > 1
    except InputError:
        return False


class Scenarios:
    """The scenarios' models, and the names that any of them has."""

    def __init__(self, paths: Iterable[Path], models: Iterable[Core]) -> None:
        self._paths = list(paths)
        self._models: list[Core] = []
        for model in models:
            for key in ("column_names", "row_names") if self._models else ():
                if getattr(model, key) == (known := getattr(self._models[-1], key)):
                    model = replace(model, **{key: known})  # Names take most of the memory.
            self._models.append(model)
        self.column_names = _union(model.column_names for model in self._models)
        self.row_names = _union(model.row_names for model in self._models)

    def completed(self, first: Flags, possible_rows: Flags) -> Iterator[Core]:
        """Return the models, each with every column and row.

        Only `possible_rows` may be in the first stage. Otherwise, a second-stage column that a
        file lacks is fixed there, and a row that it lacks is free.
        """
        size = len(self.column_names), len(self.row_names)
        if all((model.columns, model.rows) == size for model in self._models):
            return iter(self._models)
        absent: dict[str, tuple[float, float, bool]] = {}
        in_first = dict(zip(self.column_names, first.tolist(), strict=True))
        for model in self._models:
            for at, name in enumerate(model.column_names):
                if name not in absent:
                    bounds = model.column_lower[at], model.column_upper[at]
                    kept = in_first[name] or bounds[0] == bounds[1]
                    absent[name] = (*(bounds if kept else (0.0, 0.0)), model.integer[at])
        owned = (set(model.column_names) for model in self._models)
        omitted = first & np.array([[name not in own for name in absent] for own in owned])
        models = [self._laid_out(model, absent) for model in self._models]
        return iter(restored(self._paths, models, first, possible_rows, omitted))

    def _laid_out(self, model: Core, absent: dict[str, tuple[float, float, bool]]) -> Core:
        own = set(model.column_names)
        names = [name for name in self.column_names if name not in own]
        lower, upper, integer = np.array([absent[name] for name in names]).reshape(-1, 3).T
        model = extended(model, names, lower, upper, integer.astype(bool))
        rows = _union([model.row_names, self.row_names])
        free = np.full(len(rows) - model.rows, np.inf)
        model.matrix.resize(len(rows), model.columns)
        model = replace(
            model,
            row_lower=np.append(model.row_lower, -free),
            row_upper=np.append(model.row_upper, free),
        )
        orders = []
        for present, wanted in ((model.column_names, self.column_names), (rows, self.row_names)):
            places = {name: at for at, name in enumerate(present)}
            orders.append(np.array([places[name] for name in wanted], dtype=np.int64))
        return reordered(replace(model, row_names=rows), *orders)


def warn_of_unlisted(folder: Path, core: Core, table: ScenarioTable) -> None:
    """Warn of second-stage columns that look like those of a `nonant_ef_suppl_list`.

    Such a column has no random data of its own, and shares with first-stage columns an inequality
    that has none either. Wherever it meets random data, other columns are there to respond.
    """
    fields, rows, columns = core.locate(table.positions)
    random_rows = np.isin(np.arange(core.rows), rows)
    later = np.arange(core.columns) >= core.first_columns
    in_matrix = fields == Field.MATRIX
    entries = (np.ones(in_matrix.sum()), (rows[in_matrix], columns[in_matrix]))
    holds = abs(core.matrix) + sparse.csr_array(entries, shape=core.matrix.shape)
    linking = ~random_rows & (holds @ ~later > 0) & (core.row_lower != core.row_upper)
    alike = later & (holds.T @ linking > 0) & ~np.isin(np.arange(core.columns), columns)
    unanswered = random_rows & (holds @ (later & ~alike) == 0)
    alike &= holds.T @ unanswered == 0
    if 0 < alike.sum() <= _SUPPLEMENT * core.first_columns:
        names = [core.column_names[at] for at in np.flatnonzero(alike).tolist()]
        row = int(np.argmax(linking & (holds @ alike > 0)))
        warnings.warn(
            f"{folder}: the second stage has {some(names)}, though row "
            f"{quote(core.row_names[row])} looks like one of the first. mpi-sppy's notes omit "
            "nonant_ef_suppl_list: if the model has one, list the whole first stage in "
            "first_stage.txt",
            stacklevel=2,
        )


def _union(lists: Iterable[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(lists)))
