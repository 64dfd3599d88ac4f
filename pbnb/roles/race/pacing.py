"""Decides how much work the extensive form gets for each unit of the tree's effort.

Two things are measured on the problem at hand. The *lead* is the tree's gap over the extensive
form's, when both had done the same work. The tree's *outlook* is the effort that it still needs, at
its recent pace, as a multiple of its effort so far.

HiGHS's bound moves in jumps, and says little until its root is done. So the extensive form first
has a trial, in which it gains mainly from a poor outlook for the tree. After that the lead decides.
"""

from __future__ import annotations

import math
from bisect import bisect_right

from pbnb.common import tolerances
from pbnb.common.records import record
from pbnb.problem.gap import Gap


@record
class PacingParameters:
    #: The extensive form is built once it has earned its price, which is about what its LP takes:
    #: this much work for each nonzero, and at least the second figure.
    lp_price: float = 7e-6
    least_price: float = 0.03
    #: A MIP adds this much for each nonzero, up to the second figure. One so large that it reaches
    #: that has its relaxation solved first, which tells its real price.
    mip_price: float = 2.3e-5
    most_mip_price: float = 1.0
    #: Up to these sizes the two start level. The price rises with the root of any excess of either,
    #: and the share in the trial falls with the root of an excess of scenarios.
    few_scenarios: int = 4
    few_nonzeros: int = 100_000
    #: A tiny extensive form gets this much work before the tree.
    head_start: float = 0.1
    #: The pace is measured since this share of the tree's effort.
    window: float = 1 / 3
    #: With this outlook, and no lead either way, the two get equal work. No outlook counts as worse
    #: than the second figure.
    even_outlook: float = 6.0
    worst_outlook: float = 12.0
    #: The trial lasts for this much work, and this many times the price.
    trial: float = 2.0
    trial_prices: float = 2.0
    #: The share goes with the lead: to the first of these powers in the trial, and then the second.
    trial_power: float = 2.0
    power: float = 4.0
    #: The tree evaluates every plan and finds most, so the extensive form never gets more than
    #: this. While the tree has a plan and it has no bound, it gets at most the second figure.
    most: float = 4.0
    most_unjudged: float = 1.0
    #: It has lost if its lead is below this, once it has had so many times the trial's work.
    losing_lead: float = 0.6
    losing_trials: float = 2.0
    #: While there is no plan, the optimum is taken to be this share above the best bound.
    unknown_gap: float = 0.25


class Track:
    """One side's bound, by the work that it had done."""

    def __init__(self) -> None:
        self.work = 0.0
        self._works, self._bounds = [0.0], [-math.inf]

    @property
    def bound(self) -> float:
        return self._bounds[-1]

    def note(self, work: float, bound: float) -> None:
        self.work = work
        if bound > self.bound:
            self._works.append(work)
            self._bounds.append(bound)

    def at(self, work: float) -> float:
        return self._bounds[bisect_right(self._works, work) - 1]

    def first_from(self, work: float) -> float:
        """Return the bound after that much work, or the first bound if that came later."""
        return max(self.at(work), self._bounds[:2][-1])


class Pacing:
    parameters = PacingParameters()

    def __init__(
        self, gap: Gap, nonzeros: int, scenarios: int, has_integers: bool, goes_first: bool
    ) -> None:
        parameters = self.parameters
        self.tree, self.extensive = Track(), Track()
        #: The work that the extensive form may have done by now.
        self.allowance = parameters.head_start if goes_first else 0.0
        self._gap = gap
        self._has_integers = has_integers
        self._cost = math.inf
        self._prior = min(1.0, parameters.few_scenarios / scenarios) ** 0.5
        price = parameters.lp_price * nonzeros * max(1.0, nonzeros / parameters.few_nonzeros) ** 0.5
        price += min(parameters.mip_price * nonzeros, parameters.most_mip_price) * has_integers
        price = max(price, parameters.least_price) / self._prior
        self._trial = parameters.trial + parameters.trial_prices * price
        #: The work that it must yet earn before its next solve may start.
        self._to_earn = 0.0 if goes_first else price

    def follow_tree(self, effort: float, bound: float, cost: float) -> None:
        """Take the tree's latest figures, and give the extensive form its share of the effort."""
        more, self._cost = effort - self.tree.work, cost
        self.tree.note(effort, bound)
        earned = more * self.share()
        paid = min(earned, self._to_earn)
        self._to_earn -= paid
        self.allowance += earned - paid

    def start_again(self, work: float, price: float) -> None:
        """One solve has ended after so much work in all, and the next must first earn its price."""
        self.allowance, self._to_earn = work, price

    def may_run(self) -> bool:
        return self._to_earn <= 0

    def is_ahead(self) -> bool:
        return self.share() >= 1.0

    def has_lost(self) -> bool:
        parameters = self.parameters
        if self.extensive.bound == -math.inf:
            # An LP may yet end at any moment, but a MIP has not even solved its relaxation.
            return self._has_integers and self.extensive.work >= self._trial
        had_time = self.extensive.work >= parameters.losing_trials * self._trial
        return had_time and self._lead() < parameters.losing_lead

    def share(self) -> float:
        """Return the extensive form's work for each unit of the tree's effort."""
        parameters, lead, work = self.parameters, self._lead(), self.extensive.work
        hope = self._prior * self._outlook() / parameters.even_outlook
        if self.extensive.bound == -math.inf:
            return hope if self._cost == math.inf else min(hope, parameters.most_unjudged)
        if work < self._trial:
            return float(min(hope * lead**parameters.trial_power, parameters.most))
        # From now on, a lead of under 1 gets a share that fades.
        fading = 1.0 if lead > 1 else self._trial / work
        return float(min(fading * lead**parameters.power, parameters.most))

    def _lead(self) -> float:
        """It is 1 until the extensive form has a bound, which an LP has only at its end."""
        if self.extensive.bound == -math.inf:
            return 1.0
        work = min(self.tree.work, self.extensive.work)
        tree, own = self.tree.at(work), self.extensive.first_from(work)
        return min(self._gap_of(tree) / self._gap_of(own), self.parameters.most)

    def _outlook(self) -> float:
        """Suppose that the tree's gap goes on shrinking by the same factor for the same effort."""
        parameters, tree = self.parameters, self.tree
        if tree.bound == -math.inf:
            return parameters.even_outlook
        now = self._gap_of(tree.bound)
        done = math.log(self._gap_of(tree.first_from(parameters.window * tree.work)) / now)
        to_do = (1 - parameters.window) * math.log(now / self._gap_of(math.inf))
        return to_do / done if to_do < done * parameters.worst_outlook else parameters.worst_outlook

    def _gap_of(self, bound: float) -> float:
        """Return how far a bound is below today's best cost, but no less than the gap asked for."""
        cost = self._cost
        if cost == math.inf:
            best = max(self.tree.bound, self.extensive.bound)
            cost = best + self.parameters.unknown_gap * abs(best)
        return max(cost - bound, cost - self._gap.target(cost), tolerances.NOISE)
