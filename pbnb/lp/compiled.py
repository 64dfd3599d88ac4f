"""Whether pbnb's compiled code is there, and works on this machine."""

from __future__ import annotations

from functools import cache
from importlib import import_module, util

_MODULE = "pbnb.lp.simplex._native"


def is_installed() -> bool:
    return util.find_spec(_MODULE) is not None


@cache
def why_absent() -> str | None:
    """Return why HiGHS has to solve every LP, with the remedy, or None if it does not."""
    slower = "so HiGHS solves every LP, which is slower"
    if not is_installed():
        return f"pbnb's simplex method is not compiled, {slower}. Reinstall with a C++17 compiler."
    try:
        import_module(_MODULE)
    except ImportError as error:
        remedy = "Load the compiler's module that it was built with, or reinstall here."
        return f"pbnb's simplex method does not load ({error}), {slower}. {remedy}"
    return None
