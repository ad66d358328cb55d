"""The workbook's live chain: Triangles, then Factors, then Booked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.basis import OVERRIDE
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.estimates import estimate_title
from reserving_pipeline.reports.workbook_sheet import (
    CENTS,
    FACTOR,
    WHOLE,
    Formula,
    Sheet,
    cells,
)
from reserving_pipeline.triangles.chain_ladder import development_factors
from reserving_pipeline.triangles.pattern import Pattern

TOP, FIRST_AGE = 3, 3
_FACTOR_ROWS = ("Average", "Whole book", "Manual", "Selected", "To ultimate")
BOOKED_COLUMNS = (
    "Segment",
    "Origin",
    "Method",
    "Paid",
    "Incurred",
    "Ultimate",
    "Reserve",
    "Untouched reserve",
    "Latest in triangle",
    "Share from accidents to date",
    "To ultimate",
    "Exposure",
    "Expected loss ratio",
    "Iterations",
    "Projected",
    "Set apart, paid",
    "Set apart, incurred",
    "Large claims load",
    "Large claims allowance",
)


@dataclass(frozen=True)
class Ladder:
    """Each measure has a block of rows for every segment, then one of triangles for their sum."""

    book: Book
    booked: Booked
    triangles: Sheet
    factors: Sheet
    results: Sheet

    def write(self) -> None:
        without = "Without the claims set apart. " * self.book.has_claims
        self.triangles.head("Cumulative triangles", f"{without}Ages in months.")
        self.factors.head(
            "Development factors",
            "1 keeps an origin's ratio in the average and 0 leaves it out. Blue cells are inputs.",
        )
        for sheet in (self.triangles, self.factors):
            sheet.widths(28, 10, 12)
            sheet.page.freeze_panes(0, FIRST_AGE)
        for measure, pattern in self.booked.projection.patterns.items():
            self._write_triangles(measure, pattern)
            for segment in range(len(self.booked.segments)):
                self._write_factors(measure, segment, pattern)
        self._write_results()

    def _triangle_row(self, measure: Measure, segment: int) -> int:
        """That of the oldest origin."""
        block = self.book.measures.index(measure) * (len(self.booked.segments) + 1) + segment
        return TOP + 1 + block * (self.book.grid.size + 2)

    def _factor_row(self, measure: Measure, segment: int, name: str | None = None) -> int:
        """That of the oldest origin, or one of _FACTOR_ROWS."""
        size = self.book.grid.size
        block = self.book.measures.index(measure) * len(self.booked.segments) + segment
        first = TOP + 1 + block * (size + len(_FACTOR_ROWS) + 2)
        return first + size + _FACTOR_ROWS.index(name) if name else first

    def _write_triangles(self, measure: Measure, pattern: Pattern) -> None:
        sheet, grid, count = self.triangles, self.book.grid, len(self.booked.segments)
        top, bottom = self._triangle_row(measure, 0), self._triangle_row(measure, count) - 3
        blocks = [*pattern.cumulative, pattern.cumulative.sum(axis=0)]
        for segment, name in enumerate([*self.booked.segments, "Whole book"]):
            first = self._triangle_row(measure, segment)
            sheet.put_row(first - 1, ["Segment", "Measure", "Origin", *grid.ages], "heading", WHOLE)
            for row, origin in enumerate(grid.origins, first):
                sheet.put_row(row, [name, measure, origin])
            for i, j in np.argwhere(~np.isnan(blocks[segment])).tolist():
                amount: Any = float(blocks[segment][i, j])
                if segment == count:
                    same_origin = f"--({cells(top, 2, bottom)}={cells(first + i, 2)})"
                    amount = Formula(
                        f"SUMPRODUCT({same_origin},{cells(top, FIRST_AGE + j, bottom)})", amount
                    )
                sheet.put(
                    first + i, FIRST_AGE + j, amount, "plain" if segment == count else "input"
                )

    def _write_factors(self, measure: Measure, segment: int, pattern: Pattern) -> None:
        sheet, grid, name = self.factors, self.book.grid, self.booked.segments[segment]
        first, last = self._factor_row(measure, segment), grid.size - 1
        row = {key: self._factor_row(measure, segment, key) for key in _FACTOR_ROWS}
        steps = [f"{age} to {later}" for age, later in zip(grid.ages, grid.ages[1:], strict=False)]
        sheet.put_row(first - 1, ["Segment", "Measure", "Origin", *steps, "Tail"], "heading")
        for place, label in enumerate([*grid.origins, *_FACTOR_ROWS], first):
            sheet.put_row(
                place, [name, measure, label], "total" if label == "Selected" else "plain"
            )
        for i, j in np.argwhere(self.book.observed[:, :-1] & self.book.observed[:, 1:]).tolist():
            sheet.put(first + i, FIRST_AGE + j, int(pattern.used[segment, i, j]), "input", WHOLE)

        selected = np.append(pattern.factors[segment], pattern.tail[segment].prod())
        own, whole = (
            development_factors(cumulative, pattern.used[segment])
            for cumulative in (pattern.cumulative[segment], pattern.cumulative.sum(axis=0))
        )
        averages = {"Average": (segment, own), "Whole book": (len(self.booked.segments), whole)}
        # A factor that these formulas do not give stands as a manual one.
        by_formula = np.select([~np.isnan(own), ~np.isnan(whole)], [own, whole], 1.0)
        is_plain = np.isclose(by_formula, selected[:-1], rtol=1e-12, atol=0)
        manual = np.where(is_plain & (pattern.sources[segment] != "manual"), np.nan, selected[:-1])
        for j in range(last):
            column = FIRST_AGE + j
            use = cells(first, column, first + last)
            for key, (block, values) in averages.items():
                top = self._triangle_row(measure, block)
                before, after = (
                    f"SUMPRODUCT({use},{self.triangles.at(top, k, top + last)})"
                    for k in (column, column + 1)
                )
                average = Formula(f'IF({before}>0,{after}/{before},"")', float(values[j]))
                sheet.put(row[key], column, average, number=FACTOR)
            sheet.put(row["Manual"], column, float(manual[j]), "input", FACTOR)
            choice = "1"
            for key in ("Whole book", "Average", "Manual"):
                choice = (
                    f"IF(ISNUMBER({cells(row[key], column)}),{cells(row[key], column)},{choice})"
                )
            sheet.put(row["Selected"], column, Formula(choice, float(selected[j])), "total", FACTOR)
        sheet.put(row["Selected"], FIRST_AGE + last, float(selected[-1]), "input", FACTOR)
        for j in range(grid.size):
            ahead = ":".join(cells(row["Selected"], FIRST_AGE + k) for k in (j, last))
            product = Formula(f"PRODUCT({ahead})", float(selected[j:].prod()))
            sheet.put(row["To ultimate"], FIRST_AGE + j, product, number=FACTOR)

    def _write_results(self) -> None:
        sheet, size = self.results, self.book.grid.size
        sheet.head(
            "Booked reserves",
            "Blue cells are inputs: fitted tails, Cape Cod loss ratios and the share of an "
            "unfinished year do not follow the triangles.",
        )
        columns = BOOKED_COLUMNS[
            : None if self.book.has_claims else BOOKED_COLUMNS.index("Set apart, paid")
        ]
        sheet.put_row(TOP, columns, "heading")
        sheet.page.set_row(TOP, 32)
        sheet.widths(28, 8, 30, rest=16)
        sheet.page.freeze_panes(TOP + 1, 2)
        sheet.page.autofilter(TOP, 0, TOP + self.booked.table.height, len(columns) - 1)
        for position, record in enumerate(self.booked.table.iter_rows(named=True)):
            segment, origin = divmod(position, size)
            row = TOP + 1 + position
            entries = self._result(row, segment, origin, record)
            sheet.put_row(
                row, [record["segment"], record["origin"], estimate_title(record["method"])]
            )
            for name, (value, number) in entries.items():
                style = "plain" if isinstance(value, Formula) else "input"
                if name in columns:
                    sheet.put(row, columns.index(name), value, style, number)

    def _result(
        self, row: int, segment: int, origin: int, record: dict[str, Any]
    ) -> dict[str, tuple[Any, str]]:
        projection, measures, cell = self.booked.projection, self.book.measures, (segment, origin)
        at = {name: cells(row, column) for column, name in enumerate(BOOKED_COLUMNS)}
        age = FIRST_AGE + self.book.grid.size - 1 - origin
        diagonal = {
            m: self.triangles.at(self._triangle_row(m, segment) + origin, age) for m in measures
        }
        estimate = projection.estimates.get(record["method"])
        basis = estimate.measure if estimate else measures[0]
        pattern, iterations = projection.patterns[basis], 0
        if estimate and estimate.loss_ratio is not None and estimate.patterns:
            iterations = int(np.broadcast_to(estimate.iterations, pattern.latest.shape)[cell])
        share = pattern.earned[segment, -1] if age == FIRST_AGE else 1.0
        factor = self.factors.at(self._factor_row(basis, segment, "To ultimate"), age)
        projected = f"{at['Latest in triangle']}*{at['To ultimate']}"
        entries: dict[str, tuple[Any, str]] = {}
        if iterations:
            weight = f"(1-1/{at['To ultimate']})^{at['Iterations']}"
            prior = f"{at['Exposure']}*{at['Expected loss ratio']}"
            projected = f"(1-{weight})*{projected}+{weight}*{prior}"
            entries["Exposure"] = (record["exposure"], CENTS)
            entries["Expected loss ratio"] = (record["loss_ratio"], "0.0000####")
            entries["Iterations"] = (iterations, WHOLE)
        has_claims = self.book.has_claims
        for measure in measures:
            apart = f"Set apart, {measure}"
            entries[apart] = (float(projection.apart.balances[measure][cell]), CENTS)
            entries[measure.capitalize()] = (
                Formula(diagonal[measure] + f"+{at[apart]}" * has_claims, record[measure]),
                CENTS,
            )
        if "paid" in measures:
            entries["Reserve"] = (
                Formula(f"{at['Ultimate']}-{at['Paid']}", record["reserve"]),
                CENTS,
            )
            entries["Untouched reserve"] = (record["untouched_reserve"], CENTS)
        allowance = f"{at['Large claims load']}*MAX({at['Projected']}-{diagonal[measures[0]]},0)"
        parts = ("Projected", f"Set apart, {self.book.fullest_measure}", "Large claims allowance")
        added = "+".join(at[name] for name in (parts if has_claims else parts[:1]))
        to_ultimate = f"{factor}*{at['Share from accidents to date']}"
        amount = float(projection.weighted(lambda name: projection.estimates[name].ultimate)[cell])
        is_ladder = record["method"].endswith("chain_ladder") and not pattern.thin[cell]
        is_live = is_ladder or (iterations and not pattern.unstarted[segment, age - FIRST_AGE])
        load = 0.0 if record["method"] == OVERRIDE else float(projection.apart.load[segment, 0])
        held = record["large_claims_allowance"]
        return entries | {
            "Latest in triangle": (Formula(diagonal[basis], float(pattern.latest[cell])), CENTS),
            "Share from accidents to date": (float(share), FACTOR),
            "To ultimate": (Formula(to_ultimate, float(pattern.to_ultimate[cell])), FACTOR),
            "Projected": (Formula(projected, amount) if is_live else amount, CENTS),
            "Large claims load": (load, FACTOR),
            "Large claims allowance": (Formula(allowance, held) if estimate else held, CENTS),
            "Ultimate": (Formula(added, record["ultimate"]), CENTS),
        }
