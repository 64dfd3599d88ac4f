"""What stage 1 asks of stage 2, and what it gets back."""

from __future__ import annotations

import math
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
    #: Find each case's Lagrangian cut that is highest at the allocation. It holds only in any box,
    #: which bounds the tenders too.
    BOX = 3
    #: Solve the LP under each case's own rounding cuts, and seek more. Its costs are only bounds.
    TIGHT = 4
    #: Give each case its own copy x of stage 1, under stage 1's rows and any box, and minimise its
    #: recourse's cost + multipliers . x. The allocation is not used. The cuts hold only in the box.
    LAGRANGIAN = 5
    #: Solve as `MIP` does and return the solutions, though they may keep their rows only to the
    #: simplex method's tolerance. So the costs are only bounds.
    ROUGH = 6
    #: Solve the LP without its lazy rows. Its costs are only bounds, and may be far too low.
    LOOSE = 7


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
    #: For `BOX`: a case's cut may fall short of the highest by this much.
    allowance: float = 0.0
    #: For `BOX`, by piece: a cut is not worth its MIPs unless it may be higher than this.
    to_beat: Floats | None = None
    #: For `BOX` and `LAGRANGIAN`: a case gets a weaker cut rather than more than this much work.
    effort: float = math.inf


@record
class Disagreement:
    """What the cases' copies of stage 1 say of an allocation, beside their Lagrangian cuts."""

    #: By piece: the highest that its cut can become there, and what it is known to cost there at
    #: most. Either may be inf.
    ceilings: Floats
    known: Floats
    #: Whether what is known is the true cost, since every solution is listed.
    is_exact: bool
    #: By coordinate, summed over the cases: how far their copies are from the allocation, as a
    #: share of the box, and what those distances are worth under the multipliers.
    distances: Floats
    worth: Floats

    @staticmethod
    def join(parts: Sequence[Disagreement]) -> Disagreement:
        return Disagreement(
            np.concatenate([part.ceilings for part in parts]),
            np.concatenate([part.known for part in parts]),
            all(part.is_exact for part in parts),
            np.sum([part.distances for part in parts], axis=0),
            np.sum([part.worth for part in parts], axis=0),
        )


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
    #: Under `BOX`, whose costs and bounds are the heights of its cuts.
    disagreement: Disagreement | None = None

    @staticmethod
    def join(parts: Sequence[Response]) -> Response:
        if len(parts) == 1:
            return parts[0]
        solutions = [part.solutions for part in parts if part.solutions is not None]
        disagreements = [part.disagreement for part in parts if part.disagreement is not None]
        return Response(
            np.concatenate([part.pieces for part in parts]),
            np.concatenate([part.costs for part in parts]),
            np.concatenate([part.bounds for part in parts]),
            np.concatenate([part.case_costs for part in parts]),
            Cuts.join([part.cuts for part in parts]),
            Solutions.join(solutions) if solutions else None,
            _joined([part.case_bounds for part in parts]),
            _joined([part.copies for part in parts]),
            Disagreement.join(disagreements) if disagreements else None,
        )


def _joined(parts: Sequence[Floats | None]) -> Floats | None:
    arrays = [part for part in parts if part is not None]
    return np.concatenate(arrays) if arrays else None
