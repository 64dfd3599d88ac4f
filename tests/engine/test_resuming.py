"""Snapshots and checkpoints: any moment, any ranks, any gap, and a disk that fails."""

import errno
import os

import numpy as np
import pytest
from engine_cases import BUSHY, alone, known

from oracle.audit import check_honest, check_solved
from oracle.kills import kill_and_resume
from oracle.problems import market_split
from oracle.reference import Reference
from oracle.schedules import resume, search, survives
from pbnb.common.cuts import Cuts
from pbnb.engine.persistence import to_arrays, to_snapshot
from pbnb.roles.snapshot import SolverState

FAMILIES = ["split", "continuous", "mixed", "incomplete", "wild", "binary-links", "integer-links"]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(4))
def test_a_snapshot_from_any_moment_resumes_on_other_ranks_and_gaps(family, seed):
    first, _ = survives(known(family, seed), 100 * FAMILIES.index(family) + seed)
    assert first.snapshots


@pytest.mark.parametrize(("family", "seed"), [("sampled", 2), ("split", 0), ("integer-links", 1)])
def test_snapshots_all_through_one_search(family, seed):
    reference = known(family, seed)
    settings = {"gap": 1e-3, **BUSHY}
    trial = search(reference, 3, ranks=3, stage1_ranks=2, checkpoint_every=1e-3, **settings)
    assert len(trial.snapshots) >= 4
    for at in np.linspace(0, len(trial.snapshots) - 1, 5).astype(int).tolist():
        resumed = resume(trial, trial.snapshots[at], reference, at, ranks=1 + at % 4, **settings)
        check_solved(resumed.result, reference, 1e-3)


@pytest.mark.parametrize("ranks", [1, 3, 13])
def test_a_search_that_is_stopped_again_and_again_still_ends(ranks):
    reference = known("split", 2)
    limit = search(reference, 3, ranks=ranks, **BUSHY).result.wall_seconds / 3
    settings = {"ranks": ranks, "time_limit": limit, "checkpoint_every": 1e6, **BUSHY}
    trial = search(reference, 3, **settings)
    assert trial.result.stop_reason == "time_limit"
    for _ in range(30):
        check_honest(trial.result, reference)
        if trial.result.stop_reason == "time_limit":
            trial = resume(trial, trial.snapshots[-1], reference, 3, **settings)
    check_solved(trial.result, reference, 1e-4)


def test_a_snapshot_is_the_same_after_storage():
    trial = search(known("integer-links", 1), 0, ranks=2, gap=0.0, checkpoint_every=1e-3)
    for snapshot in trial.snapshots:
        snapshot.bases[0] = [np.arange(11) % 3 == 0]
        arrays = to_arrays(snapshot)
        restored = to_snapshot(arrays, trial.setup.partition)
        np.testing.assert_equal(to_arrays(restored), arrays)
        np.testing.assert_equal(restored.bases, snapshot.bases)
        assert restored.search.bound == snapshot.search.bound


def test_merging_drops_copies_of_a_cut_and_nothing_else():
    slopes = np.vstack([np.eye(9), 2 * np.eye(9), 3 * np.eye(9)])
    cuts = Cuts.dense(np.zeros(27, dtype=np.int64), np.zeros(27), slopes, np.arange(9))
    fresh = SolverState.fresh(9)
    state = SolverState([], 0.0, cuts, fresh.pseudocosts, fresh.centre)
    np.testing.assert_equal(SolverState.merge([state, state]).cuts.slopes(9), slopes)


@pytest.mark.parametrize("before", ["tree", "master", "extensive"])
@pytest.mark.parametrize("after", ["tree", "master", "extensive"])
def test_resuming_a_finished_run_returns_its_result(tmp_path, before, after):
    reference, path = known("integer", 1), tmp_path / "search.h5"
    first = alone(reference, method=before, checkpoint=path)
    again = alone(reference, method=after, checkpoint=path, resume=True)
    check_solved(again, reference, 1e-4)
    assert (again.objective, again.first_stage) == (first.objective, first.first_stage)
    assert again.statistics["stage2_solves"] == again.statistics["vertices"] == 0


@pytest.mark.parametrize("method", ["tree", "extensive"])
def test_resuming_a_problem_without_an_optimum(tmp_path, method):
    references = {known("wild", seed).optimum: known("wild", seed) for seed in range(12, 40)}
    for optimum in (np.inf, -np.inf):
        settings = {"method": method, "checkpoint": tmp_path / f"{optimum}.h5", "resume": True}
        for _ in range(2):
            check_solved(alone(references[optimum], **settings), references[optimum], 1e-4)


@pytest.mark.parametrize("before", ["tree", "master", "extensive"])
@pytest.mark.parametrize("after", ["tree", "master", "extensive"])
def test_a_finished_run_goes_on_to_a_smaller_gap(tmp_path, before, after):
    reference, path = known("split", 0), tmp_path / "search.h5"
    assert alone(reference, method=before, gap=0.95, checkpoint=path).status == "optimal"
    closer = alone(reference, method=after, gap=0.0, checkpoint=path, resume=True)
    check_solved(closer, reference, 0.0)


def test_a_run_stopped_by_its_callback_resumes(tmp_path):
    reference, settings = known("split", 0), {"method": "tree", "checkpoint": tmp_path / "s.h5"}
    stopped = alone(reference, callback=lambda now: now.gap is not None, **settings)
    assert (stopped.status, stopped.stop_reason) == ("feasible", "callback")
    resumed = alone(reference, resume=True, **settings)
    assert resumed.history[0].objective == stopped.objective
    assert resumed.history[0].bound == stopped.bound
    check_solved(resumed, reference, 1e-4)


def test_a_failed_write_warns_and_leaves_the_last_good_file(tmp_path, monkeypatch):
    reference, path = known("split", 0), tmp_path / "search.h5"
    alone(reference, method="tree", checkpoint=path, callback=lambda now: True)
    good = path.read_bytes()

    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.warns(UserWarning, match="not written: No space left") as warned:
        result = alone(
            reference, method="tree", checkpoint=path, resume=True, checkpoint_every=0.005
        )
    assert len(warned) > 1
    check_solved(result, reference, 1e-4)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == good


@pytest.mark.parametrize(("seed", "ranks"), [(1, [1, 2]), (5, [1, 3])])
def test_a_real_run_survives_sigkill(tmp_path, seed, ranks):
    run = kill_and_resume(Reference(market_split(seed, 9)), seed, ranks, tmp_path)
    assert run.saved.vertices > 0 and run.result.ranks == run.ranks[1] != run.ranks[0]
