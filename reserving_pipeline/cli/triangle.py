"""`reserving triangle`."""

import re
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from reserving_pipeline.audit.protection import require_no_close
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.cli.options import parse_date, writable_folder
from reserving_pipeline.cli.terminal import console, errors

if TYPE_CHECKING:
    from reserving_pipeline.book.settings.book import Measure
    from reserving_pipeline.close.standalone import TriangleResults

_MOST_LINES = 10
_MONTHS = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}
_SETTINGS = "sheet|header_row|delimiter|encoding|decimal|date_format|year_end_month|simulations"


def triangle(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="CSV, Excel or Parquet: one row per cell, or a grid of origins by ages.",
        ),
    ],
    amounts: Annotated[
        Literal["cumulative", "incremental"], typer.Option(help="What the amounts are.")
    ],
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="The column that tells triangles apart. May repeat."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The output folder.", show_default="output/ beside FILE"),
    ] = None,
    origin: Annotated[str | None, typer.Option(metavar="COLUMN", show_default="origin")] = None,
    development: Annotated[
        str | None, typer.Option(metavar="COLUMN", show_default="development")
    ] = None,
    value: Annotated[str | None, typer.Option(metavar="COLUMN", show_default="value")] = None,
    measure: Annotated[
        Literal["paid", "incurred"] | None,
        typer.Option(help="What the value column or the grid holds.", show_default="paid"),
    ] = None,
    paid: Annotated[str | None, typer.Option(metavar="COLUMN", help="Instead of --value.")] = None,
    incurred: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Instead of --value: paid plus case.")
    ] = None,
    premium: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Each origin's premium or exposure.")
    ] = None,
    origin_period: Annotated[
        Literal["year", "half-year", "quarter", "month"] | None,
        typer.Option(
            help="Shorter origins, or dates of loss, are added up.", show_default="detected"
        ),
    ] = None,
    absent: Annotated[
        Literal["unknown", "carry"],
        typer.Option(help="A cumulative amount that is left out is unknown, or has not moved."),
    ] = "unknown",
    as_of: Annotated[
        date | None,
        typer.Option(
            parser=parse_date,
            metavar="DATE",
            help="The valuation date. Later cells are left out.",
            show_default="each triangle's latest cell",
        ),
    ] = None,
    year_end_month: Annotated[int, typer.Option(min=1, max=12, metavar="MONTH")] = 12,
    simulations: Annotated[
        int | None,
        typer.Option(help="Draws per bootstrap, 200 to 100,000.", show_default="by file size"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N")] = 0,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet.")] = None,
    header_row: Annotated[int | None, typer.Option(show_default="detected")] = None,
    delimiter: Annotated[str | None, typer.Option(show_default="detected")] = None,
    encoding: Annotated[str | None, typer.Option(show_default="detected")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", show_default="detected")] = None,
    date_format: Annotated[
        str | None, typer.Option(help="Such as %d/%m/%Y.", show_default="detected")
    ] = None,
) -> None:
    """Reserves, ranges and pattern breaks from triangles alone."""
    from dataclasses import replace

    from pydantic import ValidationError

    from reserving_pipeline.book.project import explain
    from reserving_pipeline.book.settings.files import ReadOptions
    from reserving_pipeline.book.settings.uncertainty import UncertaintySettings
    from reserving_pipeline.book.staging import staged_into
    from reserving_pipeline.close.standalone import reserve_triangles
    from reserving_pipeline.ingest.triangle_cells import TriangleColumns
    from reserving_pipeline.ingest.triangle_file import Reading, read_triangles

    out = out or file.parent / "output"
    if file.resolve().parent == (out / "tables").resolve():
        raise InputError(f"{file}: the results could overwrite it. Choose another --out.")
    reading = {"sheet": sheet, "header_row": header_row, "delimiter": delimiter}
    spelling = {"encoding": encoding, "decimal": decimal, "date_format": date_format}
    columns = TriangleColumns(origin, development, value, tuple(dict.fromkeys(by or ())))
    measures = _measures(value, measure, paid, incurred)
    given = Reading(measures, premium, _MONTHS.get(origin_period or ""), absent == "carry")
    try:
        settings = UncertaintySettings(simulations=simulations)
        options = ReadOptions.model_validate(reading | spelling)
        read = read_triangles(file, amounts, columns, options, as_of, year_end_month, given)
    except ValidationError as error:
        raise InputError(_as_options(explain(error, ReadOptions, "Options"))) from error
    except InputError as error:
        raise InputError(_as_options(str(error))) from error
    read = replace(read, unusable={name: _as_options(why) for name, why in read.unusable.items()})
    require_no_close(out)
    folder = writable_folder(out)

    from reserving_pipeline.reports.triangle_report import write_triangle_report

    results = reserve_triangles(read, settings, seed)
    with staged_into(folder) as draft:
        write_triangle_report(file.name, results, draft)
    _summarise(results)
    console.print(f"Report: {folder / 'report.html'}", style="bold")


