"""What each technique did: its calls, its work, and what it gained."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any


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


def table(statistics: Mapping[str, Any]) -> str:
    """Return a result's statistics by technique as text, with a last row for all the work."""
    total, techniques = statistics["work"], statistics["techniques"]
    rest = total - sum(row["work"] for row in techniques.values())
    lines = [["Technique", "Calls", "Work", "Share", "Plans", "Cuts", "Binding", "Bound raised"]]
    for name, row in [*techniques.items(), ("other", {"work": rest}), ("all", {"work": total})]:
        work = (f"{row['work']:.3f}", f"{row['work'] / total:.0%}") if row["work"] > 0 else ("", "")
        calls, *counts = (
            f"{row[key]:,}" if row.get(key) else ""
            for key in ("calls", "plans", "cuts", "binding_cuts")
        )
        lines.append(
            [name, calls, *work, *counts, f"{row['bound']:.6g}" if row.get("bound") else ""]
        )
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in lines
    )
