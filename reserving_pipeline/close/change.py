"""The steps from the previous ultimate to today's. Each changes one thing and books again."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.basis import Basis
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.experience import roll_forward
from reserving_pipeline.close.exposure import read_exposure
from reserving_pipeline.close.previous import PreviousClose
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.projector import Projector
from reserving_pipeline.close.segmented_book import SegmentedBook
from reserving_pipeline.models.base import Segments, Training
from reserving_pipeline.triangles.triangles import cell_keys

STEPS = (
    "restated",
    "exchange",
    "segmentation",
    "experience",
    "new_origins",
    "factors",
    "judgement",
)
KEYS = ("segment", "origin")
_ACTUAL_EXPECTED = pl.Schema(
    dict.fromkeys((*KEYS, "measure"), pl.String)
    | dict.fromkeys(("expected", "actual", "difference"), pl.Float64)
)


@dataclass(frozen=True)
class Change:
    table: pl.DataFrame
    actual_expected: pl.DataFrame
    notes: list[str]


@dataclass(frozen=True)
class _Rebooked:
    """What still applies of the previous basis: on the old segments, on today's, and today."""

    old: Projection
    regrouped: Projection
    today: Projection
    basis: Basis


def analyse_change(
    today: SegmentedBook, booked: Booked, previous: PreviousClose, project: Project
) -> Change:
    book, segments = today.book, today.segments
    levels = {
        "opening": previous.booked.select(*KEYS, amount="ultimate"),
        "closing": booked.table.select(*KEYS, amount="ultimate"),
    }
    earlier = book.at(previous.as_of)
    if not len(earlier):
        levels |= dict.fromkeys(
            ("restated", "revalued", "kept", "regrouped", "effect"), levels["closing"].clear()
        )
        table = _steps({**levels, "today": levels["closing"]}, pl.lit(True), pl.lit(False))
        nothing = "no claim" if book.has_claims else "nothing"
        note = f"Today's files hold {nothing} that was known at {previous.as_of}."
        return Change(
            _with_reserves(table, previous, booked, levels["closing"].clear()),
            pl.DataFrame(schema=_ACTUAL_EXPECTED),
            [note],
        )

    training = cache(lambda: Training.of(earlier, project))
    as_today = Segments(segments.codes[earlier.positions_in(book)], segments.names)
    regrouped = SegmentedBook(earlier, as_today, training, today.refits)
    as_booked = _as_booked(regrouped, previous)
    is_same = as_booked.names == segments.names and np.array_equal(
        as_booked.codes, regrouped.segments.codes
    )
    old = regrouped if is_same else SegmentedBook(earlier, as_booked, training, today.refits)
    revalued_close = replace(previous, exposure=_exposure_at_todays_rates(book, previous, project))
    rebooked = _rebook(old, regrouped, today, revalued_close, project)
    experience = roll_forward(earlier, rebooked.regrouped, today, rebooked.today.apart.claims)
    unrevalued = _at_previous_rates(old, previous, project)
    revalued = _restated(old, revalued_close)
    is_revalued = unrevalued is not old or revalued_close.exposure is not previous.exposure
    levels |= {
        "restated": _restated(unrevalued, previous) if is_revalued else revalued,
        "revalued": revalued,
        "kept": _level(old, rebooked.old.ultimate),
        "regrouped": _level(regrouped, rebooked.regrouped.ultimate),
        "effect": _level(regrouped, experience.effect),
        "today": _level(today, rebooked.today.ultimate),
    }
    origin, origins = pl.col("origin"), earlier.grid.origins
    is_new = origin >= origins[-1] if earlier.has_unfinished_origin else origin > origins[-1]
    table = _steps(levels, is_new, origin < origins[0])
    actual_expected = pl.concat(
        cell_keys(segments.names, origins).with_columns(
            measure=pl.lit(measure),
            expected=experience.expected[measure].ravel(),
            actual=experience.actual[measure].ravel(),
            difference=(experience.actual[measure] - experience.expected[measure]).ravel(),
        )
        for measure in book.measures
    )
    notes = [
        f'The earlier selection "{each.selection.reason}" cannot be applied to today\'s segments '
        "or exposure. Its lapse counts as judgement."
        for each in previous.basis.judgements
        if each not in rebooked.basis.judgements
    ]
    if rebooked.basis.estimate != previous.basis.estimate:
        notes.append(
            f"The earlier estimate, {previous.basis.estimate}, cannot be made from today's inputs, "
            "so the chain ladder stands in for it. The difference counts as judgement."
        )
    if earlier.has_unfinished_origin:
        notes.append(
            f"Origin {origins[-1]} was unfinished at {previous.as_of}. Its change beyond the "
            "experience of accidents up to that day counts under new origins."
        )
    paid_exchange = levels["closing"].clear()
    if unrevalued is not old and "paid" in book.measures:
        revaluation = earlier.balance("paid") - unrevalued.book.balance("paid")
        paid_exchange = _level(old, old.by_cell(revaluation))
        notes.append(
            f"Exchange rates revalue the payments up to {previous.as_of} by "
            f"{revaluation.sum():+,.0f}. That moves the ultimate, but not the reserve."
        )
    return Change(_with_reserves(table, previous, booked, paid_exchange), actual_expected, notes)


