"""Back-test errors by cohort, kept apart for random groups of claims.

Resampling the groups shows how much of an error is chance. A claim stays in one group at every
cut-off, so resampling respects the overlap between cut-offs.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.backtest.cohorts import cohort_columns, find_cohorts
from reserving_pipeline.backtest.cutoffs import Cutoff
from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.features.kernels import kernel
from reserving_pipeline.models.base import Segments
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.triangles.aggregate import cumulative_triangles
from reserving_pipeline.triangles.chain_ladder import factor_sums, growth
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import unlabelled

GROUPS = 200
_MOST_CELLS = 10_000_000
COHORT_SCHEMA = {
    "model": pl.String,
    "measure": pl.String,
    "cutoff": pl.Date,
    "feature": pl.String,
    "cohort": pl.String,
    "predicted": pl.Float64,
    "actual": pl.Float64,
}


@dataclass(frozen=True)
class GroupErrors:
    """Sums over all cut-offs. Cohort 0 is the whole book; each feature's cohorts follow.

    errors: (model, group, cohort), what each group adds to predicted less actual.
    volume: (cohort,), the gross movement, actual and as the incumbent predicted it.
    scale: the amount of which errors are given as a share.
    """

    errors: Array
    volume: Array
    scale: float


class ErrorCollector:
    """Collects one measure's run-off errors, cut-off by cut-off."""

    def __init__(self, book: Book, project: Project, models: list[str], measure: Measure) -> None:
        self._project, self._models, self._measure = project, list(models), measure
        columns = cohort_columns(book, project)
        self._cohorts = find_cohorts(columns)
        self._codes = self._codes_of(columns, len(book))
        self._group = np.random.default_rng(project.book.seed).permutation(len(book)) % GROUPS
        widths = [1, *(len(cohorts.names) for cohorts in self._cohorts)]
        self._first_columns = np.cumsum(widths)[:-1]
        self._errors = np.zeros((len(models), GROUPS, sum(widths)))
        self._volume = np.zeros(sum(widths))
        self._scale = 0.0
        self._tables = [pl.DataFrame(schema=COHORT_SCHEMA)]

    def add(self, cutoff: Cutoff, predicted: Mapping[str, Array], incumbent: Segments) -> None:
        """`predicted` is per claim of the later book; `incumbent` is of the cut one."""
        actual = cutoff.actual(self._measure)
        codes = self._codes_at(cutoff)
        self._scale += float(np.abs(cutoff.by_origin(actual)).sum())
        gross = np.abs(actual) + np.abs(predicted[INCUMBENT])
        self._volume += self._sums(gross, codes, self._group, GROUPS).sum(axis=0)
        observed = self._sums(actual, codes, self._group, GROUPS)
        shared_noise = self._factor_noise(cutoff, Segments.whole(cutoff.book), codes)
        for position, model in enumerate(self._models):
            expected = self._sums(predicted[model], codes, self._group, GROUPS)
            # Every model is granted the estimation noise of the whole book's factors. Any more
            # counts against a challenger, but not against the incumbent.
            noise = (
                self._factor_noise(cutoff, incumbent, codes) if model == INCUMBENT else shared_noise
            )
            self._errors[position] += expected - observed + noise
            self._tables.append(self._table(model, cutoff, expected, observed))

    def keep_only(self, models: list[str]) -> None:
        """Forgets the others' errors at every cut-off so far."""
        self._errors = self._errors[[self._models.index(model) for model in models]]
        self._models = list(models)
        self._tables = [table.filter(pl.col("model").is_in(models)) for table in self._tables]

    def group_errors(self) -> GroupErrors:
        return GroupErrors(self._errors, self._volume, self._scale)

    def table(self) -> pl.DataFrame:
        return pl.concat(self._tables).filter((pl.col("predicted") != 0) | (pl.col("actual") != 0))

    def _codes_of(self, columns: dict[str, pl.Series], claims: int) -> Codes:
        """(claim, feature): the claim's cohort."""
        codes = [cohorts.codes(columns[cohorts.feature]) for cohorts in self._cohorts]
        by_feature = np.array(codes, dtype=np.uint8).reshape(len(codes), claims)
        return np.ascontiguousarray(by_feature.T)

    def _codes_at(self, cutoff: Cutoff) -> Codes:
        """A claim stays in the cohort it had at the cut-off: later recoding follows its outcome."""
        book, codes = cutoff.book, self._codes.copy()
        codes[cutoff.known] = self._codes_of(cohort_columns(book, self._project), len(book))
        return codes

    def _sums(self, amounts: Array, codes: Codes, row: Codes, rows: int) -> Array:
        """(row, cohort): per-claim amounts, added up by each claim's `row` and cohorts."""
        sums = np.zeros((rows, len(self._volume)))
        _add_by_cohort(amounts, codes, self._first_columns, row, sums)
        return sums

    def _factor_noise(self, cutoff: Cutoff, segments: Segments, codes: Codes) -> Array:
        """(group, cohort): how each group's history moved the prediction, by moving the factors.

        A group adds to the error through its outcomes, and also through the factors that were
        estimated from its past. To first order it shifts a factor f by (its amount after the step -
        f * its amount before) / all groups' amount before. The effects are centred on zero, so they
        change no total error, only the estimate of how much of it is chance.
        """
        book, size = cutoff.book, cutoff.book.grid.size
        count = max(1, min(len(segments.names), _MOST_CELLS // (GROUPS * size * size)))
        by_size = np.argsort(-np.bincount(segments.codes), kind="stable").argsort()
        segment = np.minimum(by_size, count - 1)[segments.codes]
        triangles = cumulative_triangles(
            book, self._measure, self._group[cutoff.known] * count + segment, GROUPS * count
        ).reshape(GROUPS, count, size, size)
        whole = cumulative_triangles(book, self._measure, segment, count)
        pattern = select_pattern(unlabelled(whole, one_book=True), "paid")
        factors, total = pattern.factors, factor_sums(whole)[0]
        before, after = factor_sums(triangles)
        pull = quotient(after - factors * before, total)
        age = np.arange(size)[::-1]
        end = np.minimum(age + cutoff.periods, size - 1)
        multiples = growth(factors + pull, age)[..., np.arange(size), end].reshape(GROUPS, -1)
        # A thin cell's factors multiply its usual amount, not the one that its claims have.
        multiples *= np.where(pattern.thin, quotient(pattern.base, pattern.latest), 1.0).ravel()
        latest = self._sums(
            book.balance(self._measure) * cutoff.covered[cutoff.known],
            codes.take(cutoff.known, axis=0),
            segment * size + book.origin_index,
            count * size,
        )
        return (multiples - multiples.mean(axis=0)) @ latest

    def _table(self, model: str, cutoff: Cutoff, predicted: Array, actual: Array) -> pl.DataFrame:
        names = [(each.feature, name) for each in self._cohorts for name in each.names]
        return (
            pl.DataFrame(names, {"feature": pl.String, "cohort": pl.String}, orient="row")
            .with_columns(
                model=pl.lit(model),
                measure=pl.lit(self._measure),
                cutoff=cutoff.day,
                predicted=predicted.sum(axis=0)[1:],
                actual=actual.sum(axis=0)[1:],
            )
            .select(*COHORT_SCHEMA)
        )


@kernel
def _add_by_cohort(
    amounts: Array, codes: Codes, first_columns: Codes, row: Codes, sums: Array
) -> None:
    for claim in range(len(amounts)):
        if amounts[claim] != 0:
            sums[row[claim], 0] += amounts[claim]
            for feature in range(len(first_columns)):
                sums[row[claim], first_columns[feature] + codes[claim, feature]] += amounts[claim]
