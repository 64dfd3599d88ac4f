"""What is known of a problem's costs without its scenarios at hand."""

from __future__ import annotations

import numpy as np

from pbnb.common.arrays import Floats
from pbnb.common.records import record
from pbnb.problem.core import Field
from pbnb.problem.model import Instance

#: A list of cost sizes is cut down to this many quantiles, and a few more values.
_QUANTILES = 21


@record
class CostProfile:
    """The figures from which the cost unit and the gap's zero are chosen."""

    #: The largest and the least nonzero size of each cost over the scenarios, in two rows.
    sizes: Floats
    #: The least nonzero size of a cost in the extensive form, or zero if there is none.
    least: float
    #: The objective's mean constant, and each scenario's excess over it.
    constant: float
    excess: Floats

    @staticmethod
    def of(instance: Instance) -> CostProfile:
        core, table = instance.core, instance.scenarios
        fields, _, columns = core.locate(table.positions)
        own, random = np.abs(core.cost), np.abs(table.values[:, fields == Field.COST])
        largest = np.append(own, random.max(axis=0))
        least = np.append(own, random.min(axis=0, where=random > 0, initial=np.inf))
        own[core.first_columns :] *= table.probabilities[table.probabilities > 0].min()
        own[columns[fields == Field.COST]] = 0.0
        weighted = np.append(own, random * table.probabilities[:, None])
        return CostProfile(
            np.stack([largest, least])[:, largest > 0],
            float(weighted[weighted > 0].min()) if weighted.any() else 0.0,
            *scenario_constants(instance),
        )

    def times(self, factor: float) -> CostProfile:
        size = abs(factor)
        sizes = size * self.sizes if size else self.sizes[:, :0]
        return CostProfile(sizes, size * self.least, factor * self.constant, factor * self.excess)


def scenario_constants(instance: Instance) -> tuple[float, Floats]:
    """Return the objective's mean constant, and each scenario's excess over it."""
    table = instance.scenarios
    random = table.positions == instance.core.position(Field.CONSTANT)
    if not random.any():
        return instance.core.constant, np.zeros(len(table))
    constants = table.values[:, random].ravel()
    mean = float(np.average(constants, weights=table.probabilities))
    return mean, constants - mean


def representative(sizes: Floats) -> Floats:
    """Return a few of the nonzero sizes in order: quantiles, and the least of each power of two."""
    sizes = np.sort(sizes[sizes > 0])
    if len(sizes) <= _QUANTILES:
        return sizes
    quantiles = np.linspace(0, len(sizes) - 1, _QUANTILES).astype(np.int64)
    return np.asarray(sizes[np.union1d(quantiles, np.unique(np.frexp(sizes)[1], True)[1])])
