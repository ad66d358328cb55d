"""The copy of all that a close was made from, which its seal keeps and its replay reads."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import tomlkit

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import DEFAULT_NAME, Project
from reserving_pipeline.close.records import MANIFEST, read_record

INPUTS, EARLIER, FILES, DATABASE = "inputs", "earlier", "files", "database"
_REPLAY_HEADER = "# The settings of this close, with paths that lead to the copies of its inputs.\n"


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
    inside = places_of_copies([*paths, *named])

    def copy(entry: dict[str, str]) -> bool:
        file = Path(entry["path"])
        # A file on another drive has no path from the project, and did not move with it.
        moved = homes if file.drive.lower() == home.drive.lower() else []
        places = [file, *(each / os.path.relpath(file, home) for each in moved)]
        places.append(folder.joinpath(DATABASE, *file.parts[-2:]))
        return _copy_matching(places, entry["sha256"], target / inside[entry["path"]])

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
    replayed = _repointed(settings, {path: inside[path] for path in named})
    replayed.get("run", {}).pop("dask_scheduler", None)
    (target / DEFAULT_NAME).write_text(_REPLAY_HEADER + tomlkit.dumps(replayed), encoding="utf-8")


def places_of_copies(paths: Sequence[str], system: ModuleType = os.path) -> dict[str, str]:
    """Where in inputs/ each absolute path goes. Of several drives, each gets a folder."""
    by_drive: dict[str, list[str]] = {}
    for path in paths:
        by_drive.setdefault(system.normcase(system.splitdrive(path)[0]), []).append(path)
    places = {}
    for number, own in enumerate(by_drive.values(), 1):
        root = system.commonpath([system.dirname(system.normpath(path)) for path in own])
        top = [FILES, f"drive-{number}"] if len(by_drive) > 1 else [FILES]
        for path in own:
            places[path] = "/".join([*top, *system.relpath(path, root).split(system.sep)])
    return places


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
