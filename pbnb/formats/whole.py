"""The reader for one whole model, with a list of its first-stage columns or an annotation."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pbnb.common.arrays import Flags
from pbnb.common.patterns import matching
from pbnb.errors import InputError
from pbnb.formats.annotations import read_ann, read_dec
from pbnb.formats.folder import read_model
from pbnb.formats.notes import read_names
from pbnb.problem.core import Core
from pbnb.problem.views import Restated
from pbnb.problem.whole.splitting import Labels, split

_ANNOTATIONS = {".dec": read_dec, ".ann": read_ann}


def is_annotation(path: Path) -> bool:
    return _ending(path) in _ANNOTATIONS


def read_whole(
    path: Path, maximise: bool, first_stage: Sequence[str], linking_rows: Sequence[str]
) -> tuple[Core, Restated]:
    """`first_stage` has patterns of names, or the name of one file that gives the first stage."""
    model = read_model(path, maximise)
    first: Flags | Labels | None = None
    note = Path(first_stage[0]) if len(first_stage) == 1 else None
    if note is not None and first_stage[0] not in model.column_names:
        if is_annotation(note):
            first = _ANNOTATIONS[_ending(note)](note, model)
        elif _ending(note) == ".txt" and os.path.exists(note):
            first = read_names(note, model.column_names, "column")
    try:
        if first is None and first_stage:
            first = matching(first_stage, model.column_names, "column")
        return split_as_told(model, first, linking_rows)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def split_as_told(
    model: Core, first: Flags | Labels | None, linking_rows: Sequence[str], has_values: bool = False
) -> tuple[Core, Restated]:
    """Without a first stage, take the integer columns, and say what that gave."""
    linking = matching(linking_rows, model.row_names, "row") if linking_rows else None
    if first is not None:
        return split(model, first, linking, has_values)
    if not model.integer.any():
        raise InputError(
            "no column is integer, so the first stage cannot be guessed. Name it with "
            "--first-stage (in Python, first_stage), or for SMPS give the time and stoch files"
        )
    try:
        core, law = split(model, np.array(model.integer), linking, has_values)
    except InputError as error:
        raise InputError(f"with the integer columns as the first stage, {error}") from None
    warnings.warn(
        f"took the integer columns as the first stage, and found {law.view}", stacklevel=2
    )
    return core, law


def _ending(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix
