"""Click options derived from `Options`, and the way back."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import click

from pbnb.errors import InputError
from pbnb.formats.atomic import check_writable
from pbnb.options import METHODS, SETTINGS, Options, flag

_TYPES: dict[str, Any] = {
    "count": int,
    "number": float,
    "method": click.Choice(METHODS),
    "path": click.Path(),
    "plan": click.Path(),
    "extensions": click.UNPROCESSED,
}


def add_flags(function: Any, names: Collection[str], defaults: Options) -> None:
    """Give a command's function a flag for each named option."""
    for name in reversed([each for each in SETTINGS if each in names]):
        setting, default = SETTINGS[name], getattr(defaults, name)
        if setting.kind == "highs":
            default = [f"{option}={value}" for option, value in (default or {}).items()]
        click.option(
            flag(name),
            type=_TYPES.get(setting.kind),
            is_flag=setting.kind == "switch" or None,
            multiple=setting.kind in ("techniques", "highs", "extensions"),
            default=default,
            show_default=setting.kind in ("count", "number"),
            metavar=setting.metavar,
            help=setting.help,
        )(function)


def parse(values: Mapping[str, Any]) -> Options:
    """Return the options, or refuse them in the command line's own spelling."""
    try:
        return Options(**values)
    except InputError as error:
        names = re.compile(rf"(?:^|(?<=needs )|(?<=but ))(?:{'|'.join(SETTINGS)})\b")
        raise InputError(names.sub(lambda match: flag(match[0]), str(error))) from None


def check_outputs(outputs: Iterable[tuple[str, Any]], inputs: Collection[Any]) -> None:
    """Refuse an output that cannot be written, or that would replace another file in use."""
    taken = {os.path.realpath(path): "an input" for path in inputs if os.path.isfile(path)}
    for name, path in outputs:
        if path is None:
            continue
        check_writable(path)
        real = os.path.realpath(path)
        if real in taken:
            raise InputError(f"{path}: {flag(name)} would overwrite {taken[real]}")
        taken[real] = f"the file of {flag(name)}"
