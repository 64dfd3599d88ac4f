"""Narrows a vertex's box in other ways than by branching on a fractional column."""

from __future__ import annotations

import math

import numpy as np

from pbnb.common import tolerances
from pbnb.common.arrays import Flags, Floats
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.linear import LinearModel
from pbnb.stage1.master.solution import Solution
from pbnb.tree.vertex import Box, split

#: A bound further off than this helps nothing, and may rest on a reduced cost that is noise.
_MOST_STEPS = 1000


def split_link(allocation: Floats, box: Box, problem: MasterProblem) -> tuple[Box, Box] | None:
    """Split a box on a column that integer recourse depends on, or return None at a point."""
    linked = [problem.links[block] for block in np.flatnonzero(problem.integer_blocks)]
    links = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *linked]))
    integer = problem.model.integer
    widths = box[1][links] - box[0][links]
    sizes = np.where(integer[links], 1.0, np.maximum(1.0, np.abs(allocation[links])))
    open_links = widths > tolerances.FEASIBILITY * sizes
    if not open_links.any():
        return None
    preferred = open_links & integer[links] if (open_links & integer[links]).any() else open_links
    column = int(links[np.argmax(np.where(preferred, widths, 0.0))])
    value, lower, upper = allocation[column], box[0][column], box[1][column]
    if integer[column]:
        # This split puts the allocation at an edge of its box, and the next leaves it alone.
        below = value if value - lower <= upper - value else value - 1
        return split(box, column, below, below + 1)
    reach = max(1.0, abs(value))
    if upper - lower < tolerances.FAR_BOUND * reach:
        middle = (lower + upper) / 2
    else:
        middle = value + reach if upper - value >= value - lower else value - reach
    return split(box, column, middle, middle)


def split_nearly_integer(values: Floats, box: Box, first: LinearModel) -> tuple[Box, Box] | None:
    """Split on a column that is integer within tolerance, when rounding it changed the cost."""
    misses = np.abs(values - np.rint(values)) * first.integer
    if not misses.any():
        return None
    column = int(np.argmax(misses))
    below = math.floor(values[column])
    return split(box, column, below, below + 1)


def fix_by_reduced_costs(box: Box, solution: Solution, integer: Flags, cutoff: float) -> Box:
    """Return the box without what the reduced costs prove to be no better than the incumbent."""
    room = cutoff - solution.bound
    if not math.isfinite(room) or not len(solution.reduced_costs):
        return box
    reduced = np.where(integer, solution.reduced_costs, 0.0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        steps = np.floor(room / np.abs(reduced) + tolerances.INTEGRALITY)
        steps[~(steps <= _MOST_STEPS)] = np.inf
        upper = np.where((reduced > 0) & np.isfinite(box[0]), box[0] + steps, np.inf)
        lower = np.where((reduced < 0) & np.isfinite(box[1]), box[1] - steps, -np.inf)
    return np.maximum(box[0], lower), np.minimum(box[1], upper)
