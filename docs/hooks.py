"""The MkDocs hook that replaces each `<!-- generated: NAME -->` by text drawn from the code."""

from __future__ import annotations

import dataclasses
import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any

import click

import pbnb
from pbnb import extensions
from pbnb.analysis.estimate import Estimate
from pbnb.cli import Run, solver_command
from pbnb.cli.main import commands
from pbnb.options import reference
from pbnb.roles import messages


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(
        r"^<!-- generated: (\w+) -->$", lambda mark: _PARTS[mark[1]](), markdown, flags=re.M
    )


def _help(command: click.Command, name: str, parent: click.Context | None = None) -> Iterator[str]:
    context = click.Context(command, parent, name, terminal_width=96, max_content_width=96)
    yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```"
    if isinstance(command, click.Group):
        for child_name in command.list_commands(context):
            if child := command.get_command(context, child_name):
                yield from _help(child, child_name, context)


def _messages() -> str:
    rows = [
        f"| `{name}` | {' '.join((kind.__doc__ or '').split())} |"
        for name, kind in vars(messages).items()
        if inspect.isclass(kind) and kind.__module__ == messages.__name__
    ]
    return "\n".join(["| Message | From, to and why |", "|---|---|", *rows])


class _Source(str):
    """An annotation that a signature shows as it was written, without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _signature(name: str, function: Callable[..., Any]) -> str:
    def written(annotation: Any) -> Any:
        return _Source(annotation) if isinstance(annotation, str) else annotation

    found = inspect.signature(function)
    parameters = [
        each.replace(annotation=written(each.annotation))
        for each in found.parameters.values()
        if each.name != "self"
    ]
    shown = found.replace(parameters=parameters, return_annotation=written(found.return_annotation))
    text = f"{name}{shown}"
    for each in parameters if len(text) > 96 else ():
        text = re.sub(rf"(\(|, )(\*{{0,2}}{each.name}:)", r"\1\n    \2", text, count=1)
    return text.replace(", \n", ",\n").replace(", *,\n", ",\n    *,\n")


def _fields(kind: type) -> str:
    """Return a dataclass's public fields as its source has them, with their comments."""
    public = "|".join(each.name for each in dataclasses.fields(kind) if each.name[0] != "_")
    lines = re.findall(rf"^    ((?:#:|(?:{public}):) .*)$", inspect.getsource(kind), flags=re.M)
    return "\n".join(lines)


def _entry(name: str, thing: Any, heading: str = "##") -> Iterator[str]:
    yield f"{heading} {name}"
    if not inspect.isclass(thing):
        yield f"```text\n{_signature(name, thing)}\n```"
    yield inspect.getdoc(thing) or ""
    if thing is pbnb.Options:
        yield "[Options](options.md) lists the fields."
    elif thing is extensions.View:
        yield f"```text\n{inspect.getsource(thing).rsplit(chr(34) * 3, 1)[1].strip(chr(10))}\n```"
    elif dataclasses.is_dataclass(thing) and inspect.isclass(thing):
        yield f"```text\n{_fields(thing)}\n```"
    for member in vars(thing) if inspect.isclass(thing) else ():
        if not member.startswith("_") and inspect.isroutine(method := getattr(thing, member)):
            yield from _entry(f"{thing.__name__}.{member}", method, "###")


def _api() -> str:
    functions_first = sorted(pbnb.__all__, key=str.swapcase)
    things = {f"pbnb.{name}": getattr(pbnb, name) for name in functions_first}
    things |= {f"pbnb.extensions.{name}": getattr(extensions, name) for name in extensions.__all__}
    things |= {"Estimate": Estimate, "pbnb.cli.solver_command": solver_command, "pbnb.cli.Run": Run}
    return "\n\n".join(part for name, thing in things.items() for part in _entry(name, thing))


_PARTS: dict[str, Callable[[], str]] = {
    "api": _api,
    "commands": lambda: "\n\n".join(_help(commands, "pbnb")),
    "messages": _messages,
    "options": reference,
}
