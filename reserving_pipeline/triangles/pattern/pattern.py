"""Pattern: the share developed by age in months."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.triangles.chain_ladder import growth, latest_ages, latest_diagonal


@dataclass(frozen=True, eq=False)
class Pattern:
    """One measure's development, by segment. `select_pattern` makes it.

    cumulative: (segment, origin, age), the triangles. ages, months: as in Triangles.
    used: (segment, origin, step), the link ratios in the segment's own average.
    factors: (segment, step), from each age to the next. tail: the same beyond the last age.
    averages: (segment, step), the factors before manual ones, benchmarks and tails.
    sources: (segment, step), where each factor comes from:
        own           the average of the segment's link ratios
        widened       the same, with earlier diagonals, as its window held nothing
        borrowed      the whole book's, as the segment has no positive amount to start from
        interpolated  from valuations at other ages, as none is at both ends of the step
        undefined     1, for want of any evidence
        manual, benchmark, tail    chosen for all or part of the step
    emptied: (segment, step), the segment has link ratios, and exclusions left none to average.
    unstarted: (segment, age), no origin has ever had an amount so young, though they do later.
    within: (segment, step, quarter), the multiple reached inside each step, the tail's included.
    earned: (segment, age), the share of the latest origin's amount from accidents to date.
    early_within: like `within`, for those accidents.
    base: (segment, origin), the amount that the chain ladder multiplies. It is the latest one, but
        in a `thin` cell the amount usual at that age, given the whole book's for that origin.
    """

    cumulative: Array
    ages: list[int]
    months: int
    used: Mask
    factors: Array
    tail: Array
    averages: Array
    sources: np.ndarray
    emptied: Mask
    unstarted: Mask
    within: Array
    earned: Array
    early_within: Array
    base: Array
    thin: Mask

    @cached_property
    def latest_age(self) -> Codes:
        """(segment, origin): the position of the latest amount among the ages."""
        return latest_ages(self.cumulative)

    @cached_property
    def latest(self) -> Array:
        """(segment, origin)."""
        return latest_diagonal(self.cumulative)

    @cached_property
    def multiples(self) -> Array:
        """(segment, origin, period): the multiple of today's amount, 0, 1, ... periods ahead.

        An unfinished origin's are those of its accidents to date.
        """
        multiples = self._whole_year_multiples.copy()
        ahead = self.latest_age[:, -1:] + np.arange(multiples.shape[-1])
        multiples[:, -1] *= np.take_along_axis(
            self.earned, ahead.clip(max=self.earned.shape[1] - 1), 1
        )
        return multiples

    @cached_property
    def _whole_year_multiples(self) -> Array:
        by_age = growth(np.concatenate([self.factors, self.tail], axis=-1), self.latest_age)
        ahead = self.latest_age[..., None] + np.arange(by_age.shape[-1])
        return np.take_along_axis(by_age, ahead.clip(max=by_age.shape[-1] - 1), axis=-1)

    @property
    def to_ultimate(self) -> Array:
        """(segment, origin): the cumulative development factor, tail included."""
        return self.multiples[..., -1]

    @property
    def ultimate(self) -> Array:
        """(segment, origin): the chain ladder's."""
        return self.base * self.to_ultimate + (self.latest - self.base)

    @property
    def movements(self) -> Array:
        """(segment, origin, period): what the chain ladder expects in each coming period."""
        return self.base[..., None] * np.diff(self.multiples, axis=-1)

    @cached_property
    def emergence(self) -> Array:
        """(segment, origin, period): the share of the ultimate developed, 0, 1, ... periods ahead.

        NaN where the factor to ultimate is not positive.
        """
        total = np.where(self.to_ultimate > 0, self.to_ultimate, np.nan)[..., None]
        ahead = self.latest_age[..., None] + np.arange(self.multiples.shape[-1])
        rows = np.arange(len(ahead))[:, None, None]
        is_unstarted = self.unstarted[rows, ahead.clip(max=len(self.ages) - 1)]
        return np.where(is_unstarted, 0.0, self.multiples) / total

    @property
    def developed(self) -> Array:
        """(segment, origin): the share of the ultimate developed today."""
        return self.emergence[..., 0]

    @property
    def periods_to_last_age(self) -> Codes:
        """(segment, origin)."""
        return len(self.ages) - 1 - self.latest_age

    def multiple_after(self, months: int, whole_year: bool = False) -> Array:
        """(segment, origin): the multiple of today's amount after any number of quarters.

        With `whole_year`, an unfinished origin's later accidents are in it.
        """
        periods, part = divmod(months, self.months)
        multiples = self._whole_year_multiples if whole_year else self.multiples
        reached = multiples[..., min(periods, multiples.shape[-1] - 1)]
        if not part:
            return reached
        rows, steps = np.arange(len(reached)), self.within.shape[1]
        step = np.minimum(self.latest_age + periods, steps)
        whole, early = (
            np.pad(each[..., part // 3 - 1], ((0, 0), (0, 1)), constant_values=1.0)
            for each in (self.within, self.early_within)
        )
        inside = whole[rows[:, None], step]
        if not whole_year:
            inside[:, -1] = early[rows, step[:, -1]]
        return reached * inside

    def developed_after(self, months: int) -> Array:
        """(segment, origin): the share of the ultimate developed after any number of quarters."""
        periods, last = months // self.months, self.emergence.shape[-1] - 1
        start, end = (self.emergence[..., min(each, last)] for each in (periods, periods + 1))
        reached = self.multiple_after(months) / np.where(np.isnan(start), np.nan, self.to_ultimate)
        return np.where(start == 0, self.share_of_period(months) * end, reached)

    def share_of_period(self, months: int) -> Array:
        """(segment, origin): how much of the period that is under way by then has developed."""
        start = months - months % self.months
        before, now, after = map(self.multiple_after, (start, months, start + self.months))
        even = np.full(now.shape, (months - start) / self.months)
        has_moved = np.abs(after - before) > 1e-9 * np.abs(after)
        return np.divide(now - before, after - before, out=even, where=has_moved).clip(0.0, 1.0)
