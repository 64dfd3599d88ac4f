"""What a command that solves is given, and the decorator that makes one."""

from __future__ import annotations

import functools
import os
import time
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import click

from pbnb.cli import flags
from pbnb.errors import InputError, SolverError
from pbnb.launch import dispatch, membership
from pbnb.launch.environment import LaunchError, find_mpiexec, launcher
from pbnb.launch.job import Job
from pbnb.launch.machine import default_ranks
from pbnb.launch.startup import load_numpy
from pbnb.options import SETTINGS, Options
from pbnb.runtime.statistics import table

if TYPE_CHECKING:
    from pbnb.modelling import Problem
    from pbnb.result import Result

Command = Callable[..., None]

_UNASKED: dict[str, Any] = {"second_stage": None, "second_stage_columns": None}
_JSON = click.option("--json", type=click.Path(), metavar="FILE", help="Write the result to FILE.")


@dataclass(frozen=True)
class Run:
    """One rank's part in a command."""

    options: Options
    _job: Job
    _json: str | None

    def solve(self, problem: Problem, second_stage: bool = False) -> Result:
        """Solve on all the ranks, showing progress, and write `--json`.

        With `second_stage`, the result has the recourse even if the file is not to hold it.
        """
        from pbnb.api import tasks
        from pbnb.api.progress import display
        from pbnb.cli.summary import of_result

        asked = self.options.second_stage
        options = replace(self.options, second_stage=asked or second_stage)
        with display(shown=self._job.world.rank == 0) as show:
            result = tasks.solve(replace(self._job, callback=show), problem, options)
        self._save(result if asked else replace(result, **_UNASKED), of_result)
        return result

    def print_summary(self, result: Result) -> None:
        """Print the outcome and the plan, once."""
        from pbnb.cli.summary import of_result

        self.echo(of_result(result))
        if self.options.statistics:
            self.echo(f"\n{table(result.statistics)}")

    def echo(self, text: str = "") -> None:
        """Print to standard output, once."""
        if self._job.world.rank == 0:
            with suppress(BrokenPipeError):  # The reader may have closed the pipe, as `head` does.
                click.echo(text)

    def _save(self, answer: Any, summarise: Callable[[Any], str]) -> None:
        if self._json is None or self._job.world.rank != 0:
            return
        from pbnb.formats.results import write_result

        try:
            write_result(answer, self._json)
        except OSError as error:
            self.echo(summarise(answer))  # Print the result, since it could not be saved.
            raise SolverError(f"{self._json}: cannot be written: {error.strerror}") from None


def solver_command(**defaults: Any) -> Callable[[Command], Command]:
    """Give a click command every option of `pbnb solve`, and call it on every rank.

    The function gets a `Run` as its argument `run`, beside its own options. Keywords change the
    defaults. Where the command has an option of the same name, such as `--seed`, both get it.
    """
    return ranked_command(SETTINGS, Options(**defaults))


def ranked_command(
    names: Collection[str],
    defaults: Options,
    useful_ranks: Callable[[dict[str, Any], Options], int] = lambda *_: default_ranks(),
) -> Callable[[Command], Command]:
    """As `solver_command`, with only the named options and a rule for the number of ranks."""

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def start(**arguments: Any) -> None:
            context = click.get_current_context()
            started = context.meta.get("pbnb.started") or time.monotonic()
            given = {name: arguments.pop(name) for name in names}
            json = arguments.pop("json")
            options = flags.parse({**asdict(defaults), **given})
            arguments.update({name: given[name] for name in _own(function) if name in given})
            task = functools.partial(_call, function, arguments, options, json)
            if options.ranks is None and launcher() is None and find_mpiexec() is not None:
                ranks = max(useful_ranks(arguments, options), options.stage1_ranks or 1)
                try:
                    return dispatch.run(task, ranks, started)
                except LaunchError as error:
                    warnings.warn(f"using one rank, because {error}", stacklevel=1)
            return dispatch.run(task, options.ranks, started)

        _JSON(start)
        flags.add_flags(start, names, defaults)
        return start

    return decorate


def _own(function: Command) -> tuple[str, ...]:
    code = function.__code__
    return code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def _call(
    function: Command, arguments: dict[str, Any], options: Options, json: str | None, job: Job
) -> None:
    load_numpy()
    from pbnb.transport.collective import on_root

    outputs = {"json": json, "checkpoint": options.checkpoint, "trace": options.trace}
    values = [each for value in arguments.values() for each in _items(value)]
    inputs: list[Any] = [value for value in values if isinstance(value, os.PathLike)]
    inputs += [each for each in _items(arguments.get("first_stage")) if isinstance(each, str)]
    on_root(job.world, lambda: flags.check_outputs(outputs.items(), inputs))
    try:
        function(run=Run(options, job, json), **arguments)
    except click.ClickException as error:
        kind = InputError if isinstance(error, click.UsageError) else SolverError
        raise kind(error.format_message()) from None
    # Rank 0 may yet fail to write, and a rank in MPI_Finalize would spin while it tries.
    job.world.broadcast(None)


def _items(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning once, without Python's file and line."""
    if membership.rank() == 0:
        click.echo(f"warning: {message}", err=True)
