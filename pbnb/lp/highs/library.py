"""The calls and constants of highspy that pbnb uses. No other module imports it."""

from __future__ import annotations

import os
import struct
from typing import Any

import highspy
import numpy as np

from pbnb.common.arrays import Floats
from pbnb.errors import InputError

OptionValue = bool | int | float | str

Status: Any = highspy.HighsStatus
ModelStatus: Any = highspy.HighsModelStatus
BasisStatus: Any = highspy.HighsBasisStatus
Callback: Any = highspy.cb.HighsCallbackType
MatrixFormat: Any = highspy.MatrixFormat
MINIMISE = int(highspy.ObjSense.kMinimize)
FEASIBLE = int(highspy.kSolutionStatusFeasible)


def quiet_highs() -> Any:
    """Return a `highspy.Highs` that prints nothing."""
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def read_model(path: str | os.PathLike[str]) -> Any:
    """Return a `highspy.Highs` that holds an MPS or LP file."""
    highs = quiet_highs()
    if highs.readModel(os.fspath(path)) == Status.kError:
        raise InputError(f"{path}: HiGHS cannot read this as an MPS or LP file")
    return highs


def run(highs: Any) -> None:
    if highs.run() == Status.kError and highs.getModelStatus() == ModelStatus.kNotset:
        # HiGHS refuses to run if an earlier solve in this process used another number of threads.
        highs.resetGlobalScheduler(True)
        highs.run()


def info(highs: Any, name: str, otherwise: float = 0) -> float:
    """Return a figure of the last solve. After one that failed, HiGHS returns stray memory."""
    status, value = highs.getInfoValue(name)
    return float(value) if status == Status.kOk else otherwise


def basis_of(columns: list[Any], rows: list[Any]) -> Any:
    """Return the basis with these statuses."""
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = columns, rows
    basis.valid, basis.alien = True, False
    return basis


def floats(values: list[float]) -> Floats:
    """Convert one of HiGHS's lists, five times faster than `numpy.array` does."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))
