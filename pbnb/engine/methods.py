"""Chooses the method when the user has not."""

from __future__ import annotations

import numpy as np

from pbnb.common.records import record
from pbnb.engine.setup import Setup


@record
class MethodParameters:
    #: An extensive form with fewer nonzeros is solved before the tree would have its first cuts.
    tiny: int = 5_000
    #: With so few scenarios, HiGHS does better on the extensive form than decomposition does.
    few_scenarios: int = 4


PARAMETERS = MethodParameters()


def choose_method(setup: Setup) -> str:
    options, source = setup.options, setup.prepared.source
    if options.method is not None:
        return options.method
    if options.stage1_ranks is not None or options.enable or options.disable or options.extensions:
        return "tree"
    if not _cuts_are_exact(setup):
        return "extensive"
    scenarios = len(source.names)
    small = scenarios <= PARAMETERS.few_scenarios or source.nonzeros * scenarios < PARAMETERS.tiny
    # Only the tree can save its search part of the way.
    return "extensive" if small and not setup.store else "tree"


def _cuts_are_exact(setup: Setup) -> bool:
    """Integer recourse has exact cuts only if every column that it depends on is binary."""
    master_problem = setup.parts.master_problem
    first = master_problem.model
    binary = (first.lower == first.upper) | (first.integer & (first.upper - first.lower <= 1))
    return all(
        binary[master_problem.links[block]].all()
        for block in np.flatnonzero(master_problem.integer_blocks)
    )
