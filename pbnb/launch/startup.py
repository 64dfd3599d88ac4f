"""Shorten the start-up of pbnb's own processes. Imports take most of a small solve's time."""

from __future__ import annotations

import gc
import sys
from importlib import util

# SciPy's `from numpy import *` loads these, though neither SciPy nor pbnb then needs them.
_SELDOM_USED = ("f2py", "testing", "polynomial", "ma")
_ALLOCATIONS_PER_COLLECTION = 150_000
# The C library's settings, by number: how much freed memory it keeps, the largest block in it,
# and the number of heaps, so that what one thread has freed serves the others.
_MALLOC = {-1: 64 << 20, -3: 16 << 20, -8: 1}


def load_numpy() -> None:
    """Import NumPy, leaving its seldom-used parts until something touches them."""
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)  # Importing makes many objects and no garbage.
    import numpy

    _keep_freed_memory()
    for part in _SELDOM_USED:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := util.find_spec(name)) and spec.loader:
            spec.loader = util.LazyLoader(spec.loader)
            sys.modules[name] = module = util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)


def _keep_freed_memory() -> None:
    """Have malloc keep freed memory, so that large temporary arrays cause no page faults."""
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        for setting, size in _MALLOC.items():
            mallopt(setting, size)
