"""The files that say how a whole model falls apart: GCG's `.dec` and CPLEX's `.ann`."""

from __future__ import annotations

import math
from pathlib import Path
from xml.parsers import expat

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.errors import InputError
from pbnb.formats.lines import number, quote
from pbnb.formats.text import read_text
from pbnb.problem.core import Core
from pbnb.problem.whole.parts import FIRST, SEVERAL, Parts
from pbnb.problem.whole.splitting import Labels

_SETTINGS = ("PRESOLVED", "NBLOCKS", "CONSDEFAULTMASTER", "INCOMPLETE")
_MASTER_ROWS = ("MASTERCONSS", "MASTERCONS")
_MASTER_COLUMNS = (
    "LINKINGVARS",
    "LINKINGVAR",
    "MASTERVARS",
    "MASTERVAR",
    "STATICVARS",
    "STATICVAR",
)
_BLOCK_ROWS, _BLOCK_COLUMNS = ("BLOCK", "BLOCKCONSS", "BLOCKCONS"), ("BLOCKVARS", "BLOCKVAR")
_PARTITION = "cpxBendersPartition"


def read_dec(path: Path, model: Core) -> Labels:
    """A column is in the first stage if the file says so, or unless just one block's rows hold it.

    If that leaves none, it has each column that is its block's only one in a master row.
    """
    rows, columns = _sections(path, model)
    by_column = Parts.of_columns(model.matrix.T.tocsr(), rows).rows
    blocks = np.where(columns != SEVERAL, columns, np.maximum(by_column, FIRST))
    held = model.matrix[np.flatnonzero(rows == FIRST)].tocoo()
    keys = held.row.astype(np.int64) * (blocks.max() + 2) + blocks[held.col] + 1
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    alone = held.col[counts[inverse] == 1]
    if not (blocks == FIRST).any():
        blocks[alone] = FIRST
    return _labels(path, blocks)


def _sections(path: Path, model: Core) -> tuple[Ints, Ints]:
    """Return the block of each row, and of each column that is listed; `SEVERAL` for the rest."""
    found = {"row": np.full(model.rows, FIRST), "column": np.full(model.columns, SEVERAL)}
    names = {"row": model.row_names, "column": model.column_names}
    places = {kind: {name: at for at, name in enumerate(own)} for kind, own in names.items()}
    words = (
        (f"{path}, line {place}", word)
        for place, line in enumerate(read_text(path).split("\n"), start=1)
        for word in line.partition("\\")[0].split()
    )
    kind, block, listed = None, FIRST, set[tuple[str, str]]()
    for where, word in words:
        keyword = word.upper() if kind is None or word not in places[kind] else ""
        if keyword in (*_SETTINGS, *_BLOCK_ROWS, *_BLOCK_COLUMNS):
            where, value = next(words, (where, ""))
            block = _count(value, f"{where}: {word} must be followed by a whole number")
            if keyword == "PRESOLVED" and block:
                raise InputError(
                    f"{where}: the file is for a presolved model. Write one for the original"
                )
            kind = None if keyword in _SETTINGS else "row" if keyword in _BLOCK_ROWS else "column"
        elif keyword in (*_MASTER_ROWS, *_MASTER_COLUMNS):
            kind, block = "row" if keyword in _MASTER_ROWS else "column", FIRST
        elif kind is None:
            raise InputError(f"{where}: expected NBLOCKS, BLOCK or MASTERCONSS, not {quote(word)}")
        elif word not in places[kind]:
            raise InputError(f"{where}: the model has no {kind} {quote(word)}")
        elif (kind, word) in listed and found[kind][places[kind][word]] != block:
            raise InputError(f"{where}: {kind} {quote(word)} is listed in two blocks")
        else:
            listed.add((kind, word))
            found[kind][places[kind][word]] = block
    return found["row"], found["column"]


def read_ann(path: Path, model: Core) -> Labels:
    """Read the annotation `cpxBendersPartition`, in which 0 is the master."""
    places = {name: at for at, name in enumerate(model.column_names)}
    blocks: Ints | None = None
    is_inside = is_column = False
    parser = expat.ParserCreate("utf-8")

    def refuse(cause: str) -> InputError:
        return InputError(f"{path}, line {parser.CurrentLineNumber}: {cause}")

    def block_of(text: str) -> int:
        cause = f"expected a partition from 0 on, not {quote(text)}"
        return _count(text, str(refuse(cause))) or FIRST

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal blocks, is_inside, is_column
        if tag == "CPLEXAnnotation" and (is_inside := given.get("name") == _PARTITION):
            default = given.get("default", "0")
            blocks = np.full(model.columns, FIRST if default == "-1" else block_of(default))
        elif tag == "object":
            is_column = given.get("type") == "1"
        elif tag == "anno" and is_inside and is_column and blocks is not None:
            name, index = given.get("name"), given.get("index", "")
            at = places.get(name, -1) if name else _count(index, str(refuse("expected a name")))
            if not 0 <= at < model.columns:
                raise refuse(f"the model has no column {quote(name or index)}")
            blocks[at] = block_of(given.get("value", ""))

    def no_entities(*_: object) -> None:
        raise refuse("an annotation file declares no entities")

    parser.StartElementHandler, parser.EntityDeclHandler = start, no_entities
    text = read_text(path)
    try:
        parser.Parse(text.lstrip() if text.lstrip().startswith("<?") else text, True)
    except expat.ExpatError as error:
        cause = expat.errors.messages[error.code]
        raise InputError(f"{path}, line {error.lineno}: this is not valid XML: {cause}") from None
    if blocks is None:
        raise InputError(f"{path}: there is no CPLEXAnnotation named {_PARTITION}")
    return _labels(path, blocks)


def _count(word: str, cause: str) -> int:
    value = number(word.strip())
    if not (math.isfinite(value) and 0 <= value < 2**31 and value == int(value)):
        raise InputError(cause)
    return int(value)


def _labels(path: Path, blocks: Ints) -> Labels:
    numbers = np.unique(blocks[blocks != FIRST])
    if not len(numbers) or not (blocks == FIRST).any():
        cause = "the blocks share no column" if len(numbers) else "no column is in a block"
        raise InputError(f"{path}: {cause}. Name the first stage with --first-stage instead")
    own = np.where(blocks == FIRST, FIRST, numbers.searchsorted(blocks))
    return Labels(own, [f"S{block}" for block in numbers.tolist()])
