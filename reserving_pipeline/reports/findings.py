"""What needs a look, ordered by money, and the few findings that the first screen has room for."""

from collections.abc import Sequence

import polars as pl

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import Section, Table

TITLE = "All findings"
_PLACES = 7
# A finding without an amount, such as unconverted currencies, may be the gravest of all.
_PLACES_WITHOUT_AMOUNT = 3
_SCHEMA = pl.Schema({"amount": pl.Float64, "finding": pl.String, "first_screen": pl.Boolean})


def findings_table(sentences: Sequence[str]) -> pl.DataFrame:
    """The largest amount first; then those without one, in the order given."""
    alerts = [each if isinstance(each, Alert) else Alert(each) for each in dict.fromkeys(sentences)]
    alerts.sort(key=lambda each: (each.amount is None, -(each.amount or 0.0)))
    pinned = [each for each in alerts if each.pinned]
    unvalued = [each for each in alerts if each.amount is None][:_PLACES_WITHOUT_AMOUNT]
    largest = alerts[:1]
    shown = [*dict.fromkeys([*pinned, *largest, *unvalued, *alerts])][:_PLACES]
    rows = [(each.amount, str(each), each in shown) for each in alerts]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def findings_chapter(findings: pl.DataFrame) -> Chapter:
    """Has a section only if the first screen cannot show them all."""
    table = Table(
        findings.select(Amount="amount", Finding="finding"),
        "Amounts overlap, and do not add up. A finding without one could not be valued.",
        most=findings.height,
    )
    sections = [] if findings["first_screen"].all() else [Section(TITLE, [table])]
    return Chapter(sections, {"findings.csv": findings})
