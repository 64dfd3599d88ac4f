"""The responses of a piece's portions add up to that of the piece, in whatever order they come."""

from dataclasses import replace

import numpy as np
import pytest
from engine_cases import known

from pbnb.common.cuts import NO_PIECE, Cuts
from pbnb.engine.setup import Setup
from pbnb.options import Options
from pbnb.problem import pieces as piece_counts
from pbnb.problem.portions import Division, divide
from pbnb.runtime.watch import Watch
from pbnb.stage2 import merging
from pbnb.stage2.cluster import Cluster, Subproblem
from pbnb.stage2.request import Mode, Request, Response


def responses(parts, pieces, request):
    cluster = Cluster(parts.blocks, parts.master_problem.model, Watch(), True, True)
    cluster.add(map(Subproblem, pieces))
    return [cluster.solve([piece.index], request) for piece in pieces]


@pytest.mark.parametrize("mode", [Mode.LP, Mode.LAGRANGIAN])
@pytest.mark.parametrize("seed", [0, 3, 4, 6])
def test_portions_add_up_to_their_pieces(seed, mode, tune):
    tune(piece_counts, tree=4, continuous=4, most=4)
    problem, random = known("sampled", seed).problem, np.random.default_rng(seed)
    parts = Setup.of(problem.instance(), Options(), 1).parts
    portions, division = divide(parts.pieces, 17)
    assert len(portions) > 2 * len(parts.pieces)
    point = problem.anchor
    slopes = 0.01 * random.random((len(parts.pieces), len(point)))
    request = Request(point, mode, multipliers=slopes)
    waiting, found = [], {}
    answers = responses(parts, portions, merging.for_portions(request, division))
    for at in random.permutation(len(answers)):
        total, rest = merging.merged(Response.join([*waiting, answers[at]]), division, point)
        waiting = [] if rest is None else [rest]
        found |= {} if total is None else {int(total.pieces[0]): total}
    assert not waiting
    for piece, whole in enumerate(responses(parts, parts.pieces, request)):
        for name in "costs", "bounds", "case_costs":
            assert getattr(found[piece], name) == pytest.approx(getattr(whole, name), abs=1e-7)
        assert found[piece].cuts.pieces.tolist() == whole.cuts.pieces.tolist()
        assert found[piece].cuts.heights(point) == pytest.approx(
            whole.cuts.heights(point), abs=1e-7
        )


THIRDS = Division(
    np.zeros(3, dtype=np.int64), np.ones(3, dtype=np.int64), np.array([0.75, 0.25, 0])
)


def merged(costs, cut_pieces, constants, slopes):
    cuts = Cuts.dense(*map(np.array, (cut_pieces, constants, slopes)), np.arange(2))
    costs = np.array(costs, dtype=float)
    return merging.merged(Response(np.arange(3), costs, costs, costs, cuts), THIRDS, np.zeros(2))[0]


def test_cuts_are_weighted_by_probability_and_a_portion_that_never_happens_needs_none():
    total = merged([4, 8, -np.inf], [1, 0], [8.0, 4.0], [[4.0, 0.0], [4.0, -8.0]])
    assert (total.costs.tolist(), total.cuts.constants.tolist()) == ([5.0], [5.0])
    assert total.cuts.slopes(2).tolist() == [[4.0, -6.0]]


def test_a_piece_has_no_cut_if_one_of_its_portions_has_none():
    total = merged([4, np.nan, 1], [0, 2], [4.0, 1.0], [[1.0, 0.0], [1.0, 1.0]])
    assert np.isnan(total.costs[0]) and not len(total.cuts)


def test_of_the_portions_feasibility_cuts_only_the_deepest_goes_on():
    total = merged([np.inf] * 3, [NO_PIECE] * 3, [9.0, 2.0, 1.0], [[9.0, 0], [0, 1.0], [1.0, 1.0]])
    assert (total.costs.tolist(), total.cuts.constants.tolist()) == ([np.inf], [2.0])


def test_only_an_undivided_piece_is_spared_its_mips():
    division = replace(THIRDS, wholes=np.array([0, 0, 1]))
    request = merging.for_portions(Request(np.zeros(2), to_beat=np.array([3.0, 4.0])), division)
    assert request.to_beat.tolist() == [-np.inf, -np.inf, 4.0]
