"""What claims show of each change. Each claim counts alike, so large ones do not drown the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import HALF_A_CENT, Book
from reserving_pipeline.book.periods import month_number, month_numbers
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.shifts.cells import (
    cell_closings,
    closings_and_exposure,
    log_multiple,
)
from reserving_pipeline.close.shifts.search import Observations
from reserving_pipeline.triangles.closings import closing_changes

# More claims than this add time, and no power that a material change needs.
MOST_CLAIMS = 30_000
_MOST_VALUES, _BANDS = 12, 5
_MOST_ORDINAL, _MOST_YEARS = 6, 8
# A case reserve below this share of the one before is spent, and a cost below it is nil.
_SPENT = 0.01
_ROUNDS = 12
# A feature's closing rate starts from so many closings as expected.
_PRIOR_CLOSINGS = 5.0


@dataclass(frozen=True)
class Claims:
    """Some claims, or an even sample of them. Each one's `segment` is a further feature."""

    book: Book
    segment: Codes

    @classmethod
    def sampled(cls, book: Book, segment: Codes, rows: Codes) -> "Claims":
        keep = np.zeros(len(book), dtype=bool)
        keep[rows[:: max(-(-len(rows) // MOST_CLAIMS), 1)]] = True
        return cls(book if keep.all() else book.subset(keep), segment[keep])

    def revisions(self) -> Observations:
        """What a case reserve had become, paid or still reserved, when it was next revised."""
        moved, before = pl.col("incurred"), pl.col("before")
        rows = (
            self._days.filter(moved.abs() >= HALF_A_CENT)
            .pipe(_with_previous, pl.col("case"))
            .with_columns(after=before + moved)
            .filter(before >= HALF_A_CENT, pl.col("after") > _SPENT * before)
        )
        kept = (rows["case"] / rows["after"]).clip(0.0, 1.0).to_numpy()
        is_last = kept < _SPENT
        # A row's own share would rise with its luck.
        usual = kept[~is_last].sum() / max((~is_last).sum(), 1)
        seen = self._observations(rows, _growth(rows), is_last, self._features)
        return replace(seen, still_reserved=np.where(is_last, 0.0, usual))

    def payments(self) -> Observations:
        """The growth from each of a claim's payments to its next."""
        rows = self._days.filter(pl.col("paid") > 0).pipe(_with_previous, pl.col("paid"))
        rows = rows.with_columns(after="paid").drop_nulls("before")
        is_last = (rows["case"] < _SPENT * rows["paid"]).fill_null(False).to_numpy()
        return self._observations(rows, _growth(rows), is_last, [])

    def first_amounts(self, measure: Measure) -> Observations:
        """The size of each claim's first payment, or first estimate, since the book's start."""
        rows = self._days.filter(pl.col(measure) > 0).filter(pl.col("claim").is_first_distinct())
        rows = rows.with_columns(start=pl.col("time").min(), ordinal=0)
        size = np.log(rows[measure].to_numpy())
        seen = self._observations(rows, size, np.zeros(len(size), dtype=bool), self._features)
        # A drift in sizes is steady growth, which is a control already.
        return replace(seen, drift=None)

    def closings(self) -> Observations | None:
        """Closing rates, net of the features' effects, so that a drifting mix is no change."""
        book, size = self.book, self.book.grid.size
        changes = closing_changes(book)[0]
        if changes is None:
            return None
        known = book.claims.select(book.grid.diagonal_of(pl.col("known_from"))).to_series()
        reported = np.arange(size) >= (known.to_numpy() - book.origin_index)[:, None]
        closings, exposure = closings_and_exposure(reported * 1.0, changes.toarray().cumsum(axis=1))
        seen = book.observed & np.pad(book.observed, ((0, 0), (1, 0)), constant_values=True)[:, :-1]
        claim, age = at = np.nonzero((exposure > 0) & (closings >= 0) & seen[book.origin_index])
        origin, year = book.origin_index[claim], age // book.calendar.periods_per_year
        # A feature's effect on closing fades or grows with age.
        features = [each[claim] * 4 + np.digitize(year, [1, 2, 4]) for each in self._features]
        mix = _mix_effect(closings[at], exposure[at], [age, origin + age], features)
        closed, exposed = (
            np.where(
                seen, np.bincount(origin * size + age, each, size**2).reshape(size, -1), np.nan
            )
            for each in (closings[at], exposure[at] * mix)
        )
        return cell_closings(closed, exposed, book.calendar.months)

    @cached_property
    def _days(self) -> pl.DataFrame:
        """A row per claim and day, with its `case` reserve and `time` in years from today."""
        day, book = pl.col("date"), self.book
        part = day.dt.day() / day.dt.month_end().dt.day()
        case = pl.lit(None, pl.Float64)
        if "incurred" in book.measures:
            case = (pl.col("incurred") - pl.col("paid")).cum_sum().over("claim")
        return (
            book.movements.group_by("claim", "date", maintain_order=True)
            .agg(pl.col(book.measures).sum())
            .with_columns(
                case=case, time=(month_numbers(day) + part - month_number(book.as_of) - 1) / 12
            )
        )

    @cached_property
    def _features(self) -> list[Codes]:
        return [self.segment.astype(np.int64), *map(_grouped, self.book.features)]

    def _observations(
        self, rows: pl.DataFrame, value: Array, is_last: Mask, features: list[Codes]
    ) -> Observations:
        """A claim's last revision or payment is unlike the others, so it has its own controls."""
        claim, start, end, ordinal = (
            rows[name].to_numpy() for name in ("claim", "start", "time", "ordinal")
        )
        grid, origin = self.book.grid, self.book.origin_index[claim]
        age = np.floor(end + np.array(grid.ages)[grid.size - 1 - origin] / 12 - 1e-9)
        stages = [ordinal.clip(max=_MOST_ORDINAL), age.clip(0, _MOST_YEARS).astype(np.int64)]
        return Observations(
            value=value,
            weight=np.ones(len(claim)),
            start=start,
            end=end,
            controls=[each * 2 + is_last for each in (*stages, *(of[claim] for of in features))],
            cluster=(-4 * end).astype(np.int64) * grid.size + origin,
            drift=origin,
        )


def _with_previous(rows: pl.DataFrame, amount: pl.Expr) -> pl.DataFrame:
    same = pl.when(pl.col("claim") == pl.col("claim").shift())
    return rows.with_columns(
        before=same.then(amount.shift()),
        start=same.then(pl.col("time").shift()),
        ordinal=pl.int_range(pl.len()).over("claim"),
    )


def _growth(rows: pl.DataFrame) -> Array:
    return log_multiple(rows["after"].to_numpy(), rows["before"].to_numpy())


def _grouped(feature: pl.Series) -> Codes:
    """A number's quintile, or a category's place among the commonest. 0 is missing."""
    if feature.dtype.is_numeric() and feature.n_unique() > _MOST_VALUES:
        band = (feature.rank("min") - 1).cast(pl.Int64) * _BANDS // len(feature) + 1
        return band.fill_null(0).to_numpy()
    codes = feature.to_physical().rank("dense").fill_null(0).to_numpy().astype(np.int64)
    place = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
    return np.where(codes > 0, place[codes].clip(max=_MOST_VALUES) + 1, 0)


def _mix_effect(
    closings: Array, exposure: Array, times: Sequence[Codes], features: Sequence[Codes]
) -> Array:
    """The features' part of a multiplicative Poisson model, fitted by marginal totals."""
    groups, expected = [*times, *features], exposure.copy()
    actual = [np.bincount(codes, closings) + _PRIOR_CLOSINGS for codes in groups]
    factors = [np.ones(len(each)) for each in actual]
    for _ in range(_ROUNDS):
        for codes, total, factor in zip(groups, actual, factors, strict=True):
            step = total / (np.bincount(codes, expected) + _PRIOR_CLOSINGS * factor)
            factor *= step
            expected *= step[codes]
    for codes, factor in zip(times, factors, strict=False):
        expected /= factor[codes]
    return expected / exposure
