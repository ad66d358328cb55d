"""The sheets Estimates and Weights: the ultimates side by side, and their booked mix."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.basis import OVERRIDE
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.reports.model_names import estimate_name
from reserving_pipeline.reports.workbook.origin_table import Cell, OriginTable
from reserving_pipeline.reports.workbook.printing import label_width
from reserving_pipeline.reports.workbook.sheet import (
    TOP,
    AsClosed,
    Formula,
    Input,
    cells,
)
from reserving_pipeline.reports.workbook.workings import (
    APART,
    CAPE_COD,
    DEVELOPED,
    EXPOSURE,
    ITERATIONS,
    LATEST,
    LOAD,
    LOSS_RATIO,
    MULTIPLIED,
    TO_ULTIMATE,
)

WEIGHTED, LIVE_SHARE = "Weighted ultimate", "Weight on live estimates"
_LIVE, _FIXED = "live", "as closed"


@dataclass(frozen=True)
class EstimateSheets:
    """Both have a column for each estimate, in the same place."""

    estimates: OriginTable
    weights: OriginTable
    workings: OriginTable
    projection: Projection

    def write(self) -> None:
        self._write_estimates()
        self._write_weights()

    @cached_property
    def _names(self) -> list[str]:
        """Those with weight first, then the live ones."""
        weights, names = self.projection.weights, [*self.projection.estimates, OVERRIDE]
        return sorted(
            dict.fromkeys(names), key=lambda name: (name not in weights, not self._is_live(name))
        )

    def _is_live(self, name: str) -> bool:
        return name == OVERRIDE or name in self._formulas

    @cached_property
    def _formulas(self) -> dict[str, Callable[[Cell], str]]:
        """By estimate, each without the claims set apart."""
        formulas: dict[str, Callable[[Cell], str]] = {}
        for measure in self.projection.patterns:
            formulas[f"{measure}_chain_ladder"] = partial(self._chain_ladder, measure)
            if LOSS_RATIO in self.workings.columns:
                formulas["expected_loss"] = partial(self._expected, LOSS_RATIO)
                formulas[f"{measure}_benktander"] = partial(self._benktander, measure)
                formulas[f"{measure}_bornhuetter_ferguson"] = partial(
                    self._bornhuetter_ferguson, measure, LOSS_RATIO
                )
            if (ratio := CAPE_COD.format(measure)) in self.workings.columns:
                formulas[f"{measure}_cape_cod"] = partial(
                    self._bornhuetter_ferguson, measure, ratio
                )
        return formulas

    def _at(self, heading: str, measure: Measure, cell: Cell) -> str:
        return self.workings.at(heading.format(measure), cell)

    def _chain_ladder(self, measure: Measure, cell: Cell) -> str:
        latest, factor = self._at(LATEST, measure, cell), self._at(TO_ULTIMATE, measure, cell)
        if not self.projection.patterns[measure].thin.any():
            return f"{latest}*{factor}"
        return f"{latest}+{self._at(MULTIPLIED, measure, cell)}*({factor}-1)"

    def _expected(self, loss_ratio: str, cell: Cell) -> str:
        return f"{self.workings.at(EXPOSURE, cell)}*{self.workings.at(loss_ratio, cell)}"

    def _bornhuetter_ferguson(self, measure: Measure, loss_ratio: str, cell: Cell) -> str:
        latest, developed = self._at(LATEST, measure, cell), self._at(DEVELOPED, measure, cell)
        return f"{latest}+(1-{developed})*{self._expected(loss_ratio, cell)}"

    def _benktander(self, measure: Measure, cell: Cell) -> str:
        """Bornhuetter-Ferguson n times over, summed as a geometric series."""
        latest, developed = self._at(LATEST, measure, cell), self._at(DEVELOPED, measure, cell)
        times = self.workings.at(ITERATIONS, cell)
        left = f"(1-{developed})^{times}"
        series = f"IF({developed}=0,{times},(1-{left})/{developed})"
        return f"{latest}*{series}+{left}*{self._expected(LOSS_RATIO, cell)}"

    def _of_all_claims(self, ultimate: str, cell: Cell) -> str:
        triangles, text = self.projection.triangles, ultimate
        if self.projection.apart.claims.any():
            text += f"+{self._at(APART, triangles.fullest_measure, cell)}"
        if self.projection.apart.load.any():
            reserve = f"{ultimate}-{self._at(LATEST, triangles.measures[0], cell)}"
            text += f"+{self.workings.at(LOAD, cell)}*MAX({reserve},0)"
        return text

    def _write_estimates(self) -> None:
        table = self.estimates
        table.sheet.head(
            "Estimates",
            "Each is the ultimate that would be booked with all the weight. Live columns are "
            "formulas on Workings. Grey cells are as closed, and do not follow an edit. An empty "
            "cell has no such estimate.",
        )
        table.start(width=12)
        for name in self._names:
            self._write_estimate(name)
        table.sheet.layout.headings = range(TOP - 1, TOP + 1)
        for name in self._names:
            mark = _LIVE if self._is_live(name) else AsClosed(_FIXED)
            table.sheet.put(TOP - 1, table.column(estimate_name(name)), mark, "right")
        absent = [
            f"{estimate_name(name)} is not available, as {reason}."
            for name, reason in self.projection.absent.items()
        ]
        table.sheet.put_notes(table.last_row + 2, absent)

    def _write_estimate(self, name: str) -> None:
        projection, formula = self.projection, self._formulas.get(name)
        estimate = projection.estimates.get(name)
        unknown = np.full(projection.triangles.shape, np.nan)
        ultimates = projection.ultimate_of(name) if estimate else unknown
        ratios = estimate.loss_ratio if estimate and "cape_cod" not in name else None

        def entry(cell: Cell) -> Formula | Input | AsClosed | None:
            value = float(ultimates[cell])
            if name == OVERRIDE:
                return Input(value)
            if formula is None:
                return AsClosed(value) if np.isfinite(value) else None
            text = self._of_all_claims(formula(cell), cell)
            if ratios is not None and np.isnan(ratios[cell]) and projection.exposure[cell] > 0:
                # It appears once a loss ratio is typed in.
                given = f"ISNUMBER({self.workings.at(LOSS_RATIO, cell)})"
                return Formula(f'IF({given},{text},"")', value)
            return Formula(text, value) if np.isfinite(value) else None

        self.estimates.add(estimate_name(name), entry)

    def _write_weights(self) -> None:
        table, projection = self.weights, self.projection
        table.sheet.head(
            "Weights",
            "Blue cells are inputs, and each row's are scaled to add up to 1. Weight on an "
            "estimate that is empty gives #N/A. Estimates without weight are folded away: open "
            "them with the + above the columns.",
        )
        table.start(width=6)
        table.sheet.layout.heights[TOP] = 150
        table.sheet.widths(label_width(projection.triangles.segments), 8, 11, rest=6)
        titles = [estimate_name(name) for name in self._names]
        table.columns = [WEIGHTED, LIVE_SHARE, *titles]
        none = np.zeros(projection.triangles.shape)

        def weight(name: str, cell: Cell) -> Input:
            return Input(float(projection.weights.get(name, none)[cell]) or None)

        for name, title in zip(self._names, titles, strict=True):
            table.add(title, partial(weight, name), "0%", "upright")
        unweighted = [estimate_name(name) for name in self._names if name not in projection.weights]
        if unweighted:
            table.sheet.layout.folded = range(
                table.column(unweighted[0]), table.column(unweighted[-1]) + 1
            )
        first, last = (self.estimates.column(title) for title in (titles[0], titles[-1]))
        live = projection.weighted(lambda name: np.array(float(self._is_live(name))))

        def across(row: int) -> str:
            return f"{self.estimates.sheet.at(row, first)}:{cells(row, last, absolute=True)}"

        def own(cell: Cell) -> str:
            return f"{table.own(titles[0], cell)}:{table.own(titles[-1], cell)}"

        def weighted(cell: Cell) -> Formula:
            weights, ultimates = own(cell), across(table.row(cell))
            lacking = f"SUMPRODUCT(({weights}<>0)*(1-ISNUMBER({ultimates})))>0"
            mix = f"SUMPRODUCT({weights},{ultimates})/SUM({weights})"
            return Formula(f"IF({lacking},NA(),{mix})", float(projection.ultimate[cell]))

        def live_share(cell: Cell) -> Formula:
            text = f'SUMIF({across(TOP - 1)},"{_LIVE}",{own(cell)})/SUM({own(cell)})'
            return Formula(text, float(live[cell]))

        table.add(WEIGHTED, weighted)
        table.add(LIVE_SHARE, live_share, "0%", "upright")
