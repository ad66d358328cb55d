"""Accuracy: no material errors, and consistent from one period to the next."""

import polars as pl

from reserving_pipeline.book.periods import month_numbers
from reserving_pipeline.ingest.findings import Finding
from reserving_pipeline.ingest.forms.footer import DISAGREES, TOTALS_ROW
from reserving_pipeline.quality.checks import Check, Expected, at_least, at_most, no_rows, unique
from reserving_pipeline.quality.claims_data import ClaimsData, none_found
from reserving_pipeline.quality.control_totals import against_ledger

# "NA" is not among them: it is Namibia, or North America.
_PLACEHOLDER_TEXT = (
    r"^(unknown|unk|inconnu|unbekannt|n/a|#n/a|null|nan|tb[acd]|x{3,}|9{4,}|[-?.*_]+)$"
)
_PLACEHOLDER_NUMBERS = {
    0,
    -1,
    *(sign * (10**digits - 1) for digits in range(2, 10) for sign in (1, -1)),
}


def _date_order(data: ClaimsData, tolerance: float) -> Expected:
    book, precision = data.book, data.intake.precision
    span = {"year": 12, "quarter": 3, "month": 1}

    def earliest(column: str) -> pl.Expr:
        """A year or a month stands for any of its days."""
        if (months := span.get(precision.get(column, "day"))) is None:
            return pl.col(column)
        first = month_numbers(pl.col(column)) - months + 1
        return pl.date(first // 12, first % 12 + 1, 1)

    moved = book.movements.unique("claim", keep="first", maintain_order=True)
    first_movement = pl.repeat(None, len(book), dtype=pl.Date, eager=True).scatter(
        moved["claim"], moved["date"]
    )
    claims = book.claims.select(
        "claim_id", "origin_date", "reported", "closed", first_movement=first_movement
    )
    gaps = [
        pl.col("reported") - earliest("origin_date"),
        pl.col("first_movement") - earliest("origin_date"),
        pl.col("closed") - earliest("origin_date"),
    ]
    if data.project.extract().claims.closed:
        gaps.append(pl.col("closed") - earliest("reported"))
    days = pl.min_horizontal(gap.dt.total_days() for gap in gaps).cast(pl.Float64)
    return at_least(
        claims.with_columns(shortest_gap_in_days=days), "shortest_gap_in_days", 0, tolerance
    )


def _paid_above_incurred(data: ClaimsData, tolerance: float) -> Expected | None:
    if len(data.book.measures) < 2:
        return None
    rows = data.balances.with_columns(case_reserve=pl.col("incurred") - pl.col("paid"))
    return at_least(rows, "case_reserve", -tolerance)


def _negative_balances(data: ClaimsData, tolerance: float) -> Expected:
    rows = data.balances.with_columns(lowest=pl.min_horizontal(data.book.measures))
    return at_least(rows, "lowest", -tolerance)


def _placeholders(data: ClaimsData, tolerance: float) -> Expected:
    text = data.categories.filter(
        pl.col("value").str.to_lowercase().str.contains(_PLACEHOLDER_TEXT)
    )
    numbers = [
        (name, f"{value:.0f}", (column == value).sum())
        for name, column in data.columns.items()
        if column.dtype.is_numeric()
        for value in _isolated_extremes(column)
    ]
    return no_rows(
        pl.concat([text, pl.DataFrame(numbers, schema=text.schema, orient="row")]), tolerance
    )


def _isolated_extremes(column: pl.Series) -> list[float]:
    """An age of 0 or 999 stands far from the others; a count of 0 does not."""
    suspects = {column.min(), column.max()} & _PLACEHOLDER_NUMBERS
    others = (
        column.filter(~column.is_in(list(suspects))).drop_nulls() if suspects else column.clear()
    )
    if others.n_unique() < 10:
        return []
    low, lower, upper, high = (others.quantile(share) or 0.0 for share in (0.01, 0.25, 0.75, 0.99))
    margin = (upper - lower) / 2
    return sorted(
        value
        for value in _PLACEHOLDER_NUMBERS & suspects
        if not low - margin <= value <= high + margin
    )


def _spellings(data: ClaimsData, tolerance: float) -> Expected:
    # Signs and decimal points tell "A+" from "A-" and "1.5" from "15", so they stay.
    letters = (
        pl.col("value")
        .str.normalize("NFKD")
        .str.to_lowercase()
        .str.replace_all(r"(\p{L})[-./](\p{L})", "$1$2")
        .str.replace_all(r"[\p{M}\s_']|\.$", "")
    )
    rows = data.categories.with_columns(reads_as=pl.col("feature") + ": " + letters)
    return unique(rows.sort("reads_as", "value"), "reads_as", tolerance)


def _recoded(data: ClaimsData, tolerance: float) -> Expected | None:
    book = data.book
    if not book.snapshots:
        return None
    watched = {name: pl.col("attributes").struct.field(name) for name in book.features.columns}
    claims = data.project.extract().claims
    watched[claims.origin] = pl.col("origin_date")
    if claims.incumbent:
        watched[claims.incumbent] = pl.col("incumbent")
    continues = pl.col("claim") == pl.col("claim").shift()
    known = book.claims["known_from"].sort()
    changes = pl.concat(
        book.versions.select(
            "since",
            changed=continues & value.shift().is_not_null() & value.ne_missing(value.shift()),
        )
        .filter("changed")
        .group_by("since")
        .len("claims")
        .select(pl.lit(name).alias("feature"), pl.col("since").alias("snapshot"), "claims")
        for name, value in watched.items()
    ).sort("snapshot", "feature")
    share = changes["claims"] / known.search_sorted(changes["snapshot"], side="left")
    return at_most(changes.with_columns(share=share), "share", tolerance)


def _totals_rows(data: ClaimsData, tolerance: float) -> Expected | None:
    found = [
        (name, facts[TOTALS_ROW])
        for name, facts in data.intake.detected.items()
        if TOTALS_ROW in facts
    ]
    rows = pl.DataFrame(found, schema={"input": pl.String, "totals_row": pl.String}, orient="row")
    return (
        no_rows(rows.filter(pl.col("totals_row").str.contains(DISAGREES)), tolerance)
        if found
        else None
    )


def _control_totals(data: ClaimsData, tolerance: float) -> Expected | None:
    excluded = data.found(Finding.BEFORE_FIRST_ORIGIN)
    extract: dict[str, float] = {"claims": len(data.book) + excluded.height}
    for measure in data.book.measures:
        extract[measure] = float(data.balances[measure].sum()) + float(excluded[measure].sum())
    return against_ledger(extract, data.project, data.book.as_of, tolerance)


CHECKS: list[Check[ClaimsData]] = [
    Check(
        "missing_ids",
        "accuracy",
        "error",
        "Rows without a claim id, which are left out",
        "Fill in the id columns.",
        none_found(Finding.MISSING_ID),
    ),
    Check(
        "movements_without_claim",
        "accuracy",
        "error",
        "Movements whose claim is not in the claims file, which are left out",
        "Add the claims, or check that both files spell ids alike.",
        none_found(Finding.NO_CLAIM),
    ),
    Check(
        "undated_movements",
        "accuracy",
        "error",
        "Amounts with no date or a placeholder year, which are left out",
        "Date the movements.",
        none_found(Finding.UNDATED),
    ),
    Check(
        "usable_origins",
        "accuracy",
        "error",
        "Claims with an empty, stray or future origin, which are left out",
        "Correct the origins.",
        none_found(Finding.UNUSABLE_ORIGIN),
    ),
    Check(
        "date_order",
        "accuracy",
        "warning",
        "Claims reported, paid or closed before they occurred, or closed before they were reported",
        "Correct the dates. A movement before its origin counts in the first development period.",
        _date_order,
    ),
    Check(
        "paid_above_incurred",
        "accuracy",
        "warning",
        "Claims paid above their incurred amount",
        "Check that incurred includes paid. Name a column of case reserves alone as case_reserve.",
        _paid_above_incurred,
        tolerance=0.01,
    ),
    Check(
        "negative_balances",
        "accuracy",
        "warning",
        "Claims with a negative balance",
        "Check the signs, and that recoveries are booked to the right claim.",
        _negative_balances,
        tolerance=0.01,
    ),
    Check(
        "repeated_movements",
        "accuracy",
        "warning",
        "Movements that repeat another of the same claim, day and amount, and are counted again",
        "Check that the extract does not hold rows twice.",
        none_found(Finding.REPEATED_MOVEMENT),
    ),
    Check(
        "placeholder_values",
        "accuracy",
        "warning",
        "Feature values that look like placeholders",
        "List them by column, as in missing_values = { age = [0] }, to have them imputed.",
        _placeholders,
    ),
    Check(
        "category_spellings",
        "accuracy",
        "warning",
        "Categories that differ only in case, accents or spacing, and are kept apart",
        "Spell them alike.",
        _spellings,
    ),
    Check(
        "recoded_features",
        "accuracy",
        "warning",
        "Features that changed for many claims from one snapshot to the next",
        "Check that the snapshots are coded alike.",
        _recoded,
        tolerance=0.05,
    ),
    Check(
        "totals_rows",
        "accuracy",
        "warning",
        "A file's own totals row differs from the sum of its rows",
        "Check that no rows were lost or filtered out of the extract.",
        _totals_rows,
        prominent=True,
    ),
    Check(
        "control_totals",
        "accuracy",
        "error",
        "Totals that differ from the ledger's",
        "Reconcile the extract with [[quality.control_totals]].",
        _control_totals,
        tolerance=1e-6,
    ),
]
