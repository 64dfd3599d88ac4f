"""The master as a solver sees it: its columns, and cuts as safely scaled rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from pbnb.common import tolerances
from pbnb.common.arrays import Floats, Ints
from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.common.records import record
from pbnb.problem.decomposition import MasterProblem
from pbnb.problem.linear import LinearModel
from pbnb.problem.scaling import power_of_two, rarity_scales

#: A solver keeps rows to 1e-7. Cuts of no piece are multiplied so as to be kept more tightly.
_FEASIBILITY_SCALE = float(round(1e-7 / tolerances.MASTER_FEASIBILITY))


@record
class Rows:
    """Compressed rows, each at least its `lower`."""

    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats


@record
class Units:
    """What one is worth in the master's objective, and in each piece's column."""

    objective: float
    pieces: Floats

    @staticmethod
    def of(problem: MasterProblem, unit: float) -> Units:
        return Units(unit, unit / rarity_scales(problem.weights))

    def piece_costs(self, weights: Floats) -> Floats:
        """Return the coefficients that give the pieces these weights in the objective."""
        return weights * self.pieces / self.objective


def master_unit(cuts: Cuts) -> float:
    """Return the unit of the master's costs: one in which slopes and constants are moderate."""
    bounding = cuts.take(cuts.pieces != NO_PIECE)
    if not len(bounding.values):
        return 1.0
    slope, constant = np.median(np.abs(bounding.values)), np.median(np.abs(bounding.constants))
    return power_of_two(max(1.0, min(float(slope), float(constant) / 1e3)))


def base_model(problem: MasterProblem, units: Units) -> LinearModel:
    """Return the master without cuts: stage 1, each piece's cost, and the risk measure's part."""
    first, risk, unit = problem.model, problem.risk, units.objective
    cost = np.append(first.cost / unit, units.piece_costs((1.0 - risk.weight) * problem.weights))
    matrix = sparse.csr_array(
        (first.matrix.data, first.matrix.indices, first.matrix.indptr),
        shape=(first.matrix.shape[0], len(cost)),
    )
    lower = np.append(first.lower, np.full(problem.pieces, -np.inf))
    row_lower, row_upper = first.row_lower, first.row_upper
    if risk.weight:
        # For each scenario: its excess + the value at risk >= the sum of its pieces' costs.
        blocks, count = problem.case_of.shape
        where = np.tile(np.arange(count), blocks), problem.columns + problem.case_of.ravel()
        scales = rarity_scales(problem.probabilities)
        entries = (scales * units.pieces[problem.case_of] / unit).ravel()
        spent = sparse.csr_array((entries, where), shape=(count, len(cost)))
        tail = sparse.hstack([scales[:, None], sparse.identity(count)])
        matrix = sparse.csr_array(sparse.bmat([[matrix, None], [-spent, tail]]))
        cost = np.concatenate(
            [cost, [risk.weight], risk.tail_costs(problem.probabilities) / scales]
        )
        lower = np.concatenate([lower, [-np.inf], np.zeros(count)])
        row_lower = np.append(row_lower, scales * problem.excess / unit)
        row_upper = np.append(row_upper, np.full(count, np.inf))
    extra = len(cost) - problem.columns
    upper = np.append(first.upper, np.full(extra, np.inf))
    integer = np.append(first.integer, np.zeros(extra, dtype=bool))
    return LinearModel(cost, matrix, row_lower, row_upper, lower, upper, integer)


def with_mean_scenario(
    base: LinearModel, problem: MasterProblem, mean: LinearModel, units: Units
) -> LinearModel:
    """Add the mean scenario's recourse, whose cost the pieces' expected cost cannot be below."""
    columns, rows = problem.columns, problem.model.matrix.shape[0]
    extra = len(base.cost) - columns
    second = mean.matrix[rows:]
    spacer = sparse.csr_array((second.shape[0], extra))
    jensen = np.zeros(len(base.cost))
    jensen[columns : columns + problem.pieces] = units.piece_costs(problem.weights)
    matrix = sparse.bmat(
        [
            [base.matrix, None],
            [sparse.hstack([second[:, :columns], spacer]), second[:, columns:]],
            [
                sparse.csr_array(jensen[None, :]),
                sparse.csr_array(-mean.cost[None, columns:] / units.objective),
            ],
        ],
        format="csr",
    )
    added = len(mean.cost) - columns
    return LinearModel(
        np.append(base.cost, np.zeros(added)),
        sparse.csr_array(matrix),
        np.concatenate([base.row_lower, mean.row_lower[rows:], [0.0]]),
        np.concatenate([base.row_upper, mean.row_upper[rows:], [np.inf]]),
        np.append(base.lower, mean.lower[columns:]),
        np.append(base.upper, mean.upper[columns:]),
        np.append(base.integer, np.zeros(added, dtype=bool)),
    )


def at_usual_tolerance(cuts: Cuts) -> Cuts:
    """Return cuts of no piece in the form whose rows are the cuts as given.

    The master keeps such cuts more tightly than other rows, which only feasibility cuts need.
    """
    scale = _FEASIBILITY_SCALE
    return replace(cuts, constants=cuts.constants / scale, values=cuts.values / scale)


def as_rows(cuts: Cuts, base: LinearModel, first_columns: int, units: Units) -> Rows:
    """Return rows from which a solver will drop no term, and that are no stronger than the cuts."""
    bounding = cuts.pieces != NO_PIECE
    rows = cuts.rows()
    scales = np.where(bounding, 1.0 / units.pieces[cuts.pieces], _FEASIBILITY_SCALE)
    values = -cuts.values * scales[rows]
    on_pieces = cuts.columns >= first_columns
    values[on_pieces] *= units.pieces[cuts.columns[on_pieces] - first_columns]
    largest = np.zeros(len(cuts))
    np.maximum.at(largest, rows, np.abs(values))
    shrink = tolerances.LARGE_COEFFICIENT / np.maximum(largest, tolerances.LARGE_COEFFICIENT)
    values *= shrink[rows]
    lower = cuts.constants * scales * shrink
    keep = np.abs(values) > tolerances.SMALL_COEFFICIENT
    if not keep.all():
        # A term may go if the row asks for less by the most that the term could give.
        bounds = np.where(values > 0, base.upper[cuts.columns], base.lower[cuts.columns])
        bounded = np.abs(bounds) < tolerances.FAR_BOUND
        keep |= ~bounded & (np.abs(values) > tolerances.NOISE)
        given = values * np.where(~keep & bounded, bounds, 0.0)
        lower -= np.bincount(rows, given, minlength=len(cuts))
    # A cut so steep that its piece's own coefficient would vanish is left out.
    lower[bounding & (shrink <= tolerances.NOISE)] = -np.inf
    rows = np.append(rows[keep], np.flatnonzero(bounding))
    order = np.argsort(rows, kind="stable")
    columns = np.append(cuts.columns[keep], first_columns + cuts.pieces[bounding])[order]
    values = np.append(values[keep], shrink[bounding])[order]
    return Rows(np.searchsorted(rows[order], np.arange(len(cuts))), columns, values, lower)
