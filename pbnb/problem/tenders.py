"""The few sums of stage 1's columns through which integer recourse may depend on it.

Such a sum is a *tender*: a row of the technology matrix. The *coordinates* of an allocation are its
columns and then its tenders. A case's copy of stage 1 needs only the coordinates that its rows
hold, and a box in those follows the steps of its cost far better than a box in the columns would.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pbnb.common.arrays import Flags, Floats, Ints
from pbnb.common.records import record
from pbnb.problem.linear import LinearModel
from pbnb.problem.scaling import power_of_two

if TYPE_CHECKING:
    from pbnb.problem.decomposition import Block


@record
class Coordinates:
    """One block as a function of the coordinates that it holds."""

    #: The block, linked to those coordinates in order.
    block: Block
    #: Their numbers, of so many in all.
    numbers: Ints
    total: int
    #: The columns that they are made of, and a row over those for each.
    columns: Ints
    sums: sparse.csr_array
    #: Their bounds and integers, and those of stage 1's rows that a copy should keep.
    model: LinearModel
    #: Whether no row of the block has more than one of them.
    is_separable: bool


@record
class Tenders:
    first: LinearModel
    #: A row over stage 1's columns for each tender.
    matrix: sparse.csr_array
    #: By coordinate.
    lower: Floats
    upper: Floats
    integer: Flags
    #: The technology over all coordinates, of each block that has tenders.
    technologies: dict[int, sparse.csr_array]
    has_integer_recourse: bool

    @staticmethod
    def none(first: LinearModel, has_integer_recourse: bool) -> Tenders:
        matrix = sparse.csr_array((0, len(first.cost)))
        bounds = first.lower, first.upper, first.integer
        return Tenders(first, matrix, *bounds, {}, has_integer_recourse)

    @staticmethod
    def of(first: LinearModel, blocks: Sequence[Block]) -> Tenders | None:
        """Give tenders to each integer block that would then have no more coordinates."""
        columns = len(first.cost)
        numbers: dict[_Sum, int] = {}
        terms = {}
        for at, block in enumerate(blocks):
            if not block.model.integer.any() or "technology" in block.random:
                continue
            rows = _sums_by_row(block, first.integer)
            distinct = dict.fromkeys(each for each, _ in rows.values())
            if len(distinct) > len(block.links) or all(len(each[0]) == 1 for each in distinct):
                continue
            terms[at] = {
                row: (
                    each[0][0]
                    if len(each[0]) == 1
                    else numbers.setdefault(each, columns + len(numbers)),
                    factor,
                )
                for row, (each, factor) in rows.items()
            }
        if not numbers:
            return None
        starts = np.cumsum([0, *(len(each[0]) for each in numbers)])
        places, values = (np.concatenate([each[part] for each in numbers]) for part in (0, 1))
        matrix = sparse.csr_array((values, places, starts), shape=(len(numbers), columns))
        technologies = {}
        for at, rows_of in terms.items():
            coordinates, factors = zip(*rows_of.values(), strict=True)
            shape = blocks[at].technology.shape[0], columns + len(numbers)
            technologies[at] = sparse.csr_array((factors, (list(rows_of), coordinates)), shape)
        is_whole = first.integer[places] & (values == np.rint(values))
        lower, upper = ranges(matrix, first.lower, first.upper)
        return Tenders(
            first,
            matrix,
            np.append(first.lower, lower),
            np.append(first.upper, upper),
            np.append(first.integer, np.logical_and.reduceat(is_whole, starts[:-1])),
            technologies,
            True,
        )

    @property
    def width(self) -> int:
        return len(self.lower)

    def at(self, allocation: Floats) -> Floats:
        """Return an allocation's coordinates."""
        return np.append(allocation, self.matrix @ allocation)

    def region(self, box: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Return a box in the columns as one in all coordinates."""
        lower, upper = ranges(self.matrix, *box)
        return np.append(box[0], lower), np.append(box[1], upper)

    def is_copied(self, block: Block) -> bool:
        """Say whether a block's cases get copies of stage 1 in a round of Lagrangian cuts.

        Continuous recourse has exact cuts without, so it gets them only where there is no other.
        """
        if self.has_integer_recourse:
            return bool(block.model.integer.any())
        return bool(self.first.integer[block.links].any())

    def held_by(self, number: int, links: Ints) -> Ints:
        """Return the coordinates that the block with this number and these links holds."""
        if number not in self.technologies:
            return links
        return np.unique(self.technologies[number].indices).astype(np.int64)

    def coordinates(self, number: int, block: Block) -> Coordinates:
        held, technology = self.held_by(number, block.links), block.technology
        if number in self.technologies:
            technology = sparse.csr_array(self.technologies[number][:, held])
        first = self.first
        every = sparse.vstack([sparse.identity(len(first.cost)), self.matrix], format="csr")
        is_separable = bool((np.diff(technology.indptr) <= 1).all())
        outside = abs(first.matrix) @ ~np.isin(np.arange(len(first.cost)), held)
        rows = np.flatnonzero((outside == 0) & (not is_separable))
        matrix = sparse.csr_array((0, len(held)))
        if len(rows):
            matrix = sparse.csr_array(first.matrix[rows][:, held])
        sides = first.row_lower[rows], first.row_upper[rows], self.lower[held], self.upper[held]
        return Coordinates(
            replace(block, technology=technology, links=np.arange(len(held)), overflow_rows=None),
            held,
            self.width,
            block.links,
            sparse.csr_array(every[held][:, block.links]),
            LinearModel(np.zeros(len(held)), matrix, *sides, self.integer[held]),
            is_separable,
        )


def ranges(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the least and the most of each tender, for columns within these bounds."""
    values, starts = matrix.data, matrix.indptr[:-1]
    ends = values * lower[matrix.indices], values * upper[matrix.indices]
    return np.add.reduceat(np.minimum(*ends), starts), np.add.reduceat(np.maximum(*ends), starts)


#: A sum's columns and their coefficients.
_Sum = tuple[tuple[int, ...], tuple[float, ...]]


def _sums_by_row(block: Block, integer: Flags) -> dict[int, tuple[_Sum, float]]:
    """Return each linked row as a factor times a sum in standard form. The division is exact."""
    technology, found = block.technology, {}
    for row in np.flatnonzero(np.diff(technology.indptr)).tolist():
        span = slice(*technology.indptr[row : row + 2])
        values = technology.data[span]
        columns, values = block.links[technology.indices[span]][values != 0], values[values != 0]
        if not len(values):
            continue
        sizes = np.abs(values)
        if (sizes == sizes[0]).all():
            factor = float(sizes[0])
        elif integer[columns].all() and (sizes == np.rint(sizes)).all() and sizes.max() < 2**31:
            factor = float(np.gcd.reduce(sizes.astype(np.int64)))
        else:
            factor = power_of_two(float(sizes.max()))
        factor *= float(np.sign(values[0]))
        found[row] = (tuple(columns.tolist()), tuple((values / factor).tolist())), factor
    return found
