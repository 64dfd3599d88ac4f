"""When each sortie's legs are flown, and how weather delays them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from pbnb_airlift.model.program import Ints
from pbnb_airlift.model.scenarios import Floats, Outcome
from pbnb_airlift.network.routes import Route


class Legs:
    """Every flight of every sortie from one landing to the next, as parallel arrays."""

    def __init__(self, sorties: Mapping[Route, tuple[Ints, Ints]], bases: Iterable[str]) -> None:
        base = {name: index for index, name in enumerate(bases)}
        routes, blocks = list(sorties), [np.zeros((0, 8))]
        for number, (route, (days, columns)) in enumerate(sorties.items()):
            stops = [stop for stop in route.stops if stop.place in base]
            block = np.empty((len(days), len(stops) - 1, 8))
            launch = 24.0 * days[:, None]
            block[..., 0], block[..., 1] = number, columns[:, None]
            block[..., 2], block[..., 3] = days[:, None], np.arange(len(stops) - 1)
            block[..., 4] = [base[stop.place] for stop in stops[:-1]]
            block[..., 5] = [base[stop.place] for stop in stops[1:]]
            block[..., 6] = launch + [stop.departs for stop in stops[:-1]]
            block[..., 7] = launch + [stop.arrives for stop in stops[1:]]
            blocks.append(block.reshape(-1, 8))
        table = np.concatenate(blocks).T
        self.routes = routes
        self.route, self.column, self.launch, order, self.start, self.end = table[:6].astype(int)
        self.departs, self.arrives = table[6:]
        self.first = order == 0
        self.last = np.roll(self.first, -1)
        self._sortie_start = np.arange(len(order)) - order

    def delays(self, outcome: Outcome) -> Floats:
        """Return the hours by which each leg is late: its own wait, and all those before it."""
        padded = np.pad(outcome.delay, [(0, 0), (0, 1)])
        own = padded[self.start, np.minimum(self.departs // 24, padded.shape[1] - 1).astype(int)]
        total = np.cumsum(own)
        return np.asarray((total - (total - own)[self._sortie_start]).round(2))
