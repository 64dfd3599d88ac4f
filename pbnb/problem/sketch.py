"""A summary of the scenarios' data that rounding error in their last bits leaves nearly the same.

Another type of processor draws the same sample with such errors, so a digest of it would differ.
Checkpoints store the sketch, so the way that it is made is part of their format.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbnb.problem.scenarios import ScenarioTable
from pbnb.runtime.watch import heeded

Sketch = dict[str, NDArray[Any]]

#: Data agree if they differ by no more than this share of their largest size in any scenario.
_ROUNDING = 1e-13


def sketch_of(table: ScenarioTable) -> Sketch:
    """Return each datum's largest size, and for each scenario a weighted mean of its shares."""
    sizes = np.zeros(len(table.positions))
    for row in heeded(table.values):
        np.maximum(sizes, np.abs(row), out=sizes, where=np.isfinite(row))
    # Multiples of the golden ratio give every datum another weight, on any processor.
    weights = 1 + np.arange(len(sizes)) * 0.6180339887498949 % 1
    divisors, total = np.where(sizes > 0, sizes, 1.0), max(weights.sum(), 1.0)
    means = [
        (weights * np.clip(row / divisors, -2, 2)).sum() / total for row in heeded(table.values)
    ]
    return {
        "positions": table.positions,
        "probabilities": table.probabilities,
        "sizes": sizes,
        "means": np.array(means),
    }


def is_same_but_for_rounding(saved: Mapping[str, Any], now: Sketch) -> bool:
    if saved.keys() != now.keys() or any(np.shape(saved[key]) != now[key].shape for key in now):
        return False
    return (
        np.array_equal(saved["positions"], now["positions"])
        and all(
            np.allclose(saved[key], now[key], _ROUNDING, 0) for key in ("probabilities", "sizes")
        )
        and np.allclose(saved["means"], now["means"], 0, _ROUNDING)
    )
