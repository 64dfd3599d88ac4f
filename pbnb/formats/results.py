"""Results, evaluations and estimates as strict JSON."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any

from pbnb.common.named import Named
from pbnb.errors import InputError, SolverError
from pbnb.formats.atomic import check_writable, write_text
from pbnb.formats.text import read_text
from pbnb.result import Progress, Result

FORMAT_VERSION = 1
_NUMBERS = int, float
#: What JSON has for a field of `Result`, by the first word of its type. The others are text.
_KINDS: dict[str, Any] = {"float": _NUMBERS, "int": int, "dict": dict, "list": list}


def write_result(result: object, path: str | os.PathLike[str]) -> None:
    """Write a dataclass's fields under their own names. What is not finite becomes null."""
    document = {"format_version": FORMAT_VERSION, **_plain(result)}
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def save_result(result: Result, path: str | os.PathLike[str]) -> None:
    check_writable(path)
    try:
        write_result(result, path)
    except OSError as error:
        raise SolverError(f"{path}: cannot be written: {error.strerror}") from None


def read_json(path: str | os.PathLike[str], what: str, **options: Any) -> Any:
    """Return a file's JSON. `what` names the thing that it should hold."""
    text = read_text(Path(path))
    try:
        return json.loads(text, **options)
    except json.JSONDecodeError as error:
        cause = f"{error.msg}, at {text[error.pos : error.pos + 20]!r}"
        raise InputError(f"{path}, line {error.lineno}: {what} must be JSON: {cause}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be {what}") from None


def check_version(document: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    version = document.get("format_version", FORMAT_VERSION)
    if not isinstance(version, float | int):
        raise InputError(f"{path}: format_version must be a number without quotes")
    if version not in range(1, FORMAT_VERSION + 1):
        known = f"this pbnb reads up to {FORMAT_VERSION}"
        raise InputError(f"{path}: has format_version {version:g}, and {known}")


def read_result(path: str | os.PathLike[str]) -> Result:
    """Return the result of a solve. A key that an earlier release did not write has its default."""
    # Python refuses to read an integer of thousands of digits.
    document = read_json(path, "a result", parse_int=lambda word: _NUMBERS[len(word) > 18](word))
    if not isinstance(document, dict):
        raise InputError(f"{path}: is not the result of a solve, which is a JSON object")
    check_version(document, path)
    values = {}
    for each in fields(Result):
        if each.name not in document:
            if each.default is MISSING and each.default_factory is MISSING:
                raise InputError(f"{path}: is not the result of a solve: it has no {each.name}")
            continue
        value = values[each.name] = document[each.name]
        kind = _KINDS.get(str(each.type).replace(" ", "[").partition("[")[0], str)
        if kind is int and isinstance(value, float) and value.is_integer():
            value = values[each.name] = int(value)
        if not isinstance(value, kind) and not (value is None and str(each.type).endswith("None")):
            raise InputError(f"{path}: {each.name} cannot be {json.dumps(value):.40}")
    try:
        values["history"] = [Progress(**each) for each in values.get("history", ())]
    except TypeError:
        raise InputError(
            f"{path}: an entry of history lacks a key, or has an unknown one"
        ) from None
    return Result(**values)


def _plain(value: Any) -> Any:
    if isinstance(value, Named):
        return value.as_dict()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None  # Adding zero turns -0.0 into 0.0.
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars.
        return _plain(value.tolist())
    return value
