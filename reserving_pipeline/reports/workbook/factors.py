"""The sheet Factors: each link ratio beside its switch, their averages, and what is selected."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.reports.workbook.sheet import (
    FACTOR,
    MONEY,
    TOP,
    WHOLE,
    AsClosed,
    Formula,
    Input,
    Sheet,
    cells,
)
from reserving_pipeline.reports.workbook.triangles import TriangleSheet
from reserving_pipeline.triangles.pattern.averages import Steps

_AVERAGES = {"volume": "Volume-weighted", "simple": "Simple", "geometric": "Geometric"}
_KIND, _BOOK, _MANUAL = "Average to use", "Whole book", "Manual"
_FROM, _TO = "Sum used, from", "Sum used, to"
_SELECTED, _SOURCE, _TO_ULTIMATE = "Selected", "Source, as closed", "To ultimate"
_ROWS = (_FROM, _TO, *_AVERAGES.values(), _KIND, _BOOK, _MANUAL, _SELECTED, _TO_ULTIMATE, _SOURCE)


@dataclass(frozen=True)
class FactorSheet:
    """Each measure has a block for every segment. A step has two columns: ratio, then switch."""

    sheet: Sheet
    projection: Projection
    amounts: TriangleSheet

    def write(self) -> None:
        sheet, triangles = self.sheet, self.projection.triangles
        sheet.head(
            "Factors",
            "Use is 1 to keep a link ratio in the averages, and 0 to leave it out. Selected is the "
            "manual factor if there is one, else the average to use, else the whole book's by "
            "volume, else "
            "1. Blue cells are inputs. Grey cells are as closed, and do not follow an edit: clear "
            "a grey factor to return to the average.",
        )
        sheet.widths(18, *[9.5, 4.5] * (len(triangles.ages) - 1), rest=9.5)
        sheet.keep_in_view(1)
        for measure in triangles.measures:
            for segment in range(len(triangles.segments)):
                self._write_ratios(measure, segment)
                self._write_averages(measure, segment)
                self._write_selected(measure, segment)

    def to_ultimate(self, measure: Measure, segment: int, age: int) -> str:
        return self.sheet.at(self._row(measure, segment, _TO_ULTIMATE), _column(age))

    def switches(self, measure: Measure, segment: int, step: int) -> str:
        return f"{self.sheet.name}!{self._of_origins(measure, segment, _column(step) + 1)}"

    def _row(self, measure: Measure, segment: int, name: str | None = None) -> int:
        """That of the oldest origin, or one of _ROWS."""
        triangles = self.projection.triangles
        block = triangles.measures.index(measure) * len(triangles.segments) + segment
        first = TOP + 2 + block * (len(triangles.origins) + len(_ROWS) + 3)
        return first + len(triangles.origins) + _ROWS.index(name) if name else first

    def _of_origins(self, measure: Measure, segment: int, column: int) -> str:
        first = self._row(measure, segment)
        last = first + len(self.projection.triangles.origins) - 1
        return cells(first, column, last, absolute=True)

    def _steps(self, measure: Measure, segment: int) -> Steps:
        pattern = self.projection.patterns[measure]
        return Steps.of(pattern.cumulative[[segment]], np.zeros_like(pattern.used[segment]))

    def _whole_book(self, measure: Measure) -> Array:
        """By step: the volume-weighted average of the ratios that the segments use."""
        pattern = self.projection.patterns[measure]
        used = Steps.of(pattern.cumulative, ~pattern.used)
        return quotient(used.after.sum(axis=(0, 1)), used.before.sum(axis=(0, 1)), np.nan)

    def _write_ratios(self, measure: Measure, segment: int) -> None:
        sheet, triangles = self.sheet, self.projection.triangles
        first, steps = self._row(measure, segment), self._steps(measure, segment)
        sheet.start_block(first - 2, f"{triangles.segments[segment]}: {measure}")
        headings = [each for a, b in pairwise(triangles.ages) for each in (f"{a}-{b}", "Use")]
        sheet.put(first - 1, 0, "Origin", "label")
        sheet.put_row(first - 1, [*headings, "Tail"], "heading", start=1)
        for row, label in enumerate([*triangles.origins, *_ROWS], first):
            sheet.put(row, 0, label)
        ratios, used = steps.ratios[0], self.projection.patterns[measure].used[segment]
        for origin, step in np.argwhere(steps.usable[0]).tolist():
            before, after = (
                self.amounts.amount(measure, segment, origin, age) for age in (step, step + 1)
            )
            ratio = Formula(f'IF({before}>0,{after}/{before},"")', float(ratios[origin, step]))
            sheet.put(first + origin, _column(step), ratio, number=FACTOR)
            switch = Input(int(used[origin, step]))
            sheet.put(first + origin, _column(step) + 1, switch, "centred", WHOLE)
        if headings:
            self._guide_switches(first, first + len(triangles.origins) - 1, len(headings) // 2)

    def _guide_switches(self, first: int, last: int, steps: int) -> None:
        """A ratio that is left out is struck through, and a switch takes 0 or 1 only."""
        page, switch = self.sheet.page, cells(first, 2)
        ratios, switches = (
            " ".join(cells(first, _column(step) + side, last) for step in range(steps))
            for side in (0, 1)
        )
        struck = self.sheet.workbook.add_format({"font_strikeout": True, "font_color": "#b8372e"})
        rule = {"type": "formula", "criteria": f"={switch}=0", "format": struck}
        page.conditional_format(first, 1, last, 1, {**rule, "multi_range": ratios})
        allowed = {"validate": "list", "source": [0, 1], "multi_range": switches}
        page.data_validation(first, 2, last, 2, allowed)

    def _write_averages(self, measure: Measure, segment: int) -> None:
        steps, used = self._steps(measure, segment), self.projection.patterns[measure].used[segment]
        own = {name: steps.average(used, np.array(kind))[0] for kind, name in _AVERAGES.items()}
        own[_FROM], own[_TO] = ((end[0] * used).sum(axis=0) for end in (steps.before, steps.after))
        own[_BOOK] = self._whole_book(measure)
        for step in range(used.shape[-1]):
            for name, text in self._average_formulas(measure, segment, step).items():
                average = Formula(text, float(own[name][step]))
                look = ("small", MONEY) if name in (_FROM, _TO) else ("plain", FACTOR)
                self.sheet.put(self._row(measure, segment, name), _column(step), average, *look)

    def _average_formulas(self, measure: Measure, segment: int, step: int) -> dict[str, str]:
        ratios, use = (self._of_origins(measure, segment, _column(step) + k) for k in (0, 1))

        def at(name: str, block: int = segment) -> str:
            return cells(self._row(measure, block, name), _column(step))

        def volume_weighted(blocks: Sequence[int]) -> str:
            start, end = ("+".join(at(name, block) for block in blocks) for name in (_FROM, _TO))
            return f'IF({start}>0,({end})/({start}),"")'

        before, after = (self.amounts.at_age(measure, segment, age) for age in (step, step + 1))
        every_segment = range(len(self.projection.triangles.segments))
        counted = f'{use},1,{before},">0"'
        simple = at(_AVERAGES["simple"])
        # The logarithm of each ratio that counts, and of 1 for the others.
        counts = f"({use}=1)*({before}>0)"
        logs = f"LN(({counts}*{after}+(1-{counts}))/({counts}*{before}+(1-{counts})))"
        has_no_log = f'OR(COUNTIFS({counted})=0,COUNTIFS({counted},{after},"<=0")>0)'
        return {
            _FROM: f"SUMIF({use},1,{before})",
            _TO: f"SUMIF({use},1,{after})",
            _AVERAGES["volume"]: volume_weighted([segment]),
            _AVERAGES["simple"]: (
                f'IF(COUNTIFS({counted})>0,SUMIF({use},1,{ratios})/COUNTIFS({counted}),"")'
            ),
            _AVERAGES["geometric"]: (
                f"IF({has_no_log},{simple},EXP(SUMPRODUCT({logs})/COUNTIFS({counted})))"
            ),
            _BOOK: at(_BOOK, 0) if segment else volume_weighted(every_segment),
        }

    def _write_selected(self, measure: Measure, segment: int) -> None:
        sheet, pattern = self.sheet, self.projection.patterns[measure]
        row = {name: self._row(measure, segment, name) for name in _ROWS}
        kinds, used = self.projection.choices[measure].average[segment], pattern.used[segment]
        steps, last = self._steps(measure, segment), len(kinds)
        own, book = steps.average(used, kinds)[0], self._whole_book(measure)
        by_formula = np.select([~np.isnan(own), ~np.isnan(book)], [own, book], 1.0)
        selected = [*pattern.factors[segment].tolist(), float(pattern.tail[segment].prod())]
        sheet.put_row(row[_SELECTED], [_SELECTED, *[None] * 2 * last], "total")
        for step, source in enumerate(pattern.sources[segment].tolist()):
            column, factor = _column(step), selected[step]
            manual: Input | AsClosed = Input(factor if source == "manual" else None)
            is_average = np.isclose(by_formula[step], factor, rtol=1e-12, atol=0)
            if source in ("benchmark", "tail") or not (is_average or source == "manual"):
                manual = AsClosed(factor)
            at = {name: cells(place, column) for name, place in row.items()}
            volume, simple, geometric = (at[name] for name in _AVERAGES.values())
            average = (
                f'IF({at[_KIND]}="simple",{simple},'
                f'IF({at[_KIND]}="geometric",{geometric},{volume}))'
            )
            choice = "1"
            for candidate in (at[_BOOK], average, at[_MANUAL]):
                choice = f"IF(ISNUMBER({candidate}),{candidate},{choice})"
            sheet.put(row[_KIND], column, Input(str(kinds[step])), "right")
            sheet.put(row[_MANUAL], column, manual, number=FACTOR)
            sheet.put(row[_SELECTED], column, Formula(choice, factor), "total", FACTOR)
            sheet.put(row[_SOURCE], column, AsClosed(source), "right")
        if last:
            allowed = {"validate": "list", "source": list(_AVERAGES)}
            sheet.page.data_validation(row[_KIND], 1, row[_KIND], _column(last - 1), allowed)
        tail = self.projection.choices[measure].tails.get(segment)
        kind = AsClosed if tail and isinstance(tail.shape, str) else Input
        sheet.put(row[_SELECTED], _column(last), kind(selected[last]), "total", FACTOR)
        for age in range(last + 1):
            ahead = f"{cells(row[_SELECTED], _column(age))}:{cells(row[_SELECTED], _column(last))}"
            product = Formula(f"PRODUCT({ahead})", float(np.prod(selected[age:])))
            sheet.put(row[_TO_ULTIMATE], _column(age), product, number=FACTOR)


def _column(step: int) -> int:
    return 1 + 2 * step
