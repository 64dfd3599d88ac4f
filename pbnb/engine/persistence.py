"""A snapshot as named arrays, which is what a checkpoint file holds. See docs/checkpoints.md."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbnb.common.arrays import Flags
from pbnb.common.cuts import Cuts
from pbnb.common.records import record
from pbnb.formats.checkpoint import CheckpointFile, checkpoint_version, read_checkpoint, writing
from pbnb.formats.fingerprint import fingerprint
from pbnb.options import Options
from pbnb.problem.partition import Partition
from pbnb.problem.scaling import has_penalties
from pbnb.problem.sketch import is_same_but_for_rounding, sketch_of
from pbnb.problem.solutions import Solutions
from pbnb.problem.sources.protocol import ScenarioSource
from pbnb.roles.snapshot import Snapshot, SolverState
from pbnb.stage1.shared import Centre
from pbnb.stage1.standing import Incumbent
from pbnb.stage1.vertices.branching import Pseudocosts
from pbnb.tree.vertex import Vertex

Arrays = dict[str, NDArray[Any]]

#: The groups of arrays to which every part of a snapshot adds.
_GROWING = "vertices", "cuts", "local_cuts", "bases"


@record
class Saved:
    snapshot: Snapshot
    partition: Partition
    unit: float
    #: Whether its bounds and cuts may be false, so that only its plan and bases are of use.
    is_doubtful: bool


class Checkpoint:
    """The checkpoint file of one run."""

    def __init__(self, source: ScenarioSource, options: Options) -> None:
        assert options.checkpoint is not None
        self._path = options.checkpoint
        self._source = source
        self._fingerprint = fingerprint(source, options)
        self._draft: _Draft | None = None
        #: Only scenarios that rank 0 holds have a sketch.
        self._sketch: Arrays = {}
        if source.homes is None:
            ((_, instance),) = source.groups()
            self._sketch = sketch_of(instance.scenarios)

    def _has_same_scenarios(self, arrays: Arrays) -> bool:
        saved = _group(arrays, "sketch")
        return bool(saved) and is_same_but_for_rounding(saved, self._sketch)

    def load(self) -> Saved | None:
        """Return the saved search, or None without a file."""
        if not os.path.lexists(self._path):
            return None
        arrays = read_checkpoint(self._path, self._fingerprint, self._has_same_scenarios)
        partition = Partition(**_group(arrays, "partition"))
        doubtful = checkpoint_version(self._path) == 1 and has_penalties(self._source)
        if doubtful:
            warnings.warn(
                f"{self._path}: the release that wrote this checkpoint could overlook small costs "
                "beside large penalties, so its plan is kept and its bound is proven afresh",
                stacklevel=1,
            )
        snapshot = to_snapshot(arrays, partition)
        return Saved(snapshot, partition, float(arrays["cost_unit"]), doubtful)

    def save(self, part: Snapshot, is_last: bool, partition: Partition, unit: float) -> None:
        """Write part of a snapshot. See `pbnb.roles.saver.Store`."""
        draft = self._draft = self._draft or _Draft(self._path, self._fingerprint)
        self._draft = None if is_last else draft
        arrays = to_arrays(part)
        if is_last:
            arrays |= _named("partition", partition) | {"cost_unit": np.array(unit)}
            arrays |= {f"sketch/{name}": array for name, array in self._sketch.items()}
        try:
            draft.add(arrays, is_last)
        except OSError as error:
            cause = error.strerror or error
            warnings.warn(f"{self._path}: the checkpoint was not written: {cause}", stacklevel=1)


class _Draft:
    """The file of one snapshot, to which each part's vertices, cuts and bases are added."""

    def __init__(self, path: str | os.PathLike[str], fingerprint: Mapping[str, str]) -> None:
        self._opening = writing(path, fingerprint)
        self._open = ExitStack()
        self._file: CheckpointFile | None = None
        self._has_failed = False
        #: The last entry of each array of offsets.
        self._ends: dict[str, int] = {}

    def add(self, arrays: Arrays, is_last: bool) -> None:
        """After an error, the draft is gone and its further parts are ignored."""
        if self._has_failed:
            return
        self._has_failed = True
        with self._open as stack:
            file = self._file = self._file or stack.enter_context(self._opening)
            for name, array in arrays.items():
                if name.partition("/")[0] in _GROWING:
                    file.append(name, self._continued(name, array))
                elif is_last:
                    file.put(name, array)
            if not is_last:
                self._open = stack.pop_all()
        self._has_failed = False

    def _continued(self, name: str, array: NDArray[Any]) -> NDArray[Any]:
        if not name.endswith("starts"):
            return array
        offsets = array[1:].astype(np.int64) + self._ends[name] if name in self._ends else array
        self._ends[name] = self._ends.get(name, 0) + int(array[-1])
        return offsets


