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

_FILES = click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
_MAXIMISE = click.option(
    "--maximise", is_flag=True, help="Maximise, where the files do not declare their sense."
)


def problem_argument(function: Any) -> Any:
    """Give a command the arguments `files` and `maximise`."""
    return _FILES(_MAXIMISE(function))


def _sampling(function: Any) -> Any:
    flags.add_flags(function, SAMPLING, Options())
    return function


def _read(files: tuple[Path, ...], maximise: bool, sampling: dict[str, Any]) -> Problem:
    from pbnb.api.tasks import sampled

    options = flags.parse(sampling)
    return sampled(pbnb.read(*files, maximise=maximise), options)


@click.command()
@problem_argument
@_sampling
def info(files: tuple[Path, ...], maximise: bool, **sampling: Any) -> None:
    """Show a problem's sizes, random data, blocks and numerical ranges."""
    from pbnb.problem.summary import describe

    if membership.rank() != 0:
        return
    problem = _read(files, maximise, sampling)
    try:
        problem._own_parts()[1].listed()
    except InputError as unlistable:
        click.echo(f"A sample of {_SHOWN_SAMPLE} is described, because {unlistable}\n")
        problem = problem.sample(_SHOWN_SAMPLE, sampling["seed"])
    click.echo(describe(problem._own_instance()))


@click.command()
@problem_argument
@click.option("--to", metavar="STEM", help="Write STEM.cor, STEM.tim and STEM.sto.")
@click.option("--extensive", metavar="FILE", help="Write the extensive form as one MPS file.")
@_sampling
def convert(
    files: tuple[Path, ...], maximise: bool, to: str | None, extensive: str | None, **sampling: Any
) -> None:
    """Write a problem, or a sample of it, as SMPS or as its extensive form."""
    if to is None and extensive is None:
        raise InputError("say what to write: --to STEM, --extensive FILE, or both")
    if membership.rank() != 0:
        return
    written = [("to", f"{to}.{end}") for end in ("cor", "tim", "sto") if to is not None]
    written += [("extensive", extensive)] if extensive is not None else []
    flags.check_outputs(written, files)
    problem = _read(files, maximise, sampling)
    try:
        if to is not None:
            problem.write_smps(to)
        if extensive is not None:
            problem.write_extensive(extensive)
    except OSError as error:
        raise SolverError(f"cannot write the problem: {error}") from None
    click.echo("Wrote " + ", ".join(path for _, path in written))
