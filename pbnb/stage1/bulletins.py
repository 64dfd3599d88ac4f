"""What the solver that has the root tells the scouts, which hold no vertices and work beside it."""

from __future__ import annotations

from pbnb.common.arrays import Floats
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.stage1.shared import Centre, Focus, SharedState


@record
class Bulletin:
    """New cuts, and where the search stands."""

    cuts: Cuts
    centre: Centre
    focus: Focus | None
    #: Whether the root's descent goes on.
    is_early: bool
    #: The bound on the whole problem, and that on the sender's own vertices.
    bound: float
    least: float
    effort: float
    #: The rest of what steers a search for plans. `Queries` says what each is.
    visited: list[Floats]
    round_effort: float
    lazy_cost: float | None
    has_met_infeasibility: bool

    @staticmethod
    def of(shared: SharedState, cuts: Cuts) -> Bulletin:
        focus, queries, standing = shared.focus, shared.queries, shared.standing
        is_early = focus is None
        # Plans near a centre that has far to go would only keep stage 2 from the descent's rounds.
        if is_early and standing.bound >= standing.gap.target(queries.least_cost):
            focus = Focus(shared.centre.point, shared.box)
        return Bulletin(
            cuts,
            shared.centre.copy(),
            focus,
            is_early,
            standing.bound,
            standing.least,
            shared.effort.total,
            list(queries.visited),
            queries.round_effort,
            queries.lazy_cost,
            queries.has_met_infeasibility,
        )

    def deliver(self, shared: SharedState) -> None:
        queries, standing, known = shared.queries, shared.standing, shared.focus
        shared.pool.add(self.cuts)
        shared.pool.make_room()
        # The searches tell a new point by its identity.
        if _differs(self.centre.allocation, shared.centre.allocation):
            shared.centre = self.centre
        if self.focus is not None and _differs(self.focus.values, known.values if known else None):
            shared.focus = self.focus
        standing.bound = max(standing.bound, self.bound)
        standing.follow_tree(self.least, earned=False)
        shared.effort.total = max(shared.effort.total, self.effort)
        plans = {each.tobytes(): each for each in (*queries.visited, *self.visited)}
        queries.visited.clear()
        queries.visited.extend(plans.values())
        queries.round_effort, queries.lazy_cost = self.round_effort, self.lazy_cost
        queries.has_met_infeasibility |= self.has_met_infeasibility


def _differs(new: Floats | None, old: Floats | None) -> bool:
    return new is not None and (old is None or bool((new != old).any()))
