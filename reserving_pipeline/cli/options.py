"""The arguments that several commands share."""

import os
import shlex
import subprocess
import sys
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reserving_pipeline.audit.protection import require_outside_sealed_closes
from reserving_pipeline.book.errors import InputError

if TYPE_CHECKING:
    from reserving_pipeline.book.project import Project


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date. Write it as 2025-12-31.') from None


ProjectArgument = Annotated[
    Path, typer.Argument(metavar="PROJECT", help="The project file, or its folder.")
]
AsOfOption = Annotated[
    date,
    typer.Option(
        "--as-of", parser=parse_date, metavar="DATE", help="The valuation date, a quarter end."
    ),
]
OutOption = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="The output folder.",
        show_default="$RESERVING_OUT, or output/ beside the project file",
    ),
]


def output_folder(project: "Project", out: Path | None) -> Path:
    """The folder, created and known to be writable."""
    return writable_folder(out or usual_output(project))


def usual_output(project: "Project") -> Path:
    """A deployment's RESERVING_OUT, unless its RESERVING_PROJECT is another project."""
    folder, deployed = (os.environ.get(name) for name in ("RESERVING_OUT", "RESERVING_PROJECT"))
    file = project.file.resolve()
    is_deployed = not deployed or Path(deployed).resolve() in (file, file.parent)
    return Path(folder) if folder and is_deployed else project.default_out


def as_typed(path: Path) -> str:
    """For a command that the user may copy. Windows's prompt knows no single quotes."""
    return subprocess.list2cmdline([path]) if sys.platform == "win32" else shlex.quote(str(path))


def writable_folder(folder: Path) -> Path:
    import tempfile

    require_outside_sealed_closes(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose a folder with --out."
        ) from error
    return folder.resolve()
