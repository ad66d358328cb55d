"""The one shape of everything that gives a reserve, and what a method makes it from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.methods.payments import added, paid_as_it_falls_due
from reserving_pipeline.triangles.pattern import Pattern, PatternChoices, select_pattern
from reserving_pipeline.triangles.triangles import Triangles


class Unavailable(Exception):
    """A method cannot be used on these inputs. The message completes "as ..."."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The ultimate of each segment and origin, and when it will be paid.

    ultimate: (segment, origin). NaN where the method gives none, and `gaps` marks why.
    payments: (segment, origin, period), adding up to ultimate less paid. None without paid amounts.
    measure: the amounts whose experience the estimate follows.
    iterations: how often Bornhuetter-Ferguson was applied to an expected loss, so 0 for a figure
        that ignores experience. None for a method that `multiplies`, like the chain ladder.
    patterns: the selected patterns that the ultimate depends on.
    loss_ratio: (segment, origin), the one that it assumes or estimates, if any.
    caveats: by sentence, the segments in which it fell back on another method or fits badly.
        Each key completes "In segment S, the method ...".
    """

    ultimate: Array
    payments: Array | None
    measure: Measure
    iterations: Array | int | None = None
    patterns: tuple[Measure, ...] = ()
    loss_ratio: Array | None = None
    gaps: dict[str, Mask] = field(default_factory=dict)
    caveats: dict[str, Mask] = field(default_factory=dict)

    @property
    def multiplies(self) -> bool:
        """Whether it grows in proportion to the amount to date, and so makes nothing of nothing."""
        return self.iterations is None

    def reliance_on(self, measure: Measure) -> Array | float:
        """The share of this estimate that rests on a measure's pattern."""
        return float(measure in self.patterns)

    def responses(self) -> "list[tuple[Array | float, Estimate]]":
        """Shares of it, each of which follows experience as one `measure` and `iterations` say."""
        return [(1.0, self)]

    def without(self, gaps: Mapping[str, Mask]) -> "Estimate":
        """No ultimate in the marked cells. Each key completes "segment S, origin O, ..."."""
        found = {reason: cells for reason, cells in gaps.items() if cells.any()}
        is_gap = np.any([np.zeros(self.ultimate.shape, dtype=bool), *found.values()], axis=0)
        return replace(
            self, ultimate=np.where(is_gap, np.nan, self.ultimate), gaps=self.gaps | found
        )

    @staticmethod
    def patched(parts: Sequence[tuple[Mask, "Estimate"]]) -> "Estimate":
        """One method's runs under different assumptions, each taken in its own cells."""
        masks, first = [cells for cells, _ in parts], parts[0][1]

        def picked(values: list[Array | float | None]) -> Array:
            known = [np.nan if each is None else each for each in values]
            return np.select(masks, known, np.nan)

        gaps: dict[str, Mask] = {}
        for cells, part in parts:
            for reason, marked in part.gaps.items():
                gaps[reason] = gaps.get(reason, False) | marked & cells
        paid = [c[..., None] * part.payments for c, part in parts if part.payments is not None]
        has_ratio = any(part.loss_ratio is not None for _, part in parts)
        return Estimate(
            ultimate=picked([part.ultimate for _, part in parts]),
            payments=added(paid) if paid else None,
            measure=first.measure,
            iterations=None if first.multiplies else picked([p.iterations for _, p in parts]),
            patterns=tuple(dict.fromkeys(m for _, part in parts for m in part.patterns)),
            loss_ratio=picked([part.loss_ratio for _, part in parts]) if has_ratio else None,
            gaps=gaps,
        )


@dataclass(frozen=True)
class Assumptions:
    """What the selections say besides the pattern. Rates, `trend` and `decay` are per year.

    inflation: the past rate, or a price index by months from the valuation date, in order.
    """

    loss_ratio: float | None = None
    iterations: int = 2
    trend: float = 0.0
    decay: float = 1.0
    inflation: float | Mapping[float, float] | None = None
    future_inflation: float | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a method may use. Asking for what the book lacks raises Unavailable.

    choices: those that the patterns were selected with, if any.
    """

    triangles: Triangles
    patterns: Mapping[Measure, Pattern]
    assumptions: Assumptions = field(default_factory=Assumptions)
    choices: Mapping[Measure, PatternChoices] = field(default_factory=dict)

    def pattern(self, measure: Measure) -> Pattern:
        if measure not in self.patterns:
            raise Unavailable(f"the book has no {measure} amounts")
        return self.patterns[measure]

    def averaged(self, measure: Measure, cumulative: Array, without: Mask | None = None) -> Array:
        """(segment, step): the factors of other triangles, averaged as the measure's own are."""
        own = self.triangles
        choices = self.choices.get(measure) or PatternChoices.none(own)
        excluded = choices.excluded if without is None else choices.excluded | without
        other = Triangles(
            own.segments, own.origins, own.ages, own.months, cumulative, one_book=own.one_book
        )
        averaging = replace(choices, excluded=excluded, spans={}, tails={})
        return select_pattern(other, "paid", averaging).factors

    def counts(self, kind: Literal["reported", "closed"]) -> Array:
        counts: Array | None = getattr(self.triangles, f"{kind}_count")
        if counts is None:
            raise Unavailable(f"the book has no history of {kind} claim counts")
        return counts

    @property
    def exposure(self) -> Array:
        if self.triangles.exposure is None:
            raise Unavailable("it needs premium or exposure, under [close.exposure]")
        return self.triangles.exposure

    @property
    def loss_ratio(self) -> float:
        if self.assumptions.loss_ratio is None:
            raise Unavailable("no selection gives it a loss_ratio")
        return self.assumptions.loss_ratio

    def estimate(
        self,
        ultimate: Array,
        measure: Measure,
        *,
        iterations: int | None = None,
        patterns: tuple[Measure, ...] | None = None,
        loss_ratio: Array | None = None,
    ) -> Estimate:
        """An ultimate that is paid along the selected patterns."""
        payments = None
        if paid := self.patterns.get("paid"):
            known = np.where(np.isfinite(ultimate), ultimate, paid.latest)
            payments = paid_as_it_falls_due(known, paid, self.patterns[measure])
        used = (measure,) if patterns is None else patterns
        return Estimate(ultimate, payments, measure, iterations, used, loss_ratio)
