"""A sample's optimum: found exactly, checked by HiGHS, and by SCIP where those two disagree."""

from __future__ import annotations

import hashlib
import json
import math
import pickle
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from oracle.numerics.exact import Program, UnsettledError, minimise
from oracle.numerics.families import Sample
from oracle.numerics.forms import extensive

_SECONDS, _MEGABYTES = 5.0, 1024


class Truth(NamedTuple):
    #: To be minimised: inf if the problem is infeasible, and -inf if it is unbounded.
    optimum: float
    #: The solver whose rounded integers have the same exact cost, or "neither".
    confirmed_by: str


def settle(sample: Sample) -> Truth:
    """Find the optimum. A solver's integers are rounded, fixed, and evaluated exactly.

    A solver that does worse than the exact search has been misled by its tolerances. One that
    does better shows a fault in that search, and leaves the problem unsettled.
    """
    program = extensive(sample)
    optimum = minimise(program).cost
    # Both solvers have absolute tolerances on costs, so scale the ordinary costs to about 100.
    costs = np.array(program.cost, dtype=float) * 100 / sample.ordinary_cost
    for name, solver in (("HiGHS", _highs), ("SCIP", _scip)):
        cost = values = solver(program, costs)
        if isinstance(values, list):
            rounded = {column: Fraction(round(values[column])) for column in program.integers}
            cost = minimise(program.fixed(rounded)).cost
            if cost < optimum:
                raise UnsettledError(f"{name} finds {float(cost)}, below {float(optimum)}")
        if cost == optimum:
            return Truth(float(optimum), name)
    return Truth(float(optimum), "neither")


def cached(sample: Sample, folder: Path, compute: Callable[[Sample], Truth]) -> Truth:
    """Keep each answer under a digest of the problem and of the code that solves it."""
    digest = hashlib.sha256(pickle.dumps(sample))
    for name in ("exact.py", "forms.py", "truth.py"):
        digest.update(Path(__file__).with_name(name).read_bytes())
    path = folder / f"{digest.hexdigest()[:24]}.json"
    try:
        return Truth(*json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError):
        truth = compute(sample)
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(truth), encoding="utf-8")
    return truth


def on_target(sample: Sample, optimum: float) -> tuple[Sample, float]:
    """Move the optimum to the sample's target, unless that would cancel a penalty that is paid."""
    if sample.target is None or abs(optimum) > 100 * sample.ordinary_cost:
        return sample, optimum
    constant = sample.problem.constant + sample.sign * (sample.target - optimum)
    return replace(sample, problem=replace(sample.problem, constant=constant)), sample.target


def _highs(program: Program, costs: np.ndarray) -> list[float] | float:
    """Return a solution, or else inf for infeasible, -inf for unbounded and nan for neither."""
    matrix = sparse.lil_array((len(program.rows), len(costs)))
    for row, (terms, _, _) in enumerate(program.rows):
        matrix[row, list(terms)] = [float(entry) for entry in terms.values()]
    sides = np.array([row[1:] for row in program.rows], dtype=float).T
    found = optimize.milp(
        costs,
        integrality=np.isin(np.arange(len(costs)), program.integers),
        bounds=optimize.Bounds(*np.array([program.lower, program.upper], dtype=float)),
        constraints=optimize.LinearConstraint(matrix.tocsr(), *sides),
        options={"mip_rel_gap": 0.0, "time_limit": _SECONDS},
    )
    if found.x is not None:
        return list(found.x)
    return {2: math.inf, 3: -math.inf}.get(found.status, math.nan)


def _scip(program: Program, costs: np.ndarray) -> list[float] | float:
    """As `_highs`. Without SCIP, which is optional, there is no third opinion."""
    try:
        import pyscipopt
    except ImportError:
        return math.nan
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": _SECONDS, "limits/memory": _MEGABYTES})
    model.setParams({"numerics/feastol": 1e-9, "numerics/epsilon": 1e-12})
    columns = [
        model.addVar(vtype="CI"[j in program.integers], lb=float(low), ub=float(high), obj=cost)
        for j, (cost, low, high) in enumerate(zip(costs, program.lower, program.upper, strict=True))
    ]
    for terms, lower, upper in program.rows:
        total = pyscipopt.quicksum(float(entry) * columns[j] for j, entry in terms.items())
        model.addCons(pyscipopt.ExprCons(total, float(lower), float(upper)))
    try:
        model.optimize()
    except Exception:  # PySCIPOpt has no narrower class for a failure of its LP solver.
        return math.nan
    if model.getStatus() != "unbounded" and model.getNSols():
        return [model.getVal(column) for column in columns]
    return {"infeasible": math.inf, "unbounded": -math.inf}.get(model.getStatus(), math.nan)
