"""The link ratios beside their averages and the selected factors, and the tail curves."""

import numpy as np
from matplotlib.axes import Axes

from reserving_pipeline.book.arrays import quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.selection import CURVES
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import GREY, age_axis, chart
from reserving_pipeline.reports.page import FACTOR, Block, Details, HeatMap, Section, Text
from reserving_pipeline.triangles.exhibit import FactorExhibit, factor_exhibit, tail_curves

_SEGMENTS_SHOWN = 8
# The early factors would dwarf the tail, so its chart starts this many years before the last age.
_YEARS_BEFORE_TAIL = 5


def factor_exhibits_chapter(projection: Projection) -> Chapter:
    triangles = projection.triangles
    if len(triangles.ages) < 2:
        return Chapter()
    booked = {m for name in projection.weights for m in projection.estimates[name].patterns}
    largest = np.argsort(-np.abs(projection.ultimate).sum(axis=1), kind="stable")[:_SEGMENTS_SHOWN]
    blocks: list[Block] = []
    for segment in sorted(largest.tolist()):
        for measure, pattern in projection.patterns.items():
            exhibit = factor_exhibit(pattern, segment)
            shown: list[Block] = [_grid(exhibit, triangles.origins)]
            if measure in booked:
                shown.append(_tails(projection, measure, segment, exhibit))
            blocks.append(Details(f"{triangles.segments[segment]}, {measure}", shown))
    if len(largest) < len(triangles.segments):
        blocks.append(Text("The smaller segments' factors are in tables/selected_factors.csv."))
    return Chapter([Section("Link ratios and tails", blocks)])


def _grid(exhibit: FactorExhibit, origins: list[str]) -> HeatMap:
    rows = np.flatnonzero(~np.isnan(exhibit.ratios).all(axis=1))
    ratios = exhibit.ratios[rows]
    labels = [origins[row] for row in rows]
    above = np.vstack([ratios, *exhibit.averages.values()])
    values = np.vstack(
        [
            np.pad(above, ((0, 0), (0, 1)), constant_values=np.nan),
            np.append(exhibit.selected, exhibit.tail),
            exhibit.to_ultimate,
        ]
    )
    gaps = ratios - exhibit.selected
    shades, marked = np.full(values.shape, np.nan), np.zeros(values.shape, dtype=bool)
    # Against a floor, so that a step whose ratios all but agree stays pale.
    shades[: len(ratios), :-1] = quotient(
        gaps, np.abs(np.nan_to_num(gaps)).max(axis=0, initial=0.02)
    )
    marked[: len(ratios), :-1] = exhibit.left_out[rows]
    marked[-2, :-1] = np.array(exhibit.sources) != "own"
    return HeatMap(
        values,
        [*labels, *exhibit.averages, "Selected", "To ultimate"],
        [*map(str, exhibit.ages[:-1]), "Tail"],
        "By starting age in months. Orange ratios are above the selected factor, and blue ones "
        "below. Outlined ratios are left out of the selected average, though not of the others. An "
        "outlined selected factor is not the segment's own average.",
        FACTOR,
        shades,
        marked,
        "Origin",
    )


def _tails(projection: Projection, measure: Measure, segment: int, exhibit: FactorExhibit) -> Block:
    curves = tail_curves(projection.triangles, measure, projection.choices[measure], segment)
    if not curves:
        return Text("No tail curve fits: each needs two factors above 1 that fall with age.")
    starts, last = np.array(exhibit.ages[:-1]), exhibit.ages[-1]
    late = starts >= last - 12 * _YEARS_BEFORE_TAIL

    def draw(axes: Axes) -> None:
        axes.plot(
            starts[late], exhibit.selected[late], "o", color="black", markersize=4, label="Selected"
        )
        for name, curve in curves.items():
            beyond = curve.ages >= last
            label = f"{name.replace('_', ' ').capitalize()}: {curve.tail:.3f}"
            axes.plot(curve.ages[beyond], curve.factors[beyond], marker=".", label=label)
        axes.axhline(1, color=GREY, linewidth=0.8)
        axes.set(title=f"Tail curves on {measure}", xlabel="Starting age in months")
        drawn = [curve.ages[curve.ages >= last] for curve in curves.values()]
        age_axis(axes.xaxis, np.concatenate([starts[late], *drawn]))
        axes.legend()

    caption = (
        f"The legend gives the tail that each curve would add beyond {last} months. The selected "
        f"tail is {exhibit.tail:.3f}."
    )
    unfitted = [name.replace("_", " ") for name in CURVES if name not in curves]
    return chart(draw, caption + (f" No {' or '.join(unfitted)} curve fits." if unfitted else ""))
