"""The number of pieces follows the problem, and the mean scenario stays only where it pays."""

from dataclasses import replace

import numpy as np
import pytest
from engine_cases import alone
from test_techniques import calls, near_its_mean, relaxed

from oracle.audit import check_solved
from oracle.problems import fleets
from oracle.reference import Reference
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem import pieces
from pbnb.stage1.master.mean import MeanEvidence, share_of_bound


def pieces_of(problem, **settings):
    return Setup.of(problem.instance(), Options(**settings), 1).partition.pieces


@pytest.mark.parametrize(("scenarios", "expected"), [(20, 20), (60, 60), (61, 30), (300, 30)])
def test_cases_are_averaged_only_where_that_shrinks_the_master(scenarios, expected):
    assert pieces_of(fleets(0, scenarios=scenarios)) == expected


def test_dear_rounds_give_more_pieces_unless_a_tree_would_pay_for_them(tune):
    problem = fleets(0, scenarios=800)
    assert (pieces_of(problem), pieces_of(relaxed(problem))) == (30, 200)
    tune(pieces, nonzeros_each=1, large_core=0)
    assert (pieces_of(problem), pieces_of(relaxed(problem))) == (30, 700)


def test_a_checkpoint_keeps_its_own_pieces(tmp_path, tune):
    reference = Reference(fleets(0, scenarios=40))
    options = Options(checkpoint=tmp_path / "run.h5")
    tune(pieces, least_averaged=1.0)
    alone(reference, method="tree", checkpoint=options.checkpoint, gap=0.05)
    tune(pieces, least_averaged=2.0)
    resumed = Setup.of(reference.problem.instance(), replace(options, resume=True), 1)
    assert (resumed.partition.pieces, pieces_of(reference.problem)) == (30, 40)


def test_the_tree_does_without_the_mean_scenario_beside_few_cases(tune):
    reference = Reference(near_its_mean(fleets(0, 16, 8, scenarios=30)))
    for least, is_held in (24, True), (31, False):
        tune(MeanEvidence, tree_cases=least)
        result = alone(reference, method="tree", gap=1e-3)
        check_solved(result, reference, 1e-3)
        assert (calls(result, "mean-scenario") > 0) == is_held


@pytest.mark.parametrize(("duals", "share"), [([0, 0, 0], 0), ([2, 0, 0.3], 0.3), ([0, -2, 0], 1)])
def test_the_mean_scenario_is_of_use_for_its_cost_or_its_rows(duals, share):
    assert share_of_bound(np.array(duals, dtype=float)) == share
