"""Freezing a close with a copy of all that it was made from, and telling whether it has changed."""

import os
import shutil
import stat
from pathlib import Path
from typing import Any

import tomlkit

from reserving_pipeline.audit.manifest import folder_hashes, now
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import DEFAULT_NAME, Project
from reserving_pipeline.book.staging import locked
from reserving_pipeline.close.records import MANIFEST, SEAL, read_record, write_record

INPUTS, EARLIER, FILES, DATABASE = "inputs", "earlier", "files", "database"
_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_REPLAY_HEADER = "# The settings of this close, with paths that lead to the copies of its inputs.\n"


def is_sealed(folder: Path) -> bool:
    return (folder / SEAL).exists()


def require_unsealed(folder: Path) -> None:
    if is_sealed(folder):
        raise ReservingError(
            f"{folder}: this close is sealed, and no run overwrites it. To close the date again, "
            "choose another output folder with --out."
        )


def require_close(folder: Path) -> None:
    if not (folder / MANIFEST).is_file() and not is_sealed(folder):
        raise InputError(
            f"{folder}: no close here, as there is no {MANIFEST}. Give a close's folder, such as "
            "output/2025-12-31, or the project file with --as-of."
        )


def alterations(folder: Path) -> list[str]:
    """One sentence for each file that was altered, removed or added since the close or its seal."""
    require_close(folder)
    found = folder_hashes(folder)
    record = SEAL if is_sealed(folder) else MANIFEST
    try:
        expected = read_record(folder / record)["files" if record == SEAL else "outputs"]
    except ReservingError as error:
        return [str(error)]
    del found[record]
    changes = {
        "was altered": {name for name in expected.keys() & found if expected[name] != found[name]},
        "is missing": expected.keys() - found,
        "was added": found.keys() - expected,
    }
    return [f"{name} {change}." for change, names in changes.items() for name in sorted(names)]


def seal_close(folder: Path, project_folder: Path | None = None) -> None:
    """Copies the inputs into the close, and records the hash of every file."""
    require_close(folder)
    with locked(folder) as work:
        if is_sealed(folder):
            raise ReservingError(f"{folder} is already sealed. `reserving verify` checks it.")
        # What an interrupted seal left behind is gathered again below.
        problems = [each for each in alterations(folder) if not each.startswith(f"{INPUTS}/")]
        if problems:
            raise ReservingError("\n".join([*problems, "Nothing was sealed. Run the close again."]))
        draft = work / "draft-seal"
        try:
            gather_inputs(folder, draft / INPUTS, project_folder)
            if (folder / INPUTS).exists():
                (folder / INPUTS).rename(draft / "interrupted")
            (draft / INPUTS).rename(folder / INPUTS)
            files = folder_hashes(folder)
            write_record(draft / SEAL, {"sealed": now(), "files": files})
            for file in (*(folder / name for name in files), draft / SEAL):
                _make_durable(file)
            (draft / SEAL).rename(folder / SEAL)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def keep_database_copies(project: Project, copies: Path, draft: Path) -> None:
    """A database moves on, so what it gave goes into the close at once, and not at its seal."""
    for file in project.input_files():
        if file.is_relative_to(copies):
            kept = draft / DATABASE / file.relative_to(copies)
            kept.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, kept)


def gather_inputs(folder: Path, target: Path, project_folder: Path | None = None) -> None:
    """Fills `target` with what replays a close: a project file, its inputs and earlier closes.

    The inputs keep their places relative to each other, so that patterns match the same files.
    """
    manifest = read_record(folder / MANIFEST)
    source = manifest["project_file"]
    home = Path(source["path"]).parent
    # The project may have moved since, with or without its default output folder.
    homes = [*filter(None, [project_folder]), home, folder.parent.parent, folder.parent]
    paths = [source["path"], *(entry["path"] for entry in manifest["inputs"])]
    settings = manifest["settings_given"]
    named = manifest["path_settings"]
    root = os.path.commonpath([Path(os.path.normpath(path)).parent for path in (*paths, *named)])

    def inside(path: str) -> str:
        return Path(FILES, os.path.relpath(path, root)).as_posix()

    def copy(entry: dict[str, str]) -> bool:
        relative = os.path.relpath(entry["path"], home)
        places = [Path(entry["path"]), *(each / relative for each in homes)]
        places.append(folder.joinpath(DATABASE, *Path(entry["path"]).parts[-2:]))
        return _copy_matching(places, entry["sha256"], target / inside(entry["path"]))

    for entry in manifest["inputs"]:
        if not copy(entry):
            raise ReservingError(
                f"{entry['path']} is missing or has changed since the close of {manifest['as_of']} "
                "read it. Put that version back, or run the close again."
            )
    # The manifest holds the settings, so a project file since edited for the next close is no loss.
    copy(source)
    for day, hashes in manifest["earlier_closes"].items():
        _copy_earlier(folder.parent / day, hashes, target / EARLIER / day)
    replayed = _repointed(settings, {path: inside(path) for path in named})
    replayed.get("run", {}).pop("dask_scheduler", None)
    (target / DEFAULT_NAME).write_text(_REPLAY_HEADER + tomlkit.dumps(replayed), encoding="utf-8")


def _copy_earlier(folder: Path, hashes: dict[str, str], target: Path) -> None:
    for name, digest in hashes.items():
        if not _copy_matching([folder / name], digest, target / name):
            raise ReservingError(
                f"{folder / name} is missing or has changed since the later close drew its opening "
                "figures from it. Put it back, or run the later close again."
            )
    read_record(folder / MANIFEST)
    shutil.copyfile(folder / MANIFEST, target / MANIFEST)


def _copy_matching(places: list[Path], digest: str, target: Path) -> bool:
    """Copies the first file with this hash. It is the copy that is hashed, in case of a writer."""
    target.parent.mkdir(parents=True, exist_ok=True)
    for place in dict.fromkeys(places):
        if place.is_file():
            shutil.copyfile(place, target)
            if file_hash(target) == digest:
                return True
            target.unlink()
    return False


def _repointed(value: Any, paths: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _repointed(item, paths) for key, item in value.items()}
    if isinstance(value, list):
        return [_repointed(item, paths) for item in value]
    return paths.get(value, value)


def _make_durable(file: Path) -> None:
    """On disk before the seal is, and read-only, so that a spreadsheet does not save over it."""
    mode = file.stat().st_mode
    if mode & stat.S_IWUSR:
        with file.open("rb+") as stream:
            os.fsync(stream.fileno())
    file.chmod(mode & ~_WRITABLE)
