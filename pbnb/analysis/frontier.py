"""The plans that trade the mean against CVaR."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from pbnb.common.spelling import number, percentage
from pbnb.errors import InputError, SolverError

POINTS, LEVEL = 10, 0.95
_PICTURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Point:
    """The best plan that was found for one weight. What is not known is None."""

    cvar_weight: float
    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    mean: float | None
    cvar: float | None
    first_stage: dict[str, float] = field(repr=False)


@dataclass(frozen=True)
class Frontier:
    """Its points have evenly spaced weights, from 0 to 1."""

    cvar_level: float
    points: list[Point]
    #: How many of the points needed a solve, and the work units of all those.
    solves: int
    work: float
    wall_seconds: float

    def __str__(self) -> str:
        rows = [["weight", "mean", "CVaR", "objective", "gap", "status"]]
        for each in self.points:
            figures = map(number, (each.mean, each.cvar, each.objective))
            rows.append([f"{each.cvar_weight:.3g}", *figures, percentage(each.gap), each.status])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        summary = (
            f"{self.solves} solves and {self.work:.2f} work units in {self.wall_seconds:.1f} s"
        )
        return "\n".join([*lines, "", f"CVaR at level {self.cvar_level:g}; {summary}"])

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw CVaR against the mean, to a PNG, SVG or PDF file."""
        from matplotlib.figure import Figure

        from pbnb.formats.atomic import replacing

        check_picture(path)
        weights: dict[tuple[float, float], list[float]] = {}
        for each in self.points:
            if each.mean is not None and each.cvar is not None:
                place = float(f"{each.mean:.9g}"), float(f"{each.cvar:.9g}")
                weights.setdefault(place, []).append(each.cvar_weight)
        figure = Figure(figsize=(6.4, 4.4), layout="constrained")
        axes = figure.subplots()
        axes.plot([mean for mean, _ in weights], [cvar for _, cvar in weights], "o:")
        for place, own in weights.items():
            label = " to ".join(f"{weight:.2g}" for weight in sorted({own[0], own[-1]}))
            axes.annotate(label, place, (6, 5), textcoords="offset points", fontsize="small")
        axes.set(xlabel="Mean", ylabel=f"CVaR at level {self.cvar_level:g}")
        axes.set_title("The best plan for each weight on CVaR" if weights else "No plan was found")
        axes.ticklabel_format(useOffset=False)
        axes.margins(0.15)
        axes.grid(alpha=0.3)
        try:
            with replacing(Path(path)) as draft:
                figure.savefig(draft, format=Path(path).suffix[1:].lower(), dpi=150)
        except OSError as error:
            raise SolverError(f"{path}: cannot be written: {error.strerror}") from None


def check_picture(path: str | os.PathLike[str]) -> None:
    from pbnb.formats.atomic import check_writable

    if Path(path).suffix.lower() not in _PICTURES:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_PICTURES)}")
    check_writable(path)
