"""Mix drift: the features that have shifted between origins, and what ignoring them costs."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

from reserving_pipeline.backtest.cohorts import Cohorts, cohort_columns, find_cohorts
from reserving_pipeline.backtest.run import deciding_measure
from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Segments, Training
from reserving_pipeline.models.registry import INCUMBENT, fit_model
from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.triangles.aggregate import book_triangles, cumulative_triangles
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import unlabelled

_SIGNIFICANCE, _LEAST_SHIFT, _LEAST_EFFECT, _STANDARD_ERRORS = 0.01, 0.03, 0.02, 3
_GROUPS, _CLAIMS_PER_TRIANGLE, _MOST_CELLS = 20, 300, 5_000_000
_FEATURES = {
    "feature": pl.String,
    "shift": pl.Float64,
    "p_value": pl.Float64,
    "shifted": pl.Boolean,
    "cohort": pl.String,
    "older_share": pl.Float64,
    "recent_share": pl.Float64,
    "reserve_effect": pl.Float64,
    "reserve_effect_se": pl.Float64,
    "matters": pl.Boolean,
}
_SHARES = {"feature": pl.String, "cohort": pl.String, "origin": pl.String, "share": pl.Float64}
_RESERVES = {
    **dict.fromkeys(("model", "measure", "feature", "cohort"), pl.String),
    "claims": pl.Int64,
    "latest": pl.Float64,
    "reserve": pl.Float64,
}


@dataclass(frozen=True)
class MixDrift:
    """The mix of the `recent` origins against that of the `older` ones.

    features: one row each, those that matter first. `shift` is the share of claims that would have
        to change cohort to restore the older mix, and `cohort` the one that grew most.
        `reserve_effect` is what splitting the incumbent's segments by the feature adds to its
        `reserve`, of `measure`; it is empty where no cohort is large enough for a triangle.
    shares: each cohort's share of each origin's claims.
    reserves: by model, measure and cohort.
    """

    measure: Measure
    reserve: float
    older: list[str]
    recent: list[str]
    features: pl.DataFrame
    shares: pl.DataFrame
    reserves: pl.DataFrame


def mix_drift(training: Training, results: list[ModelResult]) -> MixDrift:
    book = training.book
    measure = deciding_measure(book, training.project)
    incumbent = fit_model(INCUMBENT, training)
    reserve = float(incumbent.project(measure).sum())
    effects = _Effects(book, measure, incumbent.segments, training.seed)
    columns = cohort_columns(book, training.project)
    every = find_cohorts(columns)
    counted = _comparable(book)
    origins = np.unique(book.origin_index[counted])
    older, recent = np.split(origins, [len(origins) - max(len(origins) // 3, 1)])
    labels = np.array(book.grid.origins)

    rows, shares, reserves = [], [pl.DataFrame(schema=_SHARES)], [pl.DataFrame(schema=_RESERVES)]
    for cohorts in every:
        codes, width = cohorts.codes(columns[cohorts.feature]), len(cohorts.names)
        reserves.append(_cohort_reserves(book, results, cohorts, codes))
        if not len(older):
            continue
        cell = (book.origin_index * width + codes)[counted]
        counts = np.bincount(cell, minlength=book.grid.size * width).reshape(-1, width)
        shares.append(_shares(cohorts, counts[origins], labels[origins]))
        row = _shift(cohorts, counts[older].sum(axis=0), counts[recent].sum(axis=0), len(every))
        effect, error = effects.of(codes, width) or (None, None)
        matters = bool(
            row["shifted"]
            and effect
            and error is not None
            and abs(effect) > max(_STANDARD_ERRORS * error, _LEAST_EFFECT * abs(reserve))
        )
        rows.append(
            {**row, "reserve_effect": effect, "reserve_effect_se": error, "matters": matters}
        )
    features = pl.DataFrame(rows, schema=_FEATURES).sort(
        pl.col("reserve_effect").abs().fill_null(0) * pl.col("matters"),
        "shifted",
        "shift",
        descending=True,
        maintain_order=True,
    )
    return MixDrift(
        measure=measure,
        reserve=reserve,
        older=labels[older].tolist(),
        recent=labels[recent].tolist(),
        features=features,
        shares=pl.concat(shares),
        reserves=pl.concat(reserves),
    )


def _comparable(book: Book) -> Mask:
    """The claims known by their origin's first diagonal, or late reports would look like drift."""
    notified = book.grid.diagonal_of(pl.min_horizontal("reported", "known_from"))
    prompt = book.claims.select(notified).to_series().to_numpy() <= book.origin_index
    return prompt if len(np.unique(book.origin_index[prompt])) > 1 else np.ones(len(book), bool)


