"""The report's chapter on the range of the booked reserve."""

import polars as pl

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.close.booked_range import BookedRange
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import (
    Block,
    Bullets,
    Figure,
    Figures,
    Section,
    Table,
    Text,
    compact,
)
from reserving_pipeline.triangles.triangles import TOTAL

_COLUMNS = {
    "segment": "Segment",
    "reserve": "Booked",
    "low": "5%",
    "high": "95%",
    "extreme": "99.5%",
    "one_year_extreme": "99.5% in a year",
    "blend_reserve": "Blend",
    "percentile": "Booked, as its percentile",
}
# Outside these, the booked reserve is far enough from the blend to need a reason.
_USUAL_PERCENTILES = (0.1, 0.9)


def booked_range_chapter(ranges: BookedRange) -> Chapter:
    table, total = ranges.table, ranges.table.row(-1, named=True)
    shown = table if table.height > 2 else table.tail(1)
    text = (
        "The range is centred on the booked reserve, with all the judgement in it. "
        "It is wider the noisier the triangles are, the more the methods disagree and the "
        "further the booking lies from the blend. Its odds were fitted on the outcomes of US "
        "Schedule P triangles, accident years 1988 to 1997."
    )
    caption = (
        "Segments' ranges do not add up: their luck is their own, and the methods' errors are "
        "shared. The one-year point is of a year's payments plus the reserve then held. The "
        "percentile is the chance, on the blend's range, that the booked reserve is enough."
    )
    frame = shown.select(*_COLUMNS).with_columns(pl.col("segment").replace(TOTAL, "Total"))
    frame = frame.rename(_COLUMNS)
    blocks: list[Block] = [
        Figures(_figures(total)),
        Text(text),
        Table(frame, caption, {_COLUMNS["percentile"]: ".0%"}, has_total=True, most=frame.height),
        *_notes(shown),
    ]
    section = Section("Range of the booked reserve", blocks)
    return Chapter([section], {"booked_range.csv": table}, alerts=_alerts(total))


def range_figure(ranges: BookedRange) -> Figure:
    """For the first screen."""
    return _range(ranges.table.row(-1, named=True))


def _range(total: dict[str, float]) -> Figure:
    if total["low"] is None:
        return Figure("90% range", "not available", "the triangles have too little history")
    span = f"{compact(total['low'])} to {compact(total['high'])}"
    return Figure("90% range", span, "of the booked reserve, calibrated on US Schedule P")


def _figures(total: dict[str, float]) -> list[Figure]:
    figures = [_range(total)]
    if total["low"] is not None:
        loss = total["one_year_extreme"] - total["reserve"]
        figures += [
            Figure("99.5% point", compact(total["extreme"]), "of the whole run-off"),
            Figure("One-year loss", compact(loss), "at 99.5%, beyond the booked reserve"),
        ]
    if total["percentile"] is not None:
        detail = f"percentile of the blend, which is {compact(total['blend_reserve'])}"
        figures.append(Figure("Booked against the blend", f"{total['percentile']:.0%}", detail))
    return figures


def _notes(table: pl.DataFrame) -> list[Block]:
    notes = table.drop_nulls("note").group_by("note", maintain_order=True).agg("segment")
    items = [
        note if len(segments) == table.height else f"{', '.join(segments)}: {note}"
        for note, segments in notes.rows()
    ]
    return [Bullets(items)] if items else []


def _alerts(total: dict[str, float]) -> list[str]:
    lowest, highest = _USUAL_PERCENTILES
    if total["percentile"] is None or lowest <= total["percentile"] <= highest:
        return []
    side = "below" if total["percentile"] < lowest else "above"
    return [
        Alert(
            f"The booked reserve lies well {side} the blend of methods, which is "
            f"{total['blend_reserve']:,.0f}. On the blend's range, the chance that it is enough is "
            f"{total['percentile']:.0%}.",
            total["reserve"] - total["blend_reserve"],
        )
    ]