def _at_previous_rates(
    old: SegmentedBook, previous: PreviousClose, project: Project
) -> SegmentedBook:
    book = old.book.at_rates(previous.exchange_rates)
    if book is old.book:
        return old
    return SegmentedBook(book, old.segments, cache(lambda: Training.of(book, project)))


def _exposure_at_todays_rates(
    book: Book, previous: PreviousClose, project: Project
) -> pl.DataFrame:
    """The previous close's exposure, revalued by the mix of currencies in today's file."""
    then = {name: previous.exchange_rates.get(name, now) for name, now in book.quoted_rates.items()}
    if then == book.quoted_rates or previous.exposure.is_empty():
        return previous.exposure
    selections = [each.selection for each in previous.basis.judgements]
    earlier, keys = book.at(previous.as_of), ["column", *KEYS]
    try:
        old, new = (
            read_exposure(project.close.exposure, selections, replace(earlier, quoted_rates=rates))
            for rates in (then, book.quoted_rates)
        )
    except InputError:
        # The selections that need it lapse, which is reported.
        return previous.exposure
    ratios = new.table.select(*keys, ratio=(pl.col("amount") / old.table["amount"]))
    ratios = ratios.filter(pl.col("ratio").is_finite())
    rows = previous.exposure.join(ratios, keys, "left", nulls_equal=True, maintain_order="left")
    return rows.select(*keys, pl.col("amount") * pl.col("ratio").fill_null(1.0))


def _as_booked(regrouped: SegmentedBook, previous: PreviousClose) -> Segments:
    """Each claim's segment in the previous close.

    One that it did not have takes today's segment or, if that is new too, the largest.
    Triangles cannot be regrouped, so there a change of segments counts as restated history.
    """
    if previous.claims.is_empty() or not regrouped.book.has_claims:
        return regrouped.segments
    names = previous.booked["segment"].unique(maintain_order=True)
    largest = previous.claims["segment"].mode().sort()[0]
    claims = regrouped.book.claims.select(
        "claim_id", now=regrouped.segments.labels().cast(pl.String)
    )
    then = claims.join(previous.claims, on="claim_id", how="left", maintain_order="left").select(
        pl.coalesce(
            "segment", pl.when(pl.col("now").is_in(names.implode())).then("now"), pl.lit(largest)
        ).cast(pl.Enum(names))
    )
    return Segments(then.to_series().to_physical().to_numpy(), names.to_list())


def _restated(old: SegmentedBook, previous: PreviousClose) -> pl.DataFrame:
    try:
        return _level(old, Projector(old, previous.basis, previous.exposure).project().ultimate)
    except InputError:
        # The restated data no longer allow those selections, so their effect is kept as it was.
        judgement = previous.booked.select(
            *KEYS, amount=pl.col("ultimate") - pl.col("untouched_ultimate")
        )
        unselected = Projector(old, Basis(previous.basis.estimate), previous.exposure)
        return pl.concat([_level(old, unselected.ultimate_after(0)), judgement])


