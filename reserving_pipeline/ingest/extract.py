"""Reads the columns that [claims] and [movements] name, under the project's own names."""

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import ClaimsSettings, MovementsSettings
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.reader import Column, Kind, SourceTable, read_table

ID, ATTRIBUTE = "id:", "attribute:"


def is_one_file(claims: ClaimsSettings, movements: MovementsSettings) -> bool:
    sheets = {claims.sheet, movements.sheet} - {None}
    return claims.path.resolve() == movements.path.resolve() and len(sheets) < 2


def read_claims(project: Project) -> SourceTable:
    claims, movements = project.extract()
    if not claims.id and not is_one_file(claims, movements):
        raise InputError(
            f"{project.file.name}, claims.id: claims and movements are in different files, so "
            "name the column or columns that link them."
        )
    if not claims.id and movements.layout == "snapshots":
        raise InputError(
            f"{project.file.name}, claims.id: name the id columns, or one claim's balances at "
            "several dates would be added up. If each row is a whole claim, set amounts = "
            '"incremental".'
        )
    roles: dict[str, tuple[str | None, Kind]] = {
        "origin_date": (claims.origin, "period"),
        "reported": (claims.reported, "period"),
        "closed": (claims.closed, "period"),
        "status": (claims.status, "text"),
        "incumbent": (claims.incumbent, "text"),
    }
    attributes: dict[str, Kind] = {
        **project.features.source_columns(),
        **dict.fromkeys(claims.categorical, "text"),
        **dict.fromkeys(claims.numeric, "number"),
    }
    columns = _id_columns(claims.id)
    columns |= {role: Column(header, kind) for role, (header, kind) in roles.items() if header}
    columns |= {ATTRIBUTE + header: Column(header, kind) for header, kind in attributes.items()}
    options = _options(claims, movements) if is_one_file(claims, movements) else claims
    return read_table(claims.path, columns, options, project.book.year_end_month)


def read_movements(project: Project) -> SourceTable:
    claims, movements = project.extract()
    ids = movements.id or claims.id
    if len(ids) != len(claims.id):
        raise InputError(
            f"{project.file.name}, movements.id: name as many columns as claims.id does, in the "
            "same order."
        )
    columns = _id_columns(ids)
    if movements.date:
        columns["date"] = Column(movements.date, "period")
    for measure in movements.measures:
        headers = getattr(movements, measure)
        if isinstance(headers, str):
            columns[measure] = Column(headers, "amount")
        else:
            columns |= {f"{measure}:{k}": Column(name, "amount") for k, name in enumerate(headers)}
    options = _options(movements, claims) if is_one_file(claims, movements) else movements
    return read_table(movements.path, columns, options, project.book.year_end_month)


def _id_columns(headers: list[str]) -> dict[str, Column]:
    return {f"{ID}{k}": Column(header, "id") for k, header in enumerate(headers)}


def _options(own: ReadOptions, other: ReadOptions) -> ReadOptions:
    """How to read a file that two tables name: a setting given in either holds for both."""
    given = (other.model_fields_set - own.model_fields_set) & set(ReadOptions.model_fields)
    return own.model_copy(update={key: getattr(other, key) for key in given})
