"""Small problems with one numerical trap each, whose optima are worked out by hand."""

import numpy as np

import pbnb

INF = np.inf
BINARY = {"integer": True, "column_upper": 1}


def _problem(first, second, row_lowers, **whole):
    scenarios = [pbnb.Scenario(name=f"s{at}", row_lower=each) for at, each in enumerate(row_lowers)]
    return pbnb.Problem.from_arrays(
        first, second | {"row_lower": row_lowers[0]}, scenarios, **whole
    )


def penalties(penalty=1e9, **whole):
    """Vans carry 6 for 7 and lorries 11 for 12. A load of 29 takes 3 and 1, for 33."""
    first = {"cost": [7, 12], "integer": True, "column_upper": 50}
    second = {"cost": [penalty] * 30, "technology": [[6, 11]], "recourse": [[1] * 30]}
    return _problem(first, second, [[load] for load in (8, 13, 29)], **whole)


def disaster():
    """Stock costs 2. The disaster needs 40, and a unit short has an expected cost of 3: 80."""
    first = {"cost": [2], "integer": True, "column_upper": 90}
    second = {"cost": [5], "technology": [[1]], "recourse": [[1]], "row_lower": [3]}
    usual = pbnb.Scenario(probability=1 - 1e-11)
    rare = pbnb.Scenario(probability=1e-11, cost=[3e11], row_lower=[40])
    return pbnb.Problem.from_arrays(first, second, [usual, rare])


def big_m_between_stages(big_m=1e8):
    """Nothing is shipped unless the depot is opened: 70 + 2 * mean(1, 2, 6) = 76."""
    second = {"cost": [2], "technology": [[-big_m], [0]], "recourse": [[1], [1]]}
    rows = [[-INF, load] for load in (1, 2, 6)]
    return _problem({"cost": [70], **BINARY}, second | {"row_upper": [0, INF]}, rows)


def big_m_with_penalties():
    """The same, but a shortage is allowed at 1e9 a unit, so that cuts have slopes of 1e17."""
    second = {"cost": [2, 1e9], "technology": [[-1e8], [0]], "recourse": [[1, 0], [1, 1]]}
    rows = [[-INF, load] for load in (1, 2, 6)]
    return _problem({"cost": [70], **BINARY}, second | {"row_upper": [0, INF]}, rows)


def big_m_in_stage_one():
    """A plant must be built for 30 before it has any capacity: 30 + 4 * 5, against 20 * 4."""
    first = {"cost": [30, 4], "integer": [True, False], "column_upper": [1, INF]}
    first |= {"matrix": [[-1e8, 1]], "row_upper": [0]}
    second = {"cost": [20], "technology": [[0, 1]], "recourse": [[1]]}
    return _problem(first, second, [[3], [5]])


def big_m_in_recourse():
    """A contract costs 45. Without it each order has a set-up of 40, and 2 a unit: 40 + 2 * 2."""
    second = {"cost": [40, 2], "integer": [True, False], "column_upper": [1, INF]}
    second |= {"technology": [[0], [9]], "recourse": [[-1e7, 1], [0, 1]], "row_upper": [0, INF]}
    return _problem({"cost": [45], **BINARY}, second, [[-INF, load] for load in (1, 2, 3)])


def big_row():
    """The budget is 3 short of four machines, so three leave 1.5 to buy in: 3 + 8 * 1.5 = 15."""
    first = {"cost": [1] * 4, **BINARY, "matrix": [[2e8] * 4], "row_upper": [8e8 - 3]}
    second = {"cost": [8], "technology": [[1] * 4], "recourse": [[1]]}
    return _problem(first, second, [[4], [5]])


def far_bounds(far=1e15):
    """Bake 5, for 2 * 5 + 4.5 * (9 - 5) / 3 = 16, under bounds that stand for infinity."""
    first = {"cost": [2], "integer": True, "column_upper": far}
    second = {"cost": [4.5, 0], "column_lower": [0, -far], "column_upper": far}
    second |= {"technology": [[1], [1]], "recourse": [[1, 0], [0, 1]], "row_upper": [far, 7]}
    return _problem(first, second, [[load, 7] for load in (3, 5, 9)])


def far_bounds_that_bind():
    """A budget of 3e9 and sales of up to 1e9 are real: 3e9 - 2 * 3e9 - 1e9 = -4e9."""
    first = {"cost": [1], "matrix": [[1]], "row_upper": [3e9]}
    second = {"cost": [-2, -1], "column_upper": [INF, 1e9], "technology": [[1]]}
    return _problem(first, second | {"recourse": [[-1, 0]]}, [[0], [0]])


OPTIMA = {
    penalties: 33,
    disaster: 80,
    big_m_between_stages: 76,
    big_m_with_penalties: 76,
    big_m_in_stage_one: 50,
    big_m_in_recourse: 44,
    big_row: 15,
    far_bounds: 16,
    far_bounds_that_bind: -4e9,
}


def indivisible(matrix, sides, stage):
    """Equations on unbounded integers of stage 1, written in that stage or in the next."""
    count = len(matrix[0])
    first = {"cost": [0] * count, "integer": True}
    second = {"cost": [1], "technology": [[1] * count], "recourse": [[1]], "row_upper": [INF]}
    if stage == 1:
        first |= {"matrix": matrix, "row_lower": sides, "row_upper": sides}
        return _problem(first, second, [[1], [2]])
    second["technology"] += matrix
    second["recourse"] += [[0]] * len(matrix)
    second["row_upper"] += sides
    return _problem(first, second, [[1, *sides], [2, *sides]])
