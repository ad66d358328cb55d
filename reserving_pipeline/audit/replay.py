"""Running a close again from its own record, and comparing the figures."""

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from reserving_pipeline.audit.corrections import Correction, corrections_since, misread_in
from reserving_pipeline.audit.inputs import EARLIER, INPUTS, gather_inputs
from reserving_pipeline.audit.manifest import PACKAGE, versions
from reserving_pipeline.audit.older_tables import older_differences
from reserving_pipeline.audit.release import RELEASE, is_before, release_of
from reserving_pipeline.audit.sealing import is_sealed
from reserving_pipeline.audit.tables import read_table, table_difference
from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.close.records import MANIFEST, read_record

RunClose = Callable[[Project, date, Path], Path]
_TABLES = "tables/"


@dataclass
class Replay:
    """release: the one that made the close. versions: a sentence per changed package.

    differences: a sentence per table that differs with nothing to account for it.
    corrected: by release and reason, a sentence per table that a later correction moved.
    reserves: the booked reserve in the close and in the replay, if anything was corrected.
    reserve_name: what those are called. A book without payments has only its IBNR.
    refusal: why this release cannot run an older close. Nothing was then compared.
    """

    release: str
    tables: int
    versions: list[str]
    differences: list[str] = field(default_factory=list)
    corrected: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    reserves: tuple[float, float] | None = None
    reserve_name: str = "reserve"
    refusal: str | None = None


def replay_close(folder: Path, run: RunClose, project_folder: Path | None = None) -> Replay:
    """`run` closes a project at a date into an output folder. Nothing in `folder` is written."""
    manifest = read_record(folder / MANIFEST)
    names = [
        name
        for name in manifest["outputs"]
        if name.startswith(_TABLES) and name.endswith((".csv", ".parquet"))
    ]
    replay = Replay(release_of(manifest), len(names), _changed_versions(manifest))
    is_older = is_before(replay.release, RELEASE)
    with tempfile.TemporaryDirectory(prefix="reserving-replay-") as scratch:
        inputs, out = folder / INPUTS, Path(scratch, "output")
        if not is_sealed(folder):
            inputs = Path(scratch, INPUTS)
            gather_inputs(folder, inputs, project_folder)
        _copy_earlier_closes(inputs / EARLIER, out)
        as_of = date.fromisoformat(manifest["as_of"])
        try:
            project = _local_project(inputs)
            again = run(project, as_of, out)
        except ReservingError as error:
            if not is_older:
                raise
            cause, *details = str(error).split("\n")
            # The scratch folder is about to go, so a pointer to files in it would lead nowhere.
            replay.refusal = "\n".join([cause, *(line for line in details if str(out) not in line)])
            return replay
        misread = misread_in(replay.release, project, as_of)
        for name in names:
            if is_older:
                _compare_older(replay, name, folder, again, misread)
            elif difference := table_difference(folder / name, again / name):
                replay.differences.append(f"{name}: {difference}.")
        if replay.corrected:
            then, now = (read_table(each / _TABLES / "booked.csv") for each in (folder, again))
            if then["paid"].has_nulls():
                replay.reserves, replay.reserve_name = (_ibnr(then), _ibnr(now)), "IBNR"
            else:
                replay.reserves = float(then["reserve"].sum()), float(now["reserve"].sum())
    return replay


def _copy_earlier_closes(earlier: Path, out: Path) -> None:
    """File by file, so that the copies do not inherit a seal's read-only modes."""
    out.mkdir()
    for file in earlier.rglob("*"):
        if file.is_file():
            copy = out / file.relative_to(earlier)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def _local_project(inputs: Path) -> Project:
    """The scratch folder is this machine's alone, so a cluster could not take part."""
    project = load_project(inputs)
    local = project.run.model_copy(update={"dask_scheduler": None})
    return project.model_copy(update={"run": local})


def _compare_older(
    replay: Replay, name: str, folder: Path, again: Path, misread: list[Correction]
) -> None:
    corrections = corrections_since(replay.release, name.removeprefix(_TABLES), misread)
    found = older_differences(folder / name, again / name, corrections)
    for cause in dict.fromkeys(each.correction for each in found):
        largest = max((each for each in found if each.correction == cause), key=lambda d: d.size)
        sentence = f"{name}: {largest.text}."
        if cause:
            replay.corrected.setdefault((cause.release, cause.reason), []).append(sentence)
        else:
            replay.differences.append(sentence)


def _ibnr(booked: pl.DataFrame) -> float:
    return float((booked["ultimate"] - booked["incurred"]).sum())


def _changed_versions(manifest: dict[str, Any]) -> list[str]:
    today = versions()
    return [
        f"{name} was {then} and is now {today.get(name, 'absent')}."
        for name, then in (manifest["versions"] | {PACKAGE: release_of(manifest)}).items()
        if today.get(name) != then
    ]
