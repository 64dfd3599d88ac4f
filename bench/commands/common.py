"""The options that the commands share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click

from bench.cases import NAMES
from bench.records import Record, Store
from bench.runner import Network, Runner

Command = Callable[..., None]
POSITIVE = click.FloatRange(min=0, min_open=True)
FOLDER = click.Path(file_okay=False, path_type=Path, resolve_path=True)


class Counts(click.ParamType):  # type: ignore[type-arg]
    """Positive integers, separated by commas."""

    name = "N,N,..."

    def convert(self, value: Any, *_: Any, **__: Any) -> list[int]:
        words = value.split(",") if isinstance(value, str) else value
        return sorted({click.IntRange(min=1)(word) for word in words})


def _stack(function: Command, *options: Callable[[Command], Command]) -> Command:
    return functools.reduce(lambda inner, option: option(inner), reversed(options), function)


def benchmark(function: Command) -> click.Command:
    """Make a command of a function whose first argument is the `Runner` that its options give."""

    @functools.wraps(function)
    def command(results: Path, memory: float, **given: Any) -> None:
        names = ("corpora", "maximise", "gap", "limit", "again")
        settings = {name: given.pop(name) for name in names}
        function(Runner(Store(results), memory=int(memory * 2**30), **settings), **given)

    option = functools.partial(click.option, show_default=True)
    wrapped = _stack(
        command,
        option("--results", type=FOLDER, default="bench-results", help="Where all is stored."),
        option(
            "--corpus",
            "corpora",
            type=FOLDER,
            envvar="PBNB_CORPUS",
            multiple=True,
            help="A folder with a cases.tsv. Repeat for several.",
        ),
        option(
            "--maximise",
            metavar="PROBLEM",
            envvar="PBNB_CORPUS_MAXIMISE",
            multiple=True,
            help="A corpus's problem that maximises but does not say so. Repeat for several.",
        ),
        option("--gap", type=POSITIVE, show_default="1e-4; airlift 1e-2"),
        option("--limit", type=POSITIVE, show_default="200; airlift 1000", help="Seconds a run."),
        option("--memory", type=POSITIVE, default=10.0, help="GiB a run, in all its processes."),
        option("--again", is_flag=True, help="Run pbnb afresh instead of resuming."),
    )
    return click.command(epilog=f"A problem is {NAMES}.")(wrapped)


def work_limit_option(function: Command) -> Command:
    """Add `--work-limit`, which takes the place of `--limit` as the runner's limit."""

    @functools.wraps(function)
    def command(runner: Runner, work_limit: float | None, **given: Any) -> None:
        if runner.limit is not None:
            raise click.UsageError("This command sets no time limit: give --work-limit.")
        runner.limit = work_limit
        function(runner, **given)

    option = click.option(
        "--work-limit", type=POSITIVE, show_default="200; airlift 1000", help="Work units a run."
    )
    return option(command)


def clock_option(function: Command) -> Command:
    return click.option(
        "--clock",
        type=click.Choice(["work", "cpu"]),
        default=Network.clock,
        show_default=True,
        help="What advances simulated time: work units, or measured CPU seconds.",
    )(function)


def simulation(function: Command) -> Command:
    """Add the simulated machine's options, as the argument `network`: None for real ranks."""

    @functools.wraps(function)
    def command(runner: Runner, simulated: bool, **given: Any) -> None:
        network = Network(**{name: given.pop(name) for name in vars(Network())})
        if network != Network() and not simulated:
            raise click.UsageError(
                "--clock, --latency, --bandwidth and --slow-rank need --simulated."
            )
        function(runner, network=network if simulated else None, **given)

    option = functools.partial(click.option, type=POSITIVE, show_default=True)
    return _stack(
        command,
        click.option("--simulated", is_flag=True, help="Simulate the ranks on a virtual clock."),
        clock_option,
        option("--latency", default=Network.latency, help="Simulated seconds a message."),
        option("--bandwidth", default=Network.bandwidth, help="Simulated bytes a second."),
        option("--slow-rank", default=1.0, help="Make the last simulated rank this much slower."),
    )


def simulation_note(network: Network | None) -> list[str]:
    if network is None:
        return []
    slow = f" The last rank is {network.slow_rank:g} times slower." * (network.slow_rank != 1)
    clock = "counts work units as seconds" if network.clock == "work" else "counts CPU seconds"
    return [
        f"Every figure is simulated: the real roles and solves on a clock that {clock}, with "
        f"{network.latency:g} s a message and {network.bandwidth:g} bytes a second.{slow}"
    ]


def problems(*default: str) -> Callable[[Command], Command]:
    """Add the argument `names`, which is `default` where none is given."""
    return click.argument(
        "names",
        metavar=f"[PROBLEM]... (default: {' '.join(default)})" if default else "PROBLEM...",
        nargs=-1,
        required=not default,
        callback=lambda _context, _parameter, names: names or default,
    )


def ranks_option(function: Command) -> Command:
    option = click.option("--ranks", type=click.IntRange(min=1), default=2, show_default=True)
    return option(function)


def repeats_option(default: int) -> Callable[[Command], Command]:
    return click.option(
        "--repeats",
        type=click.IntRange(min=1),
        default=default,
        show_default=True,
        help="Take the median of this many. A local run over 5 minutes is not repeated.",
    )


def require_right(records: Iterable[Record | None]) -> None:
    """End with status 1 if any of pbnb's runs crashed or was wrong."""
    bad = [each for each in records if each and not each.sound]
    if bad:
        raise click.ClickException(f"pbnb failed or was wrong in {len(bad)} of the runs.")
