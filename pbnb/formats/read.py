"""From the paths that a user gives to a core and the law of its random data."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from pbnb.errors import InputError
from pbnb.formats.mps import read_mps
from pbnb.formats.stages import read_time
from pbnb.formats.stoch import read_stoch
from pbnb.formats.text import read_text
from pbnb.options import FilePath
from pbnb.problem.checks import check_core
from pbnb.problem.core import Core
from pbnb.problem.distribution import Distribution

_ENDINGS = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}


def read_problem(
    *paths: FilePath,
    maximise: bool = False,
    first_stage: Sequence[str] = (),
    linking_rows: Sequence[str] = (),
) -> tuple[Core, Distribution]:
    """Read one whole model, perhaps with its annotation; or else a problem by its scenarios."""
    files = [Path(path) for path in paths]
    notes = [file for file in files if _plain(file).suffix.lower() in (".dec", ".ann")]
    models = [file for file in files if file not in notes]
    is_told = bool(notes or first_stage or linking_rows)
    if len(models) == 1 and _is_whole(models[0], is_told):
        from pbnb.formats.whole import read_whole

        if len(notes) + bool(first_stage) > 1:
            raise InputError(f"{notes[0]}: the first stage is given twice. Give it in one way")
        return read_whole(models[0], maximise, [*map(str, notes), *first_stage], linking_rows)
    if is_told:
        raise InputError(
            "--first-stage, --linking-rows and a .dec or .ann file go with one whole model, in an "
            ".mps or .lp file. SMPS files and folders give their own stages"
        )
    return _by_scenarios(files, maximise)


def _is_whole(path: Path, is_told: bool) -> bool:
    """An MPS file is a core if a time or a stoch file has its stem, unless it is told otherwise."""
    ending = _plain(path).suffix.lower()
    if ending not in (".mps", ".lp") or os.path.isdir(path):
        return False
    if is_told or ending == ".lp" or not os.path.isdir(path.parent):
        return True
    stems = (_plain(path).stem, path.name)
    beside = (file for file in _files_in(path.parent) if _plain(file).stem in stems)
    return not any(_kind(file) in ("time", "stoch") for file in beside)


def _by_scenarios(files: list[Path], maximise: bool) -> tuple[Core, Distribution]:
    """Read CORE TIME STOCH, or their stem, folder or .smps list, or a folder of whole models."""
    if len(files) == 1 and os.path.isdir(files[0]):
        contents = _files_in(files[0])
        lists = [file for file in contents if _is_list(file)]
        is_smps = lists or any(_kind(file) in ("time", "stoch") for file in contents)
        if not is_smps:
            from pbnb.formats.folder import is_model, read_folder  # SMPS starts sooner without it.

            if any(map(is_model, contents)):
                return read_folder(files[0], contents, maximise)
        files = _listed(lists[0]) if len(lists) == 1 else _one_of_each(files[0], contents)
    elif len(files) == 1:
        files = _listed(files[0]) if _is_list(files[0]) else _with_stem(files[0])
    if len(files) != 3:
        raise InputError(
            f"expected the three files CORE TIME STOCH, or one stem, folder or .smps list, "
            f"but got {len(files)} paths"
        )
    by_kind = {_kind(file): file for file in files}
    if by_kind.keys() == _ENDINGS.keys():
        files = [by_kind[kind] for kind in _ENDINGS]
    core_path, time_path, stoch_path = files
    model = read_time(time_path, read_mps(core_path, maximise))
    core, distribution, branchings = read_stoch(stoch_path, model)
    try:
        check_core(core)
    except InputError as error:
        raise InputError(f"{core_path}: {error}") from None
    if model.staging is None:
        return core, distribution
    from pbnb.formats.trees import cut_tree

    try:
        return cut_tree(core, model.periods, model.staging, distribution, branchings)
    except InputError as error:
        is_placed = str(error).startswith(str(stoch_path))
        raise InputError(str(error) if is_placed else f"{stoch_path}: {error}") from None


def _plain(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _kind(path: Path) -> str | None:
    ending = _plain(path).suffix.lower()
    return next((kind for kind, endings in _ENDINGS.items() if ending in endings), None)


def _is_list(path: Path) -> bool:
    return _plain(path).suffix.lower() == ".smps"


def _with_stem(path: Path) -> list[Path]:
    """Return the three files that a stem, or any one of them, stands for."""
    stem = _plain(path).with_suffix("") if _kind(path) and os.path.isfile(path) else path
    beside = _files_in(path.parent) if os.path.isdir(path.parent) else []
    files = [file for file in beside if _kind(file) and _plain(file).stem == stem.name]
    if not files:
        raise InputError(
            f"{path}: no such folder, .smps list, or stem of .cor, .tim and .sto files"
        )
    # Use the file that the user named, even if another of its kind shares the stem.
    return _one_of_each(
        path, [f for f in files if f == path or stem == path or _kind(f) != _kind(path)]
    )


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error


def _one_of_each(path: Path, files: list[Path]) -> list[Path]:
    chosen = []
    for kind, endings in _ENDINGS.items():
        found = [file for file in files if _kind(file) == kind]
        if kind == "core" and len(found) > 1:
            # An .mps beside a .cor is most likely the extensive form.
            found = [file for file in found if _plain(file).suffix.lower() != ".mps"] or found
        if len(found) != 1:
            names = ", ".join(file.name for file in found[:6]) + ", ..." * (len(found) > 6)
            cause = (
                f"{len(found)} {kind} files ({names})"
                if found
                else f"no {kind} file ({endings[0]})"
            )
            raise InputError(f"{path}: found {cause}. Name the three files: CORE TIME STOCH")
        chosen += found
    return chosen


def _listed(path: Path) -> list[Path]:
    lines = (line.strip() for line in read_text(path).split("\n"))
    names = [line for line in lines if line and line[0] not in "*#"]
    if len(names) == 1:
        names = names[0].split()
    if len(names) != 3:
        raise InputError(f"{path}: expected a core, a time and a stoch file, one on each line")
    return [path.parent / name.strip('"').replace("\\", "/") for name in names]
