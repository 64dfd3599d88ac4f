"""What stage 1 asks of stage 2, and what it gets back."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum

import numpy as np

from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.problem.solutions import Solutions


class Mode(Enum):
    #: Solve the recourse LP at the allocation.
    LP = 0
    #: Solve it with its integers too.
    MIP = 1
    #: The allocation is a direction: find how the cost grows along it, far out.
    RAY = 2
    #: Bound the integer recourse over a box of allocations. The cuts hold only in the box.
    BOX = 3
    #: Solve the LP under each case's own rounding cuts, and seek more. Its costs are only bounds.
    TIGHT = 4
    #: Give each case its own copy x of stage 1, under stage 1's rows and any box, and minimise its
    #: recourse's cost + multipliers . x. The allocation is not used. The cuts hold only in the box.
    LAGRANGIAN = 5


@record
class Request:
    allocation: Floats
    mode: Mode = Mode.LP
    box: tuple[Floats, Floats] | None = None
    #: Whether the allocation may become the incumbent, so that its recourse is wanted too.
    is_plan: bool = False
    #: For `LAGRANGIAN`: a row over stage 1's columns for each piece of the problem, or for each
    #: case if `by_case`. None stands for zeros. Stage 1's own costs are not added. If the rows,
    #: weighted by probability, sum to those costs, the bounds so weighted sum to a bound on the
    #: expected cost less its constant.
    multipliers: Floats | None = None
    by_case: bool = False
    #: For `LAGRANGIAN`: whether integrality is dropped, in the recourse and in the copy.
    relaxed: bool = False


@record
class Response:
    """Some pieces' costs: inf where infeasible, -inf where unbounded, NaN where HiGHS failed.

    Under `LAGRANGIAN`, costs and bounds include multipliers . x. Then inf means that no allocation
    in the box has a recourse, and -inf only that these multipliers give no bound.
    """

    pieces: Ints
    #: Each piece's mean cost, and the proven bound on it.
    costs: Floats
    bounds: Floats
    case_costs: Floats
    cuts: Cuts
    #: For a plan, the solution of each case that has one.
    solutions: Solutions | None = None
    #: Under `LAGRANGIAN`: each case's proven bound, and its copy of stage 1 (NaN if it has none).
    case_bounds: Floats | None = None
    copies: Floats | None = None

    @staticmethod
    def join(parts: Sequence[Response]) -> Response:
        if len(parts) == 1:
            return parts[0]
        solutions = [part.solutions for part in parts if part.solutions is not None]
        return Response(
            np.concatenate([part.pieces for part in parts]),
            np.concatenate([part.costs for part in parts]),
            np.concatenate([part.bounds for part in parts]),
            np.concatenate([part.case_costs for part in parts]),
            Cuts.join([part.cuts for part in parts]),
            Solutions.join(solutions) if solutions else None,
            _joined([part.case_bounds for part in parts]),
            _joined([part.copies for part in parts]),
        )


def _joined(parts: Sequence[Floats | None]) -> Floats | None:
    arrays = [part for part in parts if part is not None]
    return np.concatenate(arrays) if arrays else None
