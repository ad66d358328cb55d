"""Facts from the data for the two choices that only the user can make."""

import polars as pl

from reserving_pipeline.ingest.drafting.roles import Roles


def _history(roles: Roles) -> pl.DataFrame | None:
    """Each claim's amounts in date order, if claims have more than one."""
    if roles.is_wide or not (roles.amounts and roles.date and roles.movement_id):
        return None
    columns = roles.movements.columns
    ids = pl.DataFrame({name: columns[name].text for name in roles.movement_id})
    history = pl.DataFrame(
        {
            "claim": ids.select(pl.concat_str(pl.all(), separator="|")).to_series(),
            "date": columns[roles.date[0]].values,
            "amount": columns[roles.amounts[0]].values,
        }
    )
    return history.drop_nulls().sort("claim", "date")


def share_of_falls(roles: Roles) -> float | None:
    """How often a claim's amount is below its previous one. Balances seldom fall."""
    if roles.is_wide:
        cells = [roles.movements.columns[name].values.cast(pl.Float64) for name in roles.amounts]
        steps = pl.DataFrame({"before": pl.concat(cells[:-1]), "after": pl.concat(cells[1:])})
    elif (history := _history(roles)) is not None:
        before = pl.when(pl.col("claim") == pl.col("claim").shift()).then(pl.col("amount").shift())
        steps = history.select(before=before, after="amount")
    else:
        return None
    steps = steps.drop_nulls().filter(pl.col("before") > 0)
    return steps.select((pl.col("after") < pl.col("before")).mean()).item()


def vanished_claims(roles: Roles) -> int:
    """Claims that are not there at the last date."""
    history = _history(roles)
    if history is None:
        return 0
    last = history.filter(pl.col("date") == pl.col("date").max())
    return history["claim"].n_unique() - last["claim"].n_unique()
