"""Parallel branch and bound for stochastic mixed-integer programs.

Names load on first use, so that importing pbnb loads no NumPy and starts no MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pbnb.api.calls import estimate, evaluate, frontier, is_root, solve
    from pbnb.errors import InputError, SolverError
    from pbnb.modelling import Problem, Scenario, read
    from pbnb.options import Options
    from pbnb.result import Evaluation, Progress, Result

__version__ = "0.1.0"

__all__ = [
    "Evaluation",
    "InputError",
    "Options",
    "Problem",
    "Progress",
    "Result",
    "Scenario",
    "SolverError",
    "estimate",
    "evaluate",
    "frontier",
    "is_root",
    "read",
    "solve",
]

_HOMES = {
    "api.calls": ("estimate", "evaluate", "frontier", "is_root", "solve"),
    "errors": ("InputError", "SolverError"),
    "modelling": ("Problem", "Scenario", "read"),
    "options": ("Options",),
    "result": ("Evaluation", "Progress", "Result"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"pbnb.{module}"), name)
            return globals()[name]
    if name in ("cli", "extensions"):
        return import_module(f"pbnb.{name}")
    raise AttributeError(f"module 'pbnb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
