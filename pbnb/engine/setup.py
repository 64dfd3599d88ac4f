"""Everything that the root rank settles before a method runs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from pbnb.arrays import Floats
from pbnb.engine.briefs import partition_for
from pbnb.engine.prepared import Prepared
from pbnb.options import Options
from pbnb.problem.decomposition import Decomposition, decompose
from pbnb.problem.model import Instance
from pbnb.problem.partition import Partition
from pbnb.roles.layout import Layout
from pbnb.roles.snapshot import Snapshot, SolverState


@dataclass(eq=False)
class Setup:
    prepared: Prepared
    layout: Layout
    options: Options
    partition: Partition
    #: The search to carry on from, which is the bare root unless a checkpoint was read.
    snapshot: Snapshot
    start: Floats | None = None
    store: Callable[[Snapshot], None] | None = None

    @staticmethod
    def of(
        instance: Instance, options: Options, ranks: int, start: Mapping[str, float] | None = None
    ) -> Setup:
        layout, checkpoint, saved = Layout.choose(ranks, options), None, None
        if options.checkpoint is not None:
            from pbnb.engine.persistence import Checkpoint

            checkpoint = Checkpoint(instance, options)
            saved = checkpoint.load() if options.resume else None
        prepared = Prepared.of(instance, options, None if saved is None else saved[2])
        if saved is None:
            snapshot, partition = _bare_root(prepared), partition_for(prepared, layout, options)
        else:
            snapshot, partition, _ = saved
        setup = Setup(prepared, layout, options, partition, snapshot)
        setup.start = None if start is None else prepared.allocation(start)
        if checkpoint is not None:
            setup.store = lambda state: checkpoint.save(state, partition, abs(prepared.factor))
        return setup

    @cached_property
    def parts(self) -> Decomposition:
        return decompose(self.prepared.instance, self.partition, self.prepared.risk)

    def decomposed(self) -> Setup:
        """Work out `parts` now, while the time limit can still end the run on every rank."""
        _ = self.parts
        return self

    def costless(self) -> Setup:
        """Return the search for any feasible plan at all."""
        prepared = self.prepared.costless()
        return replace(self, prepared=prepared, snapshot=_bare_root(prepared), store=None)


def _bare_root(prepared: Prepared) -> Snapshot:
    return Snapshot(SolverState.fresh(prepared.instance.core.first_columns))
