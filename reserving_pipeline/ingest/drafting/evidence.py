"""Facts from the data for the two choices that only the user can make."""

import polars as pl

from reserving_pipeline.ingest.drafting.roles import Roles
from reserving_pipeline.ingest.drafting.words import type_meaning


def _history(roles: Roles) -> pl.DataFrame | None:
    """Each claim's amounts in date order, if claims have more than one."""
    if roles.is_wide or not (roles.amounts and roles.date and roles.movement_id):
        return None
    columns = roles.movements.columns
    history = pl.DataFrame(
        {
            "claim": roles.movements.key(roles.movement_id),
            "date": columns[roles.date[0]].values,
            "amount": columns[roles.amounts[0]].values,
        }
    )
    if roles.type:
        types = columns[roles.type].text
        paid = [name for name in types.drop_nulls().unique() if type_meaning(name) == "paid"]
        history = history.filter(types == (min(paid) if paid else types.min()))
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
