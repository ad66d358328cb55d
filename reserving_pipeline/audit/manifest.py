"""manifest.json: what a close was made from, and what it holds."""

import platform
from datetime import UTC, date, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from reserving_pipeline.audit.release import RELEASE
from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.previous import PreviousClose
from reserving_pipeline.close.records import MANIFEST, write_record

# The claim cost study is no part of a close. Release 0.1.0 added it even to a sealed one.
NOT_OF_THE_CLOSE = ("severity/", ".staging/severity/")
PACKAGE = "reserving-pipeline"
LIBRARIES = (
    "chainladder",
    "dagster",
    "great-expectations",
    "numba",
    "numpy",
    "pandas",
    "polars",
    "scikit-learn",
    "scipy",
    "xgboost",
    "xgboost-cpu",
)


def write_manifest(
    draft: Path,
    project: Project,
    as_of: date,
    input_hashes: dict[Path, str],
    detected: dict[str, dict[str, str]],
    previous: PreviousClose | None,
) -> None:
    """To be called last, as it hashes every file in the draft."""
    read = {path.resolve(): digest for path, digest in input_hashes.items()}
    inputs = [
        {"path": str(file.absolute()), "sha256": read.get(file.resolve()) or file_hash(file)}
        for file in project.input_files()
    ]
    source, paths = project.file.absolute(), list[str]()
    settings = _plain(project.model_dump(), paths)
    content = {
        "release": RELEASE,
        "as_of": as_of.isoformat(),
        "created": now(),
        "seed": project.book.seed,
        "project_file": {
            "path": str(source),
            "sha256": read.get(source.resolve())
            or (file_hash(source) if source.is_file() else None),
        },
        "settings": settings,
        "settings_given": _plain(project.model_dump(exclude_unset=True, exclude_none=True), paths),
        "path_settings": sorted(set(paths)),
        "detected": detected,
        "versions": versions(),
        "inputs": inputs,
        "previous_close": previous.as_of.isoformat() if previous else None,
        "earlier_closes": previous.drawn_on if previous else {},
        "outputs": folder_hashes(draft),
    }
    write_record(draft / MANIFEST, content)


def folder_hashes(folder: Path) -> dict[str, str]:
    """Every file, by name relative to the folder."""
    files = {
        file.relative_to(folder).as_posix(): file for file in folder.rglob("*") if file.is_file()
    }
    return {
        name: file_hash(files[name])
        for name in sorted(files)
        if not name.startswith(NOT_OF_THE_CLOSE)
    }


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), PACKAGE: RELEASE}
    for name in LIBRARIES:
        if package := next(iter(metadata.distributions(name=name)), None):
            found[name] = package.version
    return found


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _plain(value: Any, paths: list[str]) -> Any:
    """As JSON can hold it. The paths among the values are added to `paths`."""
    if isinstance(value, dict):
        return {str(key): _plain(item, paths) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, paths) for item in value]
    if isinstance(value, Path):
        paths.append(str(value.absolute()))
        return paths[-1]
    return value.isoformat() if isinstance(value, date) else value
