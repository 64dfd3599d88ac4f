"""Checks the options that a user passes through to HiGHS, before any model is solved."""

from __future__ import annotations

import difflib
import math
import numbers
import re
import tempfile
from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pbnb.errors import InputError
from pbnb.lp.highs.library import OptionValue, Status, quiet_highs

#: Patterns of the names that are refused, by the reason.
_REFUSED = {
    "pbnb gives each solve the time that is left; use pbnb's own time limit": "*time_limit",
    "pbnb gives each solve the gap that it needs; use pbnb's own gap": "mip_rel_gap mip_abs_gap",
    "a solve that ends early proves nothing; use pbnb's own time limit or work limit": (
        "*_iteration_limit mip_max_nodes mip_max_stall_nodes mip_max_leaves mip_max_improving_sols"
    ),
    "it would cut off solutions, and so falsify the bound; give pbnb a starting plan instead": (
        "objective_bound objective_target"
    ),
    "pbnb would take a fractional solution for an integer one; use pbnb's own relax option": (
        "solve_relaxation"
    ),
    "every solve on every rank would use the same file": "*_file write_* glpsol_*",
    "every solve on every rank would print, and bury pbnb's own log": (
        "output_flag log_* timeless_log"
    ),
    "it would change the model that HiGHS solves, so that its bound would not hold": (
        "infinite_* *_matrix_value user_*_scale"
    ),
    "it would override the tolerances that pbnb sets; tighten one of those by name": (
        "kkt_tolerance"
    ),
    "pbnb must tell an infeasible model from an unbounded one": "allow_unbounded_or_infeasible",
    "pbnb needs HiGHS's callbacks to count work and to stop on time": "simplex_callback_frequency",
}
#: First-order and quadratic methods, which HiGHS takes as values of `solver`.
_INEXACT_SOLVERS = "pdlp", "hipdlp", "qpasm"
_SWITCHES = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


def checked_highs_options(given: Mapping[Any, Any]) -> dict[str, OptionValue]:
    """Return the options with their values in HiGHS's own types, or raise `InputError`."""
    return {name: _checked(name, value) for name, value in given.items()}


def _checked(name: Any, given: Any) -> OptionValue:
    highs = quiet_highs()
    if not isinstance(name, str) or highs.getOptionType(name)[0] != Status.kOk:
        raise InputError(f"highs_options: HiGHS has no option {name!r}{_suggestion(str(name))}")
    if (reason := _refusal(name)) is not None:
        raise InputError(f"highs_options: {name} cannot be set, since {reason}")
    default = highs.getOptionValue(name)[1]
    value = _converted(given, type(default))
    if value is None or highs.setOptionValue(name, value) != Status.kOk:
        raise InputError(f"highs_options: HiGHS does not take {name}={given!r}{_advice(name)}")
    if name.endswith("_tolerance") and value > default:
        raise InputError(
            f"highs_options: {name} may be tightened but not loosened, since pbnb's bound rests "
            f"on it; give at most {default:g}"
        )
    if name == "solver" and value in _INEXACT_SOLVERS:
        raise InputError(
            f"highs_options: solver={value} is not accurate enough to prove a bound; try solver=ipm"
        )
    return value


def _refusal(name: str) -> str | None:
    for reason, patterns in _REFUSED.items():
        if any(fnmatchcase(name, pattern) for pattern in patterns.split()):
            return reason
    return None


def _converted(value: Any, kind: type) -> OptionValue | None:
    """Return a value, or the text of one, as an option of this type takes it, or else None."""
    if isinstance(value, bool | np.bool_):
        value = "on" if value else "off"  # Three-way switches, such as presolve, are strings.
    if kind is bool:
        return _SWITCHES.get(str(value).lower())
    if kind is str:
        return value if isinstance(value, str) and value.isprintable() else None
    try:
        number = float(value) if isinstance(value, str | numbers.Real) else math.nan
    except (ValueError, OverflowError):
        return None
    if kind is int:
        return int(number) if number.is_integer() and abs(number) < 2**31 else None
    return None if math.isnan(number) else number


def _suggestion(name: str) -> str:
    close = difflib.get_close_matches(name.lower(), list(_descriptions()), n=1)
    return f"; did you mean {close[0]!r}?" if close else "; HiGHS's manual lists its options"


def _advice(name: str) -> str:
    described = _descriptions().get(name)
    return f". Its description is: {described}" if described else ""


@cache
def _descriptions() -> dict[str, str]:
    """Return each option's meaning, type and range. HiGHS gives these only in a file."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "options.txt")
            quiet_highs().writeOptions(str(path))
            text = path.read_text(errors="replace")
    except OSError:
        return {}
    return {
        name: f"{meaning.strip(', ')} [{re.sub('advanced: [a-z]+, ', '', limits)}]"
        for meaning, limits, name in re.findall(r"^# (.*)\n# \[(.*)\]\n(\w+) =", text, re.M)
    }
