"""`field`: what pbnb and its peers reach under one time limit."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import click

from bench.commands.common import benchmark, problems, ranks_option, require_right
from bench.commands.confirm import verdict
from bench.contest import Contest
from bench.peers import PEERS, installed
from bench.records import Record, Store
from bench.runner import Runner, Setup
from bench.standings import EARLY_SHARE, Standing, overran, standing
from bench.tables import Row, faults, mark, number, publish

LIMIT = 60.0
SOLVERS = ["pbnb", *(name for name, peer in PEERS.items() if not peer.mpi)]
RUNS = (
    "Seconds by the clock, reading included; one run each. The gap is |plan − bound| / |plan| for "
    "every solver. A run that failed keeps what it had reported by then. A wrong one keeps nothing."
)
TARGETS = (
    f"*Early plan*: within {EARLY_SHARE:.0%} of the limit, or no later than any peer. *Best plan*: "
    "as good as any peer's, to within the gap asked for. *Best proof*: closed sooner than any "
    "peer or, where nothing closed, at most half of the best peer's gap. *From known plan* is "
    "negative where pbnb's is better."
)


@benchmark
@problems("network-design", "capacity-expansion")
@ranks_option
@click.option(
    "--solver", "chosen", type=click.Choice(SOLVERS), multiple=True, help="Run only these."
)
@click.option("--table", is_flag=True, help="Run nothing, and write the tables of the stored runs.")
@click.option(
    "--patience",
    type=click.FloatRange(min=1),
    help="Stop a peer at this many times the seconds in which another solver closed. "
    "That changes no verdict.",
)
def field(
    runner: Runner,
    names: Sequence[str],
    ranks: int,
    chosen: Sequence[str],
    table: bool,
    patience: float | None,
) -> None:
    """Give pbnb and each peer the same time, 60 s by default, and judge pbnb against them.

    Here --again runs every chosen solver afresh, peers too.
    """
    runner.limit = runner.limit or LIMIT
    cases = runner.cases(names)
    # Runs under another limit, or those of `compare`, are no part of this sitting.
    runner.store = Store(runner.store.folder / f"field-{runner.limit:g}s")
    contests = [Contest(runner, case, ranks) for case in cases]
    chosen = [] if table else chosen or SOLVERS
    peers = installed([PEERS[name] for name in chosen if name in PEERS])
    for contest in contests:
        if "pbnb" in chosen:
            runner.pbnb(contest.case, Setup(ranks))
        for peer in contest.entrants():
            if peer in peers:
                contest.run_peer(peer, patience)
        if chosen:
            contest.confirm_if_notable()
    _report(runner, contests)
    if "pbnb" in chosen:
        require_right(contest.own() for contest in contests)


def _report(runner: Runner, contests: Sequence[Contest]) -> None:
    runs = [(title, record) for contest in contests for title, record in contest.runs().items()]
    if not runs:
        raise click.ClickException(f"No run of these problems is stored in {runner.store.folder}.")
    records = [record for _, record in runs]
    machines = "; ".join(sorted({record.machine for record in records}))
    setting = f"{runner.limit:g} s each, pbnb on {contests[0].ranks} ranks ({machines})"
    notes = [RUNS, _sitting(runner.store, records), *faults(records)]
    if any(contest.case.group in ("generated", "example") for contest in contests):
        notes.append("Generated problems have invented figures.")
    rows = [_run_row(title, record) for title, record in runs]
    publish(runner.store.folder / "runs", f"Runs: {setting}", rows, notes)
    rows = [_target_row(contest) for contest in contests]
    publish(runner.store.folder / "targets", f"Targets: {setting}", rows, _summary(contests))


def _sitting(store: Store, records: Sequence[Record]) -> str:
    times = [store.path(each.problem, each.solver, "json").stat().st_mtime for each in records]
    first, last = (time.strftime("%F %R", time.localtime(pick(times))) for pick in (min, max))
    return f"The runs ended between {first} and {last}."


def _run_row(title: str, record: Record) -> Row:
    reached = standing(record)
    endings = {"solved": "closed", "timeout": "limit", "memory": "failed: memory cap"}
    endings["outraced"] = f"stopped at {number(record.limit)} s"
    ending = endings.get(record.outcome, record.outcome)
    if title == "pbnb" and record.usage and overran(record):
        ending = f"overran to {number(record.usage.wall_seconds)} s"
    return {
        "Problem": record.problem,
        "Solver": title,
        "First plan (s)": _seconds(reached.first_plan),
        "Plan": "none" if reached.objective is None else f"{reached.objective:.8g}",
        "Bound": "none" if reached.bound is None else f"{reached.bound:.8g}",
        "Gap": _percent(reached.gap),
        "Closed (s)": _seconds(reached.closed),
        "Ended": ending + mark(record),
    }


def _target_row(contest: Contest) -> Row:
    own, case, judged = contest.own(), contest.case, contest.targets()
    peers = {title: standing(record) for title, record in contest.peers().items()}
    best = min(peers, key=lambda title: (peers[title].closed, peers[title].gap), default=None)
    reached = standing(own) if own else Standing()
    row = {"Problem": case.name, "pbnb": _result(reached) + mark(own) if own else "not run"}
    row["Best peer"] = f"{_result(peers[best])} ({best})" if best else "not run"
    row["Peer ÷ pbnb"] = ""
    if best and math.isfinite(reached.closed):
        # A peer that was stopped might have closed at any time after that.
        stopped = [
            r.limit for r in contest.peers().values() if r.outcome in ("timeout", "outraced")
        ]
        least = min([peers[best].closed, *stopped])
        if math.isfinite(least):
            row["Peer ÷ pbnb"] = "> " * (least < peers[best].closed) + number(
                least / reached.closed
            )
    for name in ("early_plan", "best_plan", "best_proof"):
        heading = name.replace("_", " ").capitalize()
        row[heading] = "" if not judged else "yes" if getattr(judged, name) else "NO"
    row["From known plan"] = ""
    known = case.bracket[:: int(case.sign())][1] if case.bracket else None
    if known and reached.objective is not None:
        row["From known plan"] = f"{case.sign() * (reached.objective - known) / abs(known):+.3%}"
    return {**row, "Better than known": ", ".join(contest.improvements())}


def _summary(contests: Sequence[Contest]) -> list[str]:
    judged = [each for contest in contests if (each := contest.targets())]
    notes = [
        f"pbnb meets all three targets on {sum(each.met for each in judged)} of the {len(judged)} "
        "problems on which it and a peer have run.",
        TARGETS,
    ]
    lacking: dict[str, list[str]] = {}
    for contest in contests:
        runs = contest.runs()
        for peer in contest.entrants():
            if peer.title not in runs:
                lacking.setdefault(peer.title, []).append(contest.case.name)
        if not contest.agreed():
            notes.append(f"{contest.case.name}: THE ANSWERS DISAGREE: a bound passes a plan.")
        if confirmation := contest.confirmation():
            notes.append(verdict(confirmation))
    return notes + [f"{title} has not run on: {', '.join(on)}." for title, on in lacking.items()]


def _result(reached: Standing) -> str:
    if math.isfinite(reached.closed):
        return f"{number(reached.closed)} s"
    return "no plan" if reached.objective is None else _percent(reached.gap) or "no bound"


def _seconds(seconds: float) -> float | None:
    return seconds if math.isfinite(seconds) else None


def _percent(gap: float) -> str:
    return f"{number(100 * gap)}%" if math.isfinite(gap) else ""
