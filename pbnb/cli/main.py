"""The `pbnb` command: its subcommands, loaded on demand, and its exit status."""

from __future__ import annotations

import io
import sys
import time
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

import click

import pbnb
from pbnb.cli.run import show_warning
from pbnb.errors import InputError, SolverError
from pbnb.launch import membership
from pbnb.launch.environment import use_one_thread
from pbnb.launch.signals import exit_on_second_ctrl_c

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_MODULES = {
    "solve": "solving",
    "evaluate": "solving",
    "estimate": "solving",
    "frontier": "solving",
    "info": "files",
    "convert": "files",
    "doctor": "doctor",
    "submit": "submit",
}


def _plug_ins() -> dict[str, EntryPoint]:
    from importlib.metadata import entry_points

    return {each.name: each for each in entry_points(group="pbnb.models")}


class _Commands(click.Group):
    """The built-in commands, then each installed model's."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*_MODULES, *sorted(_plug_ins().keys() - _MODULES.keys())]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command: click.Command
        if cmd_name in _MODULES:
            command = getattr(import_module(f"pbnb.cli.{_MODULES[cmd_name]}"), cmd_name)
            return command
        plug_in = _plug_ins().get(cmd_name)
        if plug_in is None:
            return None
        try:
            command = plug_in.load()
        except Exception as error:
            return _broken(cmd_name, f"the model {cmd_name!r} cannot be loaded: {error!r}")
        return command


def _broken(name: str, reason: str) -> click.Command:
    """Stand in for a plug-in, so that one broken model does not break `--help`."""

    @click.command(name, help=reason, context_settings={"ignore_unknown_options": True})
    @click.argument("arguments", nargs=-1)
    def refuse(arguments: tuple[str, ...]) -> None:
        raise SolverError(reason)

    return refuse


@click.group(
    "pbnb",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(pbnb.__version__, message="pbnb %(version)s")
@click.pass_context
def commands(context: click.Context) -> None:
    """Solve stochastic mixed-integer programs on one core or a cluster.

    The exit status is 0 with a result, 2 for bad input and 1 for a failure.
    """
    context.meta["pbnb.started"] = context.obj


def main() -> NoReturn:
    """Run the command line, and end the whole job with at most one message."""
    started = time.monotonic()
    use_one_thread()
    exit_on_second_ctrl_c()
    warnings.showwarning = show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the locale.
    try:
        status = commands.main(prog_name="pbnb", standalone_mode=False, obj=started)
    except click.UsageError as error:
        membership.fail(_usage(error))
    except click.ClickException as error:
        membership.fail(SolverError(error.format_message()))
    except click.Abort:
        membership.fail(KeyboardInterrupt())
    except Exception as error:
        membership.fail(error)
    membership.leave(status if isinstance(status, int) else 0)


def _usage(error: click.UsageError) -> InputError:
    message = error.format_message()
    if message.startswith("Usage:"):  # A group called with nothing answers with its help.
        return InputError(f"name a command.\n\n{message}")
    command = error.ctx.command_path if error.ctx else "pbnb"
    return InputError(f"{message}\nTry `{command} --help`.")
