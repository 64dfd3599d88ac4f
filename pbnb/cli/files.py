"""`pbnb info` and `convert`: commands that read a problem and solve nothing."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import pbnb
from pbnb.cli import flags
from pbnb.errors import InputError, SolverError
from pbnb.launch import membership
from pbnb.options import Options

if TYPE_CHECKING:
    from pbnb.modelling import Problem

SAMPLING = ("sample", "seed", "latin_hypercube")
_SHOWN_SAMPLE = 100

_FLAGS = (
    click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path)),
    click.option(
        "--maximise", is_flag=True, help="Maximise, where the files do not declare their sense."
    ),
    click.option(
        "--first-stage",
        multiple=True,
        metavar="COLUMNS",
        help="The first stage of one whole model: a name with * for any characters, or a .dec, "
        ".ann or .txt file. Repeat for more names. By default, the integer columns.",
    ),
    click.option(
        "--linking-rows",
        multiple=True,
        metavar="ROWS",
        help="Rows of one whole model that hold several subproblems. Repeat for more.",
    ),
    click.option(
        "--expectation",
        multiple=True,
        metavar="ROWS",
        help="Second-stage rows that need hold only on average. Repeat for more.",
    ),
    click.option(
        "--chance",
        multiple=True,
        metavar="ROWS=LEVEL",
        help="Second-stage rows that need hold, all together, only with that probability. Repeat.",
    ),
)


def problem_argument(function: Any) -> Any:
    """Give a command the arguments that `deferred` takes."""
    for add in reversed(_FLAGS):
        function = add(function)
    return function


def deferred(arguments: dict[str, Any]) -> Problem:
    """Take out the arguments that describe a problem, and return it. Rank 0 alone will read it."""
    files, expectations, chances = map(arguments.pop, ("files", "expectation", "chance"))
    how = {name: arguments.pop(name) for name in ("maximise", "first_stage", "linking_rows")}

    def read() -> Problem:
        problem = pbnb.read(*files, **how)
        view = getattr(problem._own_parts()[1], "view", None)
        # Where it had to guess the first stage, the reader has said what it found.
        if view is not None and (how["first_stage"] or len(files) > 1 or view.key == "nodes"):
            click.echo(f"Found {view}", err=True)
        return problem

    problem = pbnb.Problem._deferred(read)
    if expectations:
        problem = problem.with_expectation(expectations)
    for text in chances:
        rows, _, level = text.rpartition("=")
        try:
            problem = problem.with_chance(rows or [], float(level))
        except (ValueError, InputError):
            cause = f"--chance takes ROWS=LEVEL, such as 'demand*=0.95', not {text!r}"
            raise InputError(cause) from None
    return problem


def _sampling(function: Any) -> Any:
    flags.add_flags(function, SAMPLING, Options())
    return function


def _read(arguments: dict[str, Any]) -> Problem:
    from pbnb.api.tasks import sampled

    problem = sampled(deferred(arguments), flags.parse(arguments))
    problem._own_parts()
    return problem


@click.command()
@problem_argument
@_sampling
def info(**arguments: Any) -> None:
    """Show a problem's sizes, random data, blocks and numerical ranges."""
    from pbnb.problem.summary import describe

    if membership.rank() != 0:
        return
    problem = _read(arguments)
    try:
        problem._own_parts()[1].listed()
    except InputError as unlistable:
        click.echo(f"A sample of {_SHOWN_SAMPLE} is described, because {unlistable}\n")
        problem = problem.sample(_SHOWN_SAMPLE, arguments["seed"])
    click.echo(describe(problem._own_instance()))


@click.command()
@problem_argument
@click.option("--to", metavar="STEM", help="Write STEM.cor, STEM.tim and STEM.sto.")
@click.option("--extensive", metavar="FILE", help="Write the extensive form as one MPS file.")
@_sampling
def convert(to: str | None, extensive: str | None, **arguments: Any) -> None:
    """Write a problem, or a sample of it, as SMPS or as its extensive form."""
    if to is None and extensive is None:
        raise InputError("say what to write: --to STEM, --extensive FILE, or both")
    if membership.rank() != 0:
        return
    written = [("to", f"{to}.{end}") for end in ("cor", "tim", "sto") if to is not None]
    written += [("extensive", extensive)] if extensive is not None else []
    flags.check_outputs(written, [*arguments["files"], *arguments["first_stage"]])
    problem = _read(arguments)
    try:
        if to is not None:
            problem.write_smps(to)
        if extensive is not None:
            problem.write_extensive(extensive)
    except OSError as error:
        raise SolverError(f"cannot write the problem: {error}") from None
    click.echo("Wrote " + ", ".join(path for _, path in written))
