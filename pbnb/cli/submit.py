"""`pbnb submit`: fill in one of the batch scripts, show it, and hand it to Slurm."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from itertools import takewhile
from pathlib import Path
from typing import Any

import click

from pbnb.cli import flags
from pbnb.errors import InputError, SolverError
from pbnb.options import SETTINGS

# sbatch parses a directive's spaces, quotes and comments itself, and a line break would end it.
_PLAIN = r"[\w.,:@%+/=*&|()\[\]-]+"
_TIME = re.compile(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", re.ASCII)
#: Slurm may send the warning 60 s early, and the job needs some time to work before it comes.
_LEAST_WORKING_SECONDS = 120
_PYTHON_LINE = "python=${PBNB_PYTHON:-python3}\n"
_SOLVES_NOTHING = ("submit", "info", "convert")


@dataclass(frozen=True)
class Request:
    """What a job asks of Slurm."""

    nodes: int
    ranks_per_node: int
    time: str
    account: str | None = None
    partition: str | None = None
    #: srun's PMI plug-in.
    mpi: str | None = None
    #: More options for sbatch, each as `--name` or `--name=value`.
    sbatch: Sequence[str] = ()

    def __post_init__(self) -> None:
        _seconds(self.time)
        for name in ("account", "partition", "mpi"):
            value = getattr(self, name)
            if value is not None and not re.fullmatch(_PLAIN, value):
                raise InputError(f"--{name} {value!r} must be one word, without quotes or '#'")
        for option in self.sbatch:
            if not re.fullmatch(rf"--[a-z][a-z-]*(={_PLAIN})?", option):
                raise InputError(f"--sbatch {option!r} must be one word, such as --mem=64G")

    def options(self) -> list[str]:
        named = {"nodes": self.nodes, "ntasks-per-node": self.ranks_per_node, "time": self.time}
        named |= {"account": self.account, "partition": self.partition}
        return [*(f"--{name}={value}" for name, value in named.items() if value), *self.sbatch]


def request_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a click command an option for each field of `Request` but `nodes`."""
    options = [
        click.option("--ranks-per-node", type=click.IntRange(min=1), default=16, show_default=True),
        click.option(
            "--time", default="01:00:00", show_default=True, help="The job's limit, as for sbatch."
        ),
        click.option("--account", help="The account to charge."),
        click.option("--partition", help="The partition to run in."),
        click.option("--mpi", metavar="TYPE", help="srun's PMI, such as pmix or pmi2."),
        click.option(
            "--sbatch",
            multiple=True,
            metavar="OPTION",
            help="Another option for sbatch, as in --sbatch=--mem=64G. Repeat for more.",
        ),
    ]
    for option in reversed(options):
        function = option(function)
    return function


def take_request(nodes: int, given: dict[str, Any]) -> Request:
    """Remove the values of `request_options` from `given`, and return them."""
    return Request(nodes, *(given.pop(each.name) for each in fields(Request)[1:]))


def fill(name: str, request: Request, arguments: Sequence[str], warning: int = 120) -> str:
    """Return a batch script that needs no arguments, and runs this very Python."""
    if ":" in arguments:
        raise InputError("srun would take the argument ':' for its own; write ./: for such a file")
    template = _template(name)
    own = [re.sub(r"(?<=USR1@)\d+", str(warning), option) for option in _directives(template)]
    warned = any(option.startswith("--signal") for option in own)
    if warned and 0 < _seconds(request.time) < warning + _LEAST_WORKING_SECONDS:
        raise InputError(
            f"--time {request.time} leaves no time to work: the job is told to stop {warning} s "
            f"before its end. Give it at least {warning + _LEAST_WORKING_SECONDS} s, or lower "
            "--warning"
        )
    merged = {option.partition("=")[0]: option for option in [*own, *request.options()]}
    directives = "".join(f"#SBATCH {option}\n" for option in merged.values())
    filled = f"python={shlex.quote(sys.executable)}\nset -- {shlex.join(arguments)}\n"
    if request.mpi:
        filled += f"export SLURM_MPI_TYPE={shlex.quote(request.mpi)}\n"
    lines = template.splitlines(keepends=True)
    body = "".join(line for line in lines[1:] if not line.startswith("#SBATCH"))
    return lines[0] + directives + body.replace(_PYTHON_LINE, filled)


