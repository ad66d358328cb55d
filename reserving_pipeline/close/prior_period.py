"""Prior-period development: what the accidents of the previous close now cost more, or less."""

from datetime import date

import polars as pl

from reserving_pipeline.book.periods import Calendar


def revision(origins: pl.Series, calendar: Calendar, since: date) -> pl.Expr:
    """Of a row of movement.csv: the re-estimate of accidents up to `since`, in unchanged segments.

    Judgement on an origin that had not ended by then also prices its newer accidents, and cannot
    be split, so it is left out.
    """
    ended = [each for each in origins.unique() if calendar.end(calendar.parse(each)) <= since]
    judgement = pl.when(pl.col("origin").is_in(ended)).then("judgement").otherwise(0.0)
    return pl.col("restated") + pl.col("experience") + pl.col("factors") + judgement


def prior_period_table(movement: pl.DataFrame, calendar: Calendar, since: date) -> pl.DataFrame:
    """Each row of movement.csv in four parts, which add up to its `change` in ultimate."""
    revised = revision(movement["origin"], calendar, since)
    steps = pl.col("restated") + pl.col("experience") + pl.col("factors") + pl.col("judgement")
    return movement.select(
        "segment",
        "origin",
        prior_period=revised + pl.col("segmentation"),
        new_accidents="new_origins",
        new_origin_judgement=steps - revised,
        exchange="exchange",
        change=pl.col("closing_ultimate") - pl.col("opening_ultimate"),
    )
