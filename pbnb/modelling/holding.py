"""What a problem holds, and how the ranks build that when it is first needed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pbnb.errors import InputError
from pbnb.modelling.across import Across, restated
from pbnb.problem.checks import check_instance
from pbnb.problem.core import Core
from pbnb.problem.distribution import Distribution
from pbnb.problem.enlarging import with_certain_first_costs
from pbnb.problem.model import Instance
from pbnb.problem.sources.supply import Supply
from pbnb.problem.views import Restated, ScenarioView, View
from pbnb.result import Result
from pbnb.runtime.watch import heed
from pbnb.transport import collective
from pbnb.transport.memory import Alone
from pbnb.transport.world import World

Parts = tuple[Core, Distribution]
#: Called on every rank of a world, a recipe gives the problem's parts on the root.
Recipe = Callable[[World], Parts | None]


class Holding:
    """The private side of `Problem`."""

    def __init__(
        self, *, _parts: Parts | None = None, _recipe: Recipe | None = None, _count: int = 0
    ) -> None:
        if _parts is None and _recipe is None:
            raise TypeError("use Problem.from_arrays, another from_ method or pbnb.read")
        self._known_parts = _parts
        self._recipe = _recipe
        #: How many scenarios the recipe will give, or 0 if only it can tell.
        self._count = _count
        self._known_instance: Instance | None = None
        #: Collectively gives every rank the means to make any scenario, if there are such.
        self._supply: Callable[[World], Supply] | None = None
        self._known_view: View | None = None
        self._across: tuple[Across, ...] = ()
        self._loader: Callable[[Result], None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """The ranks do not need the user's model, which may not survive pickling."""
        return self.__dict__ | {"_loader": None}

    def _refuse_if_restated(self, what: str, allows_across: bool = False) -> None:
        """On the root, refuse what needs two stages and scenarios that are apart."""
        if isinstance(law := self._own_parts()[1], Restated):
            raise law.view.refusal(what)
        if self._across and not allows_across:
            raise InputError(
                f"{what} needs scenarios that share no row. Leave out the expectations and "
                "chance constraints, or solve and evaluate samples with seeds of their own"
            )

    def _known_count(self) -> int:
        """Return the number of scenarios, or 0 if it is not yet known."""
        return self._count if self._known_parts is None else self._known_parts[1].count or 0

    def _parts(self, world: World) -> Parts | None:
        """Collectively return the core and the distribution, on rank 0 only."""
        # Only the root knows whether there is work to do: it alone keeps what was built.
        if world.broadcast(self._known_parts is None):
            assert self._recipe is not None
            self._known_parts = self._recipe(world)
        return self._known_parts if world.rank == 0 else None

    def _instance(self, world: World) -> Instance | None:
        """Collectively return the checked problem with its scenarios listed, on rank 0 only."""
        self._parts(world)
        return collective.on_root(world, self._own_instance)

    def _own_parts(self) -> Parts:
        parts = self._parts(Alone())
        assert parts is not None
        return parts

    def _own_instance(self) -> Instance:
        if self._known_instance is None:
            core, law = self._own_parts()
            instance = Instance(core, law.listed())
            heed()
            check_instance(instance)
            instance, parents = with_certain_first_costs(instance), None
            if self._across:
                self._refuse_if_restated(
                    "an expectation or a chance constraint", allows_across=True
                )
                instance, parents = restated(instance, self._across)
            self._known_view = (
                law.view if isinstance(law, Restated) else ScenarioView(core, parents)
            )
            self._known_instance = instance
        return self._known_instance

    def _own_view(self) -> View:
        """Return how the answer to `_own_instance` is put in the user's terms."""
        self._own_instance()
        assert self._known_view is not None
        return self._known_view
