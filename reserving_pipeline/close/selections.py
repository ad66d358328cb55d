"""From the project file's selections to what they mean for each segment and origin at a date."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.close import Selection
from reserving_pipeline.models.base import Segments

NOBODY = -1


@dataclass(frozen=True)
class Scope:
    """What one selection covers. `number` is its place in the project file, from 1.

    segments (segment), origins (origin), ratios (origin, age - 1): what it names.
    factors: (age - 1), NaN where it sets none. claims: the rows of those it excludes.
    misses: what it names and this close does not have.
    """

    number: int
    selection: Selection
    measure: Measure
    segments: Mask
    origins: Mask
    ratios: Mask
    factors: Array
    claims: Codes
    misses: list[str]

    @property
    def place(self) -> str:
        return _place(self.number)


@dataclass(frozen=True)
class PatternChoices:
    """use: (segment, origin, age - 1). manual: (segment, age - 1). tails: by segment."""

    use: Mask
    manual: Array
    tails: dict[int, Scope]


@dataclass(frozen=True)
class Choices:
    """method: (segment, origin) positions in the list of scopes, or NOBODY."""

    method: Codes
    patterns: dict[Measure, PatternChoices]
    large_from: Array
    large_load: Array
    excluded_claims: Codes


def _place(number: int) -> str:
    return f"close.selections {number}"


def scope_of(number: int, selection: Selection, book: Book, segments: Segments) -> Scope:
    measure = selection.measure or book.measures[0]
    if measure not in book.measures:
        raise InputError(
            f"{_place(number)}: the book has no {measure} amounts. Name their column under "
            "[movements], or remove measure."
        )
    for name in selection.segments or ():
        if name not in segments.names:
            raise InputError(
                f'{_place(number)}: there is no booked segment "{name}" at {book.as_of}. '
                f"{suggestion(name, segments.names)} If the selection is meant for other closes, "
                "give it valid_from or valid_until."
            )
    named = np.isin(segments.names, selection.segments or segments.names)
    misses: list[str] = []
    try:
        origins = _origins(selection, book, misses)
        ratios = _ratios(selection, book, misses)
    except InputError as error:
        raise InputError(f"{_place(number)}: {error}") from error
    factors = _factors(selection, book, misses)
    claims = _claims(selection, book, named[segments.codes], misses)
    return Scope(number, selection, measure, named, origins, ratios, factors, claims, misses)


def _row(label: str, book: Book) -> int:
    if book.calendar.grain == "quarter" and "Q" not in label.upper():
        raise InputError(f'"{label}" is not an origin quarter. Write it as 2019Q1.')
    return book.calendar.parse(label) - book.grid.first_period


def _origins(selection: Selection, book: Book, misses: list[str]) -> Mask:
    rows = np.arange(book.grid.size)
    if not selection.origins:
        return rows >= len(rows) - (selection.latest_origins or len(rows))
    named = {label: _row(label, book) for label in selection.origins}
    misses += [f"origin {label}" for label, row in named.items() if row not in rows]
    return np.isin(rows, list(named.values()))


def _of_this_quarter(ages: Sequence[int], book: Book) -> list[int]:
    """Annual origins have other ages at each quarter end, and one selection may list them all."""
    ours = [age for age in ages if (age - book.grid.first_age) % book.calendar.months == 0]
    return ours or list(ages)


def _ratios(selection: Selection, book: Book, misses: list[str]) -> Mask:
    ages, size = book.grid.ages[:-1], book.grid.size
    observed = book.observed[:, :-1] & book.observed[:, 1:]
    excluded = np.zeros_like(observed)
    wanted = _of_this_quarter([ratio.development for ratio in selection.excluded_ratios], book)
    for ratio in selection.excluded_ratios:
        row, age = _row(ratio.origin, book), ratio.development
        if age in ages and 0 <= row < size and observed[row, ages.index(age)]:
            excluded[row, ages.index(age)] = True
        elif age in wanted:
            misses.append(f"the ratio of {ratio.origin} from {age} months")
    return excluded


def _factors(selection: Selection, book: Book, misses: list[str]) -> Array:
    ages = book.grid.ages[:-1]
    wanted = _of_this_quarter(list(selection.factors), book)
    misses += [f"the factor from {age} months" for age in wanted if age not in ages]
    return np.array([selection.factors.get(age, np.nan) for age in ages], dtype=float)


def _claims(selection: Selection, book: Book, covered: Mask, misses: list[str]) -> Codes:
    if not selection.excluded_claims:
        return np.zeros(0, dtype=np.int64)
    ids = book.claims["claim_id"]
    named = ids.is_in(pl.Series(selection.excluded_claims).implode()).to_numpy()
    rows = np.flatnonzero(named & covered)
    found = set(ids.gather(rows))
    misses += [f'claim "{name}"' for name in selection.excluded_claims if name not in found]
    return rows


def choose(book: Book, count: int, scopes: Sequence[Scope], applied: int) -> Choices:
    """The choices of the first `applied` scopes, less whatever a later one overrides."""

    def owners(shape: tuple[int, ...], claims: dict[int, Mask]) -> Codes:
        owner = np.full(shape, NOBODY)
        for position, claimed in claims.items():
            owner[claimed] = position if position < applied else NOBODY
        return owner

    def by_segment(key: str, among: dict[int, Scope]) -> dict[int, Scope]:
        setters = {k: scope.segments for k, scope in among.items() if getattr(scope.selection, key)}
        owner = owners((count,), setters).tolist()
        return {segment: scopes[k] for segment, k in enumerate(owner) if k != NOBODY}

    size, everyone = book.grid.size, dict(enumerate(scopes))
    diagonals_back = size - 2 - np.add.outer(np.arange(size), np.arange(size - 1))
    patterns = {}
    for measure in book.measures:
        own = {k: scope for k, scope in everyone.items() if scope.measure == measure}
        use = np.tile(book.observed[:, :-1] & book.observed[:, 1:], (count, 1, 1))
        for segment, scope in by_segment("window", own).items():
            use[segment] &= diagonals_back < scope.selection.window
        manual = np.full((count, size - 1), np.nan)
        setters = {k: np.outer(s.segments, ~np.isnan(s.factors)) for k, s in own.items()}
        setter = owners(manual.shape, setters)
        for k, scope in own.items():
            manual = np.where(setter == k, scope.factors, manual)
            if k < applied:
                use[scope.segments] &= ~scope.ratios
        patterns[measure] = PatternChoices(use, manual, by_segment("tail", own))

    large_from, large_load = np.full(count, np.inf), np.zeros(count)
    for segment, scope in by_segment("large_claims", everyone).items():
        large_from[segment] = scope.selection.large_claims
        large_load[segment] = scope.selection.large_claims_load or 0.0
    methods = {
        k: np.outer(s.segments, s.origins) for k, s in everyone.items() if s.selection.method
    }
    excluded = np.concatenate([np.zeros(0, dtype=np.int64), *(s.claims for s in scopes[:applied])])
    return Choices(owners((count, size), methods), patterns, large_from, large_load, excluded)
