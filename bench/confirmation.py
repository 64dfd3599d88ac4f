"""`python -m bench.confirmation PLAN OUTPUT CORE TIME STOCH`: what a plan costs, by HiGHS alone.

Stage 1 is fixed in the extensive form. Of pbnb, only the reader and that form's builder are used.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np

from bench.answers import Answer
from bench.models import load, read_instance
from pbnb.problem.extensive import extensive_form

#: pbnb promises that a plan's rows hold to this.
ROW_TOLERANCE = 1e-6


def plan_cost(files: Sequence[str | Path], plan: Mapping[str, float]) -> Answer:
    """Return the plan's `objective`, or else a `stop_reason`. A column that it leaves out is 0."""
    model = extensive_form(read_instance(files))
    first = model.first_columns
    names = list(model.column_names[:first])
    if strangers := set(plan) - set(names):
        return _refused(f"{min(strangers)} is no first-stage column")
    values = np.array([plan.get(name, 0.0) for name in names], dtype=float)
    # Fixing a column replaces its bounds and its integrality, so HiGHS cannot check those.
    broken = ~((model.column_lower[:first] <= values) & (values <= model.column_upper[:first]))
    broken |= model.integer[:first] & (values != np.round(values))
    if broken.any():
        return _refused(f"{names[broken.argmax()]} breaks its bounds or is not an integer")
    fixed = replace(
        model,
        column_lower=np.r_[values, model.column_lower[first:]],
        column_upper=np.r_[values, model.column_upper[first:]],
        integer=np.r_[np.zeros(first, dtype=bool), model.integer[first:]],
    )
    highs = load(fixed, mip_rel_gap=1e-6, primal_feasibility_tolerance=ROW_TOLERANCE)
    highs.run()
    status = highs.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        return _refused(f"HiGHS ends as {highs.modelStatusToString(status)}")
    return {"status": "feasible", "objective": highs.getObjectiveValue()}


def _refused(reason: str) -> Answer:
    return {"status": "unknown", "stop_reason": reason}


def main(plan: str, output: str, *files: str) -> None:
    answer = plan_cost(files, json.loads(Path(plan).read_text(encoding="utf-8")))
    Path(output).write_text(json.dumps(answer), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
