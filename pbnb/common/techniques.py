"""The techniques that `--enable` and `--disable` switch, for ablation."""

from typing import NamedTuple


class Technique(NamedTuple):
    default: bool
    summary: str


TECHNIQUES = {
    "dedicated-managers": Technique(True, "Give the managers their own rank where ranks allow"),
    "extensive-race": Technique(True, "Run the extensive form beside the tree while it keeps up"),
    "buffering": Technique(True, "Send stage-2 solvers their next work before they finish"),
    "clustering": Technique(True, "Keep similar scenarios together, each with its own basis"),
    "lending": Technique(True, "Move scenarios from a slow stage-2 solver to an idle one"),
    "resting": Technique(True, "Rest stage-2 solvers whose answers cost more than they save"),
    "portions": Technique(True, "Divide pieces among many solvers, and add up their cuts"),
    "teams": Technique(True, "Give many stage-2 solvers several managers, under one"),
    "scouts": Technique(True, "Seek plans and the root's bound on ranks of their own"),
    "own-scenarios": Technique(
        False, "Build or sample scenarios only on the ranks that solve them"
    ),
    "staggering": Technique(False, "Solve the master again before a round's last cuts arrive"),
    "speculation": Technique(False, "Give idle stage-2 solvers second-best allocations"),
    "cut-retirement": Technique(True, "Age slack cuts out of the master into the pool"),
    "dives": Technique(True, "Follow a vertex's child at once instead of the best bound"),
    "reliability-branching": Technique(True, "Try branches until their pseudocosts are reliable"),
    "patient-branching": Technique(True, "Converge the root before branching, idle ranks or not"),
    "temporal-start": Technique(False, "Start from a rolling horizon, where columns have periods"),
    "compiled-simplex": Technique(True, "Re-solve LPs in pbnb's own simplex method, not HiGHS"),
    "stabilisation": Technique(True, "Keep allocations near the best one so far"),
    "level-steps": Technique(True, "With few scenarios, step towards the middle of a level set"),
    "in-out": Technique(True, "Where few allocations are feasible, step out from an inner point"),
    "wide-descent": Technique(True, "Solve a very wide stage 1 on a core of its columns"),
    "blocks": Technique(True, "Split the recourse into independent blocks"),
    "lazy-rows": Technique(True, "Leave out the rows marked lazy, while they change little"),
    "subsamples": Technique(True, "Take the first steps on samples of the scenarios"),
    "presolve": Technique(True, "Find implied bounds, shrink big-Ms and give stage 1 its own rows"),
    "rows-as-bounds": Technique(True, "Treat a row with one recourse column as a bound on it"),
    "pareto-cuts": Technique(True, "Seek cuts just inside the bounds, where they are stronger"),
    "mean-scenario": Technique(True, "Keep the mean scenario in the master while it helps"),
    "rounding-cuts": Technique(True, "Tighten the master with mixed-integer rounding cuts"),
    "cut-sets": Technique(True, "Tighten the master with rounded cuts of the recourse's networks"),
    "mixing-cuts": Technique(True, "Join a piece's cuts into a stronger one for integer plans"),
    "fractional-cuts": Technique(True, "Seek Benders cuts at fractional vertices of the tree"),
    "plan-rounding": Technique(True, "Round the relaxation's solution by locks, for an early plan"),
    "plan-repair": Technique(True, "Mend plans that a scenario rules out, and thin out the rest"),
    "neighbourhood-search": Technique(True, "Seek plans near the best one on real scenarios"),
    "plan-diving": Technique(True, "Seek a plan by rounding a few columns at a time"),
    "local-search": Technique(True, "Improve the best plan by small moves, judged on the cuts"),
    "plan-polishing": Technique(True, "Move a plan's continuous columns to suit integer recourse"),
    "hedging": Technique(True, "With integer recourse, seek plans by progressive hedging"),
    "early-steps": Technique(True, "Move the multipliers before a round's slowest cases answer"),
    "solved-mips": Technique(True, "Reuse a recourse MIP's optimum wherever it still holds"),
    "scenario-cuts": Technique(True, "Tighten each scenario's LP with rounding cuts of its own"),
    "compiled-subtrees": Technique(True, "Search the subtrees of a large tree in compiled code"),
}

#: The rows of the statistics that have no switch, and the names that a checkpoint keeps for itself.
FIXED_ROWS = (
    "start",
    "descent",
    "first cuts",
    "root cuts",
    "vertices",
    "dual bounds",
    "branching",
    "messages",
    "shared state",
)
