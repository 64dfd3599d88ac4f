"""Chooses the method when the user has not. Where size cannot tell, two methods race."""

from __future__ import annotations

from pbnb.common.records import record
from pbnb.engine.setup import Setup
from pbnb.lp.choice import IS_BUILT
from pbnb.stage1.offered import RACE

#: The tree, with the extensive form beside it. A result names one of those two instead.
RACE_METHOD = "race"


@record
class MethodParameters:
    #: An extensive form with fewer nonzeros goes first. As an LP, it is solved before the tree
    #: would have its first cuts.
    tiny: int = 5_000
    #: One with more does not race, since HiGHS would need over about a gigabyte.
    largest: int = 2_000_000


PARAMETERS = MethodParameters()


def choose_method(setup: Setup) -> str:
    if setup.options.method is not None or _asks_for_the_tree(setup):
        return decomposed_method(setup)
    # Dual decomposition needs the compiled code to be of much use.
    is_slow = not (IS_BUILT or setup.parts.master_problem.has_exact_cuts)
    if is_slow or (goes_first(setup) and not has_integers(setup)):
        return "extensive"
    return decomposed_method(setup)


def decomposed_method(setup: Setup) -> str:
    """Return the method for a search that must run on the roles."""
    options = setup.options
    if options.method is not None or options.extensions or not options.uses(RACE):
        return options.method or "tree"
    # The root must hold every scenario, and the extensive form must fit beside the tree.
    fits = setup.prepared.source.homes is None and extensive_nonzeros(setup) <= PARAMETERS.largest
    return RACE_METHOD if fits else "tree"


def _asks_for_the_tree(setup: Setup) -> bool:
    options = setup.options
    switches = options.enable or options.disable or options.extensions
    return options.stage1_ranks is not None or bool(switches)


def goes_first(setup: Setup) -> bool:
    """Only the tree can save its search part of the way, so a checkpoint gives it precedence."""
    return extensive_nonzeros(setup) < PARAMETERS.tiny and not (
        setup.store or _asks_for_the_tree(setup)
    )


def extensive_nonzeros(setup: Setup) -> int:
    """Return about how many nonzeros the extensive form has."""
    source = setup.prepared.source
    first = source.core.matrix.indptr[source.core.first_rows]
    return int(first + max(source.nonzeros - first, 0) * len(source.names))


def has_integers(setup: Setup) -> bool:
    master_problem = setup.parts.master_problem
    return bool(master_problem.model.integer.any() or master_problem.integer_blocks.any())
