"""Sets up the race between the tree and the extensive form, and names its winner."""

from __future__ import annotations

from pbnb.engine import work
from pbnb.engine.methods import RACE_METHOD, extensive_nonzeros, has_integers
from pbnb.engine.setup import Setup
from pbnb.problem.extensive_model import ExtensiveModel
from pbnb.roles.host import Host
from pbnb.roles.messages import Enter
from pbnb.roles.race.pacing import Pacing
from pbnb.roles.race.referee import Referee
from pbnb.runtime.watch import Watch
from pbnb.stage1.offered import RACE


def referee_for(method: str, setup: Setup, watch: Watch, head_start: bool) -> Referee | None:
    if method != RACE_METHOD:
        return None
    prepared, compiled = setup.prepared, setup.options.uses("compiled-simplex")

    def entry() -> Enter:
        form = ExtensiveModel.of(prepared.source.stacked(), prepared.risk)
        with watch.charging(watch.statistics[RACE]):
            watch.spend(work.of_extensive_form(form.model))
        return Enter(form, setup.partition.case_of, setup.gap, compiled)

    size = extensive_nonzeros(setup), len(prepared.source.names)
    pacing = Pacing(setup.gap, *size, has_integers(setup), head_start)
    return Referee(setup.layout, setup.gap, pacing, entry)


def credited(method: str, setup: Setup, root: Host | None) -> str:
    """Return the method to name in the result. Of a race, that is the one whose bound stands."""
    if method == RACE_METHOD:
        assert root is not None and root.balancer is not None
        method = "extensive" if root.balancer.bound > root.balancer.tree_bound else "tree"
    is_dual = setup.options.method is None and not setup.parts.master_problem.has_exact_cuts
    return "dual" if method == "tree" and is_dual else method
