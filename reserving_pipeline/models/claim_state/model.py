"""Regression of each claim's remaining cost on its features and present state.

After Richman and Wüthrich (2026): backwards from the oldest origin, unreported claims apart.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.models.base import Evidence, Fitted, Segments, Training
from reserving_pipeline.models.baselines import OneSegment
from reserving_pipeline.models.claim_state.history import History, States
from reserving_pipeline.models.claim_state.levels import Trait, traits
from reserving_pipeline.models.claim_state.recursion import (
    FULL_CREDIBILITY,
    Regressions,
    Sample,
    regress_backwards,
    regressors,
)
from reserving_pipeline.models.claim_state.score import Score, weighted_sum
from reserving_pipeline.models.claim_state.unreported import (
    unreported_movements,
    unreported_shares,
)
from reserving_pipeline.models.segmented import SegmentedChainLadder

# The scores are learnt on targets that are partly projected with the scores of the round before.
ROUNDS = 2


@dataclass(frozen=True, eq=False)
class ClaimStateModel:
    """`unreported` is (origin, age) for each measure, and `shares` spreads it over the claims."""

    book: Book
    latest: States
    score: Array
    regressions: dict[Measure, Regressions]
    unreported: dict[Measure, Array]
    shares: Array
    notes: list[str]

    @property
    def segments(self) -> Segments:
        return Segments.whole(self.book)

    def project(self, measure: Measure, periods: int | None = None) -> Array:
        by_origin = (self.unreported[measure] * self._within(periods)[::-1]).sum(axis=1)
        return self.reported(measure, periods) + self.shares * by_origin[self.book.origin_index]

    def reported(self, measure: Measure, periods: int | None = None) -> Array:
        """Per claim: its own expected movement, without a share of the unreported claims."""
        coefficients = self.regressions[measure].coefficients
        by_age = np.einsum("art,at->ar", coefficients, self._within(periods))
        x = regressors(self.latest, self.score, measure)
        return weighted_sum(x, by_age, self.latest.age)

    def _within(self, periods: int | None) -> Mask:
        """(age, later age)."""
        ages = np.arange(self.book.grid.size)
        return ages <= ages[:, None] + (len(ages) if periods is None else periods)

    def evidence(self) -> Evidence:
        table = pl.concat(self._by_origin(measure) for measure in self.book.measures)
        return Evidence(self.notes, {"reported_and_unreported": table})

    def _by_origin(self, measure: Measure) -> pl.DataFrame:
        book, is_open = self.book, self.latest.is_open
        origin, size, reported = book.origin_index, book.grid.size, self.reported(measure)
        return pl.DataFrame(
            {
                "measure": [measure] * size,
                "origin": book.grid.origins,
                "open_claims": np.bincount(origin[is_open], minlength=size),
                "latest": np.bincount(origin, book.balance(measure), size),
                "open": np.bincount(origin, reported * is_open, size),
                "closed": np.bincount(origin, reported * ~is_open, size),
                "unreported": self.unreported[measure].sum(axis=1),
                "reserve": np.bincount(origin, self.project(measure), size),
                # The oldest origin is not projected.
                "credibility": [None, *self.regressions[measure].credibility[-2::-1].tolist()],
            },
            schema_overrides={"credibility": pl.Float64},
        )


def fit_claim_state(training: Training) -> Fitted:
    book = training.book
    history = History(book)
    developed = _claims_seen_to_develop(history)
    if developed < FULL_CREDIBILITY:
        reason = (
            f"Only {developed} claims were seen to move after the period of their notification, "
            f"and a regression needs {FULL_CREDIBILITY}, so this is the chain ladder."
        )
        return SegmentedChainLadder(book, OneSegment(reason), Segments.whole(book))

    past, weight = history.sample(np.random.default_rng(training.seed))
    claims, position = np.unique(past.claim, return_inverse=True)
    latest = history.latest(np.arange(len(book)))
    sample = Sample(past, weight, latest.take(claims), position)
    features = traits(training)
    scores = _learn_scores(book, sample, features)
    past_score, score = scores(past), scores(latest)
    regressions = {
        measure: regress_backwards(book, measure, sample, past_score, score[claims])
        for measure in book.measures
    }

    fullest = book.fullest_measure
    to_ultimate = regressions[fullest].coefficients.sum(axis=-1)
    remaining = weighted_sum(regressors(latest, score, fullest), to_ultimate, latest.age)
    ultimate = book.balance(fullest) + remaining
    unreported = {
        measure: unreported_movements(
            book,
            measure,
            history.known_age,
            latest.level,
            regressors(latest, score, measure),
            regressions[measure].coefficients,
        )
        for measure in book.measures
    }
    shares = unreported_shares(book, history.known_age, ultimate, features, latest.version)
    notes = _notes(history, sample)
    return ClaimStateModel(book, latest, score, regressions, unreported, shares, notes)


def _claims_seen_to_develop(history: History) -> int:
    """Those with a movement after an age at which their state is known."""
    book = history.book
    seen_from = np.maximum(history.known_age, book.observed.argmax(axis=1)[book.origin_index])
    developed = np.zeros(len(book), dtype=bool)
    for measure in book.measures:
        claim, age = book.increments(measure).nonzero()
        developed[claim[age > seen_from[claim]]] = True
    return int(developed.sum())


@dataclass(frozen=True)
class _Scores:
    """Of open claims' remaining cost, of their next twelve months, and of closed claims."""

    remaining: Score
    soon: Score
    reopening: Score

    def __call__(self, states: States) -> Array:
        """(state, 2): the remaining cost's score and the next twelve months'."""
        remaining, soon = result = np.zeros((2, len(states)))
        rows = np.flatnonzero(states.is_open)
        still_open = states.take(rows)
        remaining[rows], soon[rows] = self.remaining(still_open), self.soon(still_open)
        rows = np.flatnonzero(~states.is_open)
        remaining[rows] = self.reopening(states.take(rows))
        return result.T


