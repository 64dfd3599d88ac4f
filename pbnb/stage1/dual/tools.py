"""What the Lagrangian bounds of one stage-1 solver's vertices have in common."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.stage1.dual.polishing import Polishing
from pbnb.stage1.dual.regions import Regions
from pbnb.stage1.shared import SharedState
from pbnb.stage2.dual.memory import has_few_solutions


@record
class DualParameters:
    #: A round may take the effort of evaluating so many plans, or this share of all effort so far.
    plans: float = 20.0
    share: float = 0.05
    #: With more coordinates than this, a box is not narrowed: it takes two LPs for each.
    most: int = 60


def suits_dual(shared: SharedState) -> bool:
    """Say whether to bound vertices by dual decomposition.

    Benders cuts cannot close the gap unless they are exact. If they are, Lagrangian cuts do better
    only where a case has so few solutions that a list of them replaces its MIP.
    """
    problem, options = shared.problem, shared.options
    if options.method == "dual":
        return bool(shared.first.integer.any()) or shared.integer_recourse
    if not problem.has_exact_cuts:
        return True
    if options.method == "master" or not (shared.held and options.uses("compiled-simplex")):
        return False
    return all(
        has_few_solutions(
            problem.tenders.coordinates(at, each.block), each.values[:1], shared.watch
        )
        for at, each in enumerate(shared.held)
        if problem.integer_blocks[at]
    )


class DualTools:
    parameters = DualParameters()

    def __init__(self, shared: SharedState) -> None:
        problem = shared.problem
        self.shared = shared
        self.regions = Regions(tenders := problem.tenders)
        self.plans = Polishing(shared)
        blocks = np.flatnonzero(problem.integer_blocks | (not shared.integer_recourse)).tolist()
        held = [tenders.held_by(block, problem.links[block]) for block in blocks]
        #: The coordinates of which some case has a copy.
        self.held: Ints = np.unique(np.concatenate(held))
        #: Whether each column is part of one of those.
        self.is_linked: Flags = np.zeros(problem.columns, dtype=bool)
        for block in blocks:
            self.is_linked[problem.links[block]] = True

    def case_effort(self) -> float:
        """Return the work that one case may take in a round. It grows, so cuts end up exact."""
        return self.shared.queries.case_allowance(self.parameters.plans, self.parameters.share)

    def narrowable(self, lower: Floats, upper: Floats) -> Ints:
        """Return the coordinates whose bounds are worth narrowing, which no binary's are."""
        held, integer = self.held, self.regions.tenders.integer
        chosen = held[(upper - lower)[held] > np.where(integer[held], 1.0, 0.0)]
        return chosen if len(chosen) <= self.parameters.most else chosen[:0]
