"""Translates pbnb's settings into HiGHS's options."""

from __future__ import annotations

from collections.abc import Mapping

from pbnb.common import tolerances
from pbnb.lp.highs.library import OptionValue
from pbnb.lp.solver import Settings

HighsOptions = dict[str, OptionValue]

SHARP: HighsOptions = {"primal_feasibility_tolerance": tolerances.SHARPEST}

#: A running MIP tells its pivots only in its log. With no interval, no line depends on the clock.
LOGGED: HighsOptions = {
    "log_to_console": False,
    "output_flag": True,
    "mip_min_logging_interval": 0.0,
}

#: What to try, each time from scratch, after a solve that cannot be trusted.
RETRIES: tuple[HighsOptions, ...] = (
    {},
    {"solver": "choose", "presolve": "off", "random_seed": 1},
    {
        "solver": "choose",
        "presolve": "off",
        "simplex_strategy": 4,
        "simplex_scale_strategy": 4,
        "random_seed": 2,
    },
    {"solver": "ipm", "primal_feasibility_tolerance": tolerances.FEASIBILITY},
)

_SMALL_MIP: HighsOptions = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 5,
    "mip_allow_restart": False,
}


def options_for(settings: Settings, user: Mapping[str, OptionValue]) -> HighsOptions:
    """The user's options override those chosen for speed, but not those that an answer needs."""
    options: HighsOptions = {"threads": 1}
    if settings.small:
        options |= _SMALL_MIP
    if settings.devex:
        options["simplex_dual_edge_weight_strategy"] = 1
    options |= user
    options["small_matrix_value"] = settings.least_entry
    limits = {
        "mip_rel_gap": settings.relative_gap,
        "mip_abs_gap": settings.absolute_gap,
        "mip_max_nodes": settings.most_vertices,
    }
    options |= {name: value for name, value in limits.items() if value is not None}
    if settings.strict:
        for name in ("mip_feasibility_tolerance", "primal_feasibility_tolerance"):
            options[name] = min(float(user.get(name, 1.0)), tolerances.ROUNDED_FEASIBILITY)
    if settings.sharp:
        options |= SHARP
    if settings.second_opinion:
        options |= {"presolve": "off", "random_seed": int(user.get("random_seed", 0)) ^ 1}
    return options