def send(script: str) -> str:
    """Submit a script, and return the job's id."""
    # SBATCH_SIGNAL and its like override a script's directives, but not the command line.
    command = ["sbatch", "--parsable", *_directives(script)]
    try:
        done = subprocess.run(command, input=os.fsencode(script), capture_output=True, check=False)
    except FileNotFoundError:
        raise SolverError("sbatch was not found; submit from a cluster's login node") from None
    message = done.stderr.decode(errors="replace").strip()
    if done.returncode != 0:
        raise SolverError(f"sbatch ended with status {done.returncode}: {message}")
    if message:
        click.echo(message, err=True)
    return done.stdout.decode(errors="replace").strip().rpartition("\n")[2].partition(";")[0]


@click.command(context_settings={"allow_interspersed_args": False})
@click.option("--nodes", type=click.IntRange(min=1), default=1, show_default=True)
@request_options
@click.option("--preemptible", is_flag=True, help="Checkpoint, requeue and resume until solved.")
@click.option(
    "--warning",
    type=click.IntRange(1, 65535),
    default=120,
    show_default=True,
    metavar="S",
    help="Stop and save S seconds before the job's time limit.",
)
@click.option("--dry-run", is_flag=True, help="Show the script, and submit nothing.")
@click.argument("command", nargs=-1, required=True, type=click.UNPROCESSED)
def submit(
    nodes: int, preemptible: bool, warning: int, dry_run: bool, command: Sequence[str], **given: Any
) -> None:
    """Run a pbnb COMMAND as a Slurm job. The job's options come first:

    pbnb submit --nodes 2 --time 4:00:00 solve CORE TIME STOCH --json result.json
    """
    request = take_request(nodes, given)
    _check(command, preemptible)
    script = fill("preemptible" if preemptible else "solve", request, command, warning)
    click.echo(os.fsencode(script), nl=False)
    if not dry_run:
        click.echo(f"Submitted job {send(script)}.", err=True)


def _check(words: Sequence[str], resumes: bool) -> None:
    """Parse the job's command now, so that a mistake is not found after hours in the queue."""
    context = click.get_current_context().find_root()
    command = context.command
    if not isinstance(command, click.Group):
        return
    if words[0] in _SOLVES_NOTHING:
        raise InputError(f"`pbnb {words[0]}` runs on one core, and needs no job")
    rest = list(words)
    while isinstance(command, click.Group):
        if not rest:
            raise InputError(f"`pbnb {' '.join(words)}` lacks a subcommand")
        name, found, rest = command.resolve_command(context, rest)
        assert found is not None
        command = found
        context = click.Context(command, context, name)
    command.parse_args(context, rest)
    if resumes and not any(parameter.name == "resume" for parameter in command.params):
        raise InputError(f"--preemptible needs checkpoints, which `{context.command_path}` lacks")
    if "time_limit" in context.params:  # The command solves, so these are `Options`.
        given = {name: value for name, value in context.params.items() if name in SETTINGS}
        if resumes:
            given["checkpoint"] = given["checkpoint"] or "pbnb-JOB.h5"
        flags.parse(given)


def _template(name: str) -> str:
    # A wheel holds the scripts inside the package, and a checkout beside it.
    package = Path(__file__).resolve().parent.parent
    folder = package / "slurm" if (package / "slurm").is_dir() else package.parent / "slurm"
    return (folder / f"{name}.sbatch").read_text(encoding="utf-8")


def _directives(script: str) -> list[str]:
    """Return the options that follow a script's first line. An argument may look like one."""
    lines = takewhile(lambda line: line.startswith("#SBATCH "), script.splitlines()[1:])
    return [line.removeprefix("#SBATCH ") for line in lines]


def _seconds(time: str) -> int:
    """Read one of sbatch's six forms of time. Zero is no limit."""
    found = _TIME.fullmatch(time)
    if not found:
        raise InputError(f"--time {time!r} must be minutes, hours:minutes:seconds or days-hours")
    parts = [int(part) for part in found[2].split(":")]
    units = (3600, 60, 1) if found[1] or len(parts) == 3 else (60, 1)
    clock = sum(part * unit for part, unit in zip(parts, units, strict=False))
    return 86400 * int(found[1] or 0) + clock
