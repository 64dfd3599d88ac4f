"""The small files beside a folder's models, which give its first stage and its probabilities."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pbnb.common.arrays import Flags
from pbnb.common.patterns import matches
from pbnb.errors import InputError
from pbnb.formats.lines import number, quote
from pbnb.formats.text import read_text


def read_names(path: Path, names: Sequence[str], what: str) -> Flags:
    """Return which names a file lists, one on a line, with * for any run of characters."""
    index = {name: at for at, name in enumerate(names)}
    listed = np.zeros(len(names), dtype=bool)
    for place, text in enumerate(read_text(path).split("\n"), start=1):
        line = text.strip()
        if line in index:
            listed[index[line]] = True
        elif line and not line.startswith("#"):
            found = matches(line.strip('"'), names)
            if not found.any():
                raise InputError(f"{path}, line {place}: no {what} matches {quote(line)}")
            listed |= found
    return listed


def read_probabilities(path: Path, files: dict[str, Path]) -> list[float]:
    """Return each scenario's probability from rows of `scenario or file, probability`."""
    text = read_text(path)
    delimiter = next((mark for mark in ";\t," if mark in text), " ")
    scenario_of = {file.name: name for name, file in files.items()} | {name: name for name in files}
    found: dict[str, float] = {}
    reader = csv.reader(text.split("\n"), delimiter=delimiter, skipinitialspace=True)
    named: list[int] = []
    try:
        for row in reader:
            if not found and not named and (named := _named_columns(row)):
                continue
            if named:
                row = [row[column] for column in named if column < len(row)]
            cells = [cell.strip() for cell in row if cell.strip()]
            if not cells or (cells[0].startswith("#") and cells[0] not in scenario_of):
                continue
            where, value = f"{path}, line {reader.line_num}", _probability(cells[-1])
            if not found and math.isnan(value) and cells[0] not in scenario_of:
                # Skip a title or a header. If it was data, its scenario is reported missing later.
                continue
            if len(cells) != 2:
                raise InputError(f"{where}: expected two cells, a scenario and its probability")
            if cells[0] not in scenario_of:
                raise InputError(f"{where}: the folder has no scenario {quote(cells[0])}")
            if scenario_of[cells[0]] in found:
                raise InputError(f"{where}: scenario {quote(cells[0])} is listed twice")
            if not 0 <= value <= 1:
                raise InputError(f"{where}: {quote(cells[1])} is not a probability from 0 to 1")
            found[scenario_of[cells[0]]] = value
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    for name in files:
        if name not in found:
            raise InputError(f"{path}: scenario {quote(name)} has no probability")
    return [found[name] for name in files]


def read_nonants(path: Path) -> tuple[list[str], float]:
    """Return the first-stage columns and the probability in a file that mpi-sppy wrote."""
    nodes, probability = read_nodes(path)
    return nodes["ROOT"], probability


def read_nodes(path: Path) -> tuple[dict[str, list[str]], float]:
    """Return the columns of each node on a scenario's path, in order, and its probability."""
    text = read_text(path)
    try:
        note = json.loads(text)
        nodes, probability = note["treeData"]["nodes"], float(note["scenarioData"]["scenProb"])
        names = {node: [str(name) for name in nodes[node]["nonAnts"]] for node in ("ROOT", *nodes)}
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not valid JSON: {error.msg}"
        ) from None
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(
            f"{path}: expected scenarioData.scenProb and treeData.nodes.ROOT.nonAnts"
        ) from None
    if not 0 <= probability <= 1:
        raise InputError(f"{path}: scenProb is {probability:g}, not a probability from 0 to 1")
    return names, probability


def _named_columns(row: list[str]) -> list[int]:
    """Return where a header has the scenario and the probability, or nothing if it lacks one."""
    titles = [cell.strip().lower() for cell in row]
    places = [
        next((titles.index(word) for word in words if word in titles), -1)
        for words in (("scenario", "file", "name"), ("probability", "prob"))
    ]
    return places if min(places) >= 0 else []


def _probability(cell: str) -> float:
    """Read 0.25, 0,25, 25% or 1/4. No probability has thousands, so a comma is decimal."""
    cell = cell.replace(",", ".").lstrip("'")
    if cell.endswith("%"):
        return number(cell[:-1]) / 100
    top, slash, bottom = cell.partition("/")
    return number(top) / (number(bottom) or math.nan) if slash else number(cell)
