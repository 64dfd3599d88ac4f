"""A search saved as named arrays in one HDF5 file. docs/checkpoints.md gives the layout.

The HDF5 library is given only bytes in memory. So it takes no file lock, never meets a full
disk, and never parses a damaged file, on which it can crash or loop.
"""

from __future__ import annotations

import contextlib
import errno
import hashlib
import io
import os
import re
import stat
from collections.abc import Callable, Mapping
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

_SUBJECTS = {
    "model": "a different model",
    "scenarios": "different scenarios or a different sample",
    "risk": "a different risk measure",
    "relax": "a different setting of relax",
}
_ADVICE = "Name another checkpoint file, or remove this one to start again."


def write_checkpoint(
    path: str | os.PathLike[str], arrays: Mapping[str, NDArray[Any]], fingerprint: Mapping[str, str]
) -> None:
    """Replace the file in one step. After an OSError the old file is as it was."""
    import h5py

    image = io.BytesIO()
    with h5py.File(image, "w", userblock_size=_HEADER_BYTES) as file:
        file.attrs["format_version"] = FORMAT_VERSION
        file.create_group("fingerprint").attrs.update(fingerprint)
        search = file.create_group("search")
        for name, value in arrays.items():
            array = np.asarray(value)
            if array.dtype.kind == "U":
                search.create_dataset(name, data=array.astype(object), dtype=h5py.string_dtype())
            elif array.dtype.kind in "biuf":
                search.create_dataset(name, data=array)
            else:
                raise TypeError(f"{name} holds {array.dtype}, which is neither numbers nor text")
    body = image.getbuffer()[_HEADER_BYTES:]
    target = Path(os.path.realpath(path))
    # Renaming onto a device or a pipe would destroy it.
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "a checkpoint must be an ordinary file", str(path))
    _remove_leftovers(target)
    with replacing(target) as draft, draft.open("wb") as stream:
        stream.write(_header(body))
        stream.write(body)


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


def _header(body: memoryview, version: int = FORMAT_VERSION) -> bytes:
    text = f"pbnb checkpoint\nformat {version}\nsha256 {hashlib.sha256(body).hexdigest()}\n"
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
    if content[:_HEADER_BYTES] != _header(memoryview(content)[_HEADER_BYTES:], int(start[1])):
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
