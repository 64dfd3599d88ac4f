"""Snapshots and checkpoints: any moment, any ranks, any gap, and a disk that fails."""

from dataclasses import replace
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest
from engine_cases import BUSHY, known

from oracle.audit import check_honest, check_solved
from oracle.schedules import Shelf, resume, search, survives
from pbnb.common.cuts import Cuts
from pbnb.engine.persistence import Checkpoint, to_arrays, to_snapshot
from pbnb.formats.checkpoint import CheckpointFile
from pbnb.options import Options
from pbnb.roles.layout import STAGE1, Layout
from pbnb.roles.messages import LoadReport, SavedBases, SavedSearch
from pbnb.roles.saver import Saver
from pbnb.roles.snapshot import SolverState
from pbnb.runtime.watch import Watch
from pbnb.tree.ledger import Ledger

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


def test_saving_drops_copies_of_a_cut_and_nothing_else():
    slopes = np.vstack([np.eye(9), 2 * np.eye(9), 3 * np.eye(9)])
    cuts = Cuts.dense(np.zeros(27, dtype=np.int64), np.zeros(27), slopes, np.arange(9))
    shelf, fresh = Shelf(), SolverState.fresh(9)
    saver = Saver(Layout.choose(1, Options()), 1.0, Watch(), shelf.store)
    (ledger := Ledger(LoadReport(0, 0.0, 0, 1))).enrol(1)
    saver.advance(ledger, ending=True)
    for own in cuts.take(np.arange(12)), cuts:
        saver.collect(SavedSearch(replace(fresh, cuts=own)), None, 0.0)
    saver.collect(SavedBases({}), None, 0.0)
    np.testing.assert_equal(shelf.snapshots[0].search.cuts.slopes(9), slopes)


def test_only_a_few_solvers_are_asked_for_their_state_at_a_time():
    shelf, layout = Shelf(), Layout.choose(40, Options())
    saver = Saver(layout, 1.0, Watch(), shelf.store)
    asked = saver.advance(Ledger(LoadReport(1, 0.0, 0, 1)), ending=True)
    for answered, send in enumerate(asked):
        assert len(asked) - answered <= 8 and not shelf.snapshots
        answer = SavedSearch(SolverState.fresh(1)) if send.to.role == STAGE1 else SavedBases({})
        asked += saver.collect(answer, None, 0.0)
    assert len(asked) == 1 + len(layout.stage2) and len(shelf.snapshots) == 1


def parts_of(snapshot):
    """Cut a snapshot into three parts. Two share a piece's bases."""
    search, flags = snapshot.search, np.arange(11) % 3 == 0
    halves = np.array_split(np.arange(len(search.cuts)), 2)
    return [
        replace(
            snapshot, search=replace(search, vertices=own, cuts=search.cuts.take(cuts)), bases=b
        )
        for own, cuts, b in [
            (search.vertices[:1], halves[0], {0: [flags, None]}),
            ([], halves[0][:0], {0: [None, ~flags]}),
            (search.vertices[1:], halves[1], {}),
        ]
    ], {0: [flags, ~flags]}


@pytest.fixture
def stored(tmp_path):
    """A checkpoint, a function that saves a part in it, and a snapshot with several vertices."""
    reference = known("integer-links", 1)
    trial = search(reference, 0, ranks=2, gap=0.0, checkpoint_every=1e-3)
    checkpoint = Checkpoint(trial.setup.prepared.original, Options(checkpoint=tmp_path / "run.h5"))
    partition = replace(trial.setup.partition, piece_starts=np.array([0, 2]))
    snapshot = max(trial.snapshots, key=lambda each: len(each.search.vertices))
    assert len(snapshot.search.vertices) > 1
    return checkpoint, partial(checkpoint.save, partition=partition, unit=1.0), snapshot


def test_a_checkpoint_written_in_parts_reads_as_the_whole(stored):
    checkpoint, save, snapshot = stored
    parts, bases = parts_of(snapshot)
    for part in parts:
        assert checkpoint.load() is None
        save(part, part is parts[-1])
    whole = replace(snapshot, bases=bases)
    np.testing.assert_equal(to_arrays(checkpoint.load().snapshot), to_arrays(whole))


def test_a_part_that_fails_warns_once_and_leaves_the_last_good_file(stored, tmp_path, monkeypatch):
    checkpoint, save, snapshot = stored
    save(snapshot, True)
    good, (first, second, last) = (tmp_path / "run.h5").read_bytes(), parts_of(snapshot)[0]
    save(first, False)
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="No space") as warned:
        patch.setattr(CheckpointFile, "append", Mock(side_effect=OSError(28, "No space")))
        save(second, False)
        save(last, True)
    assert len(warned) == 1 and [each.read_bytes() for each in tmp_path.iterdir()] == [good]
    save(last, True)
    assert len(checkpoint.load().snapshot.search.vertices) == len(last.search.vertices)