def _shift(cohorts: Cohorts, older: Codes, recent: Codes, tests: int) -> dict[str, object]:
    before, after = older / older.sum(), recent / recent.sum()
    shift = float(np.abs(after - before).sum() / 2)
    table = np.stack([older, recent])[:, older + recent > 0]
    p_value = min(float(stats.chi2_contingency(table).pvalue) * tests, 1.0)
    grown = int(np.argmax(after - before))
    return {
        "feature": cohorts.feature,
        "shift": shift,
        "p_value": p_value,
        "shifted": p_value < _SIGNIFICANCE and shift >= _LEAST_SHIFT,
        "cohort": cohorts.names[grown],
        "older_share": float(before[grown]),
        "recent_share": float(after[grown]),
    }


def _shares(cohorts: Cohorts, counts: Codes, origins: np.ndarray) -> pl.DataFrame:
    present = counts.sum(axis=0) > 0
    shares = (counts / counts.sum(axis=1, keepdims=True))[:, present]
    return pl.select(
        feature=pl.lit(cohorts.feature),
        cohort=pl.Series(np.repeat(np.array(cohorts.names)[present], len(origins))),
        origin=pl.Series(np.tile(origins, present.sum())),
        share=pl.Series(shares.T.ravel()),
    )


def _cohort_reserves(
    book: Book, results: list[ModelResult], cohorts: Cohorts, codes: Codes
) -> pl.DataFrame:
    width, index = len(cohorts.names), codes.astype(np.intp)
    pairs = [(result, measure) for result in results for measure in book.measures]
    latest = {m: np.bincount(index, book.balance(m), width) for m in book.measures}
    reserves = [np.bincount(index, result.reserves[m].to_numpy(), width) for result, m in pairs]
    columns = {
        "model": [result.name for result, _ in pairs for _ in range(width)],
        "measure": [measure for _, measure in pairs for _ in range(width)],
        "feature": [cohorts.feature] * (len(pairs) * width),
        "cohort": cohorts.names * len(pairs),
        "claims": np.tile(np.bincount(index, minlength=width), len(pairs)),
        "latest": np.ravel([latest[measure] for _, measure in pairs]),
        "reserve": np.ravel(reserves),
    }
    return pl.DataFrame(columns, _RESERVES).filter(pl.col("claims") > 0)


class _Effects:
    """What a split by cohort does to the incumbent's reserve, with a jackknife standard error."""

    def __init__(self, book: Book, measure: Measure, incumbent: Segments, seed: int) -> None:
        self._book, self._measure = book, measure
        self._segment, self._count = incumbent.codes.astype(np.int64), len(incumbent.names)
        self._group = np.random.default_rng(seed).permutation(len(book)) % _GROUPS
        self._unsplit = self._reserves(self._segment, self._count)

    def of(self, cohort: Codes, width: int) -> tuple[float, float] | None:
        """Within each segment, the cohorts too small for a triangle stay together."""
        cell = self._segment * width + cohort
        claims = np.bincount(cell, minlength=self._count * width)
        most = max(_MOST_CELLS // (_GROUPS * self._book.grid.size**2), 2)
        own = np.argsort(-claims, kind="stable")[:most]
        own = own[claims[own] >= _CLAIMS_PER_TRIANGLE]
        if not len(own):
            return None
        row = np.repeat(np.arange(self._count), width)
        row[own] = self._count + np.arange(len(own))
        effects = self._reserves(row[cell], self._count + len(own)) - self._unsplit
        return float(effects[0]), float(effects[1:].std() * np.sqrt(_GROUPS - 1))

    def _reserves(self, segment: Codes, count: int) -> Array:
        """The reserve of the whole book, then of the book without each group in turn."""
        book, measure = self._book, self._measure
        triangles = book_triangles(book, segment, [*map(str, range(count))], amounts_only=True)
        whole, earned = triangles.amounts(measure), select_pattern(triangles, measure).earned[:, -1]
        groups = cumulative_triangles(book, measure, self._group * count + segment, _GROUPS * count)

        def reserve(cumulative: Array) -> float:
            pattern = select_pattern(unlabelled(cumulative, one_book=True), "paid")
            ultimate = pattern.base * pattern.to_ultimate
            ultimate[:, -1] *= earned
            return float((ultimate - pattern.base).sum())

        def without(group: Array) -> Array:
            rest = whole - group
            return np.where(np.abs(rest) <= 1e-9 * np.abs(whole), 0.0, rest)

        left_out = (reserve(without(group)) for group in np.split(groups, _GROUPS))
        return np.array([reserve(whole), *left_out])
