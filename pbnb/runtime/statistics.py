"""What each technique did: its calls, its work, and what it gained."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields


@dataclass(eq=False)
class Tally:
    """One technique's record. Costs are in the engine's cost unit."""

    calls: int = 0
    #: Work units, with those of the stage-2 solves that it asked for.
    work: float = 0.0
    #: The incumbents that it found.
    plans: int = 0
    #: The cuts that it added to the pool, and how many of them have since bound a master.
    cuts: int = 0
    binding_cuts: int = 0
    #: By how much it raised the bound.
    bound: float = 0.0


class Statistics(dict[str, Tally]):
    """Tallies by the technique's name. Each starts empty when it is first looked up."""

    def __missing__(self, name: str) -> Tally:
        self[name] = Tally()
        return self[name]

    @staticmethod
    def total(parts: Iterable[Statistics]) -> Statistics:
        total = Statistics()
        for part in parts:
            for name, tally in part.items():
                for field in fields(Tally):
                    added = getattr(total[name], field.name) + getattr(tally, field.name)
                    setattr(total[name], field.name, added)
        return total
