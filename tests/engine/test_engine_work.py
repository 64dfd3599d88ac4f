"""The engine's own steps count their work, and the work limit never costs a plan already found."""

import time

import numpy as np
import pytest
from engine_cases import alone, known

from pbnb.engine import extensive, work
from pbnb.engine.control import Control
from pbnb.engine.plan_costs import Grace
from pbnb.engine.setup import Setup
from pbnb.engine.solve import solve
from pbnb.options import Options
from pbnb.runtime.watch import Watch
from pbnb.stage2 import cluster
from pbnb.stage2.request import Request
from pbnb.transport.memory import Alone


def watch_of(instance, **settings):
    """Solve, and return the run's watch."""
    control, options = Control(time.monotonic()), Options(**settings)
    watch = control.watch(options)
    control.watch = lambda _: watch
    assert solve(Alone(), instance, options, control).status == "optimal"
    return watch


@pytest.mark.parametrize(
    ("owner", "estimate"),
    [(work, "of_set_up"), (work, "of_check"), (work, "of_extensive_form"), (cluster, "_own_work")],
)
def test_each_step_is_charged_to_the_run(monkeypatch, owner, estimate):
    instance = known("mixed", 0).problem.instance()
    usual = watch_of(instance, method="extensive").work
    assert 0 < usual == watch_of(instance, method="extensive").work < 1000
    monkeypatch.setattr(owner, estimate, lambda *_: 1000.0)
    assert watch_of(instance, method="extensive").work > 1000


def test_grace_has_the_runs_options_and_adds_to_its_work_but_has_no_limit():
    run = Watch(work_limit=1.0, highs_options={"presolve": "off"})
    run.spend(2.0)
    grace = Grace(run)
    grace.spend(3.0)
    assert run.stopped() and not grace.stopped()
    assert (run.work, grace.highs_options) == (5.0, {"presolve": "off"})


def test_the_work_limit_can_end_the_extensive_method_before_it_has_a_plan():
    reference = known("mixed", 0)
    Setup.of(reference.problem.instance(), Options(method="extensive"), 1).charge(watch := Watch())
    set_up = watch.work
    for limit in (set_up / 2, set_up * 1.0001):
        result = alone(reference, method="extensive", work_limit=limit)
        assert (result.status, result.stop_reason) == ("unknown", "work_limit")


def test_a_plan_found_within_the_work_limit_is_still_evaluated(monkeypatch):
    class Exhausting(extensive.MipSearch):
        bound = -np.inf

        def __init__(self, model, watch, *given):
            super().__init__(model, watch, *given)
            self.watch = watch

        def run(self, compiled):
            super().run(compiled)
            # Without HiGHS's own recourse, only an evaluation can give the plan its cost.
            self.unverified, self.values = self.values, None
            self.watch.spend(1000.0)
            self.watch.check()

    monkeypatch.setattr(extensive, "MipSearch", Exhausting)
    reference = known("mixed", 0)
    result = alone(reference, method="extensive", work_limit=1000.0, gap=0.0)
    assert (result.status, result.stop_reason) == ("feasible", "work_limit")
    assert abs(result.objective) == pytest.approx(abs(reference.optimum))


@pytest.mark.parametrize("own_bases", [True, False])
def test_clustering_counts_the_cases_solved_from_their_own_bases(own_bases):
    problem, watch = known("continuous", 0).problem, Watch()
    parts = Setup.of(problem.instance(), Options(), 1).parts
    stage2 = cluster.Cluster(parts.blocks, parts.master_problem.model, watch, own_bases, True)
    stage2.add(map(cluster.Subproblem, parts.pieces))
    for earlier in range(3):
        stage2.solve([0], Request(problem.anchor))
        expected = own_bases * earlier * len(parts.pieces[0].values)
        assert watch.statistics["clustering"].calls == expected


@pytest.mark.parametrize("method", ["tree", "extensive"])
def test_blocks_are_counted_only_where_the_recourse_was_split(method):
    instances = (known("binary-links", seed).problem.instance() for seed in range(20))
    setups = ((each, Setup.of(each, Options(), 1)) for each in instances)
    instance, setup = next(each for each in setups if len(each[1].parts.blocks) > 1)
    assert watch_of(instance, method=method).statistics["blocks"].calls == len(setup.parts.blocks)
    assert "blocks" not in watch_of(instance, method=method, disable=["blocks"]).statistics
