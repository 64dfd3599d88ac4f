"""The public face of a two-stage problem."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sized
from functools import partial
from pathlib import Path
from typing import Any

from pbnb.errors import InputError
from pbnb.modelling import data, supplies
from pbnb.modelling.arrays import core_from_arrays
from pbnb.modelling.full_models import FullModel, reconciled
from pbnb.modelling.highs_models import HighsComparer, core_from_highs
from pbnb.modelling.pyomo_models import Creator
from pbnb.modelling.scenario import Changes, Comparer, Scenario
from pbnb.modelling.size import TableSize, within_limit
from pbnb.modelling.table import mean_scenario, tabulate
from pbnb.problem.checks import check_instance
from pbnb.problem.core import Core
from pbnb.problem.distribution import Distribution
from pbnb.problem.limits import check_sample_size, check_table_size
from pbnb.problem.model import Instance
from pbnb.problem.scenarios import ScenarioTable
from pbnb.problem.sources.supply import Supply
from pbnb.runtime.background import Background
from pbnb.runtime.watch import heed
from pbnb.transport import collective
from pbnb.transport.memory import Alone
from pbnb.transport.world import World

Parts = tuple[Core, Distribution]
Reducer = Callable[[Any, int], Changes | FullModel]
#: Called on every rank of a world, a recipe gives the problem's parts on the root.
Recipe = Callable[[World], Parts | None]

_WAITING_SECONDS = 0.02


class Problem:
    """A two-stage stochastic program.

    Make one with `from_arrays`, `from_highs`, `from_pyomo` or `pbnb.read`. Scenarios that come
    from a function are built when first needed, once, by all the ranks together.
    """

    def __init__(
        self, *, _parts: Parts | None = None, _recipe: Recipe | None = None, _count: int = 0
    ) -> None:
        if _parts is None and _recipe is None:
            raise TypeError("use Problem.from_arrays, from_highs, from_pyomo or pbnb.read")
        self._known_parts = _parts
        self._recipe = _recipe
        #: How many scenarios the recipe will give, or 0 if only it can tell.
        self._count = _count
        self._known_instance: Instance | None = None
        #: Collectively gives every rank the means to make any scenario, if there are such.
        self._supply: Callable[[World], Supply] | None = None

    @classmethod
    def from_arrays(
        cls,
        first: Mapping[str, Any],
        second: Mapping[str, Any],
        scenarios: Iterable[Scenario] | Callable[[int], Scenario],
        *,
        count: int | None = None,
        constant: float = 0.0,
        maximise: bool = False,
        name: str = "problem",
    ) -> Problem:
        """Return the problem with these two stages.

        `first` has `cost` and perhaps `matrix`; `second` has `cost`, `recourse` and perhaps
        `technology` and `lazy`. Either may have `row_lower`, `row_upper`, `column_lower` (0 by
        default), `column_upper`, `integer`, `column_names`, `row_names` and `periods`. `scenarios`
        is a list, or a function that builds scenario k for each k below `count`.
        """
        core = core_from_arrays(first, second, constant, maximise, name)
        return cls._of_scenarios(core, Comparer(core).changes, scenarios, count)

    @classmethod
    def from_highs(
        cls,
        model: Any,
        first_stage: Iterable[Any],
        scenarios: Iterable[Any] | Callable[[int], Any],
        *,
        count: int | None = None,
        first_rows: Iterable[str] | None = None,
        name: str = "problem",
    ) -> Problem:
        """Return the problem whose core is `model`, a `highspy.Highs` that holds both stages.

        `first_stage` lists columns by name or as highspy variables. A scenario is a `Scenario`
        with changes by name, a full model, or a pair (probability, full model). The rows that
        hold first-stage columns alone are first-stage rows, unless `first_rows` names fewer.
        """
        core = core_from_highs(model, first_stage, _row_names(first_rows), name)
        return cls._of_scenarios(core, HighsComparer(core).changes, scenarios, count)

    @classmethod
    def from_pyomo(
        cls,
        scenario_creator: Callable[..., Any],
        scenario_names: Iterable[str],
        scenario_creator_kwargs: Mapping[str, Any] | None = None,
        *,
        first_rows: Iterable[str] | None = None,
        name: str = "problem",
    ) -> Problem:
        """Return the problem that a scenario creator written for mpi-sppy describes.

        `scenario_creator(name, **scenario_creator_kwargs)` is called once for each name, on one
        of the ranks. `first_rows` is as for `from_highs`.
        """
        if not callable(scenario_creator):
            kind = type(scenario_creator).__name__
            raise InputError(f"scenario_creator must be a function, not {kind}")
        names = data.as_names(within_limit(scenario_names), None, "scenario_names")
        if not names:
            raise InputError("scenario_names is empty: a problem needs at least one")
        data.refuse_duplicates(names, "scenario")
        keywords = {} if scenario_creator_kwargs is None else scenario_creator_kwargs
        if not isinstance(keywords, Mapping):
            raise InputError("scenario_creator_kwargs must be a dict")
        creator = Creator(scenario_creator, names, dict(keywords), _row_names(first_rows), name)

        def recipe(world: World) -> Parts | None:
            return collective.on_root(world, partial(_listed, *creator.build(world)))

        return cls(_recipe=recipe, _count=len(names))

    def sample(self, n: int, seed: int = 0, latin_hypercube: bool = False) -> Problem:
        """Return the problem with `n` equally likely scenarios drawn from this one's."""
        n, seed = data.as_count(n, "the sample size"), data.as_count(seed, "seed", least=0)
        check_sample_size(n)
        drawn = self._derived(lambda law: law.sample(n, seed, latin_hypercube), n)

        def supply(world: World) -> Supply:
            core, law = world.broadcast(self._parts(world))
            return supplies.sampled(core, law, n, seed, latin_hypercube)

        drawn._supply = supply
        return drawn

    def mean_value(self) -> Problem:
        """Return the problem with one scenario, in which every random datum takes its mean."""
        return self._derived(mean_scenario, 1)

    def write_smps(self, stem: str | os.PathLike[str]) -> None:
        """Write `stem.cor`, `stem.tim` and `stem.sto`. Under MPI, call it on one rank."""
        from pbnb.formats.write import write_smps

        write_smps(self._own_instance(), Path(stem))

    def write_extensive(self, path: str | os.PathLike[str]) -> None:
        """Write all the scenarios as one MPS model. Under MPI, call it on one rank."""
        from pbnb.formats.write import write_mps
        from pbnb.problem.extensive import extensive_form

        write_mps(extensive_form(self._own_instance()), Path(path))

    def __repr__(self) -> str:
        if self._known_parts is None:
            return "<Problem, not yet built>"
        core, law = self._known_parts
        return (
            f"<Problem {core.name!r}: {core.first_columns} first-stage and "
            f"{core.columns - core.first_columns} second-stage columns, "
            f"{law.count or 'infinitely many'} scenarios>"
        )

    @classmethod
    def _deferred(cls, make: Callable[[], Problem]) -> Problem:
        """Return a problem for which rank 0 alone calls `make`, when it is first needed.

        A run that ends meanwhile does not wait for `make`, which may be stuck on a slow file.
        """

        def parts() -> Parts:
            return Background(make).wait(heed, _WAITING_SECONDS)._own_parts()

        return cls(_recipe=lambda world: collective.on_root(world, parts))

    @classmethod
    def _of_scenarios(
        cls, core: Core, reduce: Reducer, scenarios: Any, count: int | None
    ) -> Problem:
        """Return the problem whose scenarios, listed or built on demand, `reduce` understands."""
        if callable(scenarios):
            if count is None:
                raise InputError("count is needed with a function that builds the scenarios")
            total = data.as_count(count, "count")
            check_table_size(total, 0)

            def recipe(world: World) -> Parts | None:
                size = TableSize(total)
                built = collective.share(
                    world, lambda k: size.counted(reduce(scenarios(k), k)), range(total)
                )
                return collective.on_root(world, partial(_listed, core, built))

            problem = cls(_recipe=recipe, _count=total)
            supply = supplies.built(core, total, lambda k: reduce(scenarios(k), k))
            problem._supply = lambda _: supply
            return problem
        if isinstance(scenarios, Mapping | str) or not isinstance(scenarios, Iterable):
            kind = type(scenarios).__name__
            raise InputError(f"scenarios must be a list or a function, not {kind}")
        size = TableSize(len(scenarios) if isinstance(scenarios, Sized) else 0)
        listed = [size.counted(reduce(each, k)) for k, each in enumerate(within_limit(scenarios))]
        if count not in (None, len(listed)):
            raise InputError(f"count is {count}, but {len(listed)} scenarios are listed")
        return cls(_parts=_listed(core, listed))

    def _derived(self, choose: Callable[[Distribution], ScenarioTable], count: int) -> Problem:
        def derive(parts: Parts | None) -> Parts:
            assert parts is not None
            return parts[0], Distribution.of(choose(parts[1]))

        return Problem(
            _recipe=lambda world: collective.on_root(world, partial(derive, self._parts(world))),
            _count=count,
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
            self._known_instance = instance
        return self._known_instance


def read(*paths: str | os.PathLike[str], maximise: bool = False) -> Problem:
    """Read SMPS (three files, a stem, a folder or a `.smps` list) or a folder of full models.

    `maximise` is for files that do not declare their sense. One that says to minimise is refused.
    """
    from pbnb.formats.read import read_problem

    return Problem(_parts=read_problem(*map(Path, paths), maximise=bool(maximise)))


def _listed(core: Core, scenarios: list[Changes | FullModel]) -> Parts:
    core, changes = reconciled(core, scenarios)
    return core, Distribution.of(tabulate(core, changes))


def _row_names(first_rows: Iterable[str] | None) -> list[str] | None:
    return None if first_rows is None else data.as_names(first_rows, None, "first_rows")
