"""How many pieces the master has. More give more cuts a round, and a slower master."""

from __future__ import annotations

from pbnb.common.records import record


@record
class PieceParameters:
    #: The least number where stage 1 has integers, and where it is continuous.
    tree: int = 30
    continuous: int = 200
    #: Without a tree there is one master to a round. A piece for so many of a round's nonzeros
    #: keeps it a small part of the work, up to the second figure.
    nonzeros_each: int = 25_000
    most_by_work: int = 700
    #: No other reason gives more than this many.
    most: int = 500
    #: Without a tree, a core with more nonzeros gets that many: its rounds dwarf any master.
    large_core: int = 10_000
    #: Cases are averaged only if there are more than this many to a piece.
    least_averaged: float = 2.0


PARAMETERS = PieceParameters()


def wanted_pieces(columns: int, has_tree: bool, nonzeros: int, scenarios: int) -> int:
    """Weigh a round's cost against the masters'. `columns` are stage 1's, `nonzeros` the core's.

    It takes about a cut for each column to shape the cost near a point, so that many pieces can
    do it in one round. More spare few rounds, and a tree pays for them at every vertex.
    """
    parameters, is_large = PARAMETERS, nonzeros > PARAMETERS.large_core
    if has_tree:
        return max(parameters.tree, min(columns, parameters.most))
    by_columns = parameters.most if is_large else min(columns, parameters.most)
    by_work = min(nonzeros * scenarios // parameters.nonzeros_each, parameters.most_by_work)
    return max(parameters.continuous, by_columns, by_work)


def is_worth_averaging(cases: int, pieces: int) -> bool:
    """Averaging must halve the master, to make up for weaker and denser cuts."""
    return cases > min(PARAMETERS.least_averaged * pieces, PARAMETERS.most)
