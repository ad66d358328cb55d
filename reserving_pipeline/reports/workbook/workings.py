"""The sheet Workings: what the live estimates are made from, by segment and origin."""

from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.reports.workbook.factors import FactorSheet
from reserving_pipeline.reports.workbook.origin_table import Cell, OriginTable
from reserving_pipeline.reports.workbook.sheet import (
    FACTOR,
    PERCENT,
    WHOLE,
    AsClosed,
    Formula,
    Input,
)

# Headings. Those with a gap are filled with a measure.
LATEST, APART, MULTIPLIED = "Latest {}", "Set apart, {}", "Amount multiplied, {}"
TO_ULTIMATE, DEVELOPED, CAPE_COD = "To ultimate, {}", "Developed, {}", "Cape Cod loss ratio, {}"
EXPOSURE, LOSS_RATIO, ITERATIONS = "Exposure", "Expected loss ratio", "Benktander iterations"
LOAD = "Large claims load"
_TO_DATE, _YEARS = "Share from accidents to date, {}", "Years from first origin"
_TREND, _DECAY = "Cape Cod trend", "Cape Cod decay"


@dataclass(frozen=True)
class Workings:
    """A column is there only if the close needs it."""

    table: OriginTable
    projection: Projection
    factors: FactorSheet

    def write(self) -> None:
        projection, table = self.projection, self.table
        note = "Blue cells are inputs. Grey cells are as closed, and do not follow an edit."
        if any(pattern.thin.any() for pattern in projection.patterns.values()):
            note += (
                " Where a factor rests on almost nothing, it multiplies the segment's usual share "
                "of the whole book's amount."
            )
        table.sheet.head("Workings", note)
        table.start(width=11.5)
        for measure in projection.patterns:
            self._development(measure)
        if np.isfinite(projection.exposure).any():
            self._assumptions()
        if projection.apart.claims.any():
            for measure, balances in projection.apart.balances.items():
                self._inputs(APART.format(measure), balances, "#,##0")
        if projection.apart.load.any():
            self._inputs(LOAD, projection.apart.load, PERCENT)

    def _inputs(self, name: str, values: Array | float, number: str) -> None:
        each = np.broadcast_to(values, self.projection.triangles.shape)
        self.table.add(name, lambda cell: Input(float(each[cell])), number)

    def _development(self, measure: Measure) -> None:
        table, pattern = self.table, self.projection.patterns[measure]
        age, youngest = pattern.latest_age, len(table.triangles.origins) - 1
        to_date, is_unfinished = _TO_DATE.format(measure), (pattern.earned[:, -1] != 1).any()
        developed = np.nan_to_num(pattern.developed)

        def latest(cell: Cell) -> Formula:
            amount = self.factors.amounts.amount(measure, *cell, int(age[cell]))
            return Formula(amount, float(pattern.latest[cell]))

        def share(cell: Cell) -> AsClosed | None:
            return AsClosed(float(pattern.earned[cell[0], -1])) if cell[1] == youngest else None

        def to_ultimate(cell: Cell) -> Formula:
            text = self.factors.to_ultimate(measure, cell[0], int(age[cell]))
            if is_unfinished and cell[1] == youngest:
                text += f"*{table.own(to_date, cell)}"
            return Formula(text, float(pattern.to_ultimate[cell]))

        def share_developed(cell: Cell) -> Formula | AsClosed:
            if pattern.unstarted[cell[0], age[cell]]:
                return AsClosed(0.0)
            factor = table.own(TO_ULTIMATE.format(measure), cell)
            return Formula(f"IF({factor}>0,1/{factor},0)", float(developed[cell]))

        table.add(LATEST.format(measure), latest)
        if pattern.thin.any():
            table.add(MULTIPLIED.format(measure), lambda cell: self._multiplied(measure, cell))
        if is_unfinished:
            table.add(to_date, share, FACTOR)
        table.add(TO_ULTIMATE.format(measure), to_ultimate, FACTOR)
        table.add(DEVELOPED.format(measure), share_developed, PERCENT)

    def _multiplied(self, measure: Measure, cell: Cell) -> Formula | AsClosed:
        pattern, amounts = self.projection.patterns[measure], self.factors.amounts
        base = float(pattern.base[cell])
        if not pattern.thin[cell]:
            return Formula(self.table.own(LATEST.format(measure), cell), base)
        (segment, origin), age = cell, int(pattern.latest_age[cell])
        whole, used = pattern.cumulative.sum(axis=0), pattern.used[segment, :, age]
        usual = quotient(pattern.cumulative[segment, used, age].sum(), whole[used, age].sum())
        # The close's whole book is without what other segments exclude, and the sheet's is not.
        if not np.isclose(usual * whole[origin, age], base, rtol=1e-12, atol=0):
            return AsClosed(base)
        use = self.factors.switches(measure, segment, age)
        own, book = (
            f"SUMIF({use},1,{amounts.at_age(measure, block, age)})"
            for block in (segment, amounts.whole_book)
        )
        latest = amounts.amount(measure, amounts.whole_book, origin, age)
        return Formula(f"IF({book}>0,{own}/{book},0)*{latest}", base)

    def _assumptions(self) -> None:
        projection, triangles = self.projection, self.projection.triangles
        self._inputs(EXPOSURE, projection.exposure, "#,##0")
        if expected := projection.estimates.get("expected_loss"):
            ratios = np.nan if expected.loss_ratio is None else expected.loss_ratio
            # Per vehicle year, say, it is an amount.
            self._inputs(LOSS_RATIO, ratios, PERCENT if np.nanmax(ratios) < 5 else "#,##0.00")
            self._inputs(ITERATIONS, projection.assumed["iterations"], WHOLE)
        self._inputs(_TREND, projection.assumed["trend"], PERCENT)
        self._inputs(_DECAY, projection.assumed["decay"], "0.00")
        self.table.add(_YEARS, lambda cell: cell[1] / triangles.periods_per_year, "General")
        for measure in triangles.measures:
            estimate = projection.estimates.get(f"{measure}_cape_cod")
            if estimate and estimate.loss_ratio is not None:
                self._cape_cod(measure, estimate.loss_ratio)

    def _cape_cod(self, measure: Measure, as_closed: Array) -> None:
        """A ratio that the segment's own rows do not give, such as the whole book's, is a value."""
        table, by_formula = self.table, self._own_cape_cod(measure)
        is_own = np.isclose(by_formula, as_closed, rtol=1e-11, atol=0)

        def ratio(cell: Cell) -> Formula | AsClosed:
            if not is_own[cell]:
                return AsClosed(float(as_closed[cell]))
            exposure, years, latest, factor, developed = (
                table.own_segment(name.format(measure), cell)
                for name in (EXPOSURE, _YEARS, LATEST, TO_ULTIMATE, DEVELOPED)
            )
            gap = f"({table.own(_YEARS, cell)}-{years})"
            weight = f"({exposure}>0)*({factor}>0)*{table.own(_DECAY, cell)}^ABS{gap}"
            amounts = f"SUMPRODUCT({weight}*{latest}*(1+{table.own(_TREND, cell)})^{gap})"
            used_up = f"SUMPRODUCT({weight}*{exposure}*{developed})"
            return Formula(f"{amounts}/{used_up}", float(as_closed[cell]))

        is_share = not (np.nan_to_num(as_closed) >= 5).any()
        table.add(CAPE_COD.format(measure), ratio, PERCENT if is_share else "#,##0.00")

    def _own_cape_cod(self, measure: Measure) -> Array:
        """What the formula gives."""
        projection, pattern = self.projection, self.projection.patterns[measure]
        exposure, triangles = np.nan_to_num(projection.exposure), projection.triangles
        years = np.arange(len(triangles.origins)) / triangles.periods_per_year
        gap = years[:, None] - years
        trend, decay = (projection.assumed[name][..., None] for name in ("trend", "decay"))
        weight = ((exposure > 0) & (pattern.to_ultimate > 0))[:, None] * decay ** np.abs(gap)
        amounts = weight * pattern.latest[:, None] * (1 + trend) ** gap
        used_up = weight * (exposure * np.nan_to_num(pattern.developed))[:, None]
        return quotient(amounts.sum(axis=-1), used_up.sum(axis=-1), np.nan)
