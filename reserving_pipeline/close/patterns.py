"""Selected development patterns: averaged, overridden and given a tail."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.close.methods import LEAST_FITTED_FACTOR, fitted_tail
from reserving_pipeline.close.selections import PatternChoices, Scope
from reserving_pipeline.triangles.chain_ladder import development_factors, growth
from reserving_pipeline.triangles.unfinished import even_shares, measured_shares

TAIL_YEARS = 10


@dataclass(frozen=True)
class Pattern:
    """One measure's development, by segment.

    triangles: (segment, origin, age), without the claims set apart.
    use: (segment, origin, age - 1), the link ratios that are averaged.
    own, whole, manual: (segment, age - 1) factors of the segment, of the whole book and by hand,
        NaN where there is none.
    tail: (segment, step) factors beyond the last age.
    earned: (segment, age), the share of the latest origin that is from accidents to date.
    """

    triangles: Array
    use: Mask
    own: Array
    whole: Array
    manual: Array
    tail: Array
    earned: Array

    @property
    def factors(self) -> Array:
        return _first_known(self.manual, self.own, self.whole)

    @property
    def sources(self) -> np.ndarray:
        known = [~np.isnan(factors) for factors in (self.manual, self.own, self.whole)]
        return np.select(known, ["manual", "own", "borrowed"], "undefined")

    @property
    def latest_age(self) -> Codes:
        return np.arange(self.triangles.shape[-1])[::-1]

    @property
    def latest(self) -> Array:
        """(segment, origin)."""
        return self.triangles[:, self.latest_age[::-1], self.latest_age]

    def multiples(self, whole_year: bool = False) -> Array:
        """(segment, origin, period): the multiple of the latest amount, 0, 1, ... periods ahead."""
        by_age = growth(np.concatenate([self.factors, self.tail], axis=-1), self.latest_age)
        ages = np.arange(by_age.shape[-1])
        if not whole_year:
            by_age[:, -1] *= self.earned[:, np.minimum(ages, self.earned.shape[-1] - 1)]
        ahead = np.minimum(np.add.outer(self.latest_age, ages), ages[-1])
        return np.take_along_axis(by_age, ahead[None], axis=-1)


def select_pattern(
    book: Book, triangles: Array, early: Array | None, choices: PatternChoices, names: list[str]
) -> Pattern:
    """`early`: the triangles of the months that an unfinished origin has had, if they are known."""
    own, whole = _averages(triangles, choices.use)
    factors = _first_known(choices.manual, own, whole)
    tails = {
        segment: _tail(book, scope, factors[segment], names[segment])
        for segment, scope in choices.tails.items()
    }
    tail = np.ones((len(names), max(map(len, tails.values()), default=0)))
    for segment, steps in tails.items():
        tail[segment, : len(steps)] = steps
    earned: Array = np.ones((len(names), book.grid.size))
    if early is not None:
        earned = measured_shares(
            _first_known(own, whole), _first_known(*_averages(early, choices.use))
        )
    elif book.has_unfinished_origin:
        earned = even_shares(book, factors)
    return Pattern(triangles, choices.use, own, whole, choices.manual, tail, earned)


def halving(years: int, per_year: int) -> Array:
    """Shares by period that add up to 1, each year's half of the last's."""
    shares = 0.5 ** (np.arange(years * per_year) / per_year)
    return shares / shares.sum()


def _averages(triangles: Array, use: Mask) -> tuple[Array, Array]:
    # The book's factor leaves out the same ratios, or borrowing it would bring them back.
    return development_factors(triangles, use), development_factors(triangles.sum(axis=0), use)


def _first_known(*candidates: Array) -> Array:
    return np.select([~np.isnan(factors) for factors in candidates], candidates, 1.0)


def _tail(book: Book, scope: Scope, factors: Array, segment: str) -> Array:
    selection, per_year = scope.selection, book.calendar.periods_per_year
    years = selection.tail_years or TAIL_YEARS
    if not isinstance(selection.tail, str):
        return np.power(selection.tail or 1.0, halving(years, per_year))
    fitted = np.where(np.array(book.grid.ages[:-1]) >= (selection.tail_fit_from or 0), factors, 1.0)
    problem = "fewer than two of its factors are above 1"
    if (fitted > LEAST_FITTED_FACTOR).sum() >= 2:
        # One step more than is used shows whether even the shortest tail decays.
        steps = fitted_tail(tuple(fitted.tolist()), selection.tail, years * per_year + 1)
        if np.isfinite(steps).all() and (steps[-1] < steps[0] or steps[0] == 1):
            return steps[:-1]
        problem = "its factors do not fall with age"
    raise InputError(
        f"{scope.place}: no {selection.tail} tail fits the {scope.measure} triangle of segment "
        f'"{segment}" at {book.as_of}, as {problem}. Give that segment a constant tail in a later '
        "selection."
    )
