"""Seeded problems with invented figures, so that the benchmarks need no corpus."""

from __future__ import annotations

import importlib
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pbnb import Problem


@dataclass(frozen=True)
class Family:
    name: str
    #: `lp`, `mip` (integers in stage 1 only) or `mip-recourse`.
    kind: str
    #: `module:function` in this package; it takes the scenarios, a random generator and the sizes.
    entry: str
    #: What the numbers in a problem's name count, before its scenarios.
    sizes: tuple[str, ...] = ()

    @property
    def pattern(self) -> str:
        return f"{self.name}-{'x'.join(size.upper() for size in (*self.sizes, 'scenarios'))}"


FAMILIES = {
    family.name: family
    for family in [
        Family("network", "lp", "basic:network"),
        Family("facilities", "mip", "basic:facilities"),
        Family("servers", "mip-recourse", "basic:servers"),
        Family("fixed-charge", "mip", "networks:fixed_charge", ("nodes", "arcs")),
        Family("multicommodity", "mip", "networks:multicommodity", ("nodes", "arcs", "goods")),
        Family("expansion", "lp", "energy:expansion", ("buses", "hours")),
        Family("modular", "mip", "energy:modular", ("buses", "hours")),
        Family("lot-sizing", "mip", "textbook:lot_sizing", ("items", "periods")),
        Family("covering", "mip", "textbook:covering", ("sets", "elements")),
        Family("assignment", "mip", "textbook:assignment", ("agents", "jobs")),
        Family("capacity", "mip-recourse", "indivisible:capacity", ("sites", "jobs", "periods")),
        Family("machines", "mip-recourse", "indivisible:machines", ("sites", "jobs")),
        Family("stock", "mip-recourse", "indivisible:stock", ("items", "periods")),
    ]
}

SETS = {
    "generated": ("network-200", "facilities-100", "servers-30"),
    "network-design": (
        "fixed-charge-20x100x10",
        "fixed-charge-40x400x20",
        "fixed-charge-300x20000x5",
        "multicommodity-10x50x10x16",
        "multicommodity-20x120x30x32",
    ),
    "capacity-expansion": (
        "expansion-4x48x4",
        "expansion-8x168x5",
        "modular-4x48x4",
        "modular-8x168x5",
    ),
    "integer-recourse": (
        "capacity-2x4x2x100",
        "capacity-3x7x2x30",
        "machines-3x4x100",
        "machines-4x8x30",
        "stock-2x4x50",
        "stock-4x4x20",
    ),
    # Held out: these show how the defaults carry over, so never tune on them.
    "textbook": (
        "lot-sizing-3x10x10",
        "lot-sizing-4x12x10",
        "covering-100x60x30",
        "covering-150x80x40",
        "assignment-6x24x30",
        "assignment-8x32x40",
    ),
}

_NAME = re.compile(r"([a-z-]+)-([1-9]\d*(?:x[1-9]\d*)*)(?:-seed(\d+))?")


@dataclass(frozen=True)
class Recipe:
    """One problem of a family. The seed and the sizes fix the model, for any scenarios."""

    family: Family
    sizes: tuple[int, ...]
    scenarios: int
    seed: int

    @classmethod
    def named(cls, name: str) -> Recipe | None:
        found = _NAME.fullmatch(name)
        if not found or found[1] not in FAMILIES:
            return None
        family, (*sizes, scenarios) = FAMILIES[found[1]], map(int, found[2].split("x"))
        if len(sizes) != len(family.sizes):
            return None
        return cls(family, tuple(sizes), scenarios, int(found[3] or 0))

    def generate(self) -> Problem:
        import numpy as np

        module, function = self.family.entry.split(":")
        build = getattr(importlib.import_module(f"bench.generators.{module}"), function)
        return build(self.scenarios, np.random.default_rng(self.seed), *self.sizes)


def generate(family: str, scenarios: int, seed: int) -> Problem:
    """Return a problem of a family whose size is fixed."""
    return Recipe(FAMILIES[family], (), scenarios, seed).generate()
