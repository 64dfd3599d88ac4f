"""The proofs of a bound that the descent leaves to a scout, so that its own steps can go on."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.stage1.effort import Account


@record
class Outline:
    """The cuts that a proximal step would be given, their serial numbers, and its centre and t."""

    cuts: Cuts
    serials: Ints
    centre: Floats
    reach: float


@record
class BoundErrand:
    #: Without one, the scout solves a master of its own.
    outline: Outline | None
    #: The gap that the descent allows, and the bound that would close it.
    allowed: float
    wanted: float


@record
class Proof:
    bound: float
    #: About what the master would prove, if that was found.
    estimate: float | None
    #: Whether the bound is the one wanted, or the master could not give that either.
    is_settled: bool
    #: The outline's cuts, and the greatest share that each had in a blend.
    serials: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    shares: Floats = field(default_factory=lambda: np.zeros(0))


@dataclass(eq=False)
class Errands:
    """Where the descent leaves an errand, and finds its proof. One is out at a time."""

    #: Whether the descent has had any to give, and whether there is a scout to take them.
    is_wanted: bool = False
    has_scout: bool = False
    unsent: BoundErrand | None = None
    is_out: bool = False
    proof: Proof | None = None
    #: The account of the worker that gets the credit.
    account: Account = field(default_factory=Account)
