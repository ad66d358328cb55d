"""The sheets of results that stand as closed: none of them follows an edit."""

import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.movement import Movement
from reserving_pipeline.provisions.provisions import Provisions
from reserving_pipeline.reports.booked_tables import selections_table, totals_by
from reserving_pipeline.reports.movement import movement_walk, steps_by
from reserving_pipeline.reports.workbook.printing import label_width
from reserving_pipeline.reports.workbook.sheet import (
    FACTOR,
    PERCENT,
    SIGNED,
    SIGNED_PERCENT,
    TOP,
    Sheet,
)
from reserving_pipeline.triangles.triangles import TOTAL

AS_CLOSED = "As closed: this sheet does not follow an edit."
_PROBABILITIES = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
_RANGES = {
    "booked": "The booked reserve",
    "blend": "The blend, without its tail",
    "calibrated": "The plain chain ladder, calibrated on real outcomes",
    "mack": "The plain chain ladder, by Mack's standard error",
}
_QUALITY_WIDTHS = {"criterion": 17, "check": 28, "looks_for": 60}
_STANDING = {
    "rank_sum": ("Rank sum", "0"),
    "cutoff_error": ("Miss in total", PERCENT),
    "origin_error": ("Miss by origin", PERCENT),
    "total_error": ("Bias", SIGNED_PERCENT),
    "chance": ("Chance", PERCENT),
    "against_booked": ("Reserve against booked", SIGNED_PERCENT),
    "verdict": ("Verdict", "General"),
}


def write_movement(sheet: Sheet, movement: Movement) -> None:
    sheet.head("Movement", f"{movement.summary} {AS_CLOSED}")
    if movement.previous_as_of is None:
        return
    sheet.widths(label_width(movement.segments["segment"].to_list(), least=20))
    walk = movement_walk(movement)
    title = f"Since {movement.previous_as_of}"
    end = sheet.put_table(TOP, title, walk.select("Step", "Amount"), has_total=True)
    for row, meaning in enumerate(walk["Meaning"], TOP + 2):
        sheet.put(row, 2, f"  {meaning}" if meaning else None)
    for key in ("segment", "origin"):
        table = steps_by(movement, key)
        signed = dict.fromkeys(table.columns[2:-1], SIGNED)
        end = sheet.put_table(end, f"The ultimate, by {key}", table, signed, has_total=True)
    sheet.put_notes(end, movement.notes)


def write_actual_expected(sheet: Sheet, movement: Movement) -> None:
    title, table = "Actual against expected", movement.actual_expected
    if table.is_empty():
        sheet.head(title, movement.summary)
        return
    sheet.head(
        title,
        f"The movement since {movement.previous_as_of} on what that close covered, against what "
        f"it expected. {AS_CLOSED}",
    )
    sheet.widths(label_width(table["segment"].to_list(), least=20), rest=16)
    expected, row = pl.col("expected"), TOP
    share = pl.when(expected >= 0.5).then(pl.col("difference") / expected)
    numbers = {"difference": SIGNED, "share_of_expected": SIGNED_PERCENT}
    for (measure,), rows in table.group_by("measure", maintain_order=True):
        for key in ("segment", "origin"):
            sums = totals_by(rows, key, ["expected", "actual", "difference"])
            heading = f"{measure.capitalize()}, by {key}"
            row = sheet.put_table(
                row, heading, sums.with_columns(share_of_expected=share), numbers, has_total=True
            )


def write_ranges(sheet: Sheet, quantiles: pl.DataFrame, booked: Booked) -> None:
    measure = booked.projection.triangles.measures[0]
    sheet.head(
        "Ranges",
        f"Percentiles of the ultimate less {measure}. The segments' percentiles do not add up to "
        f"the total's. {AS_CLOSED}",
    )
    sheet.widths(label_width(booked.segments, least=20))
    rounded = quantiles.filter(measure=measure).with_columns(pl.col("probability").round(3))
    row = TOP
    for method, title in _RANGES.items():
        own = rounded.filter(method=method)
        if own.is_empty():
            continue
        table = own.group_by("segment", maintain_order=True).agg(
            pl.col("reserve").filter(pl.col("probability") == p).first().alias(f"{100 * p:g}%")
            for p in _PROBABILITIES
        )
        has_total = table["segment"][-1] == TOTAL
        table = table.with_columns(pl.col("segment").replace(TOTAL, "Total"))
        row = sheet.put_table(row, title, table, has_total=has_total)
        row = sheet.put_notes(row - 1, _range_notes(own)) + 1


