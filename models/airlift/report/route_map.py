"""The report's map of bases and routes."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from pbnb_airlift.model.scenarios import Floats
from pbnb_airlift.report.charts import GREY, INK, MISSION_COLOURS, chart, short
from pbnb_airlift.report.operations import Operations
from pbnb_airlift.report.wording import MISSION_TITLES
from pbnb_airlift.tables.checks import airports
from pbnb_airlift.tables.records import Base, Track

WIDTH, HEIGHT = 10.0, 3.9
#: A leg flown less often than this, on average, is left off the map.
FEWEST_SORTIES = 0.05


def route_map(operations: Operations) -> Markup:
    model = operations.study.model
    places = model.network.maker.airways.places
    flown: dict[tuple[str, ...], float] = defaultdict(float)
    for route, sorties in model.sorties.items():
        expected = operations.spread(sorties.columns).expected
        for leg in pairwise(route.places):
            flown[route.mission, min(leg), max(leg)] += expected
    arcs = {
        key: _arc(places[key[1]], places[key[2]]) for key, n in flown.items() if n > FEWEST_SORTIES
    }
    spots = np.array([[place.longitude, place.latitude] for place in places.values()])
    west = _western_edge(np.concatenate([spots, *arcs.values()])[:, 0])

    def shifted(points: Floats) -> Floats:
        return np.column_stack([(points[:, 0] - west) % 360, points[:, 1]])

    def draw(axes: Axes) -> None:
        shown = shifted(np.concatenate([spots, *arcs.values()]))
        low, high = shown.min(axis=0) - [10, 9], shown.max(axis=0) + np.array([10, 5])
        # The world's airports trace its land well enough, and need no map data.
        land = shifted(np.array([[each["lon"], each["lat"]] for each in airports().values()]))
        land = np.unique(land[((land > low) & (land < high)).all(axis=1)].round(), axis=0)
        axes.plot(*land.T, "o", color="#dbe2ea", ms=3.2, mew=0, rasterized=True, zorder=0)
        busiest = max(flown.values(), default=1)
        for key, arc in arcs.items():
            points = shifted(arc)
            points[1:][np.abs(np.diff(points[:, 0])) > 180] = np.nan
            width = 0.4 + 3.2 * flown[key] / busiest
            axes.plot(*points.T, color=MISSION_COLOURS[key[0]], linewidth=width, alpha=0.6)
        for mission, colour in MISSION_COLOURS.items():
            axes.plot([], [], color=colour, label=MISSION_TITLES[mission])
        homes = {fleet.base for fleet in model.tables.fleets}
        kinds = [
            "Home" if p in homes else "Base" if p in model.tables.bases else "Track" for p in places
        ]
        for kind, marker, fill in [
            ("Home", "o", INK),
            ("Base", "o", "white"),
            ("Track", "^", GREY),
        ]:
            points = shifted(spots)[np.array(kinds) == kind]
            axes.plot(*points.T, marker, color=fill, mec=INK, mew=0.8, ms=4.5, label=kind)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=6, borderaxespad=0)
        _label(axes, [short(name, 16) for name in places], shifted(spots))

    return chart("Map of bases and routes", draw, HEIGHT, WIDTH)


def _arc(one: Base | Track, other: Base | Track) -> Floats:
    """Return longitudes and latitudes along the great circle."""
    east, north = np.radians([[one.longitude, other.longitude], [one.latitude, other.latitude]])
    ends = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    along = np.linspace(0, 1, 60)
    x, y, z = ends @ np.array([1 - along, along])
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def _western_edge(longitudes: Floats) -> float:
    """Cut the globe in the middle of the widest stretch that nothing crosses."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return float(ordered[gaps.argmax()] + gaps.max() / 2)


def _label(axes: Axes, names: list[str], spots: Floats) -> None:
    """Put each name in the nearest free place round its spot, with a line to it if that is far."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    scale = 72 * np.array([WIDTH / (right - left), (HEIGHT - 0.4) / (top - bottom)])
    taken = [Bbox([spot * scale - 3, spot * scale + 3]) for spot in spots]
    turns = np.radians([270, 90, 0, 180, 315, 45, 225, 135])
    for name, spot in zip(names, spots, strict=True):
        half = np.array([2.6 * len(name), 4.5])
        offsets = [
            (gap, (half + gap) * [np.cos(turn), np.sin(turn)])
            for gap in (4, 12, 22)
            for turn in turns
        ]
        boxes = [Bbox([spot * scale + at - half, spot * scale + at + half]) for _, at in offsets]
        best = int(np.argmin([box.count_overlaps(taken) for box in boxes]))
        taken.append(boxes[best])
        gap, offset = offsets[best]
        line = {"arrowstyle": "-", "color": GREY, "lw": 0.5, "shrinkA": 0} if gap > 4 else None
        axes.annotate(
            name,
            tuple(spot),
            tuple(offset),
            textcoords="offset points",
            ha="center",
            va="center",
            size=7.5,
            arrowprops=line,
            bbox={"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.6},
        ).set_in_layout(False)
