"""Puts the engine's answer back in the terms of the scenario tree."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.problem.trees.tree import Tree
from pbnb.problem.whole.parts import Parts, members
from pbnb.problem.whole.view import Origins, WholeView
from pbnb.result import Result


class TreeView(WholeView):
    """Its parts are the nodes after the root."""

    kind = "a problem with more than two stages"
    key = "nodes"

    def __init__(self, tree: Tree, origins: Origins, stage: int) -> None:
        parts = Parts(tree.columns.nodes - 1, tree.rows.nodes - 1)
        super().__init__(tree.model, parts, tree.nodes.names[1:], origins, has_values=False)
        self._tree, self._stage = tree, stage

    def __str__(self) -> str:
        stages = self._tree.nodes.stages
        subtrees = np.count_nonzero(stages == self._stage)
        return (
            f"{stages.max() + 1} stages, {len(stages):,} nodes and {self._scenarios():,} "
            f"scenarios, cut after stage {self._stage} into {subtrees:,} subtrees"
        )

    def _scenarios(self) -> int:
        return len(self._tree.constants)

    def _column_names(self, places: Ints) -> list[str]:
        return self._tree.columns.plain(places)

    def _row_names(self, places: Ints) -> list[str]:
        return self._tree.rows.plain(places)

    def _with_later_stages(self, result: Result, values: Floats, is_wanted: bool) -> Result:
        tree, names = self._tree, self._tree.nodes.names
        root = {name: value for name, value in result.first_stage.items() if value}
        parents, leaves = tree.nodes.parents.tolist(), tree.nodes.leaves.tolist()
        decisions = [root, *self._nonzero(values)]
        facts = zip(tree.nodes.stages.tolist(), tree.nodes.probabilities.tolist(), strict=True)
        nodes = {
            names[at]: {
                "stage": stage + 1,
                "parent": names[parents[at]] if at else None,
                "probability": chance,
                "values": decisions[at],
            }
            for at, (stage, chance) in enumerate(facts)
        }
        costs = zip((names[at] for at in leaves), tree.scenario_costs(values).tolist(), strict=True)
        result = replace(result, nodes=nodes, scenario_costs=dict(costs))
        if not is_wanted:
            return result
        # What a scenario decides after the root is what the nodes on its path decide.
        taken: list[dict[str, float]] = [{}]
        shapes: dict[tuple[str, ...], int] = {(): 0}
        listed, shape_of, scenarios = list(shapes), [0], dict[int, list[str]]()
        for at, own in enumerate(members(tree.columns.nodes, len(names))[1:], 1):
            taken.append(taken[parents[at]] | decisions[at])
            columns = (*listed[shape_of[parents[at]]], *self._column_names(own))
            shape_of.append(shapes.setdefault(columns, len(shapes)))
            listed += [columns] * (len(shapes) - len(listed))
        for at in leaves:
            scenarios.setdefault(shape_of[at], []).append(names[at])
        return replace(
            result,
            second_stage={names[at]: taken[at] for at in leaves},
            second_stage_columns=[
                {"scenarios": own, "columns": list(listed[at])} for at, own in scenarios.items()
            ],
        )
