"""The range of the booked reserve, and the blend's. Both are functions of a Projection alone."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.range_notes import AT_FLOOR, NO_AMOUNTS, NO_HISTORY, blend_note
from reserving_pipeline.close.segment_tables import apart_from_total, segment_keys
from reserving_pipeline.methods.blend import BLEND, Blend, blend
from reserving_pipeline.methods.blend.constants import learnt_spreads
from reserving_pipeline.methods.blend.distribution import Distribution
from reserving_pipeline.methods.blend.risk import Risk, with_total
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.methods.payments import after_last_age
from reserving_pipeline.triangles.distributions import PROBABILITIES
from reserving_pipeline.triangles.pattern import PatternChoices, select_pattern

BOOKED = "booked"
_POINTS = {"low": 0.05, "high": 0.95, "extreme": 0.995}


@dataclass(frozen=True)
class BookedRange:
    """Both tables are by segment, then for the `total`. An empty figure's `note` says why.

    table: booked_range.csv. `low`, `high` and `extreme` are the 5%, 95% and 99.5% points of the
        `reserve`; with `one_year_`, those of a year's payments plus the reserve then held.
        `percentile` is the chance, on the blend's range, that the booked reserve is enough.
    quantiles: the rows of quantiles.csv for the methods `blend` and `booked`.
    """

    table: pl.DataFrame
    quantiles: pl.DataFrame


def booked_range(projection: Projection) -> BookedRange:
    """With the selections, tails and claims set apart that the projection has."""
    projection = with_blend(projection)
    triangles, spreads = projection.triangles, learnt_spreads(projection.triangles.measures)
    inside = _risk(projection)
    to_date = projection.balance(triangles.measures[0])
    of_blend = _about(inside, _totals(projection, projection.ultimate_of(BLEND) - to_date))
    reserve = _totals(projection, projection.ultimate - to_date)
    risk = replace(of_blend, reserve=reserve, departure=reserve - of_blend.reserve)
    ultimate, one_year = (Distribution.of(risk, spreads, each) for each in (False, True))
    points = {
        prefix + name: values
        for prefix, each in (("", ultimate), ("one_year_", one_year))
        for name, values in zip(
            _POINTS, _quantiles(projection, risk, each, [*_POINTS.values()]).T, strict=True
        )
    }
    percentile = Distribution.of(of_blend, spreads).percentile(reserve)
    table = _keys(projection, 1).with_columns(
        reserve=reserve,
        **points,
        blend_reserve=of_blend.reserve,
        percentile=np.where(_has_no_amounts(projection), np.nan, percentile),
        note=_notes(projection, risk, ultimate),
    )
    quantiles = [_blend_quantiles(projection, inside), _rows(projection, BOOKED, risk)]
    return BookedRange(table.fill_nan(None), pl.concat(quantiles))


def blend_quantiles(projection: Projection) -> pl.DataFrame:
    """The rows of quantiles.csv for the method `blend`: its reserve less its tail."""
    projection = with_blend(projection)
    return _blend_quantiles(projection, _risk(projection))


def with_blend(projection: Projection) -> Projection:
    """A projection holds only the estimates that have weight, unless it was asked for all."""
    if BLEND in projection.estimates:
        return projection
    made = blend(Inputs(projection.triangles, projection.patterns, choices=projection.choices))
    return replace(projection, estimates=projection.estimates | {BLEND: made})


def blend_of(projection: Projection) -> Blend:
    made = with_blend(projection).estimates[BLEND]
    if not isinstance(made, Blend):
        raise TypeError(f'The estimate "{BLEND}" is not a Blend.')
    return made


def _risk(projection: Projection) -> Risk:
    """Averaging fewer link ratios makes them look steadier, so the noise is that of them all.

    Only those that a selection excludes by name stay out.
    """
    triangles, made, choices = projection.triangles, blend_of(projection), projection.choices
    if any((c.window | c.drop_high | c.drop_low).any() for c in choices.values()):
        every = PatternChoices.none(triangles)
        patterns = {
            measure: select_pattern(triangles, measure, replace(every, excluded=each.excluded))
            for measure, each in choices.items()
        }
        whole = blend(Inputs(triangles, patterns))
        made = replace(
            made,
            noise=whole.noise,
            next_year_noise=whole.next_year_noise,
            spare_ratios=whole.spare_ratios,
        )
    to_date = _totals(projection, projection.balance(triangles.measures[0]))
    return replace(Risk.of(made, triangles), latest=to_date)


def _about(inside: Risk, reserve: Array) -> Risk:
    """About a reserve that holds more than the triangles show."""
    return replace(inside, reserve=reserve, beyond=reserve - inside.reserve)


def _blend_quantiles(projection: Projection, inside: Risk) -> pl.DataFrame:
    first, payments = projection.triangles.measures[0], projection.payments_of(BLEND)
    tail = blend_of(projection).tail
    if payments is not None:
        tail = after_last_age(payments, projection.first_pattern)
    reserves = projection.ultimate_of(BLEND) - projection.balance(first) - tail
    return _rows(projection, BLEND, _about(inside, _totals(projection, reserves)))


def _rows(projection: Projection, method: str, risk: Risk) -> pl.DataFrame:
    distribution = Distribution.of(risk, learnt_spreads(projection.triangles.measures))
    rows = np.arange(len(risk.reserve)).repeat(len(PROBABILITIES))
    quantiles = _quantiles(projection, risk, distribution, PROBABILITIES)
    return _keys(projection, len(PROBABILITIES)).with_columns(
        method=pl.lit(method),
        probability=np.tile(PROBABILITIES, len(risk.reserve)),
        reserve=pl.Series(quantiles.ravel(), nan_to_null=True),
        note=_notes(projection, risk, distribution).gather(rows),
    )


def _is_unknown(risk: Risk, distribution: Distribution) -> np.ndarray:
    """No spread is certainty only where link ratios have shown that nothing is left to pay."""
    return (distribution.scale == 0) & (risk.spare_ratios == 0)


def _has_no_amounts(projection: Projection) -> Mask:
    """A book's segments with an empty triangle. Its zeros would pass for those of a thin one."""
    sizes = np.abs(np.nan_to_num(projection.first_pattern.cumulative)).sum(axis=-1)
    is_empty = _totals(projection, sizes) == 0
    return np.asarray(is_empty & projection.triangles.one_book & ~is_empty[-1])