def _rebook(
    old: SegmentedBook,
    regrouped: SegmentedBook,
    today: SegmentedBook,
    previous: PreviousClose,
    project: Project,
) -> _Rebooked:
    added = today.book.calendar.period(today.book.as_of) - old.book.calendar.period(old.book.as_of)

    def under(basis: Basis) -> _Rebooked:
        # An origin that drops out of "the latest two" changes method, and that is judgement.
        extended = [
            each.changed(latest_origins=count + added)
            if (count := each.selection.latest_origins)
            else each
            for each in basis.judgements
        ]
        selections = [each.selection for each in extended]
        exposure = read_exposure(project.close.exposure, selections, today.book).table
        return _Rebooked(
            Projector(old, basis, previous.exposure).project(),
            Projector(regrouped, basis, previous.exposure).project(),
            Projector(today, replace(basis, judgements=extended), exposure).project(),
            basis,
        )

    # One may name a segment or an exposure that is gone. Those that lapse are reported.
    with suppress(InputError):
        return under(previous.basis)
    result = under(Basis())
    for each in previous.basis.judgements:
        with suppress(InputError):
            result = under(Basis(None, [*result.basis.judgements, each]))
    with suppress(InputError):
        result = under(replace(result.basis, estimate=previous.basis.estimate))
    return result


def _level(source: SegmentedBook, amounts: Array) -> pl.DataFrame:
    keys = cell_keys(source.segments.names, source.book.grid.origins)
    return keys.with_columns(amount=np.ravel(amounts))


def _steps(levels: dict[str, pl.DataFrame], is_new: pl.Expr, is_older: pl.Expr) -> pl.DataFrame:
    """`is_older` marks origins before the earlier grid, whose first claims were reported since."""
    stacked = pl.concat(frame.with_columns(level=pl.lit(name)) for name, frame in levels.items())
    wide = stacked.group_by(KEYS).agg(
        pl.col("amount").filter(pl.col("level") == name).sum().alias(name) for name in levels
    )
    at = pl.col
    rest = at("today") - at("regrouped") - at("effect")
    # Booking the same figures again differs by rounding alone, which is no movement.
    noise = 1e-12 * pl.max_horizontal(at(name).abs() for name in levels)
    steps = {
        "restated": at("restated") - at("opening"),
        "exchange": at("revalued") - at("restated"),
        "segmentation": at("regrouped") - at("kept"),
        "experience": at("effect") + pl.when(is_older).then(rest).otherwise(0.0),
        "new_origins": pl.when(is_new).then(rest).otherwise(0.0),
        "factors": pl.when(is_new | is_older).then(0.0).otherwise(rest),
        "judgement": at("kept") - at("revalued") + at("closing") - at("today"),
    }
    return wide.sort(KEYS).select(
        *KEYS,
        at("opening").alias("opening_ultimate"),
        *(
            pl.when(step.abs() > noise).then(step).otherwise(0.0).alias(name)
            for name, step in steps.items()
        ),
        at("closing").alias("closing_ultimate"),
    )


def _with_reserves(
    table: pl.DataFrame, previous: PreviousClose, booked: Booked, paid_exchange: pl.DataFrame
) -> pl.DataFrame:
    """`paid_exchange` is the part of the change in paid that only revalues earlier payments."""
    paid_exchange = paid_exchange.rename({"amount": "paid_exchange"})
    table = table.join(paid_exchange, on=KEYS, how="left", maintain_order="left")
    for name, cells in (("opening", previous.booked), ("closing", booked.table)):
        amounts = cells.select(*KEYS, pl.col("paid", "reserve").name.prefix(f"{name}_"))
        table = table.join(amounts, on=KEYS, how="left", maintain_order="left")
    if not booked.table["paid"].has_nulls():
        table = table.fill_null(0.0)
    paid = pl.col("closing_paid") - pl.col("opening_paid")
    return table.select(
        pl.exclude("^.*_(paid|reserve)$", "paid_exchange"),
        "opening_reserve",
        paid.alias("paid"),
        "closing_reserve",
        "paid_exchange",
    )