def _measures(
    value: str | None, measure: "Measure | None", paid: str | None, incurred: str | None
) -> "dict[Measure, str | None]":
    named: dict[Measure, str | None] = {"paid": paid, "incurred": incurred}
    if not (paid or incurred):
        return {measure or "paid": None}
    if value or measure:
        raise InputError("--paid and --incurred replace --value and --measure. Give one pair only.")
    if paid == incurred:
        raise InputError("--paid and --incurred must name different columns.")
    return {name: column for name, column in named.items() if column}


def _as_options(message: str) -> str:
    """The reader's remedies name keys of the project file, which this command does without."""
    message = re.sub(r",? or list [^.]* under missing_values[^.]*", "", message)
    message = re.sub("( beside the file's path)? in the project file", "", message)
    return re.sub(
        rf"(?<![\"\w-])({_SETTINGS})(?: =|(?<=_row)|(?<=_format)|(?<=_month)|(?=:))",
        lambda found: "--" + found[1].replace("_", "-"),
        message,
    )


def _summarise(results: "TriangleResults") -> None:
    from reserving_pipeline.reports.shifts import shift_alerts

    totals, unusable = results.totals, results.file.unusable
    read = results.file.detected
    console.print(
        f"Read as {read['layout']}. Origins: {read['origins']}. Development: {read['development']}."
    )
    names = {"paid": "reserve", "incurred": "IBNR"}
    if totals["measure"].n_unique() > 1:
        names = {"paid": "paid chain ladder, reserve", "incurred": "incurred, IBNR"}
    for row in totals.head(_MOST_LINES).iter_rows(named=True):
        line = f"{row['segment']}: {names[row['measure']]} {row['reserve']:,.2f}"
        if row["mack_se"] is not None:
            line += f", standard error {row['mack_se']:,.2f}, one-year {row['one_year_se']:,.2f}"
        console.print(line)
        if row["note"] and totals.height <= _MOST_LINES:
            console.print(f"  {row['note']}", style="yellow")
    if totals.height > _MOST_LINES:
        console.print(f"and {totals.height - _MOST_LINES:,} more in tables/uncertainty.csv")
        console.print(f"Triangles with a note there: {totals['note'].count():,}", style="yellow")
    blend = "blend of methods" if "paid" in totals["measure"] else "blend of methods, IBNR"
    for row in results.blends.head(_MOST_LINES).iter_rows(named=True):
        line = f"{row['segment']}: {blend} {row['reserve']:,.2f}"
        if row["low"] is not None:
            line += f", 90% range {row['low']:,.2f} to {row['high']:,.2f}"
        console.print(line + f", and a tail of {row['tail']:,.2f}" * bool(row["tail"]))
    console.print(f"Methods in tables/estimates.csv: {results.estimates['estimate'].n_unique()}")
    console.print(f"Pattern breaks flagged: {results.breaks.table['flagged'].sum():,}")
    for alert in shift_alerts(results.breaks):
        console.print(alert, style="yellow")
    for name in list(unusable)[:_MOST_LINES]:
        errors.print(f"Left out {name}: {unusable[name]}", style="yellow")
    if len(unusable) > _MOST_LINES:
        errors.print(f"and {len(unusable) - _MOST_LINES:,} more in tables/unusable.csv")
