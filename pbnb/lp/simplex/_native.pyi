from collections.abc import Callable, Sequence

from pbnb.common.arrays import Flags, Floats, Ints

class Basis:
    def __init__(self, basic: Flags) -> None: ...
    def basic(self) -> Flags: ...

class Tightening:
    def __init__(self, basis: Basis, columns: int, links: int) -> None: ...

class RoundingLimits:
    def __init__(
        self, least_fraction: float, largest_range: float, zero: float, relaxation: float
    ) -> None: ...

class CutSets:
    def __init__(
        self,
        nodes: int,
        tails: Ints,
        heads: Ints,
        columns: Ints,
        capacities: Floats,
        demand_nodes: Ints,
        demand_commodities: Ints,
        demands: Floats,
        slack: float,
    ) -> None: ...
    def separate(
        self, values: Floats, upper: Floats, searches: int
    ) -> tuple[tuple[Floats, Ints, Ints], Floats, int]: ...

def mix(
    pieces: Ints,
    constants: Floats,
    starts: Ints,
    columns: Ints,
    slopes: Floats,
    values: Floats,
    costs: Floats,
    integer: Flags,
    lower: Floats,
    upper: Floats,
) -> tuple[Ints, Floats, tuple[Floats, Ints, Ints], int]: ...

class Simplex:
    primal_tolerance: float
    far_bound: float
    def __init__(self, columns: int) -> None: ...
    @property
    def rows(self) -> int: ...
    def add_rows(self, starts: Ints, columns: Ints, values: Floats) -> None: ...
    def delete_rows(self, rows: Ints) -> None: ...
    def set_entries(self, values: Floats) -> None: ...
    def set_costs(self, columns: Ints, cost: Floats) -> None: ...
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...
    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...
    def variables(self) -> tuple[Floats, Floats, Floats]: ...
    def matrix(self) -> tuple[Floats, Ints, Ints]: ...
    def basis(self) -> Basis: ...
    def restore(self, basis: Basis) -> None: ...
    def restore_moved(self, basis: Basis, origins: Ints) -> None: ...
    def set_rates(self, rates: Sequence[float]) -> None: ...
    def counts(self) -> Floats: ...
    def take_work(self) -> float: ...
    def solve(self, most_pivots: int, pulse: Callable[[], None]) -> int: ...
    def solve_tightened(
        self,
        kept: Tightening,
        integer: Flags,
        lower: Floats,
        upper: Floats,
        limits: RoundingLimits,
        pulse: Callable[[], None],
    ) -> tuple[int, float, Floats, Floats, float]: ...
    def usual_limit(self) -> int: ...
    def iterations(self) -> int: ...
    def objective(self) -> float: ...
    def violation(self) -> float: ...
    def values(self) -> Floats: ...
    def reduced_costs(self) -> Floats: ...
    def row_duals(self) -> Floats: ...
    def dual_ray(self) -> Floats: ...
    def inverse_rows(self, variables: Ints) -> Floats: ...

class Models:
    def __init__(
        self,
        count: int,
        starts: Ints,
        columns: Ints,
        integer: Flags,
        cost: Floats,
        entries: Floats,
        row_lower: Floats,
        row_upper: Floats,
        lower: Floats,
        upper: Floats,
    ) -> None: ...

class Pseudocosts:
    def __init__(self, columns: int) -> None: ...

def solve_mips(
    simplex: Simplex,
    history: Pseudocosts,
    models: Models,
    chosen: Ints,
    branched: Flags,
    steps: Floats,
    cutoffs: Floats,
    integrality: float,
    pruning: float,
    rounding: float,
    plain_vertices: int,
    most_vertices: int,
    pulse: Callable[[], None],
) -> tuple[Floats, Floats, Floats, Floats]: ...

_Turns = list[tuple[int, float, bool, bool, float]]

def explore(
    simplex: Simplex,
    history: Pseudocosts,
    integer: Flags,
    cutoff: float,
    integrality: float,
    most_vertices: int,
    most_leaves: int,
    pulse: Callable[[], None],
) -> tuple[list[tuple[_Turns, float]], _Turns, bool, int]: ...

class Links:
    def __init__(
        self,
        count: int,
        coordinates: Ints,
        coefficients: Floats,
        lower: Floats,
        upper: Floats,
        integer: Flags,
        tolerance: float,
    ) -> None: ...

class Question:
    def __init__(
        self, point: Floats, lower: Floats, upper: Floats, scale: Floats, tolerance: float
    ) -> None: ...

class Bundles:
    def __init__(self, width: int, most: int) -> None: ...
    def take_steps(self) -> int: ...
    def forget(self, cases: Ints) -> None: ...
    def sizes(self, cases: Ints) -> Floats: ...
    def add(
        self,
        cases: Ints,
        costs: Floats,
        values: Floats,
        integer: Flags,
        models: Models | None,
        links: Links | None,
        assignments: int,
    ) -> None: ...
    def list(self, cases: Ints, models: Models, links: Links, most_steps: int) -> int: ...
    def refine(
        self,
        simplex: Simplex,
        cases: Ints,
        chosen: Ints,
        joined: Models,
        models: Models | None,
        links: Links | None,
        question: Question,
        least: Floats,
        most: Floats,
        heights: Floats,
        allowance: float,
        most_lps: int,
        pulse: Callable[[], None],
    ) -> None: ...
    def propose(
        self, cases: Ints, question: Question, least: Floats, most: Floats
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
