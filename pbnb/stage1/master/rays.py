"""What to do when the master is unbounded."""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.lp.proofs import improving_ray
from pbnb.stage1.master.lp import Master
from pbnb.stage1.rounds import Routine
from pbnb.stage1.search import ObjectiveUnbounded, Search
from pbnb.stage2.request import Mode, Request


def cut_off_ray(search: Search, master: Master, tried: set[bytes]) -> Routine[bool]:
    """Ask stage 2 how the cost grows along the master's ray. Say whether that is new."""
    ray = improving_ray(master.model(), search.watch, search.problem.columns)
    if ray is None or (key := b"ray" + ray.tobytes()) in tried:
        return False
    tried.add(key)
    far = yield from search.evaluate(Request(ray, Mode.RAY))
    if not (far.infeasible or far.failed):
        problem = search.problem
        rates = far.case_costs[problem.case_of].sum(axis=0)
        own = float(problem.model.cost @ ray)
        rate = own + problem.risk.measure(rates, problem.probabilities)
        if rate < -tolerances.DUALITY * max(1.0, abs(own), float(np.abs(rates).max())):
            raise ObjectiveUnbounded
    return True
