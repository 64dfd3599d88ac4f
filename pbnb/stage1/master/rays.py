"""What to do when the master is unbounded."""

from __future__ import annotations

import numpy as np

from pbnb.common import tolerances
from pbnb.lp.proofs import improving_ray
from pbnb.stage1.master.relaxation import Relaxation
from pbnb.stage1.queries import ObjectiveUnbounded
from pbnb.stage1.rounds import Routine
from pbnb.stage1.shared import SharedState
from pbnb.stage2.request import Mode, Request


def cut_off_ray(shared: SharedState, relaxation: Relaxation, tried: set[bytes]) -> Routine[bool]:
    """Ask stage 2 how the cost grows along the master's ray. Say whether that is new."""
    problem = shared.problem
    ray = improving_ray(relaxation.master().model(), shared.watch, problem.columns)
    if ray is None or (key := b"ray" + ray.tobytes()) in tried:
        return False
    tried.add(key)
    far = yield from shared.queries.solve(Request(ray, Mode.RAY))
    if not (far.infeasible or far.failed):
        rates = far.case_costs[problem.case_of].sum(axis=0)
        own = float(problem.model.cost @ ray)
        rate = own + problem.risk.measure(rates, problem.probabilities)
        if rate < -tolerances.DUALITY * max(1.0, abs(own), float(np.abs(rates).max())):
            raise ObjectiveUnbounded
    return True
