"""Everything that the root rank settles before a method runs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.hashing import Hashes
from pbnb.engine import work
from pbnb.engine.assignments import partition_for
from pbnb.engine.check import Claim
from pbnb.engine.learned import Learned
from pbnb.engine.prepared import Prepared
from pbnb.options import Options
from pbnb.problem.decomposition import Decomposition, decompose
from pbnb.problem.gap import Gap
from pbnb.problem.linear import LinearModel
from pbnb.problem.marks import case_marks
from pbnb.problem.model import Instance
from pbnb.problem.partition import Partition
from pbnb.problem.presolve.steps import Presolved
from pbnb.problem.scaling import cost_unit
from pbnb.problem.solutions import Solutions
from pbnb.problem.sources.table import as_source
from pbnb.roles.layout import Layout
from pbnb.roles.saver import Store
from pbnb.roles.snapshot import Snapshot, SolverState
from pbnb.roles.staffing import RoundSize, Staffing
from pbnb.runtime.watch import Watch
from pbnb.stage1.queries import Queries
from pbnb.stage1.standing import Incumbent

if TYPE_CHECKING:
    from pbnb.engine.persistence import Checkpoint
    from pbnb.problem.sources.protocol import ScenarioSource


@dataclass(eq=False)
class Setup:
    prepared: Prepared
    layout: Layout
    options: Options
    partition: Partition
    #: The search to carry on from, which is the bare root unless a checkpoint was read.
    snapshot: Snapshot
    start: Floats | None = None
    store: Store | None = None
    checkpoint: Checkpoint | None = None

    @staticmethod
    def of(
        problem: Instance | ScenarioSource,
        options: Options,
        ranks: int,
        start: Mapping[str, float] | None = None,
    ) -> Setup:
        source = as_source(problem)
        layout, checkpoint, saved = Layout.choose(ranks, options), None, None
        if options.checkpoint is not None:
            from pbnb.engine.persistence import Checkpoint

            checkpoint = Checkpoint(source, options)
            saved = checkpoint.load() if options.resume else None
        prepared = Prepared.of(source, options, None if saved is None else saved.unit)
        if saved is None:
            snapshot, partition = _bare_root(prepared), partition_for(prepared, options)
        else:
            snapshot, partition = saved.snapshot, saved.partition
        setup = Setup(prepared, layout, options, partition, snapshot, checkpoint=checkpoint)
        learned: Learned = getattr(start, "learned", None) or Learned()
        if start is not None:
            columns = set(source.core.column_names[: source.core.first_columns])
            hidden = {
                name: value for name, value in (learned.plan or {}).items() if name in columns
            }
            setup.start = prepared.allocation({**hidden, **start})
        if saved is None:
            setup._take_up(learned)
        setup._connect_checkpoint()
        if saved is not None and saved.is_doubtful:
            return setup.in_unit(cost_unit(source), snapshot.incumbent)
        return setup

    def _take_up(self, learned: Learned) -> None:
        """Begin from what an earlier run has learned, as far as it holds here."""
        source, lessons = self.prepared.source, learned.lessons
        columns = source.core.column_names[: source.core.first_columns]
        if lessons is not None and lessons.columns == columns and self.marks is not None:
            chances, unit = source.probabilities, abs(self.prepared.factor)
            self.partition, marks = lessons.regrouped(self.partition, self.marks, chances)
            first, self.marks = LinearModel.first_of(source.core), marks
            self.snapshot = Snapshot(lessons.state_for(first, self.partition, marks, chances, unit))
        if learned.bases is not None:
            bases = learned.bases.bases_for(source.names, self.partition)
            self.snapshot = replace(self.snapshot, bases=bases)
        if learned.evaluated is not None and self.start is not None and self.marks is not None:
            known = learned.evaluated.costs(self.start, self.marks, abs(self.prepared.factor))
            if known is not None and (problem := self.parts.master_problem).model.admits(
                self.start
            ):
                cost = problem.objective(self.start, known[0])
                self.snapshot = replace(
                    self.snapshot, incumbent=Incumbent(cost, self.start, *known)
                )

    @cached_property
    def marks(self) -> Hashes | None:
        """A hash of each case, if the root has them all."""
        source = self.prepared.original
        if source.homes is not None:
            return None
        ((_, instance),) = source.groups()
        core = replace(instance.core, integer=self.prepared.source.core.integer)
        return case_marks(replace(instance, core=core), self.partition)

    @cached_property
    def presolved(self) -> Presolved | None:
        """What presolve made of the problem. The extensive form is left to HiGHS's presolve."""
        wanted = self.options.uses("presolve") and self.options.method != "extensive"
        return self.prepared.source.presolved() if wanted else None

    @cached_property
    def source(self) -> ScenarioSource:
        """The problem that is decomposed."""
        return (
            self.prepared.source if self.presolved is None else as_source(self.presolved.instance)
        )

    @cached_property
    def parts(self) -> Decomposition:
        source, risk = self.prepared.source, self.prepared.risk
        if (presolved := self.presolved) is None:
            return source.decompose(self.partition, risk)
        partition = presolved.partition(self.partition)
        parts = decompose(
            presolved.instance,
            partition,
            risk,
            source.profile,
            presolved.overflow_rows,
        )
        return replace(parts, master_problem=replace(parts.master_problem, graph=presolved.graph))

    @cached_property
    def staffing(self) -> Staffing:
        """The layout as the search has it, which may form teams."""
        source, problem, rates = self.prepared.source, self.parts.master_problem, Queries.parameters
        # A scenario with a block of its own has its home before its size is known.
        size = RoundSize()
        if self.parts.blocks:
            lps = rates.nonzero_work * source.nonzeros * len(source.names)
            plan = lps * rates.mip_factor if problem.integer_blocks.any() else lps
            size = RoundSize(lps, plan, self.options.method == "dual" or not problem.has_exact_cuts)
        cases = np.diff(problem.piece_starts)
        return Staffing.choose(self.layout, problem.piece_blocks, cases, size, self.options)

    @cached_property
    def gap(self) -> Gap:
        return Gap(self.options.gap, self.parts.master_problem.zero)

    def charge(self, watch: Watch) -> None:
        """Spend the work that setting up took."""
        watch.spend(work.of_set_up(self.source, self.parts))
        if not self.options.resume and (kept := len(self.snapshot.search.cuts)):
            watch.count("kept cuts", kept)
        if self.presolved is not None:
            with watch.charging(watch.statistics["presolve"]):
                watch.spend(self.presolved.work)
            watch.count("presolve", self.presolved.changes)

    def claim(self, plan: Floats, recourse: Solutions) -> Claim:
        """Return a plan and its recourse in the form that the final check takes."""
        options, case_of = self.options, self.partition.case_of
        return Claim(
            plan, recourse, case_of, self.prepared.risk, options.relax, options.second_stage
        )

    def in_unit(self, unit: float, best: Incumbent | None) -> Setup:
        """Return a search that starts afresh in another cost unit, with the best plan so far."""
        prepared = Prepared.of(self.prepared.original, self.options, unit)
        if best is not None:
            ratio = self.prepared.factor / prepared.factor
            best = replace(best, cost=ratio * best.cost, case_costs=ratio * best.case_costs)
        snapshot = replace(_bare_root(prepared), incumbent=best, bases=self.snapshot.bases)
        setup = replace(self, prepared=prepared, snapshot=snapshot)
        setup._connect_checkpoint()
        return setup

    def _connect_checkpoint(self) -> None:
        if self.checkpoint is not None:
            unit = abs(self.prepared.factor)
            self.store = partial(self.checkpoint.save, partition=self.partition, unit=unit)

    def decomposed(self) -> Setup:
        """Work out `parts` now, while the time limit can still end the run on every rank."""
        _ = self.parts
        return self

    def costless(self) -> Setup:
        """Return the search for any feasible plan at all."""
        prepared = self.prepared.costless()
        return replace(self, prepared=prepared, snapshot=_bare_root(prepared), store=None)


def _bare_root(prepared: Prepared) -> Snapshot:
    return Snapshot(SolverState.fresh(prepared.source.core.first_columns))
