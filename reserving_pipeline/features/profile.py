"""A description of the features as they arrived: distributions, gaps and associations."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl
from scipy import stats

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.features.accuracy import imputation_accuracy
from reserving_pipeline.features.association import cramers_v, pearson, spearman
from reserving_pipeline.features.derived import raw_features, reporting_delays
from reserving_pipeline.features.encoding import Scale, distinct_rows, is_categorical, sampled_rows
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.features.maturity import last_mature_origin
from reserving_pipeline.features.prepare import PreparedFeatures, Recipe

QUANTILES = {"lowest": 0.0, "q25": 0.25, "median": 0.5, "q75": 0.75, "highest": 1.0}
_SAMPLE = 100_000
_CATEGORIES, _PATTERNS, _BINS = 10, 12, 20
_LEAST_GROUP = 20
_LEVEL = 0.01


@dataclass(frozen=True)
class DataProfile:
    """Tables with one row per:

    numbers: numeric feature.
    histograms: bin of a numeric feature. A skewed feature's bins widen away from zero.
    categories: one of a feature's most frequent categories.
    gap_patterns: frequent combination of missing features.
    associations: method and pair of features, on a sample of a large book.
    gap_effects: feature with gaps and duration, over mature claims.
    accuracy: filled feature (see `imputation_accuracy`).
    """

    numbers: pl.DataFrame
    histograms: pl.DataFrame
    categories: pl.DataFrame
    gap_patterns: pl.DataFrame
    associations: pl.DataFrame
    gap_effects: pl.DataFrame
    accuracy: pl.DataFrame
    reporting_delays: list[str]


def profile_data(
    book: Book, prepared: PreparedFeatures, indicators: pl.DataFrame, project: Project
) -> DataProfile:
    raw = raw_features(book, project.features.derived)
    numbers = [column for column in raw if not is_categorical(column) and column.count()]
    sample = raw[sampled_rows(raw.height, _SAMPLE, project.book.seed)] if raw.width else raw
    with serial_algebra():
        associations = _associations(sample)
    return DataProfile(
        _summaries(numbers),
        _histograms(numbers),
        _frequent_categories(raw),
        _gap_patterns(raw),
        associations,
        _gap_effects(raw, book, indicators, project),
        imputation_accuracy(raw, Recipe.from_json(prepared.recipe).imputer, project),
        [name for name in reporting_delays(project) if name in prepared.frame.columns],
    )


def _table(rows: list[tuple[object, ...]], **schema: type) -> pl.DataFrame:
    return pl.DataFrame(rows, schema, orient="row")


def _summaries(numbers: list[pl.Series]) -> pl.DataFrame:
    shares = list(QUANTILES.values())
    rows = [(c.name, *np.quantile(c.drop_nulls().to_numpy(), shares).tolist()) for c in numbers]
    return _table(rows, feature=str, **dict.fromkeys(QUANTILES, float))


def _histograms(numbers: list[pl.Series]) -> pl.DataFrame:
    rows: list[tuple[object, ...]] = []
    for column in numbers:
        values = column.drop_nulls().to_numpy()
        scale = Scale.of(values)
        counts, edges = np.histogram(scale.apply(values), _BINS)
        ends = scale.invert(edges).tolist()
        rows += [(column.name, *row) for row in zip(ends, ends[1:], counts.tolist(), strict=False)]
    return _table(rows, feature=str, low=float, high=float, claims=int)


def _frequent_categories(raw: pl.DataFrame) -> pl.DataFrame:
    rows: list[tuple[object, ...]] = []
    for column in filter(is_categorical, raw):
        counts = column.alias("value").drop_nulls().value_counts()
        top = counts.sort("count", "value", descending=[True, False]).head(_CATEGORIES)
        rows += [(column.name, value, count, count / raw.height) for value, count in top.rows()]
    return _table(rows, feature=str, category=str, claims=int, share=float)


def _gap_patterns(raw: pl.DataFrame) -> pl.DataFrame:
    gappy = [column for column in raw if column.has_nulls()]
    rows: list[tuple[object, ...]] = []
    if gappy:
        gaps = np.stack([column.is_null().to_numpy() for column in gappy]).T
        first, pattern = distinct_rows(gaps.view(np.int8))
        counts = np.bincount(pattern)
        for at in np.argsort(-counts, kind="stable")[:_PATTERNS]:
            names = [gappy[position].name for position in np.flatnonzero(gaps[first[at]])]
            rows.append((", ".join(names), int(counts[at]), float(counts[at] / raw.height)))
    return _table(rows, missing=str, claims=int, share=float)


def _associations(sample: pl.DataFrame) -> pl.DataFrame:
    numbers = [column for column in sample if not is_categorical(column)]
    texts = list(filter(is_categorical, sample))
    rows: list[tuple[object, ...]] = []
    for method, columns in ((pearson, numbers), (spearman, numbers), (cramers_v, texts)):
        matrix = method(columns).tolist()
        rows += [
            (method.__name__, columns[i].name, columns[j].name, matrix[i][j])
            for i, j in combinations(range(len(columns)), 2)
        ]
    return _table(rows, method=str, feature=str, other=str, value=float).fill_nan(None)


def _gap_effects(
    raw: pl.DataFrame, book: Book, indicators: pl.DataFrame, project: Project
) -> pl.DataFrame:
    """Ranks are taken within each origin, so that older claims' having more gaps is no effect."""
    mature = book.origin_index <= last_mature_origin(book, project.segmentation.mature_share)
    rows: list[tuple[object, ...]] = []
    for name in (f"tf_{measure}" for measure in book.measures):
        lowest, highest = getattr(project.segmentation.bounds, name)
        values = indicators[name].to_numpy()
        used = np.flatnonzero(mature & (values >= lowest) & (values <= highest))
        used = used[sampled_rows(len(used), 5 * _SAMPLE, project.book.seed)]
        frame = pl.DataFrame({"value": values[used], "origin": book.origin_index[used]})
        ranks = frame.select(((pl.col("value").rank() - 0.5) / pl.len()).over("origin")).to_series()
        # The test sorts its two groups, which is quick if each is in order already.
        used, ranks = used[ranks.arg_sort().to_numpy()], ranks.sort()
        for column in raw if ranks.n_unique() > 1 else ():
            gaps = column.gather(used).is_null().to_numpy()
            if min(gaps.sum(), (~gaps).sum()) >= _LEAST_GROUP:
                test = stats.mannwhitneyu(ranks.to_numpy()[gaps], ranks.to_numpy()[~gaps])
                means = (float(values[used[group]].mean()) for group in (gaps, ~gaps))
                rows.append((column.name, name, int(gaps.sum()), *means, float(test.pvalue)))
    effects = _table(
        rows,
        feature=str,
        indicator=str,
        missing=int,
        mean_missing=float,
        mean_known=float,
        p_value=float,
    )
    adjusted = (pl.col("p_value") * pl.len()).clip(0, 1)
    return effects.with_columns(p_value=adjusted, differs=adjusted < _LEVEL)
