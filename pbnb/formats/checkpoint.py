"""A search saved as named arrays in one HDF5 file. docs/checkpoints.md gives the layout.

The HDF5 library never has the file itself. So it takes no file lock, never hears of a full disk,
and never parses a damaged file, on which it can crash or loop.
"""

from __future__ import annotations

import contextlib
import errno
import hashlib
import io
import os
import re
import stat
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pbnb.errors import InputError
from pbnb.formats.atomic import replacing

FORMAT_VERSION = 2

#: The header fills the smallest block that HDF5 leaves to its user at the start of a file.
_HEADER_BYTES = 512
_HEADER_START = re.compile(rb"pbnb checkpoint\nformat (\d{1,9})\n")

#: An array that grows is stored in chunks as long as its first part, within these limits.
_LEAST_CHUNK, _MOST_CHUNK = 64, 16_384

_SUBJECTS = {
    "model": "a different model",
    "scenarios": "different scenarios or a different sample",
    "risk": "a different risk measure",
    "relax": "a different setting of relax",
}
_ADVICE = "Name another checkpoint file, or remove this one to start again."


class _Guarded(io.RawIOBase):
    """A file that keeps its first error to itself, and ignores what is written after that."""

    def __init__(self, stream: io.FileIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._stream.readinto(buffer) or 0

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        with self._noting():
            while rest and self.error is None:
                rest = rest[self._stream.write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._noting():
            self._stream.truncate(size)
        return size or 0

    def check(self) -> None:
        if self.error is not None:
            raise self.error

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        """Raise any error at the end of the block, in place of others that it may have caused."""
        try:
            yield
        finally:
            self.check()

    @contextlib.contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error


class CheckpointFile:
    """A checkpoint that is being written, a part at a time. See `writing`."""

    def __init__(self, search: Any, stream: _Guarded) -> None:
        self._search, self._stream = search, stream

    def put(self, name: str, value: NDArray[Any]) -> None:
        import h5py

        self._stream.check()
        if (array := np.asarray(value)).dtype.kind == "U":
            self._search.create_dataset(name, data=array.astype(object), dtype=h5py.string_dtype())
        elif array.dtype.kind in "biuf":
            self._search.create_dataset(name, data=array)
        else:
            raise TypeError(f"{name} holds {array.dtype}, which is neither numbers nor text")

    def append(self, name: str, rows: NDArray[Any]) -> None:
        """Lengthen an array of numbers."""
        self._stream.check()
        if name not in self._search:
            rest = rows.shape[1:]
            kind = np.int64 if rows.dtype.kind == "i" else rows.dtype
            chunks = min(max(len(rows), _LEAST_CHUNK), _MOST_CHUNK), *rest
            self._search.create_dataset(
                name, (0, *rest), kind, maxshape=(None, *rest), chunks=chunks
            )
        if len(rows):
            array = self._search[name]
            array.resize(len(array) + len(rows), axis=0)
            array[-len(rows) :] = rows


@contextlib.contextmanager
def writing(
    path: str | os.PathLike[str], fingerprint: Mapping[str, str]
) -> Iterator[CheckpointFile]:
    """Replace the file in one step, when the block ends. After an OSError it is as it was."""
    import h5py

    target = Path(os.path.realpath(path))
    # Renaming onto a device or a pipe would destroy it.
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "a checkpoint must be an ordinary file", str(path))
    _remove_leftovers(target)
    with replacing(target) as draft, draft.open("r+b", buffering=0) as raw:
        stream = _Guarded(raw)
        with stream.reporting(), h5py.File(stream, "w", userblock_size=_HEADER_BYTES) as file:
            file.attrs["format_version"] = FORMAT_VERSION
            file.create_group("fingerprint").attrs.update(fingerprint)
            yield CheckpointFile(file.create_group("search"), stream)
        raw.seek(_HEADER_BYTES)
        digest = hashlib.sha256()
        while block := raw.read(1 << 20):
            digest.update(block)
        raw.seek(0)
        with stream.reporting():
            stream.write(_header(digest.hexdigest()))


def read_checkpoint(
    path: str | os.PathLike[str],
    fingerprint: Mapping[str, str],
    has_same_scenarios: Callable[[dict[str, NDArray[Any]]], bool] = lambda _: False,
) -> dict[str, NDArray[Any]]:
    """Return the saved arrays, or refuse a file that does not belong to this run.

    Where the scenarios' digests differ, `has_same_scenarios` may tell otherwise from the arrays.
    """
    import h5py

    arrays: dict[str, NDArray[Any]] = {}

    def load(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            is_text = h5py.check_string_dtype(item.dtype) is not None
            arrays[name] = np.array(item.asstr()[()], str) if is_text else np.asarray(item[()])

    image = io.BytesIO(_verified(path))
    try:
        with h5py.File(image, "r") as file:
            saved = dict(file["fingerprint"].attrs)
            file["search"].visititems(load)
    except (OSError, KeyError) as error:
        raise InputError(f"{path}: the checkpoint is damaged ({error}). {_ADVICE}") from None
    changes = [
        _change(key, saved.get(key), fingerprint.get(key))
        for key in {**fingerprint, **saved}
        if saved.get(key) != fingerprint.get(key)
        and not (key == "scenarios" and has_same_scenarios(arrays))
    ]
    if changes:
        raise InputError(f"{path}: the checkpoint was made with {' and '.join(changes)}. {_ADVICE}")
    return arrays


def checkpoint_version(path: str | os.PathLike[str]) -> int:
    """Return the format of a checkpoint that `read_checkpoint` has accepted."""
    with open(path, "rb") as file:
        start = _HEADER_START.match(file.read(_HEADER_BYTES))
    return FORMAT_VERSION if start is None else int(start[1])


def _header(digest: str, version: int = FORMAT_VERSION) -> bytes:
    text = f"pbnb checkpoint\nformat {version}\nsha256 {digest}\n"
    return text.encode().ljust(_HEADER_BYTES, b"\0")


def _verified(path: str | os.PathLike[str]) -> bytes:
    """Return the file's bytes if they are exactly those that were written."""
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise InputError(f"{path}: a checkpoint must be an ordinary file")
        with open(path, "rb") as file:
            start = _HEADER_START.match(file.read(_HEADER_BYTES))
            if start is None:
                raise InputError(f"{path}: this is not a pbnb checkpoint, or is damaged. {_ADVICE}")
            if int(start[1]) > FORMAT_VERSION:
                raise InputError(
                    f"{path}: the checkpoint has format version {int(start[1])}, newer than "
                    f"version {FORMAT_VERSION}, which this release reads. Upgrade pbnb to resume."
                )
            file.seek(0)
            content = file.read()
    except OSError as error:
        raise InputError(f"{path}: cannot read the checkpoint: {error.strerror}") from None
    digest = hashlib.sha256(memoryview(content)[_HEADER_BYTES:]).hexdigest()
    if content[:_HEADER_BYTES] != _header(digest, int(start[1])):
        raise InputError(
            f"{path}: the checkpoint is damaged: its checksum shows that it was cut short or "
            f"altered. {_ADVICE}"
        )
    return content


def _change(key: str, saved: str | None, now: str | None) -> str:
    subject = _SUBJECTS.get(key, f"a different {key}")
    return subject if str(now).startswith("sha256:") else f"{subject} ({saved} then, {now} now)"


def _remove_leftovers(target: Path) -> None:
    """Remove the drafts of runs that were killed while writing this checkpoint."""
    draft = re.compile(rf"\.{re.escape(target.name)}\.[0-9a-f]{{8}}\.part")
    with contextlib.suppress(OSError):
        for name in filter(draft.fullmatch, os.listdir(target.parent)):
            target.with_name(name).unlink()
