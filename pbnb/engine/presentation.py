"""The root's last steps in a solve: duals or a conflict, and the result in the user's terms."""

from __future__ import annotations

from dataclasses import replace

from pbnb.common.named import Plan
from pbnb.engine.conclusion import Confirmed, standing
from pbnb.engine.learned import Learned
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem.model import Instance
from pbnb.problem.views import Conflict, Optimum, Prices, View
from pbnb.result import Result
from pbnb.runtime.watch import Watch

#: Rounds bring an LP's plan this near to the optimum sooner than its extensive form's pivots do.
_GAP_FOR_DUALS = 1e-6


class Presentation:
    def __init__(self, instance: Instance, view: View, options: Options) -> None:
        self._instance, self._view, self._options = instance, view, options
        self._prices: Prices | None = None
        self._conflict: Conflict | None = None

    def search_options(self) -> Options:
        """Return the options of the search, which may differ from the user's."""
        options = self._options
        if options.duals and (options.relax or not self._instance.core.integer.any()):
            options = replace(options, gap=min(options.gap, _GAP_FOR_DUALS))
        # Any other view names the recourse itself.
        return replace(options, second_stage=options.second_stage and self._view.kind is None)

    def examine(self, setup: Setup, confirmed: Confirmed, watch: Watch) -> Confirmed:
        """Find what explains the verdict. Finding the duals may improve the plan."""
        setup.gap = replace(setup.gap, asked=self._options.gap)
        if standing(setup, confirmed)[0] == "infeasible":
            from pbnb.engine.conflicts import find_conflict

            self._conflict = find_conflict(self._instance, setup.options.relax, watch)
        elif setup.options.duals:
            from pbnb.engine.prices import priced

            confirmed, self._prices = priced(setup, confirmed, watch)
        return confirmed

    def present(
        self, result: Result, setup: Setup, confirmed: Confirmed, learned: Learned | None
    ) -> Result:
        best, view, optimum = confirmed.verdict.incumbent, self._view, None
        if best is not None and best.recourse is not None:
            optimum = Optimum(best.allocation, best.recourse, setup.partition.case_of, self._prices)
        if view.hides_plan:
            learned = replace(learned or Learned(), plan=dict(result.first_stage))
        conflict = self._conflict
        result = view.present(result, self._instance, optimum, self._options.second_stage)
        return replace(
            result,
            first_stage=Plan(result.first_stage).knowing(learned),
            conflict=None if conflict is None else view.named(conflict, self._instance),
        )
