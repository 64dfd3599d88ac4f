"""What the engine's tests share: problems with known answers, and a solve in one process."""

import time
from functools import cache

from oracle.problems import draw, market_split
from oracle.reference import Reference
from oracle.schedules import options_for
from pbnb.engine.control import Control
from pbnb.engine.solve import solve
from pbnb.transport.memory import Alone

#: Rounding cuts of either kind would close the small market splits at the root.
BUSHY = {"disable": ["rounding-cuts", "scenario-cuts"]}


@cache
def known(family, seed, level=0.0, weight=0.0):
    problem = market_split(seed, 6) if family == "split" else draw(family, seed)
    return Reference(problem, level, weight)


def solve_alone(instance, options, start=None, callback=None):
    return solve(Alone(), instance, options, Control(time.monotonic(), callback), start)


def alone(reference, scale=1.0, start=None, callback=None, **settings):
    instance = reference.problem.times(scale).instance()
    return solve_alone(instance, options_for(reference, **settings), start, callback)


def named(reference, plan):
    return dict(zip(reference.problem.names, plan.tolist(), strict=False))
