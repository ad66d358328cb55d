"""What moved since the previous close: an analysis of change that adds up exactly."""

from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import Grid
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.triangle_book import TriangleBook
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.change import STEPS, analyse_change
from reserving_pipeline.close.moving_claims import moving_claims
from reserving_pipeline.close.previous import PreviousClose, differences
from reserving_pipeline.close.prior_period import revision
from reserving_pipeline.close.projector import Projector
from reserving_pipeline.close.review import MATERIAL, least_material
from reserving_pipeline.close.segmented_book import SegmentedBook
from reserving_pipeline.close.wording import brief, listed

_CAUSES = {
    "restated": "restated history",
    "exchange": "exchange rates",
    "segmentation": "segmentation",
    "experience": "experience",
    "new_origins": "new origins",
    "factors": "updated factors",
    "judgement": "judgement",
}


@dataclass(frozen=True)
class Movement:
    """Without a previous close to compare with, the figures and tables stay empty.

    table: movement.csv, a row per segment and origin. segments: its sums, with `flagged`.
    actual_expected: a row per segment, origin and measure.
    claims: the largest moving claims, and two rows that complete the change in ultimate.
    drawn_on: as in PreviousClose, to tell whether those closes have changed since.
    """

    summary: str
    previous_as_of: date | None = None
    previous_reserve: float | None = None
    ultimate_change: float | None = None
    table: pl.DataFrame = field(default_factory=pl.DataFrame)
    segments: pl.DataFrame = field(default_factory=pl.DataFrame)
    actual_expected: pl.DataFrame = field(default_factory=pl.DataFrame)
    claims: pl.DataFrame = field(default_factory=pl.DataFrame)
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)
    drawn_on: dict[str, dict[str, str]] = field(default_factory=dict)


def analyse_movement(
    source: SegmentedBook, booked: Booked, previous: PreviousClose | None, project: Project
) -> Movement:
    book = source.book
    if previous is None:
        return Movement("This is the first close in its output folder, so it has no predecessor.")
    changed = differences(previous.book, project)
    if previous.booked["paid"].has_nulls() == ("paid" in book.measures):
        changed.append("the paid column")
    if changed:
        reason = f"The close of {previous.as_of} cannot be compared: {listed(changed)} changed."
        return Movement(reason, alerts=[reason], drawn_on=previous.drawn_on)

    if isinstance(book, TriangleBook) and not book.is_known_at(previous.as_of):
        reason = (
            f"The close of {previous.as_of} cannot be compared: today's triangles lack amounts at "
            "that date. Keep its diagonal in the file."
        )
        return Movement(reason, alerts=[reason], drawn_on=previous.drawn_on)

    change = analyse_change(source, booked, previous, project)
    table, has_paid = change.table, "paid" in book.measures
    ultimate_change = float((table["closing_ultimate"] - table["opening_ultimate"]).sum())
    latest = pl.col(book.measures[0])
    opening = previous.booked.group_by("segment", maintain_order=True).agg(
        outstanding=(pl.col("ultimate") - latest).sum()
    )
    closing = booked.table.group_by("segment", maintain_order=True).agg(
        now=(pl.col("ultimate") - latest).sum()
    )
    revised_by = revision(table["origin"], book.calendar, previous.as_of)
    segments = _flagged(table, opening, closing, project.close.review_threshold, revised_by)
    alerts = _alerts(table, segments, float(opening["outstanding"].abs().sum()), previous.as_of)
    alerts += _moved_tails(source, booked, previous, float(closing["now"].abs().sum()))
    if previous.segmentation != booked.segmentation:
        alerts.append(
            f"This close books {booked.segmentation}; the previous one booked "
            f"{previous.segmentation}."
        )
    if previous.book["name"] != project.book.name:
        alerts.append(
            f'The previous close in this output folder is named "{previous.book["name"]}". '
            "Check that it is the same book."
        )
    return Movement(
        summary=_summary(table, ultimate_change, previous.as_of),
        previous_as_of=previous.as_of,
        previous_reserve=float(previous.booked["reserve"].sum()) if has_paid else None,
        ultimate_change=ultimate_change,
        table=table,
        segments=segments,
        actual_expected=change.actual_expected,
        claims=moving_claims(previous.claims, booked.claims, ultimate_change)
        if previous.claims.height and booked.claims.height
        else pl.DataFrame(),
        notes=change.notes,
        alerts=alerts,
        drawn_on=previous.drawn_on,
    )


