"""The report's charts, as SVG to place in the page."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

import pbnb
from pbnb_airlift.model.variables import DOLLARS
from pbnb_airlift.report.comparison import Comparison
from pbnb_airlift.report.wording import money

INK, GREY, BLUE, RED = "#1c2733", "#8493a3", "#1f63a8", "#c8502f"
MISSION_COLOURS = {"channel": BLUE, "contingency": RED, "saam": "#2c8560"}
#: Narrow enough that a phone shows it at nearly full size.
WIDTH = 4.6
_STYLE: Any = {
    # Names stay text, which the browser draws, and a dollar sign starts no formula.
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}


def chart(title: str, draw: Callable[[Axes], None], height: float, width: float = WIDTH) -> Markup:
    """Return a drawing as an `svg` element."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update({**_STYLE, "svg.hashsalt": title})
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        draw(figure.add_subplot())
        text = io.StringIO()
        metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(text, format="svg", metadata=metadata, transparent=True, dpi=150)
    svg = text.getvalue()
    box = re.search(r'viewBox="([^"]*)"', svg)
    assert box
    # Matplotlib has escaped the text. Its groups' ids would repeat from chart to chart.
    body = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index(">", box.end()) + 1 :])
    return Markup('<svg role="img" aria-label="{}" viewBox="{}">').format(title, box[1]) + Markup(
        body
    )


def short(name: str, most: int = 24) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def cost_bars(costs: dict[str, float]) -> Markup:
    def draw(axes: Axes) -> None:
        kinds = sorted(costs, key=costs.__getitem__)
        bars = axes.barh(kinds, [costs[kind] for kind in kinds], color=BLUE, height=0.62)
        axes.bar_label(bars, [money(costs[kind]) for kind in kinds], padding=4)
        axes.set_xlim(0, 1.3 * max(*costs.values(), 1))
        axes.set_xticks([])
        axes.tick_params(length=0)
        axes.spines["bottom"].set_visible(False)

    return chart("Expected cost by kind", draw, 0.2 + 0.33 * len(costs))


def _by_scenario(axes: Axes, comparison: Comparison) -> tuple[Any, Any]:
    """Label the scenarios. Return their places, and their order: by cost, if they are many."""
    count = len(comparison.names)
    places = np.arange(count) + 1
    if count <= 8:
        axes.set_xticks(places, [short(name, 56 // count) for name in comparison.names])
        axes.set_xlim(0.5, count + 0.5)
        axes.set_xlabel("Scenario")
        return places, places - 1
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("Scenarios, by cost under the other plan")
    return places, np.argsort(comparison.baseline, kind="stable")


def scenario_costs(comparison: Comparison, rival: str) -> Markup:
    def draw(axes: Axes) -> None:
        places, order = _by_scenario(axes, comparison)
        size = 6 if len(places) <= 40 else 3
        for label, costs, marker, colour in [
            (rival.capitalize(), comparison.baseline, "o", RED),
            ("This plan", comparison.plan, "s", BLUE),
        ]:
            axes.plot(places, costs[order] / 1e6, marker, color=colour, ms=size, label=label, mew=0)
            axes.axhline(comparison.mean(costs) / 1e6, color=colour, linestyle="--", linewidth=1)
        axes.set_ylabel("Cost, $M")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)

    return chart("Each scenario's cost under both plans", draw, 3.0)


def scenario_savings(comparison: Comparison) -> Markup:
    def draw(axes: Axes) -> None:
        places, order = _by_scenario(axes, comparison)
        savings = comparison.savings[order]
        axes.bar(places, savings, color=[BLUE if each >= 0 else RED for each in savings])
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.axhline(comparison.saving, color=INK, ls="--", lw=1, label="Saving in expected cost")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylabel("Saving")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)

    return chart("Each scenario's saving", draw, 3.0)


def convergence(result: pbnb.Result) -> Markup:
    def draw(axes: Axes) -> None:
        for label, name, colour in [
            ("Best plan", "objective", BLUE),
            ("Lower bound", "bound", GREY),
        ]:
            points = [(each.seconds, getattr(each, name)) for each in result.history]
            points.append((result.wall_seconds, getattr(result, name)))
            known = np.array([p for p in points if p[1] is not None]).reshape(-1, 2)
            millions = known[:, 1] * DOLLARS / 1e6
            axes.step(known[:, 0], millions, ".-", where="post", color=colour, label=label, ms=4)
        # The first plans and bounds are far off, and would flatten all that follows.
        final = (result.objective or 0) * DOLLARS / 1e6
        low, high = axes.get_ylim()
        if final > 0:
            axes.set_ylim(max(low, 0.7 * final), min(high, 1.3 * final))
        axes.set_xlim(left=0)
        axes.set_xlabel("Seconds")
        axes.set_ylabel("Cost, $M")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)

    return chart("The best plan and the bound during the search", draw, 2.6)
