import errno
import os
import pickle
import resource
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import sparse
from small_models import instance_of, vendor

import pbnb
from pbnb import InputError, Options, Scenario
from pbnb.formats.checkpoint import read_checkpoint, writing
from pbnb.formats.fingerprint import fingerprint

ARRAYS = {
    "bound": np.array(-np.inf),
    "cuts/slopes": np.arange(6.0).reshape(2, 3),
    "cuts/none": np.empty((0, 3)),
    "bases": np.array([0, 1, 4], dtype=np.int8),
    "flags": np.array([True, False]),
    "status": np.array("unknown"),
    "names": np.array(["Zürich", ""]),
    "no_names": np.array([], dtype=str),
}


def print_of(problem=None, **options):
    return fingerprint(instance_of(problem or vendor()), Options(**options))


def write_checkpoint(path, arrays, fingerprint):
    with writing(path, fingerprint) as file:
        for name, array in arrays.items():
            file.put(name, array)


@pytest.fixture
def saved(tmp_path):
    write_checkpoint(tmp_path / "run.h5", ARRAYS, print_of())
    return tmp_path / "run.h5"


def assert_intact(path):
    arrays = read_checkpoint(path, print_of())
    assert arrays.keys() == ARRAYS.keys()
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(arrays[name], array, strict=True)
    assert os.listdir(path.parent) == [path.name]


def assert_refused(path, message, expected):
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"{path.name}: .*{message}"):
        read_checkpoint(path, expected)
    assert path.read_bytes() == before


def test_arrays_come_back_and_any_hdf5_reader_sees_them(saved):
    assert_intact(saved)
    with h5py.File(saved) as file:
        assert file.attrs["format_version"] == 2
        assert file["search/cuts/slopes"][1, 2] == 5


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda: print_of(vendor(first={"cost": [1 + 1e-15]})), "different model"),
        (lambda: print_of(vendor(first={"integer": False})), "different model"),
        (lambda: print_of(vendor(first={"column_names": ["z"]})), "different model"),
        (lambda: print_of(vendor(second={"recourse": [[2]]})), "different model"),
        (lambda: print_of(vendor(constant=1)), "different model"),
        (lambda: print_of(vendor(maximise=True)), "different model"),
        (lambda: print_of(vendor().sample(2, 0)), "different sample"),
        (lambda: print_of(vendor(scenarios=[Scenario(), Scenario(row_lower=6)])), "scenarios"),
        (lambda: print_of(cvar_level=0.9, cvar_weight=1), "risk measure .the mean then, CVaR at"),
        (lambda: print_of(relax=True), "relax"),
    ],
)
def test_another_problem_is_refused_by_name(saved, changed, message):
    assert sum(changed()[key] != text for key, text in print_of().items()) == 1
    assert_refused(saved, message, changed())


def test_what_may_change_leaves_the_fingerprint_alone():
    assert print_of(gap=0.1, ranks=3, time_limit=5, cvar_level=0.9) == print_of()
    instance = instance_of(vendor(name="renamed", first={"column_lower": -0.0}))
    unsorted = sparse.csr_array(([0.0, 1, 1, 1], np.int64([1, 0, 1, 0]), np.int64([0, 2, 4])))
    instance = replace(instance, core=replace(instance.core, matrix=unsorted))
    assert fingerprint(instance, Options()) == print_of()


def test_fingerprints_stay_as_format_1_stored_them():
    assert print_of()["model"].startswith("sha256:2e2ce9860c3b51d4b27960e15ddcf356")
    assert print_of()["scenarios"].startswith("sha256:5c76e637d4c8975a1f5a89560201d69e")


def test_a_search_saved_in_format_1_still_resumes(tmp_path):
    here = Path(__file__).parent
    path = shutil.copy(here / "depots-format-1.h5", tmp_path)
    with h5py.File(path) as file:
        search = file["search"]
        assert len(search["vertices/bounds"]) > 1
        cost, bound = (
            search[key][()] * search["cost_unit"][()] for key in ("incumbent/cost", "bound")
        )
    depots = pbnb.read(here.parents[1] / "examples" / "depots")
    at_once = pbnb.solve(depots, checkpoint=path, resume=True, time_limit=0)
    assert at_once.objective <= cost + 1e-9
    assert at_once.bound >= bound - 1e-9
    result = pbnb.solve(depots, checkpoint=path, resume=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2051.9545, rel=1e-4))


def test_any_damage_is_noticed(saved):
    good, expected, random = saved.read_bytes(), print_of(), np.random.default_rng(0)
    for place in [*range(0, 100, 3), 511, len(good) - 1, *random.integers(len(good), size=100)]:
        flipped = bytearray(good)
        flipped[place] ^= 0x80
        for content in (flipped, good[:place], good + good[: place + 1]):
            saved.write_bytes(content)
            assert_refused(saved, "damaged", expected)


def test_a_newer_version_and_a_foreign_file_are_refused(saved):
    saved.write_bytes(saved.read_bytes().replace(b"format 2\n", b"format 3\n", 1))
    assert_refused(saved, "format version 3, newer", print_of())
    saved.write_bytes(pickle.dumps(ARRAYS))
    assert_refused(saved, "not a pbnb checkpoint", print_of())
    with pytest.raises(InputError, match="ordinary file"):
        read_checkpoint(saved.parent, print_of())
    with pytest.raises(InputError, match="No such file"):
        read_checkpoint(saved.with_name("absent"), print_of())


def test_objects_are_never_stored(saved):
    with pytest.raises(TypeError, match="neither numbers nor text"):
        write_checkpoint(saved, {"thing": np.array([object()])}, print_of())
    assert_intact(saved)


def test_running_out_of_room_leaves_the_last_good_file(saved):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            write_checkpoint(saved, {"big": np.zeros(10_000)}, print_of())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert_intact(saved)


@pytest.mark.parametrize(("owner", "call"), [(os, "fsync"), (Path, "replace")])
def test_a_late_failure_leaves_the_last_good_file(saved, monkeypatch, owner, call):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(owner, call, fail)
    with pytest.raises(OSError, match="No space"):
        write_checkpoint(saved, {}, print_of())
    assert_intact(saved)


def test_the_next_write_clears_what_a_killed_one_left(saved, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", lambda *_: None)
        patch.setattr(Path, "unlink", lambda *_, **__: None)
        write_checkpoint(saved, {}, print_of())
    assert len(os.listdir(saved.parent)) == 2
    write_checkpoint(saved, ARRAYS, print_of())
    assert_intact(saved)


def test_links_and_permissions_are_kept_and_special_files_are_not_replaced(saved):
    link, pipe = saved.with_name("link"), saved.with_name("pipe")
    link.symlink_to(saved)
    saved.chmod(0o600)
    write_checkpoint(link, {}, print_of())
    assert link.is_symlink()
    assert read_checkpoint(saved, print_of()) == {}
    assert saved.stat().st_mode & 0o777 == 0o600
    os.mkfifo(pipe)
    with pytest.raises(OSError, match="ordinary file"):
        write_checkpoint(pipe, {}, print_of())
    assert pipe.is_fifo()
