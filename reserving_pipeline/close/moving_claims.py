"""The change in ultimate, down to the claims that moved most."""

import polars as pl

MOST_CLAIMS = 20


def moving_claims(
    before: pl.DataFrame, after: pl.DataFrame, ultimate_change: float
) -> pl.DataFrame:
    """The largest movers by incurred amount, or else by paid, and what completes the change.

    `kind` is new, moved or removed for a claim, then `other_claims` and `projection`, the change
    in what is held beyond the claims' own amounts.
    """
    has_incurred = not (before["incurred"].has_nulls() or after["incurred"].has_nulls())
    measure = "incurred" if has_incurred else "paid"
    then, now = (
        claims.select(
            "claim_id", pl.col("segment").cast(pl.String), "origin", pl.col(measure).alias(name)
        )
        for claims, name in ((before, "opening"), (after, "closing"))
    )
    opening, closing = pl.col("opening"), pl.col("closing")
    moves = now.join(then, on="claim_id", how="full", coalesce=True).select(
        pl.when(opening.is_null())
        .then(pl.lit("new"))
        .when(closing.is_null())
        .then(pl.lit("removed"))
        .otherwise(pl.lit("moved"))
        .alias("kind"),
        "claim_id",
        pl.coalesce("segment", "segment_right"),
        pl.coalesce("origin", "origin_right"),
        opening.fill_null(0.0),
        closing.fill_null(0.0),
        change=closing.fill_null(0.0) - opening.fill_null(0.0),
    )
    size = pl.col("change").abs().round(2)
    largest = moves.filter(size > 0).lazy().sort(-size, "claim_id").head(MOST_CLAIMS).collect()
    totals = [float(then["opening"].sum()), float(now["closing"].sum())]
    others = [
        total - float(largest[name].sum())
        for total, name in zip(totals, ("opening", "closing"), strict=True)
    ]
    rest = pl.DataFrame(
        {
            "kind": ["other_claims", "projection"],
            "opening": [others[0], None],
            "closing": [others[1], None],
            "change": [others[1] - others[0], ultimate_change - (totals[1] - totals[0])],
        }
    )
    return pl.concat([largest, rest], how="diagonal").with_columns(measure=pl.lit(measure))
