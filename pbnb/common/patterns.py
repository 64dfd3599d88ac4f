"""Chooses names by patterns, in which * is any run of characters and nothing else is special."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from fnmatch import translate

import numpy as np

from pbnb.common.arrays import Flags
from pbnb.errors import InputError

#: A likely spelling is sought among so many names.
_COMPARED = 20_000


def matches(pattern: str, names: Sequence[str]) -> Flags:
    found = re.compile(translate(re.sub(r"[\[?]", r"[\g<0>]", pattern))).match
    return np.array([found(name) is not None for name in names], dtype=bool)


def matching(patterns: Sequence[str], names: Sequence[str], what: str) -> Flags:
    """Return which names are given or match a pattern. Raise InputError for one without a match."""
    chosen = np.zeros(len(names), dtype=bool)
    places = {name: at for at, name in enumerate(names)} if len(patterns) > 1 else {}
    for pattern in patterns:
        if pattern in places:
            chosen[places[pattern]] = True
        elif (found := matches(pattern, names)).any():
            chosen |= found
        else:
            near = difflib.get_close_matches(pattern, names[:_COMPARED], n=1) or names[:1]
            advice = f". One is named {near[0]!r}, and * stands for any characters" if near else ""
            raise InputError(f"no {what} matches {pattern!r}{advice}")
    return chosen
