"""`ablation`: what each technique is worth, in work units."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import replace

import click

from bench.commands.common import (
    benchmark,
    problems,
    require_right,
    simulation,
    simulation_note,
    work_limit_option,
)
from bench.figures import ratio
from bench.records import Record
from bench.runner import Network, Runner, Setup
from bench.tables import Row, faults, number, publish
from pbnb.common.techniques import TECHNIQUES

METHOD = (
    "A run that closes shows its {}, and in brackets the ratio to the defaults: above 1, the "
    "default pays. A run that reaches the work limit shows its gap. `never ran` stands for a run "
    "that was skipped, because the default run did not use the technique."
)
SUMMARY = (
    "`Ratio` is the geometric mean over the problems that both runs closed. On the others the "
    "switch wins if it alone closes, or if its gap is over {:.0%} smaller than the default's, and "
    "loses in the opposite cases. Having no gap, for lack of a plan or a bound, is worst."
)
#: Two gaps are a tie unless the smaller is this share below the larger.
TIE = 0.05

#: A variant's run on each problem. None stands for a run that was skipped.
Runs = Mapping[str, Record | None]


@benchmark
@problems("generated")
@work_limit_option
@click.option("--ranks", type=click.IntRange(min=1), default=1, help="Over 1 needs --simulated.")
@click.option(
    "--jobs", type=click.IntRange(min=1), default=2, show_default=True, help="Runs at once."
)
@click.option(
    "--technique",
    "chosen",
    type=click.Choice(["master", *TECHNIQUES]),
    multiple=True,
    help="Switch only these; `master` is the repeated integer master.",
)
@simulation
def ablation(
    runner: Runner,
    names: Sequence[str],
    ranks: int,
    jobs: int,
    chosen: Sequence[str],
    network: Network | None,
) -> None:
    """Switch each technique in turn from its default, and the tree for the integer master."""
    if ranks > 1 and network is None:
        raise click.UsageError("Runs on several real ranks do not repeat: add --simulated.")
    cases, switches = runner.cases(names), list(dict.fromkeys(chosen or ["master", *TECHNIQUES]))
    setups = {
        case: Setup(ranks, "tree", network=network, work_limit=runner.limit_for(case))
        for case in cases
    }
    defaults = {each.problem: each for each in runner.together(list(setups.items()), jobs)}
    wanted = {
        (name, case.name): (case, _switched(setups[case], name))
        for case in cases
        for name in switches
        if not never_ran(name, defaults[case.name])
    }
    done = dict(zip(wanted, runner.together(list(wanted.values()), jobs), strict=True))
    variants = {_title(name): {key: done.get((name, key)) for key in defaults} for name in switches}
    records = [*defaults.values(), *done.values()]

    where = f"{ranks} simulated ranks" if network else "1 rank"
    stem = runner.store.folder / f"ablation-{where.replace(' ', '-')}"
    limits = " or ".join(f"{each:g}" for each in sorted({each.limit for each in records}))
    shared = [f"The work limit is {limits} units, with no time limit.", *simulation_note(network)]
    notes = [METHOD.format("simulated seconds" if network else "work units"), *shared]
    rows = [_cells("the defaults", defaults, {})]
    rows += [_cells(title, runs, defaults) for title, runs in variants.items()]
    publish(stem, f"Each technique switched, on {where}", rows, [*notes, *faults(records)])
    rows = [{"Variant": title, **summary(runs, defaults)} for title, runs in variants.items()]
    stem = stem.with_name(f"{stem.name}-summary")
    publish(
        stem, f"Each switch over all problems, on {where}", rows, [SUMMARY.format(TIE), *shared]
    )
    require_right(records)


def never_ran(name: str, default: Record) -> bool:
    """Say whether a technique is on by default, yet has no calls or work in the run's table."""
    table = default.statistics.get("techniques")
    if table is None or name not in TECHNIQUES or not TECHNIQUES[name].default:
        return False
    return name not in table or not (table[name]["calls"] or table[name]["work"])


def summary(runs: Runs, defaults: Mapping[str, Record]) -> Row:
    """Compare one variant with the defaults, over all problems."""
    ratios = []
    counts = dict.fromkeys(("Wins", "Losses", "Ties", "Never ran", "Failed"), 0)
    for problem, run in runs.items():
        default = defaults[problem]
        if run is None:
            counts["Never ran"] += 1
        elif not (run.sound and default.sound):
            counts["Failed"] += 1
        elif effort := _ratio(run, default):
            ratios.append(effort)
        elif _gap(run) < (1 - TIE) * _gap(default):
            counts["Wins"] += 1
        else:
            counts["Losses" if _gap(default) < (1 - TIE) * _gap(run) else "Ties"] += 1
    mean = statistics.geometric_mean(ratios) if ratios else None
    return {"Both closed": len(ratios), "Ratio": mean, **counts}


def _switched(setup: Setup, name: str) -> Setup:
    if name == "master":
        return replace(setup, method="master")
    if TECHNIQUES[name].default:
        return replace(setup, disable=(name,))
    return replace(setup, enable=(name,))


def _title(name: str) -> str:
    if name == "master":
        return "the integer master"
    return f"without {name}" if TECHNIQUES[name].default else f"with {name}"


def _effort(run: Record) -> float:
    return float(run.statistics["search_seconds" if run.clock == "simulated" else "work"])


def _ratio(run: Record, default: Record) -> float | None:
    return ratio(_effort(run), _effort(default)) if run.solved and default.solved else None


def _gap(run: Record) -> float:
    gap = run.answer.get("gap")
    return 0.0 if run.solved else math.inf if gap is None else gap


def _cells(title: str, runs: Runs, defaults: Mapping[str, Record]) -> Row:
    return {"Variant": title, **{key: _cell(run, defaults.get(key)) for key, run in runs.items()}}


def _cell(run: Record | None, default: Record | None) -> str:
    if run is None:
        return "never ran"
    if not run.sound:
        return run.outcome
    if run.solved:
        effort = _ratio(run, default) if default else None
        return number(_effort(run)) + (f" [{number(effort)}]" if effort else "")
    if run.answer["objective"] is None:
        return "no plan"
    return "no bound" if math.isinf(_gap(run)) else f"gap {number(100 * _gap(run))}%"
