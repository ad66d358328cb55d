"""How far the estimate that allows for a change lies from the plain chain ladder."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.estimate import Assumptions, Inputs, Unavailable
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.triangles.pattern import PatternChoices, select_pattern
from reserving_pipeline.triangles.triangles import Triangles

AMOUNTS_AND_COUNTS = ("paid", "incurred", "reported_count", "closed_count")


class Effects:
    """On the reserve of one segment, or with None of them all. No selection is applied."""

    def __init__(self, triangles: Triangles, segment: int | None) -> None:
        self._rows = slice(None) if segment is None else slice(segment, segment + 1)
        if not triangles.one_book and triangles.early is None and not triangles.by_quarter:
            # It borrows nothing, so the file's other triangles need not be projected again.
            held = {name: getattr(triangles, name) for name in AMOUNTS_AND_COUNTS}
            own = {name: each[self._rows] for name, each in held.items() if each is not None}
            names = triangles.segments[self._rows]
            triangles = replace(triangles, segments=names, exposure=None, nil_count=None, **own)
            self._rows = slice(None)
        self._triangles = triangles

    @cached_property
    def _inputs(self) -> Inputs:
        own = self._triangles
        return Inputs(own, {measure: select_pattern(own, measure) for measure in own.measures})

    def reserve(self, measure: Measure) -> float:
        """The chain ladder's ultimate, less paid where the triangles have it."""
        latest = self._inputs.patterns.get("paid", self._inputs.pattern(measure)).latest
        return -self._from_chain_ladder(latest, measure)

    def of_window(self, measure: Measure, window: int) -> float:
        choices = PatternChoices.none(self._triangles)
        choices = replace(choices, window=np.full_like(choices.window, window))
        recent = select_pattern(self._triangles, measure, choices)
        return self._from_chain_ladder(recent.ultimate, measure)

    def of_method(self, name: str, measure: Measure, assumed: Assumptions | None = None) -> float:
        """NaN where the method is unavailable, or leaves a gap."""
        inputs = replace(self._inputs, assumptions=assumed or Assumptions())
        try:
            return self._from_chain_ladder(METHODS[name].estimate(inputs).ultimate, measure)
        except Unavailable:
            return np.nan

    def _from_chain_ladder(self, ultimate: Array, measure: Measure) -> float:
        return float((ultimate - self._inputs.pattern(measure).ultimate)[self._rows].sum())


def extra_prices(rate: float, since: float, until: float, years: Array) -> Array:
    """The index of a spell of extra inflation: 100 before it. Times are years from today."""
    return 100 * (1 + rate) ** (years.clip(since, until) - since)


def inflation_assumed(
    rate: float, since: float, until: float, future: float, months: int
) -> Assumptions:
    """For a book with so many months of history."""
    back = np.arange(-months - 12, 1.0)
    index = extra_prices(rate, since, until, back / 12)
    return Assumptions(inflation=dict(zip(back, index, strict=True)), future_inflation=future)
