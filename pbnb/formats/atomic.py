"""Write a file so that a kill or a full disk leaves the old one or the new one, never a part."""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pbnb.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse now a path that `replacing` could not write later. Nothing is changed."""
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"{path}: cannot be written: it is a folder")
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise InputError(f"{path}: cannot be written: it is read-only")
        if _is_stream(path):
            return
        if not target.parent.is_dir():
            raise InputError(f"{path}: cannot be written: there is no folder {Path(path).parent}")
        _create_beside(target).unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a new file beside `path`; once the block has filled it, sync it and rename it."""
    target = Path(os.path.realpath(path))  # Replace a link's target, not the link.
    draft = _create_beside(target)
    try:
        yield draft
        with suppress(FileNotFoundError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        _sync(draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # Some file systems cannot sync a folder.
        _sync(target.parent)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace a file's contents with UTF-8 text, or add the text to a pipe or a device."""
    if _is_stream(path):
        with open(path, "a", encoding="utf-8") as stream:
            stream.write(text)
        return
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _is_stream(path: str | os.PathLike[str]) -> bool:
    # /dev/stdout may lead to a file, which the shell still holds open.
    descriptor = os.fspath(path).startswith(("/dev/std", "/dev/fd/"))
    return os.path.exists(path) and (descriptor or not os.path.isfile(path))


def _create_beside(target: Path) -> Path:
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")
    draft.touch(exist_ok=False)
    return draft


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
