"""Users' text files, however they were compressed, encoded and ended."""

from __future__ import annotations

import codecs
import os
import re
import warnings
import zlib
from typing import IO, cast

from pbnb.errors import InputError
from pbnb.options import FilePath
from pbnb.problem import limits

_CHUNK_BYTES = 2**20
#: A compressed file larger than this is first decompressed without being kept, in case it expands
#: beyond the limit.
_TRUSTED_BYTES = 2**25
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath, short_lines: bool = False) -> str:
    """Return a file's text with plain line feeds, or raise InputError.

    The file may be gzipped, and in UTF-8, UTF-16 or UTF-32. Anything else is taken for
    Windows-1252, with a warning. With `short_lines`, reading stops at a line of megabytes.
    """
    text = _decode(_read_bytes(path, short_lines), path)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # DOS ends a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: this is not text: it holds a zero byte")
    return text


def _read_bytes(path: FilePath, short_lines: bool) -> bytes:
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > limits.FILE_BYTES:
                raise _too_large(path)
            if not file.peek(2).startswith(b"\x1f\x8b"):
                return _drain(file, path, limits.FILE_BYTES, short_lines) or b""
            import gzip

            with gzip.GzipFile(fileobj=file) as stream:
                keep = _TRUSTED_BYTES if file.seekable() else limits.FILE_BYTES
                data = _drain(cast("IO[bytes]", stream), path, keep, short_lines)
                if data is None:
                    stream.seek(0)
                    data = stream.read(limits.FILE_BYTES)
                return data
    except (EOFError, zlib.error) as error:
        raise InputError(f"{path}: the compressed file is cut short or damaged") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def _drain(stream: IO[bytes], path: FilePath, keep: int, short_lines: bool) -> bytes | None:
    """Read to the end, and return what was read unless it is more than `keep` bytes."""
    chunks, size, lines = [], 0, 1
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        if size > limits.FILE_BYTES:
            raise _too_large(path)
        if short_lines and len(chunk) == _CHUNK_BYTES:
            ends = chunk.count(b"\n") or chunk.count(b"\r")
            if not ends:
                raise too_long(path, lines)
            lines += ends
        if size <= keep:
            chunks.append(chunk)
    return b"".join(chunks) if size <= keep else None


def too_long(path: FilePath, line: int) -> InputError:
    limit = f"{limits.LINE_BYTES:,} bytes"
    return InputError(f"{path}, line {line}: the line is over the limit of {limit}")


def _too_large(path: FilePath) -> InputError:
    return InputError(f"{path}: the text is over the limit of {limits.FILE_BYTES:,} bytes")


def _decode(data: bytes, path: FilePath) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: this is not valid {encoding.upper()} text") from error
    if b"\0" in data:
        raise InputError(f"{path}: this is not a text file, nor a gzipped one")
    # Old MPS files have accents in their comments, where the code page does not matter.
    if found := re.search(rb"(?m)^(?!\*)[^\n\x80-\xff]*[\x80-\xff]", data):
        line = data.count(b"\n", 0, found.start()) + 1
        warnings.warn(
            f"{path}, line {line}: the text is not UTF-8 and was read as Windows-1252. "
            "If names look wrong, save it as UTF-8.",
            stacklevel=2,
        )
    return data.decode("cp1252", errors="replace")
