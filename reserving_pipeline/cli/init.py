"""`reserving init`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.cli.options import as_typed, writable_folder


class Amounts(StrEnum):
    CUMULATIVE = "cumulative"
    INCREMENTAL = "incremental"


def init(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Claims and movements, or triangles: files, patterns, or tables (--database-env).",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="The project file to write, or its folder.")
    ] = Path("reserving.toml"),
    amounts: Annotated[
        Amounts | None,
        typer.Option(help="Totals to date, or single payments. If left out, the draft asks."),
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="Read only this sheet of a workbook.")] = None,
    header_row: Annotated[int | None, typer.Option(help="The row that holds the headers.")] = None,
    delimiter: Annotated[str | None, typer.Option(help="What separates the columns.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as windows-1250.")] = None,
    database_env: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The environment variable with a database's URL."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Draft a commented project file from your files' columns."""
    from pydantic import ValidationError

    from reserving_pipeline.book.project import DEFAULT_NAME, explain
    from reserving_pipeline.book.settings.files import ReadOptions
    from reserving_pipeline.ingest.draft import draft_project

    target = out if out.suffix.lower() == ".toml" else out / DEFAULT_NAME
    if target.exists() and not force:
        raise InputError(
            f"{target} exists already. Choose another place with --out, or replace it with --force."
        )
    try:
        options = ReadOptions(
            sheet=sheet,
            header_row=header_row,
            delimiter=delimiter,
            encoding=encoding,
            database_env=database_env,
        )
    except ValidationError as error:
        raise InputError(explain(error, ReadOptions, "reserving init")) from error
    draft = draft_project(files, target.parent, options, amounts.value if amounts else None)
    unfinished = writable_folder(target.parent) / f".{target.name}.draft"
    unfinished.write_text(draft.text, encoding="utf-8")
    unfinished.replace(target)

    typer.echo(f'Wrote {target}. Open it and check the lines marked "guess".')
    if draft.to_do:
        typer.echo('It cannot run until you settle the lines marked "TO DO":')
    for item in draft.to_do:
        typer.echo(f"  {item}")
    typer.echo(f"Then: reserving check {as_typed(target)} --as-of YYYY-MM-DD")
