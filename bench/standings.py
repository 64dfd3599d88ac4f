"""Where each solver stands at a time limit, and whether pbnb meets its targets against the rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bench.records import Record

#: A first plan is early within this share of the limit.
EARLY_SHARE = 0.1
#: An open gap should be at most this share of the best peer's.
GAP_SHARE = 0.5
#: A solver's final result counts if its process ends within this share beyond the limit.
GRACE_SHARE = 0.05


@dataclass(frozen=True)
class Standing:
    """What one solver had at the limit. Times are infinite for what did not happen."""

    first_plan: float = math.inf
    objective: float | None = None
    bound: float | None = None
    closed: float = math.inf

    @property
    def gap(self) -> float:
        """By pbnb's definition, for every solver. It is infinite without a plan and a bound."""
        if self.objective is None or self.bound is None:
            return math.inf
        apart = abs(self.objective - self.bound)
        return apart / abs(self.objective) if self.objective else math.inf if apart else 0.0


def overran(record: Record) -> bool:
    ran = record.usage.wall_seconds if record.usage else record.seconds
    return ran > (1 + GRACE_SHARE) * record.limit


def standing(record: Record) -> Standing:
    """A run that crashed keeps what it had reported. One that was wrong keeps nothing."""
    if record.outcome == "wrong":
        return Standing()
    entries = list(record.answer.get("history", []))
    if overran(record):
        entries = [entry for entry in entries if entry["seconds"] <= record.limit]
    else:
        entries.append({**record.answer, "seconds": record.seconds})
    last = entries[-1] if entries else {}
    closed = record.seconds if record.solved and not overran(record) else math.inf
    planned = [entry["seconds"] for entry in entries if entry.get("objective") is not None]
    # A result has no objective if the plan in its history failed the final check.
    if not planned or record.answer.get("objective") is None:
        return Standing(bound=last.get("bound"), closed=closed)
    return Standing(min(planned), last.get("objective"), last.get("bound"), closed)


@dataclass(frozen=True)
class Targets:
    #: A plan early in the limit, or no later than any peer's.
    early_plan: bool
    #: A final plan as good as any peer's, to within the gap asked for.
    best_plan: bool
    #: Closed sooner than any peer; or, where none closed, a much smaller gap than the best peer's.
    best_proof: bool

    @property
    def met(self) -> bool:
        return self.early_plan and self.best_plan and self.best_proof


def targets(
    own: Standing, peers: Sequence[Standing], limit: float, gap: float, sign: float
) -> Targets:
    """Judge pbnb's standing. `sign` is -1 for a maximisation."""
    soonest = min((peer.closed for peer in peers), default=math.inf)
    if math.isfinite(min(own.closed, soonest)):
        proof = own.closed < soonest
    else:
        proof = math.isfinite(own.gap) and all(own.gap <= GAP_SHARE * peer.gap for peer in peers)
    if own.objective is None:
        # Only a proof that there is no optimum excuses the lack of a plan.
        return Targets(math.isfinite(own.closed), math.isfinite(own.closed), proof)
    early = own.first_plan <= EARLY_SHARE * limit
    early |= all(own.first_plan <= peer.first_plan for peer in peers)
    plans = [peer.objective for peer in peers if peer.objective is not None]
    best = all(sign * (own.objective - plan) <= gap * abs(own.objective) for plan in plans)
    return Targets(early, best, proof)