def to_arrays(snapshot: Snapshot) -> Arrays:
    search = snapshot.search
    arrays = {
        "bound": np.array(snapshot.bound),
        "floor": np.array(search.floor),
        "pseudocosts/gains": search.pseudocosts.gains,
        "pseudocosts/counts": search.pseudocosts.counts,
        **_named("cuts", search.cuts),
        **_vertex_arrays(search.vertices),
        **_basis_arrays(snapshot.bases),
    }
    for worker, state in search.workers.items():
        arrays |= {f"workers/{worker}/{name}": np.asarray(each) for name, each in state.items()}
    if search.centre.allocation is not None:
        arrays |= _named("centre", search.centre)
    if (best := snapshot.incumbent) is not None:
        arrays |= _named("incumbent", best, but="recourse")
        if best.recourse is not None:
            arrays |= _named("recourse", best.recourse)
    return arrays


def to_snapshot(arrays: Arrays, partition: Partition) -> Snapshot:
    history = Pseudocosts(0)
    history.gains, history.counts = arrays["pseudocosts/gains"], arrays["pseudocosts/counts"]
    cuts, centre = Cuts(**_group(arrays, "cuts")), Centre(**_group(arrays, "centre"))
    workers: dict[str, dict[str, Any]] = {}
    for name, value in _group(arrays, "workers").items():
        worker, _, key = name.partition("/")
        workers.setdefault(worker, {})[key] = value
    search = SolverState(_vertices(arrays), float(arrays["floor"]), cuts, history, centre, workers)
    saved, values = _group(arrays, "incumbent"), _group(arrays, "recourse")
    incumbent = (
        Incumbent(**saved, recourse=Solutions(**values) if values else None) if saved else None
    )
    return Snapshot(search, incumbent, float(arrays["bound"]), _bases(arrays, partition))


def _named(group: str, source: Any, but: str = "") -> Arrays:
    names = (each.name for each in fields(source) if each.name != but)
    return {f"{group}/{name}": np.asarray(getattr(source, name)) for name in names}


def _group(arrays: Arrays, group: str) -> dict[str, Any]:
    found = {
        name.split("/", 1)[1]: array
        for name, array in arrays.items()
        if name.startswith(f"{group}/")
    }
    return {name: array if array.ndim else array.item() for name, array in found.items()}


def _vertex_arrays(vertices: list[Vertex]) -> Arrays:
    local = [vertex.local or Cuts.none() for vertex in vertices]
    nothing = Vertex()
    return {
        "vertices/bounds": np.array([vertex.bound for vertex in vertices], dtype=float),
        "vertices/depths": np.array([vertex.depth for vertex in vertices], dtype=np.int64),
        "vertices/starts": np.cumsum([0, *(len(vertex.columns) for vertex in vertices)]),
        "vertices/cut_starts": np.cumsum([0, *map(len, local)]),
        **{
            f"vertices/{name}": np.concatenate(
                [getattr(each, name) for each in (nothing, *vertices)]
            )
            for name in ("columns", "lower", "upper")
        },
        **_named("local_cuts", Cuts.join(local)),
    }


def _vertices(arrays: Arrays) -> list[Vertex]:
    saved, cuts = _group(arrays, "vertices"), Cuts(**_group(arrays, "local_cuts"))
    vertices = []
    for at, (bound, depth) in enumerate(zip(saved["bounds"], saved["depths"], strict=True)):
        span, own = (
            slice(*saved["starts"][at : at + 2]),
            np.arange(*saved["cut_starts"][at : at + 2]),
        )
        box = saved["columns"][span], saved["lower"][span], saved["upper"][span]
        vertices.append(
            Vertex(float(bound), int(depth), *box, cuts.take(own) if len(own) else None)
        )
    return vertices


def _basis_arrays(bases: dict[int, list[Flags | None]]) -> Arrays:
    known = [
        (piece, case, flags)
        for piece, cases in bases.items()
        for case, flags in enumerate(cases)
        if flags is not None
    ]
    index = np.array([(piece, case, len(flags)) for piece, case, flags in known], dtype=np.int64)
    bits = [np.zeros(0, dtype=np.uint8), *(np.packbits(flags) for _, _, flags in known)]
    return {"bases/index": index.reshape(-1, 3), "bases/bits": np.concatenate(bits)}


def _bases(arrays: Arrays, partition: Partition) -> dict[int, list[Flags | None]]:
    bases: dict[int, list[Flags | None]] = {}
    sizes, at = np.diff(partition.piece_starts), 0
    for piece, case, length in arrays["bases/index"].tolist():
        bits = arrays["bases/bits"][at : (at := at + math.ceil(length / 8))]
        flags = np.unpackbits(bits, count=length).astype(bool)
        bases.setdefault(piece, [None] * int(sizes[piece]))[case] = flags
    return bases
