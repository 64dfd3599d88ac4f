"""Runs presolve's steps in order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pbnb.common.arrays import Ints
from pbnb.common.records import record
from pbnb.problem.model import Instance
from pbnb.problem.partition import Partition
from pbnb.problem.presolve.capacities import CapacityGraph, capacity_graph
from pbnb.problem.presolve.editing import with_entries, with_rows
from pbnb.problem.presolve.first_rows import rows_for_stage_one
from pbnb.problem.presolve.networks import find_networks
from pbnb.problem.presolve.second_stage import SecondStage
from pbnb.problem.presolve.switches import Switches
from pbnb.runtime.work import array_work


@record
class Presolved:
    """A problem with the same columns, in which every plan has the same cost as before.

    Its relaxation is tighter, so an allocation that is not integer may cost more.
    """

    instance: Instance
    #: For each of its rows, the original row that it is or follows from; -1 if new to stage 1.
    origins: Ints
    #: How many bounds, rows and entries are new or changed, and the work that this took.
    changes: int
    work: float
    graph: CapacityGraph | None = None
    #: How many of the rows, the last, are implied bounds that an overflow column can lift.
    overflow_rows: int = 0

    def partition(self, original: Partition) -> Partition:
        """Return the original problem's partition with this one's rows."""
        return replace(original, row_block=np.append(original.row_block, -1)[self.origins])


def presolve(instance: Instance) -> Presolved:
    core, stage = instance.core, SecondStage(instance)
    first, switches = rows_for_stage_one(stage), Switches(stage)
    origins = np.insert(np.arange(core.rows), core.first_rows, np.full(len(first.row_lower), -1))
    own = core.column_lower[: core.first_columns], core.column_upper[: core.first_columns]
    changes = len(first.row_lower) + int(((first.lower != own[0]) | (first.upper != own[1])).sum())
    work = array_work(600, 100 * len(stage.rows) + 2 * instance.scenarios.values.size)
    if not len(switches.places):
        changed = with_rows(instance, first, 0) if changes else instance
        return Presolved(changed, origins, changes, work)
    networks = find_networks(stage)
    graph = None if networks is None else capacity_graph(stage, networks, switches)
    found = switches.tighten(networks)
    changes += len(found.parents) + len(found.changed.rows)
    if changes:
        instance = with_rows(instance, first, len(found.parents))
        instance = with_entries(instance, found.changed, instance.core.first_rows)
        instance = with_entries(instance, found.added, len(origins))
    origins = np.append(origins, core.first_rows + found.parents)
    return Presolved(
        instance,
        origins,
        changes,
        work + switches.work + array_work(1500, 20 * instance.scenarios.values.size),
        graph,
        found.overflow_rows,
    )
