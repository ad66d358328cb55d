"""The cells that [triangles] names: columns of a long table, or a grid on each sheet."""

import re
from dataclasses import replace

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.triangles import TrianglesSettings
from reserving_pipeline.ingest.forms.files import named_files, parts_of
from reserving_pipeline.ingest.reader import SourceTable
from reserving_pipeline.ingest.triangle_cells import (
    Cells,
    TriangleColumns,
    age_headers,
    joined,
    read_cells,
)
from reserving_pipeline.ingest.triangle_rows import read_rows

_KEYS = {
    "--by": "segment",
    "--value": "paid or incurred",
    "--origin-period": "the development as dates",
    "--origin": "origin",
    "--development": "development",
}


def read_triangle_source(settings: TrianglesSettings, year_end_month: int) -> SourceTable:
    """A row per cell of each column or sheet, which `part` names. Nothing unreadable passes."""
    try:
        cells = joined(_cells_by_part(settings, year_end_month))
    except InputError as error:
        raise in_project_terms(error) from error
    if cells.unusable:
        name, why = min(cells.unusable.items())
        raise in_project_terms(InputError(f'Segment "{name}": ' * bool(settings.segment) + why))
    return SourceTable(cells.frame, cells.precision, cells.detected)


def in_project_terms(error: InputError) -> InputError:
    """The reader's remedies name the options of `reserving triangle`."""
    return InputError(re.sub("|".join(_KEYS), lambda found: _KEYS[found[0]], str(error)))


def _cells_by_part(settings: TrianglesSettings, year_end_month: int) -> dict[str, Cells]:
    names = list(dict.fromkeys(name for each in settings.parts.values() for name, _ in each))
    columns = TriangleColumns(settings.origin, settings.development, by=tuple(settings.segment))
    # Counts share the file with the amounts, so the amounts are scaled later.
    options = settings.model_copy(update={"scale": 1.0})
    if _names_sheets(settings, names):
        tables = {
            name: read_rows(settings.path, options.model_copy(update={"sheet": name}))
            for name in names
        }
        return {name: read_cells(raw, columns, year_end_month) for name, raw in tables.items()}
    raw = read_rows(settings.path, options)
    if age_headers(raw, columns):
        _require_one_part(settings, names)
        return {names[0]: read_cells(raw, columns, year_end_month)}
    # A segment may lack a count, or a part of a sum. The checks say if it lacks an amount.
    return {
        name: read_cells(raw, replace(columns, value=name), year_end_month, may_be_blank=True)
        for name in names
    }


def _names_sheets(settings: TrianglesSettings, names: list[str]) -> bool:
    if settings.development or settings.sheet or settings.database_env:
        return False
    label, file = next(iter(named_files(settings.path).items()))
    sheets = {part.get("sheet", "").casefold() for part in parts_of(file, label)}
    return any(name.casefold() in sheets for name in names)


def _require_one_part(settings: TrianglesSettings, names: list[str]) -> None:
    if len(names) > 1:
        raise InputError(
            f"{settings.path.name} is one grid, so it cannot hold {' and '.join(names)}. Give each "
            "a sheet of that name, or use a long table and name its development column."
        )
