"""Which features are set aside, and why."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.features.association import cramers_v, cramers_v_of, pearson, spearman
from reserving_pipeline.features.derived import hindsight_columns
from reserving_pipeline.features.encoding import GAP, is_categorical, sampled_rows

MOSTLY_MISSING = 0.5
_SAMPLE = 10_000
# Below this many known values, all being different is no sign of an identifier.
_LEAST_FOR_IDENTIFIER = 50
_ORIGIN_PROXY = 0.95


def screen(features: pl.DataFrame, book: Book, project: Project) -> dict[str, str]:
    """The reason for each feature that is set aside."""
    settings, hindsight = project.features, hindsight_columns(project)
    ids = project.claims.id if project.claims else []
    rows = sampled_rows(features.height, _SAMPLE, project.book.seed)
    reasons = {}
    for column in features:
        if column.name in hindsight:
            reasons[column.name] = "learnt after notification"
        elif reason := _uninformative(column):
            reasons[column.name] = reason
        elif column.name in settings.keep:
            continue
        elif (missing := column.null_count() / len(column)) > settings.max_missing:
            reasons[column.name] = f"{missing:.0%} missing, above {settings.max_missing:.0%}"
        elif [column.name] == ids or _is_identifier(column):
            reasons[column.name] = "an identifier: most claims have a value of their own"
        elif _follows_origin(column.gather(rows), book.origin_index[rows]):
            reasons[column.name] = "stands for the origin, which is never a feature"
    remaining = [column.gather(rows) for column in features if column.name not in reasons]
    for kept, copy, how in _near_duplicates(remaining, settings.max_association):
        if copy in settings.keep:
            kept, copy = copy, kept
        if kept not in reasons and copy not in settings.keep:
            reasons.setdefault(copy, f'near duplicate of "{kept}" ({how})')
    return reasons


def _uninformative(column: pl.Series) -> str | None:
    distinct = column.n_unique() - column.has_nulls()
    if distinct == 0:
        return "empty"
    # A flag that is either set or blank has two categories.
    is_flag = is_categorical(column) and column.null_count() > MOSTLY_MISSING * len(column)
    return "constant" if distinct == 1 and not is_flag else None


def _is_identifier(column: pl.Series) -> bool:
    known = column.drop_nulls()
    if len(known) < _LEAST_FOR_IDENTIFIER:
        return False
    if is_categorical(column):
        return known.n_unique() > len(known) / 2
    # Amounts can be whole and all different too, but they are not packed like serial numbers.
    values = known.to_numpy()
    is_serial = np.ptp(values) < 10 * len(values) and (values == values.round()).all()
    return bool(is_serial) and known.n_unique() > 0.98 * len(known)


def _follows_origin(column: pl.Series, origin: Codes) -> bool:
    if not is_categorical(column):
        origins = pl.Series(origin, dtype=pl.Float64)
        # Ties cap the rank correlation of an exact date with few origins.
        ceiling = spearman([pl.Series(np.argsort(np.argsort(origin)), dtype=pl.Float64), origins])
        return bool(abs(spearman([column, origins])[0, 1]) >= _ORIGIN_PROXY * ceiling[0, 1])
    # A category that occurs in one origin only cannot link old claims with new ones. With fewer
    # categories than origins, a product launched last year would look the same.
    codes = column.to_physical().cast(pl.Int64).fill_null(GAP).to_numpy()
    is_fine = column.drop_nulls().n_unique() >= len(np.unique(origin))
    return is_fine and cramers_v_of(codes, origin) >= _ORIGIN_PROXY


def _near_duplicates(columns: list[pl.Series], limit: float) -> Iterator[tuple[str, str, str]]:
    """(the better feature, its copy, the evidence). Better is fuller, then finer, then earlier."""
    levels = {column.name: column.drop_nulls().n_unique() for column in columns}
    ranked = sorted(columns, key=lambda c: (c.null_count(), -levels[c.name] * is_categorical(c)))
    numbers = [column for column in ranked if not is_categorical(column)]
    linear, monotone = pearson(numbers), spearman(numbers)
    for i, j in combinations(range(len(numbers)), 2):
        if abs(monotone[i, j]) > limit:
            yield numbers[i].name, numbers[j].name, f"Spearman {monotone[i, j]:.2f}"
        # One shared outlier is enough for a high Pearson correlation, so the ranks must agree.
        elif abs(linear[i, j]) > limit and abs(monotone[i, j]) > 0.5:
            yield numbers[i].name, numbers[j].name, f"Pearson {linear[i, j]:.2f}"
    texts = [column for column in ranked if is_categorical(column)]
    association = cramers_v(texts)
    for i, j in combinations(range(len(texts)), 2):
        fewer, more = sorted((levels[texts[i].name], levels[texts[j].name]))
        # V is also 1 for a hierarchy, such as country and region, whose levels both have a use.
        if association[i, j] > limit and more <= 1.5 * fewer:
            yield texts[i].name, texts[j].name, f"Cramér's V {association[i, j]:.2f}"
