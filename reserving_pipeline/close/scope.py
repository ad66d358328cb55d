"""What one selection covers in the triangles of one valuation date."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np

from reserving_pipeline.book.arrays import Mask
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.periods import Grid, month_number
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.files import FileSection
from reserving_pipeline.book.settings.selection import Selection
from reserving_pipeline.close.basis import Judgement
from reserving_pipeline.triangles.pattern import FactorSpan, Tail
from reserving_pipeline.triangles.pattern.choices import TAIL_YEARS

# No book pays fifty times more after its last age, but 105 is an easy slip for 1.05.
_ABSURD_TAIL = 50


@dataclass(frozen=True)
class Frame:
    """What a selection can name. `observed` is (origin, age): the cells with a known balance."""

    grid: Grid
    segments: list[str]
    measures: tuple[Measure, ...]
    observed: Mask


@dataclass(frozen=True)
class Scope:
    """segments (segment), origins (origin), steps (step): what it names, or all.

    weights: the estimates that it books. excluded: (origin, step), the link ratios it leaves out.
    spans: its manual and benchmark factors. misses: what it names and this close does not have.
    inflation: as in Assumptions. premium_rates: its premium index, by origin.
    """

    number: int
    selection: Selection
    measure: Measure
    segments: Mask
    origins: Mask
    steps: Mask
    weights: dict[str, float]
    excluded: Mask
    spans: list[FactorSpan]
    tail: Tail | None
    misses: list[str]
    inflation: float | dict[float, float] | None
    premium_rates: dict[str, float]

    @property
    def place(self) -> str:
        return f"close.selections {self.number}"

    @property
    def cells(self) -> Mask:
        return np.outer(self.segments, self.origins)


def scope_of(judgement: Judgement, frame: Frame) -> Scope:
    selection, grid, misses = judgement.selection, frame.grid, list[str]()
    try:
        measure = _measure(selection, frame)
        steps = _steps(selection, grid, misses)
        excluded = _ratios(selection, frame, misses) | _diagonals(selection, frame, misses) & steps
        return Scope(
            number=judgement.number,
            selection=selection,
            measure=measure,
            segments=_segments(selection, frame),
            origins=_origins(selection, grid, misses),
            steps=steps,
            weights=judgement.weights(frame.measures[0]),
            excluded=excluded,
            spans=[*_benchmark_spans(judgement), *_manual_spans(selection, grid)],
            tail=_tail(judgement),
            misses=misses,
            inflation=(
                judgement.indices.prices_known_at(grid.as_of)
                if isinstance(selection.inflation, FileSection)
                else selection.inflation
            ),
            premium_rates=judgement.indices.premium_rates,
        )
    except InputError as error:
        raise InputError(f"{judgement.place}: {error}") from error


def _measure(selection: Selection, frame: Frame) -> Measure:
    measure = selection.measure or frame.measures[0]
    if measure not in frame.measures:
        raise InputError(
            f"the book has no {measure} amounts. Name their column under [movements] or "
            "[triangles], or remove measure."
        )
    return measure


def _segments(selection: Selection, frame: Frame) -> Mask:
    for name in selection.segments or ():
        if name not in frame.segments:
            raise InputError(
                f'there is no booked segment "{name}" at {frame.grid.as_of}. '
                f"{suggestion(name, frame.segments)} If the selection is meant for other closes, "
                "give it valid_from or valid_until."
            )
    named = np.isin(frame.segments, selection.segments or frame.segments)
    if selection.ultimate is not None and named.sum() > 1:
        raise InputError("ultimate is that of one segment. Name it under segments.")
    return named


def _row(label: str, grid: Grid) -> int:
    if grid.calendar.grain == "quarter" and "Q" not in label.upper():
        raise InputError(f'"{label}" is not an origin quarter. Write it as 2019Q1.')
    return grid.calendar.parse(label) - grid.first_period


def _origins(selection: Selection, grid: Grid, misses: list[str]) -> Mask:
    rows = np.arange(grid.size)
    if not selection.origins:
        return rows >= len(rows) - (selection.latest_origins or len(rows))
    named = {label: _row(label, grid) for label in selection.origins}
    misses += [f"origin {label}" for label, row in named.items() if row not in rows]
    return np.isin(rows, list(named.values()))


def is_outranked(age: int, others: Iterable[int], first_age: int, months: int) -> bool:
    """Annual origins have other ages at each quarter end, and selections may list them all.

    Where the steps from two ages share months, that of today's quarter holds, or else that of the
    quarter which passed last.
    """
    lag = (first_age - age) % months
    return any(abs(each - age) < months and (first_age - each) % months < lag for each in others)


def _of_nearest_quarter(ages: Sequence[int], grid: Grid) -> list[int]:
    return [a for a in ages if not is_outranked(a, ages, grid.first_age, grid.calendar.months)]


def _steps(selection: Selection, grid: Grid, misses: list[str]) -> Mask:
    """An age of another quarter end names the step that covers most of its year."""
    starts, half = np.array(grid.ages[:-1], dtype=int), grid.calendar.months / 2
    if not selection.ages:
        return np.ones(len(starts), dtype=bool)
    named = np.zeros(len(starts), dtype=bool)
    for age in _of_nearest_quarter(selection.ages, grid):
        nearest = (starts - half <= age) & (age < starts + half)
        named |= nearest
        if not nearest.any() and not selection.benchmark:
            misses.append(f"the step from {age} months")
    return named


def _paired(frame: Frame) -> Mask:
    return frame.observed[:, :-1] & frame.observed[:, 1:]


def _ratios(selection: Selection, frame: Frame, misses: list[str]) -> Mask:
    """A ratio of another quarter end takes out both of today's that share months with it."""
    grid, paired = frame.grid, _paired(frame)
    starts, excluded = np.array(grid.ages[:-1], dtype=int), np.zeros_like(paired)
    for ratio in selection.excluded_ratios:
        row, age = _row(ratio.origin, grid), ratio.development
        listed = [
            each.development for each in selection.excluded_ratios if each.origin == ratio.origin
        ]
        if age not in _of_nearest_quarter(listed, grid):
            continue
        overlaps = np.abs(starts - age) < grid.calendar.months
        if 0 <= row < grid.size and (overlaps & paired[row]).any():
            excluded[row] |= overlaps & paired[row]
        else:
            misses.append(f"the ratio of {ratio.origin} from {age} months")
    return excluded


