"""Site tables: reading them, and joining further tables of features to them."""

from dataclasses import dataclass

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.catastrophe import JoinedTable, SitesSettings
from reserving_pipeline.book.settings.files import FileSection
from reserving_pipeline.catastrophe.rows import (
    joined_key,
    key_columns,
    refuse,
    refuse_repeats,
    with_key,
)
from reserving_pipeline.ingest.reader import Column, read_table

_FEATURE = "feature:"
_FEWEST_GROUPS = 30


@dataclass(frozen=True)
class SiteTable:
    """`table` (site_id, group, insured_value, annual_loss) and `features` have a row per site.

    The first feature is the insured value. `unmatched` lists the sites that a joined file lacks,
    and `repeated` the keys that one gives several identical rows.
    """

    table: pl.DataFrame
    features: pl.DataFrame
    unmatched: pl.DataFrame
    repeated: pl.DataFrame


def read_sites(settings: SitesSettings) -> SiteTable:
    extra = key_columns("group", settings.group)
    if settings.annual_loss:
        extra["annual_loss"] = Column(settings.annual_loss, "amount")
    return _read_with_joins(settings, settings, extra)


def read_new_sites(settings: SitesSettings) -> SiteTable | None:
    """Sites to be priced: laid out like the main table, and joined to the same further tables."""
    if settings.new is None:
        return None
    # It is read as the main table is, unless it says otherwise, but from its own source.
    own = settings.new.model_fields_set | {"path", "database_env", "table", "query"}
    given = {key: getattr(settings.new, key) for key in own}
    return _read_with_joins(settings, settings.model_copy(update=given), {})


def _read_with_joins(
    settings: SitesSettings, file: FileSection, extra: dict[str, Column]
) -> SiteTable:
    keys = key_columns("site", settings.id)
    for number, table in enumerate(settings.join):
        keys |= key_columns(f"join {number}", table.on or settings.id)
    values = {"insured_value": Column(settings.insured_value, "money"), **_features(settings)}
    rows = read_table(file.path, keys | values | extra, file).frame
    if rows.is_empty():
        raise InputError(f"{file.path.name} has no sites. Add a row for each.")
    rows = with_key(rows, "site", settings.id)
    refuse_repeats(rows, ["site"], "Keep one row per site, or add a column to `id` under [sites].")
    amounts = {"insured_value": settings.insured_value, "annual_loss": settings.annual_loss}
    for name, header in amounts.items():
        if header and name in rows.columns:
            negative = rows.filter(pl.col(name) < 0)
            cause = f"the {name.replace('_', ' ')} is negative, {negative[name].first()!s}"
            remedy = f'Correct it, or list it: missing_values = {{ "{header}" = [...] }}.'
            refuse(negative, header, cause, remedy)
    unmatched = [pl.DataFrame(schema={"site_id": pl.String, "file": pl.String})]
    repeated = [pl.DataFrame(schema={"key": pl.String, "file": pl.String, "rows": pl.UInt32})]
    for number, table in enumerate(settings.join):
        lookup, source = _read_lookup(table), pl.lit(table.path.name)
        key = joined_key(f"join {number}", table.on or settings.id).alias("key")
        rows = rows.with_columns(key).join(lookup, on="key", how="left")
        unmatched.append(rows.filter(pl.col("rows").is_null()).select(site_id="site", file=source))
        repeated.append(lookup.filter(pl.col("rows") > 1).select("key", file=source, rows="rows"))
        rows = rows.drop("rows")
    rows = rows.sort("site")
    insured = pl.when(pl.col("insured_value") > 0).then("insured_value")
    return SiteTable(
        rows.select(
            site_id="site",
            group=_group(rows, settings),
            insured_value=insured,
            annual_loss="annual_loss" if "annual_loss" in extra else pl.lit(None, pl.Float64),
        ),
        rows.select(
            insured.alias(settings.insured_value),
            *(pl.col(_FEATURE + name).alias(name) for name in settings.features),
        ),
        pl.concat(unmatched).sort("file", "site_id"),
        pl.concat(repeated).sort("file", "key"),
    )


def _features(table: SitesSettings | JoinedTable) -> dict[str, Column]:
    return {
        **{_FEATURE + name: Column(name, "text") for name in table.categorical},
        **{_FEATURE + name: Column(name, "number") for name in table.numeric},
    }


def _read_lookup(table: JoinedTable) -> pl.DataFrame:
    """One row per key, with the number of identical `rows` that the file has for it."""
    features = _features(table)
    columns = key_columns("key", table.id) | features
    rows = with_key(read_table(table.path, columns, table).frame, "key", table.id)
    distinct = rows.with_columns(rows=pl.len().over("key")).unique(
        ["key", *features], keep="first", maintain_order=True
    )
    refuse_repeats(distinct, ["key"], "The two rows differ, so neither can be joined. Keep one.")
    return distinct.select("key", "rows", *features)


def _group(rows: pl.DataFrame, settings: SitesSettings) -> pl.Expr:
    """Rows that must stay on one side of a split, such as the years of one policy."""
    if settings.group and "group 0" in rows.columns:
        return joined_key("group", settings.group).fill_null(pl.col("site"))
    widest = max(key_columns("site", settings.id), key=lambda part: rows[part].n_unique())
    return pl.col(widest if rows[widest].n_unique() >= _FEWEST_GROUPS else "site")
