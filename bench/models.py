"""Plain HiGHS on whole models, with nothing of pbnb's engine: for peers and cold passes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from pbnb.common.arrays import Floats
from pbnb.formats.read import read_problem
from pbnb.problem.core import Core, Field
from pbnb.problem.model import Instance


def read_instance(files: Sequence[str | Path], sample: int | None = None) -> Instance:
    core, distribution = read_problem(*files)
    scenarios = distribution.sample(sample, 0, False) if sample else distribution.listed()
    return Instance(core, scenarios)


def load(model: Core, **options: str | float) -> highspy.Highs:
    """Return a silent solver on one thread that holds `model`, with the defaults but `options`."""
    highs = highspy.Highs()
    # HiGHS refuses to run on another number of threads than the process's first solve had.
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name}={value}")
    matrix = model.matrix.tocsc()
    highs.passModel(
        model.columns,
        model.rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(model.sign),
        model.constant,
        model.cost,
        model.column_lower,
        model.column_upper,
        model.row_lower,
        model.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        model.integer.astype(np.int32),
    )
    return highs


def constant(instance: Instance) -> float:
    """Return the objective's expected constant."""
    table, core = instance.scenarios, instance.core
    changes = table.values[:, table.positions == core.position(Field.CONSTANT)] - core.constant
    return float(core.constant + table.probabilities @ changes.sum(axis=1))


def relaxed(model: Core) -> Core:
    return replace(model, integer=np.zeros_like(model.integer))


def second_stage(model: Core, plan: Floats) -> Core:
    """Return one scenario's second stage at `plan`, with its constant but no first-stage cost."""
    columns, rows = model.first_columns, model.first_rows
    used = model.matrix[rows:, :columns] @ plan
    return replace(
        model,
        cost=model.cost[columns:],
        matrix=model.matrix[rows:, columns:],
        row_lower=model.row_lower[rows:] - used,
        row_upper=model.row_upper[rows:] - used,
        column_lower=model.column_lower[columns:],
        column_upper=model.column_upper[columns:],
        integer=model.integer[columns:],
        first_columns=0,
        first_rows=0,
        column_names=model.column_names[columns:],
        row_names=model.row_names[rows:],
    )


def optimum(highs: highspy.Highs) -> float | None:
    """Solve, and return the optimum if there is one."""
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return float(highs.getObjectiveValue()) if solved else None
