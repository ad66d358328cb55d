"""Books the previous close again on today's data, for the analysis of change."""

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
from reserving_pipeline.close.exposure import read_exposure
from reserving_pipeline.close.previous import PreviousClose
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.projector import Projector
from reserving_pipeline.close.segmented_book import SegmentedBook
from reserving_pipeline.models.base import Segments, Training
from reserving_pipeline.triangles.triangles import cell_keys

KEYS = ("segment", "origin")


@dataclass(frozen=True)
class Rebooked:
    """Three projections under `basis`, the part of the previous basis that can still be applied.

    old: today's data up to the previous date, in the previous segments.
    regrouped: the same data in today's segments.
    today: all of today's data, in today's segments.
    """

    old: Projection
    regrouped: Projection
    today: Projection
    basis: Basis


def rebook(
    old: SegmentedBook,
    regrouped: SegmentedBook,
    today: SegmentedBook,
    previous: PreviousClose,
    project: Project,
) -> Rebooked:
    added = today.book.calendar.period(today.book.as_of) - old.book.calendar.period(old.book.as_of)

    def under(basis: Basis) -> Rebooked:
        # An origin that drops out of "the latest two" changes method, and that is judgement.
        extended = [
            each.changed(latest_origins=count + added)
            if (count := each.selection.latest_origins)
            else each
            for each in basis.judgements
        ]
        selections = [each.selection for each in extended]
        exposure = read_exposure(project.close.exposure, selections, today.book).table
        return Rebooked(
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


def restated_ultimate(old: SegmentedBook, previous: PreviousClose) -> pl.DataFrame:
    """The previous close's ultimate, from what today's files show up to its date."""
    try:
        return cell_amounts(
            old, Projector(old, previous.basis, previous.exposure).project().ultimate
        )
    except InputError:
        # The restated data no longer allow those selections, so their effect is kept as it was.
        judgement = previous.booked.select(
            *KEYS, amount=pl.col("ultimate") - pl.col("untouched_ultimate")
        )
        unselected = Projector(old, Basis(previous.basis.estimate), previous.exposure)
        return pl.concat([cell_amounts(old, unselected.ultimate_after(0)), judgement])


def previous_segments(regrouped: SegmentedBook, previous: PreviousClose) -> Segments:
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


def at_previous_rates(
    old: SegmentedBook, previous: PreviousClose, project: Project
) -> SegmentedBook:
    book = old.book.at_rates(previous.exchange_rates)
    if book is old.book:
        return old
    return SegmentedBook(book, old.segments, cache(lambda: Training.of(book, project)))


def exposure_at_todays_rates(book: Book, previous: PreviousClose, project: Project) -> pl.DataFrame:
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


def cell_amounts(source: SegmentedBook, amounts: Array) -> pl.DataFrame:
    """A (segment, origin) array as a table, with the KEYS and `amount`."""
    keys = cell_keys(source.segments.names, source.book.grid.origins)
    return keys.with_columns(amount=np.ravel(amounts))
