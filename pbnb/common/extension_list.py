"""Checks the user's extensions, loads those named on the command line, and lets them travel."""

from __future__ import annotations

import importlib
import importlib.util
import math
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

from pbnb.common.techniques import FIXED_ROWS, TECHNIQUES
from pbnb.errors import InputError
from pbnb.extensions import BranchingRule, Extension, Heuristic, Separator

_KINDS = BranchingRule, Separator, Heuristic


class _Portable(tuple[Extension, ...]):
    """Pickles its classes by value, since another rank cannot import one from a script."""

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpickled, (cloudpickle.dumps(tuple(self)),)


def _unpickled(data: bytes) -> _Portable:
    import cloudpickle

    return _Portable(cloudpickle.loads(data))


def checked_extensions(given: Any) -> tuple[Extension, ...]:
    """Return instances, given instances, classes or texts such as `rules.py:MyRule`."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    extensions = [_instance(_loaded(each) if isinstance(each, str) else each) for each in items]
    taken = {*TECHNIQUES, *FIXED_ROWS}
    for each in extensions:
        if not isinstance(each.name, str) or not re.fullmatch(r"\w[\w -]*", each.name):
            raise InputError(f"extensions: a name is words, digits and hyphens, not {each.name!r}")
        if each.name in taken:
            raise InputError(f"extensions: the name {each.name!r} is taken; set another `name`")
        if not (isinstance(each.work, int | float) and 0 < each.work < math.inf):
            raise InputError(f"extensions: {each.name}'s `work` must be a number above 0")
        taken.add(each.name)
    return _Portable(extensions) if extensions else ()


def _instance(given: Any) -> Extension:
    if isinstance(given, type) and issubclass(given, _KINDS):
        try:
            given = given()
        except TypeError as error:
            raise InputError(f"extensions: {given.__name__}() failed: {error}") from None
    if sum(isinstance(given, kind) for kind in _KINDS) != 1:
        raise InputError(
            f"extensions: {given!r:.60} must be exactly one of BranchingRule, Separator and "
            "Heuristic, from pbnb.extensions"
        )
    assert isinstance(given, Extension)
    return given


def _loaded(text: str) -> Any:
    place, _, name = text.rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f"extensions takes FILE.py:CLASS or MODULE:CLASS, not {text!r}")
    try:
        module = _run(Path(place)) if place.endswith(".py") else importlib.import_module(place)
    except Exception as error:
        cause = error.strerror if isinstance(error, OSError) else f"{type(error).__name__}: {error}"
        raise InputError(f"extensions: {place} cannot be loaded: {cause}") from None
    if not hasattr(module, name):
        raise InputError(f"extensions: {place} defines no {name}")
    return getattr(module, name)


def _run(path: Path) -> ModuleType:
    """Run a file as a module that nothing can import, so that its classes are pickled by value."""
    spec = importlib.util.spec_from_file_location("pbnb_extension", path)
    assert spec is not None and spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    finally:
        del sys.modules[spec.name]
    return module
