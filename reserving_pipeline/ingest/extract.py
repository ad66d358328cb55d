"""Reads the columns that [claims] and [movements] name, under the project's own names."""

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import ClaimsSettings, MovementsSettings
from reserving_pipeline.book.settings.files import FileSection, ReadOptions
from reserving_pipeline.ingest.amounts import term_columns
from reserving_pipeline.ingest.reader import Column, Kind, SourceTable, read_table

ID, ATTRIBUTE = "id:", "attribute:"
# Columns that are read even if no setting names them, since leaving them out may mislead.
CURRENCY_HEADER = (
    r"(?:\w+ ?)?(?:currency|ccy|devise|monnaie|w(?:ä|ae?)hrung|moneda|divisa|valuta)"
    r"(?: ?(?:code|cd|iso))?|curr?(?: ?code)?"
)
CLAIM_PART_HEADER = (
    r"(?:claimant|sub[ -]?claim|coverage|cover|garantie|company|entity)"
    r"(?: ?(?:no\.?|nr|number|id|code|type))?"
)


def is_one_file(claims: ClaimsSettings, movements: MovementsSettings) -> bool:
    return claims.shares_rows_with(movements)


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
        "currency": (claims.currency, "text"),
    }
    attributes: dict[str, Kind] = {
        **project.features.source_columns(),
        **dict.fromkeys(claims.categorical, "text"),
        **dict.fromkeys(claims.numeric, "number"),
    }
    columns = _id_columns(claims.id)
    columns |= {role: Column(header, kind) for role, (header, kind) in roles.items() if header}
    columns |= {ATTRIBUTE + header: Column(header, kind) for header, kind in attributes.items()}
    options = reading_options(claims, movements)
    if is_one_file(claims, movements):
        options = options.model_copy(update={"scale": 1.0})
    others = f"{CURRENCY_HEADER}|{CLAIM_PART_HEADER}"
    return read_table(claims.path, columns, options, project.book.year_end_month, others)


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
    labels = {"type": movements.type, "currency": movements.currency}
    columns |= {role: Column(header, "text") for role, header in labels.items() if header}
    for name, header in term_columns(movements).items():
        columns[name] = Column(header, "amount", any_currency=True)
    options = reading_options(movements, claims)
    return read_table(
        movements.path, columns, options, project.book.year_end_month, CURRENCY_HEADER
    )


def _id_columns(headers: list[str]) -> dict[str, Column]:
    return {f"{ID}{k}": Column(header, "id") for k, header in enumerate(headers)}


def reading_options(own: FileSection, other: FileSection) -> FileSection:
    """Where two tables read the same rows, a setting given in either holds for both."""
    if not own.shares_rows_with(other):
        return own
    given = (other.model_fields_set - own.model_fields_set) & set(ReadOptions.model_fields)
    for title in own.where.keys() & other.where.keys():
        if set(own.where[title]) != set(other.where[title]):
            raise InputError(
                f'{own.path.name}: [claims] and [movements] keep different values of "{title}", '
                "but read the same rows. Give where once."
            )
    shared = {key: getattr(other, key) for key in given}
    return own.model_copy(update={**shared, "where": own.where | other.where})