def _flagged(
    table: pl.DataFrame,
    opening: pl.DataFrame,
    closing: pl.DataFrame,
    threshold: float,
    revised_by: pl.Expr,
) -> pl.DataFrame:
    """New origins are expected to add to a segment, and regrouping only moves money about.

    Nor is a change in exchange rates a new view of the claims.
    """
    sums = table.group_by("segment", maintain_order=True).agg(
        pl.exclude("origin").sum(), revision=revised_by.sum()
    )
    for reserves in (opening, closing):
        sums = sums.join(reserves, on="segment", how="left", maintain_order="left")
    revised = pl.col("revision")
    base = pl.coalesce("outstanding", "now").abs()
    least = least_material(float(opening["outstanding"].abs().sum()))
    is_large = (revised.abs() > threshold * base) & (revised.abs() > least)
    return sums.with_columns(
        revision_share=pl.when(base > 0).then(revised / base),
        flagged=is_large & pl.col("now").is_not_null(),
    ).drop("outstanding", "now")


def _alerts(table: pl.DataFrame, segments: pl.DataFrame, opening: float, since: date) -> list[str]:
    alerts: list[str] = []
    flagged = segments.filter("flagged").sort(pl.col("revision").abs(), descending=True)
    if flagged.height:
        moves = [
            f"{brief(name)} by {amount:+,.0f}"
            + (f" ({share:+.0%} of its reserve)" if share else "")
            for name, amount, share in flagged.select(
                "segment", "revision", "revision_share"
            ).rows()
        ]
        alerts.append(
            Alert(
                f"Earlier accidents were re-estimated: {listed(moves, 3)}.", flagged["revision"][0]
            )
        )
    restated = float(table["restated"].abs().sum())
    if restated > least_material(opening, 0.1 * MATERIAL):
        alerts.append(
            Alert(
                f"Today's files do not reproduce the close of {since}: restated history moves its "
                f"ultimate by {table['restated'].sum():+,.0f}.",
                float(table["restated"].sum()),
            )
        )
    return alerts


def _moved_tails(
    source: SegmentedBook, booked: Booked, previous: PreviousClose, reserve: float
) -> list[str]:
    """A constant tail without tail_from moves on with the triangle, and may count twice."""
    grid = source.book.grid
    first = grid.calendar.parse(min(previous.booked["origin"]))
    then = Grid(grid.calendar, first, previous.as_of).ages[-1]
    unchanged = [each.selection for each in previous.basis.judgements]
    moved = [
        each
        for each in booked.basis.judgements
        if isinstance(each.selection.tail, float)
        and not each.selection.tail_from
        and each.selection in unchanged
    ]
    if not moved:
        return []
    fixed = [
        each.changed(tail_from=then) if each in moved else each for each in booked.basis.judgements
    ]
    try:
        projection = Projector(
            source, replace(booked.basis, judgements=fixed), booked.exposure
        ).project()
    except InputError as error:
        return [f"A tail has moved on from {then} months, and cannot be fixed there: {error}"]
    change = float((projection.ultimate - booked.projection.ultimate).sum())
    if abs(change) <= least_material(reserve):
        return []
    text = (
        f"The tail of selection {listed([str(each.number) for each in moved])} started at {then} "
        f"months in the previous close, and now starts at {grid.ages[-1]}, so the months between "
        f"may count twice. With tail_from = {then} the reserve would move by {change:+,.0f}."
    )
    return [Alert(text, change)]


def _summary(table: pl.DataFrame, change: float, since: date) -> str:
    steps = {step: float(table[step].sum()) for step in STEPS}
    causes = [
        f"{_CAUSES[step]} {amount:+,.0f}"
        for step, amount in sorted(steps.items(), key=lambda item: -abs(item[1]))
        if abs(amount) >= 0.5
    ]
    if not causes:
        return f"The ultimate has not moved since {since}."
    verb = "rose" if change >= 0 else "fell"
    return f"Since {since} the ultimate {verb} by {abs(change):,.0f}: {', '.join(causes)}."
