"""Cuts a scenario tree at one stage: the nodes above are stage 1, and each subtree is recourse."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import totals
from pbnb.errors import InputError
from pbnb.problem.checks import check_numbers
from pbnb.problem.core import Core
from pbnb.problem.trees.tree import Tree
from pbnb.problem.trees.view import TreeView
from pbnb.problem.views import Restated
from pbnb.problem.whole.parts import FIRST, Parts
from pbnb.problem.whole.tabulation import tabulated
from pbnb.problem.whole.view import Origins

_TOP_WEIGHT = 300.0


def cut(tree: Tree) -> tuple[Core, Restated]:
    """Return the core and the scenarios of the two-stage problem."""
    check_numbers(tree.model)
    stages = tree.nodes.stages[tree.columns.nodes]
    if not (stages == 0).any() or not stages.any():
        raise InputError(
            f"the {'later stages have' if not stages.any() else 'root has'} no columns"
        )
    stage = best_stage(tree)
    tops = tree.nodes.ancestors(stage)[tree.columns.nodes]
    is_top = np.zeros(len(tree.nodes.names) + 1, dtype=bool)
    is_top[tops] = True
    columns = np.where(tops < 0, FIRST, np.cumsum(is_top)[tops] - 1)
    found = tabulated(tree.model, Parts.of_columns(tree.model.matrix, columns), is_ordered=True)
    origins = Origins(found.columns, found.rows, np.ones(len(found.rows)))
    return found.instance.core, Restated([found.instance.scenarios], TreeView(tree, origins, stage))


def best_stage(tree: Tree) -> int:
    """Return the number of stages above the cut, for the least work by a rough count.

    An LP takes about the square of its size. The top's counts for more, since it is solved again
    and again under dense cuts, and a wider top needs more rounds.
    """
    nodes, lengths = tree.nodes, np.diff(tree.model.matrix.indptr)
    sizes = totals(tree.rows.nodes, lengths, len(nodes.names))
    sizes += np.bincount(tree.columns.nodes, minlength=len(sizes))

    def work(stage: int) -> float:
        top, *subtrees = totals(nodes.ancestors(stage) + 1, sizes)
        return float(_TOP_WEIGHT * top**2 + np.square(subtrees).sum())

    return min(range(1, int(nodes.stages[tree.columns.nodes].max()) + 1), key=work)
