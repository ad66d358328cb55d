"""What an actuary looks at to choose factors and a tail."""

from dataclasses import dataclass, replace

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.selection import CURVES, Curve
from reserving_pipeline.triangles.chain_ladder import to_last_age
from reserving_pipeline.triangles.pattern import Pattern, PatternChoices, Tail, select_pattern
from reserving_pipeline.triangles.pattern.averages import Steps, diagonals_back, selected_average
from reserving_pipeline.triangles.triangles import Triangles, unlabelled

# Each is what a selection with these keys gives: the average, the window in years, and the drops.
AVERAGES = {
    "Volume-weighted": ("volume", 0, 0),
    "Volume-weighted, 5 years": ("volume", 5, 0),
    "Volume-weighted, 3 years": ("volume", 3, 0),
    "Volume-weighted, without highest and lowest": ("volume", 0, 1),
    "Simple": ("simple", 0, 0),
    "Geometric": ("geometric", 0, 0),
}


@dataclass(frozen=True)
class FactorExhibit:
    """One segment's. Arrays end with the step, from each of `ages` but the last.

    ratios: (origin, step), NaN where there is none. left_out: those not in the selected average.
    averages: the usual ones by title.
    sources: of the selected factors, as in Pattern. tail: the factor beyond the last age.
    to_ultimate: by age, the tail included. An unfinished origin's is that of its whole year.
    """

    ages: list[int]
    ratios: Array
    left_out: Mask
    averages: dict[str, Array]
    selected: Array
    sources: list[str]
    tail: float
    to_ultimate: Array


def factor_exhibit(pattern: Pattern, segment: int, excluded: Mask | None = None) -> FactorExhibit:
    """The averages leave out the (origin, step) ratios that are `excluded`, if any."""
    cumulative = pattern.cumulative[[segment]]
    plain = PatternChoices.none(unlabelled(cumulative))
    steps, back = Steps.of(cumulative, plain.excluded), diagonals_back(cumulative)
    kept, averages = steps if excluded is None else Steps.of(cumulative, excluded[None]), {}
    for title, (kind, years, drop) in AVERAGES.items():
        choices = replace(
            plain,
            average=np.full_like(plain.average, kind),
            window=plain.window + years * 12 // pattern.months,
            drop_high=plain.drop_high + drop,
            drop_low=plain.drop_low + drop,
        )
        averages[title] = selected_average(kept, back, choices).factors[0]
    tail = float(pattern.tail[segment].prod())
    return FactorExhibit(
        ages=pattern.ages,
        ratios=steps.ratios[0],
        left_out=steps.usable[0] & ~pattern.used[segment],
        averages=averages,
        selected=pattern.factors[segment],
        sources=pattern.sources[segment].tolist(),
        tail=tail,
        to_ultimate=to_last_age(pattern.factors[segment]) * tail,
    )


@dataclass(frozen=True)
class TailCurve:
    """factors: from each of `ages`, in the triangle and beyond. tail: their product beyond it."""

    ages: Array
    factors: Array
    tail: float


def tail_curves(
    triangles: Triangles, measure: Measure, choices: PatternChoices, segment: int
) -> dict[Curve, TailCurve]:
    """The pattern that each curve would give if selected. One that does not fit is left out.

    The segment's other choices hold, those of the tail's start, length and points too.
    """
    curves = {}
    spans = {segment: choices.spans.get(segment, [])}
    for curve in CURVES:
        tail = replace(choices.tails.get(segment, Tail(curve)), shape=curve)
        try:
            pattern = select_pattern(
                triangles, measure, replace(choices, spans=spans, tails={segment: tail})
            )
        except InputError:
            continue
        factors = np.append(pattern.factors[segment], pattern.tail[segment])
        ages = triangles.ages[0] + triangles.months * np.arange(len(factors), dtype=float)
        curves[curve] = TailCurve(ages, factors, float(pattern.tail[segment].prod()))
    return curves
