"""Each solver's traps, injected. The answer is a retry or a weaker status, never a wrong one."""

import random
from dataclasses import replace

import numpy as np
import pytest
from engine_cases import BUSHY, alone, known, solve_alone
from scipy import sparse

from oracle.audit import check_honest, check_solved, slack
from oracle.reference import Reference
from oracle.schedules import search
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.lp.highs.solver import HighsSolver
from pbnb.lp.simplex.solver import CompiledSolver
from pbnb.lp.solver import Outcome, Settings
from pbnb.options import Options
from pbnb.problem.linear import LinearModel
from pbnb.runtime.watch import Watch
from pbnb.stage1.master.rows import Units, as_rows

PLACES = {
    "master": "pbnb.stage1.master.lp",
    "recourse": "pbnb.stage2.linear.recourse",
    "feasibility": "pbnb.stage2.linear.feasibility",
    "integer recourse": "pbnb.lp.mip.search",
    "integer master": "pbnb.lp.mip.search",
    "extensive": "pbnb.lp.mip.search",
}
PROBLEMS = [("continuous", 0), ("incomplete", 1), ("integer-links", 1), ("mixed", 2)]


def replace_solver(monkeypatch, place, highs, compiled=None):
    """Use this class for HiGHS in a place; for warm solves, behind `compiled` if that is given."""
    if place not in ("master", "recourse", "feasibility"):
        monkeypatch.setattr(f"{PLACES[place]}.HighsSolver", highs)
        monkeypatch.setattr("pbnb.stage2.integer.quick_mips", lambda *_: None)
        return

    def warm_solver(model, watch, _):
        if compiled is None:
            return highs(model.relaxed(), watch, Settings(devex=True))
        solver = compiled(model, watch)
        solver._highs = lambda: highs(solver.model(), watch, Settings(devex=True))
        return solver

    monkeypatch.setattr(f"{PLACES[place]}.warm_solver", warm_solver)


@pytest.fixture(params=[HighsSolver, CompiledSolver])
def inject(monkeypatch, request):
    """`inject(place, lie)` makes the solver lie there, and returns the list of lies told.

    It lies in half of the solves that are not retries, or in every solve after the first `after`.
    """

    def inject(place, lie, after=None):
        dice, told, runs = random.Random(0), [], []

        class Liar:
            retrying, lie = False, None

            def forget(self):
                super().forget()
                self.retrying = True

            def run(self):
                outcome = super().run()
                runs.append(outcome)
                warm = not self.retrying and dice.random() < 0.5
                lying = warm if after is None else len(runs) > after
                self.retrying, self.lie = False, lie if lying else None
                told.extend([lie] * lying)
                return self.lie if isinstance(self.lie, Outcome) else outcome

            def objective(self):
                return super().objective() + {"too high": 3.0, "too low": -3.0}.get(self.lie, 0.0)

            def row_duals(self):
                return super().row_duals() * (1.7 if self.lie == "wrong duals" else 1.0)

            def solution(self):
                values, reduced, _ = super().solution()
                return values, reduced, self.row_duals()

        class LyingHighs(Liar, HighsSolver):
            pass

        class LyingCompiled(Liar, CompiledSolver):
            def retries(self):
                self.lie = None
                return super().retries()

        compiled = LyingCompiled if request.param is CompiledSolver else None
        replace_solver(monkeypatch, place, LyingHighs, compiled)
        return told

    return inject


@pytest.mark.parametrize("place", ["master", "recourse"])
@pytest.mark.parametrize("lie", [Outcome.UNKNOWN, "too high", "too low", "wrong duals"])
def test_a_bad_warm_solve_is_retried(inject, place, lie):
    told = inject(place, lie)
    for problem in PROBLEMS:
        check_solved(search(known(*problem), 0, ranks=2).result, known(*problem), 1e-4)
    assert len(told) > 10


@pytest.mark.parametrize("place", ["master", "recourse"])
def test_a_false_claim_of_an_infeasible_lp_is_checked(inject, place):
    told = inject(place, Outcome.INFEASIBLE)
    for problem in [*PROBLEMS, ("integer", 1)]:
        check_solved(search(known(*problem), 0, ranks=2).result, known(*problem), 1e-4)
    assert len(told) > 10


@pytest.mark.parametrize(
    ("place", "family", "method"),
    [
        ("feasibility", "incomplete", "tree"),
        ("integer recourse", "binary-links", "tree"),
        ("integer master", "split", "master"),
        ("extensive", "mixed", "extensive"),
    ],
)
@pytest.mark.parametrize("after", [None, 0])
@pytest.mark.parametrize("lie", [Outcome.UNKNOWN, Outcome.INFEASIBLE])
def test_no_optimum_in_the_other_solves(inject, place, family, method, after, lie):
    told = inject(place, lie, after)
    # Few infeasible cases need an LP for their cut.
    for seed in range(12 if place == "feasibility" else 3):
        reference = known(family, seed)
        result = alone(reference, method=method, **BUSHY)
        check_honest(result, reference)
        assert result.stop_reason in (["gap"] if after is None else ["gap", "numerical"])
    assert told


