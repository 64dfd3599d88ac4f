"""From a problem to a result, on every rank of a world."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from pbnb.common.named import Plan
from pbnb.engine.accounts import Account
from pbnb.engine.check import check_together
from pbnb.engine.conclusion import Confirmed, claim_of, conclude, confirm, resolve_unbounded
from pbnb.engine.control import Control
from pbnb.engine.decomposed import run_roles
from pbnb.engine.early_stop import setting_up, unsolved
from pbnb.engine.extensive import run_extensive
from pbnb.engine.handover import hand_over
from pbnb.engine.methods import choose_method
from pbnb.engine.narrator import Narrator
from pbnb.engine.prepared import Verdict
from pbnb.engine.presentation import Presentation
from pbnb.engine.race import credited
from pbnb.engine.resumption import evaluate_saved_plan
from pbnb.engine.retries import review
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.problem.sources.table import as_source
from pbnb.problem.views import View
from pbnb.result import Result
from pbnb.roles.host import Host
from pbnb.runtime.watch import Interrupted, Watch
from pbnb.transport.collective import on_root
from pbnb.transport.world import World

if TYPE_CHECKING:
    from pbnb.problem.sources.protocol import ScenarioSource


def solve(
    world: World,
    problem: Instance | ScenarioSource | None,
    options: Options,
    control: Control,
    start: Mapping[str, float] | None = None,
    view: View | None = None,
) -> Result:
    """Collectively solve the root's problem, and return the same result on every rank.

    The other ranks pass None, unless the problem is a source from which they build their own.
    The root's `view` puts the result in the user's terms, with its duals or its conflict.
    """
    source, presentation = None if problem is None else as_source(problem), None
    if isinstance(problem, Instance) and view is not None:
        presentation = Presentation(problem, view, options)
        options = presentation.search_options()

    def set_up() -> Setup:
        assert source is not None
        return Setup.of(source, options, world.size, start).decomposed()

    def elapsed() -> float:
        return time.monotonic() - control.started

    watch = control.watch(options)
    began = watch.now()
    try:
        with setting_up(world, watch):
            setup = on_root(world, set_up)
    except Interrupted:
        return unsolved(world, len(source.names) if source else 0, options, control, watch)
    if setup is not None:
        setup.charge(watch)
    narrator = None if setup is None else Narrator(setup, elapsed, control.callback)
    # The root's clock rules: the others may have started later, or on another host.
    method, seconds_left = world.broadcast(setup and (choose_method(setup), watch.seconds_left()))
    watch.deadline = watch.now() + seconds_left
    if options.resume:
        evaluate_saved_plan(world, setup, watch)
    tried = []
    while method:
        tried.append(method)
        confirmed, host = _attempt(world, method, setup, watch, narrator, source)
        retry = None
        if setup is not None and confirmed is not None and narrator is not None:
            confirmed, retry = review(setup, confirmed, tried, watch.stopped())
            if retry is not None:
                narrator.turn_to(setup := retry.setup)
        method = world.broadcast(retry and retry.method)
    learned = hand_over(world, host, setup, source)
    if setup is not None and confirmed is not None and presentation is not None:
        confirmed = presentation.examine(setup, confirmed, watch)
    accounts = world.gather(Account.of(world.rank, host, watch, began))
    result = None
    if setup is not None and confirmed is not None and narrator is not None:
        result = conclude(setup, credited(tried[-1], setup, host), confirmed, narrator, accounts)
        result = replace(result, first_stage=Plan(result.first_stage).knowing(learned))
        if presentation is not None:
            result = presentation.present(result, setup, confirmed, learned)
    answer: Result = world.broadcast(result)
    return answer


def _attempt(
    world: World,
    method: str,
    setup: Setup | None,
    watch: Watch,
    narrator: Narrator | None,
    source: ScenarioSource | None,
) -> tuple[Confirmed | None, Host | None]:
    """Run one method, and check what it says. The root alone gets the verdict."""
    verdict, host = _run(world, method, setup, watch, narrator, source)
    if not world.broadcast(verdict and verdict.reason == "unbounded"):
        checked = check_together(world, source, claim_of(setup, verdict), watch)
        return None if setup is None or verdict is None else confirm(setup, verdict, checked), host
    costless = setup and setup.costless()
    silent = None if costless is None or narrator is None else Narrator(costless, narrator.elapsed)
    feasibility = _run(world, method, costless, watch, silent, source)[0]
    checked = check_together(world, source, claim_of(setup, feasibility), watch)
    if feasibility is None:
        return None, host
    return resolve_unbounded(feasibility, checked), host


def _run(
    world: World,
    method: str,
    setup: Setup | None,
    watch: Watch,
    narrator: Narrator | None,
    source: ScenarioSource | None,
) -> tuple[Verdict | None, Host | None]:
    if method == "extensive":
        return run_extensive(world, setup, watch, narrator, source), None
    return run_roles(world, setup, watch, narrator, source, method)