def _range_notes(quantiles: pl.DataFrame) -> list[str]:
    noted = quantiles.drop_nulls("note").group_by("note", maintain_order=True)
    notes = noted.agg(pl.col("segment").unique(maintain_order=True)).rows()
    return [f"{', '.join(segments)}: {note}" for note, segments in notes]


def write_cash_flows(sheet: Sheet, provisions: Provisions) -> None:
    if provisions.reserve is None:
        sheet.head("Cash flows", " ".join(provisions.missing))
        return
    sheet.head(
        "Cash flows",
        f"Future payments of the booked reserve, each in the middle of its period. {AS_CLOSED}",
    )
    sheet.widths(rest=12)
    flows = provisions.cash_flows.with_columns(pl.col("period_end").cast(pl.String))
    flows = flows.select(column.name for column in flows if column.count())
    amounts = pl.exclude("period_end", "years", "discount_factor")
    total = flows.select(amounts.sum(), period_end=pl.lit("Total"))
    table = pl.concat([flows, total], how="diagonal")
    numbers = {"years": "0.000", "discount_factor": FACTOR}
    sheet.put_table(TOP, "By period", table, numbers, has_total=True)


def write_selections(sheet: Sheet, book: Book, booked: Booked) -> None:
    table = selections_table(book, booked)
    effects = "Each effect on the ultimate is measured after the selections above it."
    sheet.head("Selections", f"{effects} {AS_CLOSED}" if table.height else "There are none.")
    sheet.widths(10, 38, 24, 44, 9)
    row = sheet.put_frame(TOP, table, {"effect": SIGNED}) + 1 if table.height else TOP
    sheet.put_notes(row, [*booked.alerts, *booked.notes])


def write_backtest(sheet: Sheet, tests: pl.DataFrame, ranking: pl.DataFrame) -> None:
    if tests.is_empty():
        sheet.head("Back-test", "No earlier date was tested.")
        return
    sheet.head(
        "Back-test",
        "Each was made again at earlier dates, from what was known then. Errors are shares of the "
        "actual movement. A miss adds them up whatever their sign, and the bias with it: below "
        "zero, the prediction was too low. The lowest rank sum is best. "
        f"tables/backtest.csv has every test. {AS_CLOSED}",
    )
    sheet.widths(label_width(ranking["model"].to_list(), least=20), rest=16)
    shown = {name: _STANDING[name] for name in _STANDING if name in ranking.columns}
    table = ranking.select("model", *(pl.col(name).alias(shown[name][0]) for name in shown))
    sheet.put_table(TOP, "Standing", table, dict(shown.values()))


def write_quality(sheet: Sheet, quality: pl.DataFrame) -> None:
    passed = f"{quality['passed'].sum()} of {quality.height} checks passed."
    sheet.head("Data quality", f"{passed} Those that failed come first. {AS_CLOSED}")
    sheet.keep_in_view(2, TOP)
    failed = ~pl.col("passed")
    finding = pl.concat_str(
        pl.col("problem") + ".",
        pl.when(failed).then("remedy"),
        "Overridden: " + pl.col("override_reason"),
        separator=" ",
        ignore_nulls=True,
    )
    table = quality.sort("passed", maintain_order=True).select(
        "criterion",
        "check",
        "severity",
        "passed",
        "failing_rows",
        "paid",
        "incurred",
        "tolerance",
        looks_for=finding,
    )
    table = table.select(column.name for column in table if column.count())
    sheet.widths(*(_QUALITY_WIDTHS.get(name, 10) for name in table.columns))
    sheet.put_frame(TOP, table, {"tolerance": "General"})
