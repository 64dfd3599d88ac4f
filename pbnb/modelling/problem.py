"""The public face of a problem."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sized
from functools import partial
from pathlib import Path
from typing import Any

from pbnb.errors import InputError
from pbnb.modelling import data, supplies
from pbnb.modelling.across import Across
from pbnb.modelling.arrays import core_from_arrays
from pbnb.modelling.full_models import FullModel, reconciled
from pbnb.modelling.highs_models import HighsComparer, core_from_highs
from pbnb.modelling.holding import Holding, Parts
from pbnb.modelling.pyomo_models import Creator
from pbnb.modelling.scenario import Changes, Comparer, Scenario
from pbnb.modelling.size import TableSize, within_limit
from pbnb.modelling.table import mean_scenario, tabulate
from pbnb.problem.core import Core
from pbnb.problem.distribution import Distribution
from pbnb.problem.limits import check_sample_size, check_table_size
from pbnb.problem.scenarios import ScenarioTable
from pbnb.problem.sources.supply import Supply
from pbnb.problem.views import Restated
from pbnb.result import Result
from pbnb.runtime.background import Background
from pbnb.runtime.watch import heed
from pbnb.transport import collective
from pbnb.transport.world import World

Reducer = Callable[[Any, int], Changes | FullModel]

_WAITING_SECONDS = 0.02


class Problem(Holding):
    """A stochastic program.

    Make one with `pbnb.read` or a method whose name begins with `from_`. Scenarios that come from
    a function are built when first needed, once, by all the ranks together.
    """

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
            built: Any = creator.build(world)
            return collective.on_root(
                world, lambda: built if isinstance(built[1], Restated) else _listed(*built)
            )

        return cls(_recipe=recipe, _count=len(names))

    @classmethod
    def from_model(cls, model: Any, first_stage: Any = None, *, linking_rows: Any = ()) -> Problem:
        """Return the problem in one whole highspy or Pyomo model, whose subproblems pbnb finds.

        `first_stage` lists variables, or names with * for any characters; by default, the integer
        variables. `linking_rows` lists in the same way any constraints across subproblems.
        """
        from pbnb.modelling.whole_models import split_model

        return cls._of_model(*split_model(model, first_stage, linking_rows))

    @classmethod
    def from_linopy(cls, model: Any, dimension: str = "scenario") -> Problem:
        """Return the problem in a linopy model or a PyPSA network, split along a dimension.

        The variables without that dimension are the first stage.
        """
        from pbnb.modelling.linopy_models import split_linopy

        return cls._of_model(*split_linopy(model, dimension))

    def load(self, result: Result) -> None:
        """Write a result's values, and any duals, into the model or network that this came from."""
        if self._loader is None:
            raise InputError(
                "only a problem from from_model or from_linopy has a model to load into"
            )
        if not isinstance(result, Result):
            raise InputError(f"load takes a pbnb.Result, not {type(result).__name__}")
        self._loader(result)

    def with_expectation(self, rows: str | Iterable[str]) -> Problem:
        """Return the problem in which each of these second-stage rows need hold only on average.

        `rows` are names, with * for any characters.
        """
        return self._with(Across(_patterns(rows, "rows", needed=True)))

    def with_chance(self, rows: str | Iterable[str], level: float) -> Problem:
        """Return the problem in which these second-stage rows need hold only with some probability.

        The scenarios in which all of them hold must have a probability of at least `level`.
        """
        if not 0 <= data.as_number(level, "level") <= 1:
            raise InputError(f"level must be a probability from 0 to 1, such as 0.95, not {level}")
        return self._with(Across(_patterns(rows, "rows", needed=True), float(level)))

    def sample(self, n: int, seed: int = 0, latin_hypercube: bool = False) -> Problem:
        """Return the problem with `n` equally likely scenarios drawn from this one's."""
        n, seed = data.as_count(n, "the sample size"), data.as_count(seed, "seed", least=0)
        check_sample_size(n)
        drawn = self._derived(lambda law: law.sample(n, seed, latin_hypercube), n)

        def supply(world: World) -> Supply:
            core, law = world.broadcast(self._parts(world))
            return supplies.sampled(core, law, n, seed, latin_hypercube)

        drawn._supply = None if self._across else supply
        return drawn

    def mean_value(self) -> Problem:
        """Return the problem with one scenario, in which every random datum takes its mean."""

        def mean(law: Distribution) -> ScenarioTable:
            self._refuse_if_restated("the mean-value problem", allows_across=True)
            return mean_scenario(law)

        return self._derived(mean, 1)

    def write_smps(self, stem: str | os.PathLike[str]) -> None:
        """Write `stem.cor`, `stem.tim` and `stem.sto`. Under MPI, call it on one rank."""
        from pbnb.formats.write import write_smps

        write_smps(self._own_instance(), Path(stem))

    def write_extensive(self, path: str | os.PathLike[str]) -> None:
        """Write all the scenarios as one MPS model. Under MPI, call it on one rank."""
        from pbnb.formats.write import write_mps
        from pbnb.problem.extensive import extensive_form

        whole = getattr(self._own_view(), "model", None)
        write_mps(whole or extensive_form(self._own_instance()), Path(path))

    def __repr__(self) -> str:
        if self._known_parts is None:
            return "<Problem, not yet built>"
        core, law = self._known_parts
        if isinstance(law, Restated):
            return f"<Problem {core.name!r}: {law.view}>"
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
    def _of_model(cls, parts: Parts, loader: Callable[[Result], None]) -> Problem:
        problem = cls(_parts=parts)
        problem._loader = loader
        return problem

    def _with(self, across: Across) -> Problem:
        problem = Problem(_parts=self._known_parts, _recipe=self._parts, _count=self._count)
        problem._across = (*self._across, across)
        return problem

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

        derived = Problem(
            _recipe=lambda world: collective.on_root(world, partial(derive, self._parts(world))),
            _count=count,
        )
        derived._across = self._across
        return derived


def read(
    *paths: str | os.PathLike[str],
    maximise: bool = False,
    first_stage: str | os.PathLike[str] | Iterable[str] = (),
    linking_rows: str | Iterable[str] = (),
) -> Problem:
    """Read SMPS (three files, a stem, a folder or a list), a folder of models, or one whole model.

    `maximise` is for files that do not declare their sense. One that says to minimise is refused.
    For one MPS or LP file, `first_stage` has names with * for any characters, or is a `.dec`,
    `.ann` or `.txt` file. `linking_rows` names any rows across its subproblems.
    """
    from pbnb.formats.read import read_problem

    first = os.fspath(first_stage) if isinstance(first_stage, os.PathLike) else first_stage
    parts = read_problem(
        *map(Path, paths),
        maximise=bool(maximise),
        first_stage=_patterns(first, "first_stage"),
        linking_rows=_patterns(linking_rows, "linking_rows"),
    )
    return Problem(_parts=parts)


def _patterns(given: Any, what: str, needed: bool = False) -> list[str]:
    patterns = data.as_names([given] if isinstance(given, str) else given, None, what)
    if needed and not patterns:
        raise InputError(f"{what} is empty: name at least one")
    return patterns


def _listed(core: Core, scenarios: list[Changes | FullModel]) -> Parts:
    core, changes = reconciled(core, scenarios)
    return core, Distribution.of(tabulate(core, changes))


def _row_names(first_rows: Iterable[str] | None) -> list[str] | None:
    return None if first_rows is None else data.as_names(first_rows, None, "first_rows")