def _learn_scores(book: Book, sample: Sample, features: list[Trait]) -> _Scores:
    """The same scores serve every measure, which keeps paid and incurred ultimates close."""
    past, size = sample.past, book.grid.size
    scores = _Scores(*(Score(features, size) for _ in range(3)))

    def refit(score: Score, among: Mask, before: Array, after: Array) -> None:
        # Recoveries count by their size; the regression gives them back their sign.
        cost = np.abs(after - before)
        cost[cost <= 1e-9 * np.abs(after).max()] = 0.0
        rows = np.flatnonzero(among)
        score.refit(past.take(rows), sample.weight[rows], cost[rows])

    year_on = past.age + book.calendar.periods_per_year
    balances = book.increments(book.measures[0])[sample.latest.claim].toarray().cumsum(axis=1)
    seen = past.is_open & (year_on <= sample.latest.age[sample.position])
    seen &= book.observed[book.origin_index[past.claim], year_on.clip(max=size - 1)]
    before, after = (
        balances[sample.position, age.clip(max=size - 1)] for age in (past.age, year_on)
    )
    del balances
    for _ in range(ROUNDS):
        refit(scores.soon, seen, before, after)
        ultimate = regress_backwards(
            book, book.fullest_measure, sample, scores(past), scores(sample.latest)
        ).balances[sample.position, -1]
        refit(scores.remaining, past.is_open, past.paid, ultimate)
        refit(scores.reopening, ~past.is_open, past.paid + past.held, ultimate)
    return scores


def _notes(history: History, sample: Sample) -> list[str]:
    notes = []
    if not history.has_status:
        rule = "a claim with a case reserve" if len(history.book.measures) == 2 else "every claim"
        notes.append(f"The extract does not say when claims closed, so {rule} counts as open.")
    if sample.weight.max() > 1:
        notes.append(
            f"Fitted on a weighted sample of {len(sample.past):,} out of about "
            f"{sample.weight.sum():,.0f} past states, which keeps the large claims."
        )
    return notes
