"""Running a close again from its own record, and comparing the figures."""

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from reserving_pipeline.audit.manifest import versions
from reserving_pipeline.audit.sealing import EARLIER, INPUTS, gather_inputs, is_sealed
from reserving_pipeline.book.hashing import file_hash
from reserving_pipeline.book.project import Project, load_project
from reserving_pipeline.close.records import MANIFEST, read_record

# Another processor may add in another order. On a billion this allows a tenth of a cent.
RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE = 1e-12, 1e-6


@dataclass(frozen=True)
class Replay:
    """`differences` has a sentence per table that differs, `versions` one per changed package."""

    tables: int
    differences: list[str]
    versions: list[str]


def replay_close(
    folder: Path, run: Callable[[Project, date, Path], Path], project_folder: Path | None = None
) -> Replay:
    """`run` closes a project at a date into an output folder. Nothing in `folder` is written."""
    manifest = read_record(folder / MANIFEST)
    with tempfile.TemporaryDirectory(prefix="reserving-replay-") as scratch:
        inputs, out = folder / INPUTS, Path(scratch, "output")
        if not is_sealed(folder):
            inputs = Path(scratch, INPUTS)
            gather_inputs(folder, inputs, project_folder)
        out.mkdir()
        for file in (inputs / EARLIER).rglob("*"):
            if file.is_file():
                copy = out / file.relative_to(inputs / EARLIER)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)
        project = load_project(inputs)
        # The scratch folder is this machine's alone, so a cluster could not take part.
        local = project.run.model_copy(update={"dask_scheduler": None})
        again = run(
            project.model_copy(update={"run": local}), date.fromisoformat(manifest["as_of"]), out
        )
        names = [
            name
            for name in manifest["outputs"]
            if name.startswith("tables/") and name.endswith((".csv", ".parquet"))
        ]
        found = {name: table_difference(folder / name, again / name) for name in names}
    today = versions()
    changed = [
        f"{name} was {then} and is now {today.get(name, 'absent')}."
        for name, then in manifest["versions"].items()
        if today.get(name) != then
    ]
    return Replay(len(names), [f"{name}: {text}." for name, text in found.items() if text], changed)


def table_difference(recorded: Path, replayed: Path) -> str | None:
    """The first difference beyond rounding. A later release may add columns."""
    if not replayed.is_file():
        return "the replay did not write it"
    if file_hash(recorded) == file_hash(replayed):
        return None
    then, now = _read(recorded), _read(replayed)
    if then.height != now.height:
        return f"{then.height:,} rows, and {now.height:,} in the replay"
    for old in then:
        if old.name not in now.columns:
            return f'the replay has no column "{old.name}"'
        new = now[old.name]
        if old.dtype.is_float() and new.dtype.is_float():
            close = (old - new).abs() <= ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * old.abs()
            same = old.eq_missing(new) | close.fill_null(False) & old.is_finite().fill_null(False)
        else:
            same = old.cast(pl.String).eq_missing(new.cast(pl.String))
        if not same.all():
            row = (~same).arg_true()[0]
            return (
                f'row {row + 1:,}, column "{old.name}" is {old[row]}, and {new[row]} in the replay '
                f"({(~same).sum():,} of its rows differ)"
            )
    return None


def _read(file: Path) -> pl.DataFrame:
    if file.suffix == ".parquet":
        return pl.read_parquet(file, glob=False)
    return pl.read_csv(file, infer_schema_length=None, glob=False, raise_if_empty=False)
