"""The arguments that several commands share."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
        show_default="output/ beside the project file",
    ),
]


def output_folder(project: "Project", out: Path | None) -> Path:
    """The folder, created and known to be writable."""
    return writable_folder(out or project.default_out)


def writable_folder(folder: Path) -> Path:
    import tempfile

    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose a folder with --out."
        ) from error
    return folder.resolve()
