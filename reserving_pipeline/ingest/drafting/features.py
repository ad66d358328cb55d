"""Sorts the remaining columns into features and those that must stay out."""

from dataclasses import dataclass, field

import polars as pl

from reserving_pipeline.ingest.drafting.roles import Roles
from reserving_pipeline.ingest.drafting.survey import ENOUGH_ROWS, Profile
from reserving_pipeline.ingest.drafting.words import hint, means_closed

_MOST_CODES = 60
_MOST_LABELS = 1_000
_MOST_SEGMENTS = 30


@dataclass
class Features:
    categorical: list[str] = field(default_factory=list)
    numeric: list[str] = field(default_factory=list)
    incumbent: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)


def guess_features(roles: Roles) -> Features:
    # A coverage is both part of the id and a segment.
    used = {name for name in roles.claim_id if not hint(name, "incumbent")}
    used |= {*roles.origin[:1], *roles.reported[:1], *roles.closed[:1], *roles.status[:1]}
    used |= {*roles.claim_currency, *roles.money.explained}
    if roles.claims is roles.movements:
        used |= {name for amount in roles.money.amounts.values() for name in amount.columns}
        used |= {*roles.currency, *filter(None, [roles.type])}
        used |= set() if roles.is_wide else set(roles.date[:1])
    features = Features()
    for name, column in roles.claims.columns.items():
        if name in used:
            continue
        if reason := _unfit(column) or _outcome(column, roles):
            features.left_out[name] = reason
        else:
            (features.numeric if _is_quantity(column) else features.categorical).append(name)
    few = (
        n for n in features.categorical if roles.claims.columns[n].text.n_unique() <= _MOST_SEGMENTS
    )
    named = [name for name in few if hint(name, "incumbent")]
    features.incumbent = sorted(named, key=lambda name: -hint(name, "incumbent"))
    return features


def _is_quantity(column: Profile) -> bool:
    if column.kind != "number" or hint(column.header, "code") or hint(column.header, "incumbent"):
        return False
    if hint(column.header, "quantity") or hint(column.header, "exposure"):
        return True
    return column.values.n_unique() > _MOST_CODES or column.has_decimals


def _unfit(column: Profile) -> str | None:
    distinct, filled = column.text.n_unique(), column.text.count()
    if distinct == 1:
        return "the same in every row" if filled else "empty"
    if hint(column.header, "personal"):
        return "looks like personal data"
    if column.kind == "period":
        return "a date"
    is_varied = distinct > _MOST_LABELS or (filled >= ENOUGH_ROWS and distinct > 0.8 * filled)
    is_reference = hint(column.header, "reference") and distinct > _MOST_CODES
    if is_reference or (is_varied and (not _is_quantity(column) or hint(column.header, "id"))):
        return f"{distinct:,} different values, so an identifier or free text"
    return None


def _outcome(column: Profile, roles: Roles) -> str | None:
    """Why a column seems to record how a claim turned out, or how old it is."""
    name, columns = column.header, roles.claims.columns
    is_money = column.kind == "number" and (hint(name, "paid") or hint(name, "total"))
    if (hint(name, "outcome") or is_money) and not hint(name, "exposure"):
        return "named like an outcome"
    if roles.claims is roles.movements and name in roles.money.columns:
        return "may be an amount of the claim"
    if len(column.text) < ENOUGH_ROWS:
        return None
    closed = _is_closed(roles)
    if closed is not None and min(closed.sum(), (~closed).sum()) >= ENOUGH_ROWS / 3:
        filled = column.text.is_not_null()
        if not (filled & ~closed).any() and (filled & closed).sum() > closed.sum() / 2:
            return "filled in only for closed claims, so an outcome"
    if column.kind != "number":
        return None
    for other in roles.origin[:1] + roles.reported[:1] + roles.closed[:1]:
        if _rank_correlation(column.values, columns[other].values.to_physical()) > 0.95:
            return f'follows "{other}", so a date in disguise'
    if roles.claims is roles.movements and roles.amounts:
        amounts = pl.DataFrame({n: columns[n].values.cast(pl.Float64) for n in roles.amounts})
        if _rank_correlation(column.values, amounts.sum_horizontal()) > 0.9:
            return "follows the amounts, so probably an outcome"
    return None


def _is_closed(roles: Roles) -> pl.Series | None:
    if roles.closed:
        return roles.claims.columns[roles.closed[0]].values.is_not_null()
    if roles.status:
        text = roles.claims.columns[roles.status[0]].text
        return text.is_in(list(filter(means_closed, text.drop_nulls().unique()))).fill_null(False)
    return None


def _rank_correlation(one: pl.Series, other: pl.Series) -> float:
    pairs = pl.DataFrame({"one": one, "other": other}).gather_every(len(one) // 20_000 + 1)
    pairs = pairs.drop_nulls()
    if pairs.height < ENOUGH_ROWS:
        return 0.0
    return abs(pairs.select(pl.corr("one", "other", method="spearman").fill_nan(0.0)).item() or 0.0)