def _quantiles(
    projection: Projection,
    risk: Risk,
    distribution: Distribution,
    probabilities: Array | list[float],
) -> Array:
    is_blank = _is_unknown(risk, distribution) | _has_no_amounts(projection)
    return np.where(is_blank[:, None], np.nan, distribution.quantiles(np.asarray(probabilities)))


def _notes(projection: Projection, risk: Risk, distribution: Distribution) -> pl.Series:
    regular, thin = (blend_note(projection.triangles, each) for each in (False, True))
    low = distribution.quantiles(np.array([_POINTS["low"]]))[:, 0]
    is_at_floor = (low == distribution.floor) & (distribution.scale > 0)
    notes = np.select(
        [_is_unknown(risk, distribution), _has_no_amounts(projection), risk.thin, is_at_floor],
        [NO_HISTORY, NO_AMOUNTS, thin, f"{regular} {AT_FLOOR}".strip()],
        regular,
    )
    return pl.Series([note or None for note in notes.tolist()], dtype=pl.String)


def _totals(projection: Projection, amounts: Array) -> Array:
    return with_total(amounts.sum(axis=1), projection.triangles.one_book)


def _keys(projection: Projection, rows_each: int) -> pl.DataFrame:
    triangles = projection.triangles
    if triangles.one_book:
        triangles = replace(triangles, segments=apart_from_total(triangles.segments))
    return segment_keys(triangles, triangles.measures[0], rows_each, triangles.one_book)
