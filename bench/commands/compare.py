"""`compare`: pbnb against its peers."""

from __future__ import annotations

import statistics
from collections.abc import Sequence

import click

from bench.answers import agree
from bench.cases import Case
from bench.commands.common import benchmark, problems, ranks_option, require_right
from bench.peers import PEERS, Peer, entrants, installed
from bench.race import Race, fastest
from bench.records import Record
from bench.runner import Runner, Setup
from bench.tables import Row, cell, faults, number, publish

#: No peer has found a plan at this horizon, so none is run beyond it.
PEER_DAYS = 5
METHOD = (
    "Seconds to the gap for whole processes, reading included; one run each. `> t` is a peer "
    "stopped at the fastest peer's time so far, and `(limit)` a run that counts at its time limit. "
    "A run that failed, was wrong or passed the memory cap is left out of the ratio."
)


@benchmark
@problems("generated")
@ranks_option
@click.option(
    "--only",
    type=click.Choice(["pbnb", "peers", "fastest", "table"]),
    help="Run only pbnb, afresh; only the peers that lack a record; only each problem's fastest "
    "peer, afresh; or nothing, and just write the table.",
)
@click.option("--peer", "chosen", type=click.Choice(list(PEERS)), multiple=True, help="Only these.")
@click.option("--peers-again", is_flag=True, help="Run the peers afresh instead of resuming.")
@click.option("--race/--no-race", default=True, help="Stop a peer that can no longer be fastest.")
def compare(
    runner: Runner,
    names: Sequence[str],
    ranks: int,
    only: str | None,
    chosen: Sequence[str],
    peers_again: bool,
    race: bool,
) -> None:
    """Time pbnb and its peers to the same gap, one after another, and check every answer."""
    races = [Race(runner, case, ranks, race) for case in runner.cases(names)]
    runner.again |= only == "pbnb"
    for each in races:
        if only in (None, "pbnb"):
            runner.pbnb(each.case, Setup(ranks))
        if only in (None, "peers"):
            each.run(_installed(each.case, chosen), peers_again)
        if only == "fastest":
            each.run_winner(_installed(each.case, chosen))
    ours = [runner.stored(each.case, Setup(ranks)) for each in races]
    _report(runner, races, ours)
    if only in (None, "pbnb"):
        require_right(ours)


def _peers(case: Case) -> list[Peer]:
    return [] if (case.days or 0) > PEER_DAYS else entrants(case.kind)


def _installed(case: Case, chosen: Sequence[str]) -> list[Peer]:
    return installed([peer for peer in _peers(case) if peer.name in (chosen or PEERS)])


def _report(runner: Runner, races: Sequence[Race], ours: Sequence[Record | None]) -> None:
    from bench.plots import plot_times

    rows: list[Row] = []
    notes: list[str] = []
    times: dict[str, dict[str, Record]] = {}
    ratios: dict[str, list[float]] = {}
    shown = [peer for peer in PEERS.values() if any(peer in _peers(each.case) for each in races)]
    for race, own in zip(races, ours, strict=True):
        case, records = race.case, race.records()
        runs = {"pbnb": own} if own else {}
        runs |= {PEERS[name].title: record for name, record in records.items()}
        times[case.name] = runs
        row = {"Problem": case.name, "pbnb": cell(own)}
        row |= {p.title: cell(records.get(p.name)) if p in _peers(case) else "n/a" for p in shown}
        best = fastest(records.values())
        row["Fastest peer ÷ pbnb"] = ""
        if own and best and own.solved:
            ratio = best.seconds / own.seconds
            ratios.setdefault(case.group, []).append(ratio)
            row["Fastest peer ÷ pbnb"] = ("" if best.solved else "> ") + number(ratio)
        rows.append({**row, "Checked against": _check(case, list(runs.values()))})
        notes += faults(runs.values())
    means = [
        f"Set `{group}`: the ratio's geometric mean is {number(statistics.geometric_mean(values))} "
        f"and its least {number(min(values))}, over the {len(values)} of "
        f"{sum(race.case.group == group for race in races)} problems that have one."
        for group, values in ratios.items()
    ]
    unfinished = [race.case.name for race in races if len(race.records()) < len(_peers(race.case))]
    if unfinished:
        means.append(f"Some peers have not run, so the ratio may fall on: {', '.join(unfinished)}.")
    machines = sorted({record.machine for runs in times.values() for record in runs.values()})
    title = f"pbnb on {races[0].ranks} ranks and its peers ({'; '.join(machines) or 'no runs'})"
    publish(runner.store.folder / "compare", title, rows, [*means, METHOD, *notes])
    if machines:
        plot_times(runner.store.folder / "compare.png", times)


def _check(case: Case, records: Sequence[Record]) -> str:
    answers = [record.answer for record in records if record.answer and record.outcome != "wrong"]
    if not agree(case, answers):
        return "THE ANSWERS DISAGREE"
    if case.status or case.bracket:
        return "known bracket" if len(set(case.bracket or ())) == 2 else "known value"
    return "each other" if sum(record.solved for record in records) > 1 else "nothing"
