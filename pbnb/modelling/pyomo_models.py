"""Cores and scenarios from a Pyomo scenario creator, as written for mpi-sppy.

Only the attributes that such a creator attaches are read, so mpi-sppy is never imported here.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pbnb.common.arrays import Flags
from pbnb.common.records import value_record
from pbnb.errors import InputError
from pbnb.modelling import data, full_models
from pbnb.modelling.fixing import Fixed, fixed_in_all
from pbnb.modelling.pyomo_arrays import flattened, refuse_unsupported
from pbnb.modelling.scenario import Changes
from pbnb.problem.core import Core
from pbnb.problem.trees.cutting import cut
from pbnb.problem.trees.merging import Path, merged
from pbnb.problem.views import Restated
from pbnb.transport import collective
from pbnb.transport.world import World

#: A core with its scenarios, or the two-stage form of a tree.
Built = tuple[Core, list[Changes | full_models.FullModel] | Restated]


@value_record
class Creator:
    """A user's scenario creator, with all that is needed to call it."""

    create: Callable[..., Any]
    names: Sequence[str]
    keywords: Mapping[str, Any]
    first_rows: Sequence[str] | None
    name: str

    def build(self, world: World) -> Built | None:
        """Collectively create each scenario once. The root gets a core and the scenarios."""
        first_model = collective.on_root(world, lambda: self._create(0))
        if world.broadcast(len(getattr(first_model, "_mpisppy_node_list", None) or ()) > 1):
            paths = collective.share(
                world, lambda at: self._path(at, self._create(at) if at else first_model), self._all
            )
            return collective.on_root(world, lambda: cut(merged(paths)))
        core, first, fixed = world.broadcast(
            collective.on_root(world, lambda: self._first(first_model))
        )

        def other(index: int) -> tuple[Changes | full_models.FullModel, Fixed]:
            scenario, _, own = self._scenario(index, self._create(index))
            self._check_first_stage(core, scenario)
            return full_models.reduced(core, scenario, index) if own == fixed else scenario, own

        built = [(first, fixed), *collective.share(world, other, self._all[1:])]
        return collective.on_root(world, lambda: fixed_in_all(core, built))

    @property
    def _all(self) -> range:
        return range(len(self.names))

    def _create(self, index: int) -> Any:
        return self.create(self.names[index], **self.keywords)

    def _probability(self, model: Any) -> Any:
        probability: Any = getattr(model, "_mpisppy_probability", None)
        if probability is None or (isinstance(probability, str) and probability == "uniform"):
            return 1 / len(self.names)
        return probability() if callable(probability) else probability  # A Pyomo expression.

    def _path(self, index: int, model: Any) -> Path:
        """Return a scenario of a tree with more than two stages."""
        name, what = self.names[index], f"scenario {self.names[index]}"
        nodes = _nodes(model, what)
        flat = replace(
            flattened(model, what, [each for _, own in nodes for each in own])[0], name=self.name
        )
        places = {column: at for at, column in enumerate(flat.column_names)}
        listed = [
            (node, np.array([places[each.name] for each in own], dtype=np.int64))
            for node, own in nodes
        ]
        chance = data.as_number(self._probability(model), f"{what}: probability")
        return Path(name, chance, flat, listed)

    def _first(self, created: Any) -> tuple[Core, Changes, Fixed]:
        scenario, possible, fixed = self._scenario(0, created)
        model = scenario.model
        marks = full_models.choose_first_rows(model, possible, self.first_rows)
        core = replace(
            full_models.staged(model, np.arange(model.first_columns), marks), name=self.name
        )
        unchanged = Changes(scenario.name, scenario.probability, np.empty(0, int), np.empty(0))
        return core, unchanged, fixed

    def _scenario(self, index: int, model: Any) -> tuple[full_models.FullModel, Flags, Fixed]:
        name = self.names[index]
        nodes = _nodes(model, f"scenario {name}")
        if len(nodes) > 1:
            raise InputError(f"scenario {name} has more stages than scenario {self.names[0]}")
        flat, possible = flattened(model, f"scenario {name}", nodes[0][1])
        held = {each.name for each in nodes[0][1] if each.fixed}
        fixed = {
            at: float(flat.column_lower[at])
            for at in range(flat.first_columns)
            if flat.column_names[at] in held
        }
        return full_models.FullModel(name, self._probability(model), flat), possible, fixed

    def _check_first_stage(self, core: Core, scenario: full_models.FullModel) -> None:
        ours, theirs = (each.column_names[: each.first_columns] for each in (core, scenario.model))
        if odd := set(ours) ^ set(theirs):
            raise InputError(
                f"the first stages differ: {min(odd)!r} is a first-stage variable "
                f"in only one of the scenarios {self.names[0]} and {scenario.name}"
            )
        for own, other in zip(ours, theirs, strict=True):
            if own != other:
                raise InputError(
                    f"the first stages are in different orders: scenario {self.names[0]} lists "
                    f"{own!r} where {scenario.name} lists {other!r}. mpi-sppy ties variables by "
                    "position and pbnb by name, so list them in one order"
                )


def _nodes(model: Any, what: str) -> list[tuple[str, list[Any]]]:
    """Return each node's name, and the variables that mpi-sppy ties there in its extensive form."""
    refuse_unsupported(model, what)
    if not (nodes := getattr(model, "_mpisppy_node_list", None)):
        raise InputError(
            f"{what} has no _mpisppy_node_list: name its first-stage variables with "
            "mpisppy.utils.sputils.attach_root_node"
        )

    def tied(node: Any) -> list[Any]:
        surrogates = {id(variable) for variable in getattr(node, "surrogate_vardatas", ())}
        shared = [*node.nonant_vardata_list, *getattr(node, "nonant_ef_suppl_vardata_list", ())]
        return list({id(each): each for each in shared if id(each) not in surrogates}.values())

    return [(str(getattr(node, "name", at)), tied(node)) for at, node in enumerate(nodes)]