@pytest.mark.parametrize("place", ["master", "recourse"])
@pytest.mark.parametrize("lie", [Outcome.UNKNOWN, "too high"])
@pytest.mark.parametrize("after", [0, 8])
def test_solves_that_never_recover_end_in_a_weaker_status(inject, place, lie, after):
    reasons = set()
    for problem in PROBLEMS[:3]:
        inject(place, lie, after)
        result = search(known(*problem), 1, ranks=2, **BUSHY).result
        check_honest(result, known(*problem))
        assert result.status != "optimal" or result.gap <= 1e-4
        reasons.add(result.stop_reason)
    assert reasons - {"gap"} == {"numerical"}


@pytest.mark.parametrize(
    ("place", "method"), [("master", "tree"), ("recourse", "tree"), ("extensive", "extensive")]
)
def test_an_unbounded_model_that_highs_cannot_classify(monkeypatch, place, method):
    """HiGHS 1.16 does this of itself, on LPs of two rows."""

    class Undecided(HighsSolver):
        def run(self):
            outcome = super().run()
            return Outcome.UNKNOWN if outcome is Outcome.UNBOUNDED else outcome

    replace_solver(monkeypatch, place, Undecided)
    for reference in [known("mixed", 306), *(known("wild", seed) for seed in range(12))]:
        check_solved(alone(reference, method=method), reference, 1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_cut_of_any_size_becomes_a_row_that_highs_keeps_and_that_is_no_stronger(seed):
    dice, columns, count = np.random.default_rng(seed), 4, 200
    upper = np.append(10.0 ** dice.integers(0, 9, columns), np.inf)
    none = np.zeros(0)
    base = LinearModel(
        np.ones(5), sparse.csr_array((0, 5)), none, none, -upper, upper, np.zeros(5, dtype=bool)
    )
    slopes = dice.choice([-1, 1], (count, columns)) * 10 ** dice.uniform(-16, 18, (count, columns))
    slopes *= dice.random((count, 1)) ** 20
    corners = dice.choice([-1, 1], (count, columns)) * upper[:columns]
    pieces = dice.choice([0, NO_PIECE], count)
    # Each cut is tight at its own corner of the bounds, where its piece costs nothing.
    cuts = Cuts.dense(pieces, -(slopes * corners).sum(axis=1), slopes, np.arange(columns))
    rows = as_rows(cuts, base, columns, Units(2.0**seed, np.full(1, 2.0**seed)))
    solver = HighsSolver(base, Watch())
    solver.add_rows(rows.starts, rows.columns, rows.values, rows.lower)
    kept = solver.matrix()
    assert kept.nnz == len(rows.values) or np.isinf(rows.lower).any()
    terms = kept.toarray()[:, :columns] * corners
    assert (terms.sum(axis=1) >= rows.lower - 1e-14 * (1 + np.abs(terms).sum(axis=1))).all()
    assert np.isfinite(rows.lower).mean() > 0.9


@pytest.mark.parametrize("unit", [1e-10, 1e-6, 1e6, 1e10])
@pytest.mark.parametrize("seed", range(4))
def test_a_column_in_an_absurd_unit_makes_tiny_or_huge_slopes(seed, unit):
    problem = known("continuous", seed).problem
    # Stage 1's own rows are the user's to scale; the cuts are ours.
    free = np.where(np.arange(problem.row_lower.shape[1]) < problem.first_rows, np.inf, 0.0)
    problem = replace(
        problem, row_lower=problem.row_lower - free, row_upper=problem.row_upper + free
    )
    optimum = Reference(problem).optimum
    units = np.where(np.arange(len(problem.integer)) == 0, unit, 1.0)
    bounds = {"lower": problem.lower / units, "upper": problem.upper / units}
    scaled = replace(problem, cost=problem.cost * units, matrix=problem.matrix * units, **bounds)
    result = solve_alone(scaled.instance(), Options(method="tree"))
    sign = -1 if problem.maximise else 1
    assert result.status in (("optimal",) if 1e-7 < unit < 1e7 else ("optimal", "feasible"))
    assert result.bound is None or sign * result.bound <= optimum + slack(optimum)
    assert sign * result.objective >= optimum - slack(optimum)


@pytest.mark.parametrize("penalty", [1e6, 1e9])
@pytest.mark.parametrize("family", ["continuous", "integer"])
def test_a_huge_penalty_that_a_good_plan_avoids(family, penalty):
    """Hard rows get slack columns so dear that the optimum stays where it was."""
    for seed in range(4):
        reference = known(family, seed)
        problem = reference.problem
        count, rows, _ = problem.matrix.shape
        each = np.eye(rows)[:, problem.first_rows :]
        slacks = np.tile(np.hstack([each, -each]), (count, 1, 1))
        zeros = np.zeros_like(slacks[:, 0])
        likely = (problem.probabilities > 0)[:, None]
        dear = replace(
            problem,
            cost=np.hstack([problem.cost, zeros + (-penalty if problem.maximise else penalty)]),
            lower=np.hstack([problem.lower, zeros]),
            upper=np.hstack([problem.upper, np.where(likely, np.inf, zeros)]),
            matrix=np.concatenate([problem.matrix, slacks], axis=2),
            integer=np.append(problem.integer, zeros[0] > 0),
        )
        result = solve_alone(dear.instance(), Options(method="tree"))
        sign = -1 if problem.maximise else 1
        assert result.status == "optimal"
        assert sign * result.bound <= reference.optimum + slack(reference.optimum)
        assert sign * result.objective >= reference.optimum - slack(reference.optimum)
