"""Read a plan: a result file, or a JSON object of values by column name."""

from __future__ import annotations

import os
from collections import Counter
from typing import Any

from pbnb.errors import InputError
from pbnb.formats.results import check_version, read_json
from pbnb.options import checked_plan


def read_plan(path: str | os.PathLike[str]) -> dict[str, float]:
    """Return the first-stage values in a file."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        values = dict(pairs)
        if len(values) < len(pairs):
            name = Counter(name for name, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: {name!r} is given more than once")
        return values

    # As floats, since Python refuses to read an integer of thousands of digits.
    document = read_json(path, "a plan", object_pairs_hook=without_repeats, parse_int=float)
    if isinstance(document, dict) and document.keys() & {"first_stage", "format_version"}:
        check_version(document, path)
        document = document.get("first_stage")
    if document is None or document == {}:
        raise InputError(f"{path}: holds no plan")
    return checked_plan(document, str(path))