def _diagonals(selection: Selection, frame: Frame, misses: list[str]) -> Mask:
    """The ratios that share months with the periods that end on the excluded dates."""
    grid, paired = frame.grid, _paired(frame)
    ends = np.array([month_number(day) for day in grid.diagonals])
    end_of = ends[(np.add.outer(*map(np.arange, paired.shape)) + 1).clip(max=grid.size - 1)]
    excluded = np.zeros_like(paired)
    for day in selection.excluded_diagonals:
        _require_quarter_end(day, grid)
        overlaps = paired & (np.abs(end_of - month_number(day)) < grid.calendar.months)
        excluded |= overlaps
        if not overlaps.any():
            misses.append(f"the diagonal of {day}")
    return excluded


def _require_quarter_end(day: date, grid: Grid) -> None:
    if (before := grid.calendar.last_quarter_end(day)) != day:
        raise InputError(
            f"no diagonal ends on {day}. Name one by its quarter end, such as {before}."
        )


def _manual_spans(selection: Selection, grid: Grid) -> list[FactorSpan]:
    ages, months = _of_nearest_quarter(list(selection.factors), grid), grid.calendar.months
    return [FactorSpan(age, age + months, selection.factors[age]) for age in sorted(ages)]


def _benchmark_spans(judgement: Judgement) -> list[FactorSpan]:
    """Each factor leads to the file's next age, and the last one a like step further."""
    selection, ages = judgement.selection, list(judgement.benchmark)
    if not selection.benchmark or not selection.benchmark.weight:
        return []
    last = ages[-1] + (ages[-1] - ages[-2] if len(ages) > 1 else 12)
    return [
        FactorSpan(start, end, judgement.benchmark[start], "benchmark", selection.benchmark.weight)
        for start, end in pairwise([*ages, last])
        if not selection.ages or any(start <= age < end for age in selection.ages)
    ]


def _tail(judgement: Judgement) -> Tail | None:
    selection = judgement.selection
    if selection.tail is None:
        return None
    if not isinstance(selection.tail, str) and selection.tail >= _ABSURD_TAIL:
        raise InputError(
            f"a tail of {selection.tail:g} would multiply every ultimate by that much. Write "
            f"{selection.tail:g}% as {selection.tail / 100:g}."
        )
    return Tail(
        shape=selection.tail,
        years=selection.tail_years or TAIL_YEARS,
        start=selection.tail_from,
        fit_from=selection.tail_fit_from or 0,
        fit_ages=tuple(selection.ages or ()),
        place=judgement.place,
    )
