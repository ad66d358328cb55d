"""Provisions by line of business: capital, the templates, and their validations."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import HALF_A_CENT
from reserving_pipeline.provisions.claims_template import SideAmounts, by_close, template_cells
from reserving_pipeline.provisions.lines import Lines
from reserving_pipeline.provisions.own_volatility import own_volatility
from reserving_pipeline.provisions.provisions_template import provisions_template
from reserving_pipeline.provisions.risk_margin import RiskMargin
from reserving_pipeline.provisions.standard_formula import LINES, STANDARD_DEVIATIONS, reported_line
from reserving_pipeline.provisions.validations import validate
from reserving_pipeline.provisions.valuation import Valuation
from reserving_pipeline.provisions.year_ends import YearEnds


@dataclass(frozen=True)
class ByLine:
    """table: a row per line. s19, s17: a row per filled cell. checks: a row per rule and line."""

    table: pl.DataFrame
    s19: pl.DataFrame
    s17: pl.DataFrame
    checks: pl.DataFrame

    @property
    def failed(self) -> pl.DataFrame:
        return self.checks.filter(~pl.col("passed"))


def by_line(
    lines: Lines,
    valuation: Valuation,
    margin: RiskMargin | None,
    years: YearEnds,
    closes: Mapping[date, pl.DataFrame],
) -> ByLine:
    """`closes` holds the provisions of earlier year ends and then today's, with case reserves."""
    *_, as_of = closes
    is_year_end = as_of == years.calendar.end(years.last)
    s19 = _claims_templates(lines, valuation, years, closes)
    s17 = provisions_template(lines, valuation, margin)
    table = _table(lines, valuation, margin).hstack(_own_volatilities(lines, years, is_year_end))
    return ByLine(table, s19, s17, validate(s19, s17))


def _table(lines: Lines, valuation: Valuation, margin: RiskMargin | None) -> pl.DataFrame:
    def of_lines(payments: Array) -> Array:
        return lines.sums(payments.sum(axis=1)) @ valuation.factors

    gross, net = of_lines(valuation.claims + valuation.expenses), of_lines(valuation.net)
    volatility = np.array([LINES[line].volatility for line in lines.reported])
    unknown = np.full(len(gross), np.nan)
    return pl.DataFrame(
        {
            "line": lines.reported,
            "name": [LINES[line].name for line in lines.reported],
            "best_estimate": gross,
            "recoverable": gross - net,
            "net_best_estimate": net,
            "risk_margin": margin.by_line if margin else unknown,
            "capital": margin.capital if margin else unknown,
            "standalone_capital": STANDARD_DEVIATIONS * volatility * np.maximum(net, 0.0),
            "standard_volatility": volatility,
        }
    ).fill_nan(None)


def _own_volatilities(lines: Lines, years: YearEnds, is_year_end: bool) -> pl.DataFrame:
    whole = slice(None if is_year_end else -1)
    paid = lines.sums(years.gross["paid"] - years.ceded_as_latest)[:, whole, whole]
    found = map(own_volatility, lines.reported, paid)
    numbers = dict.fromkeys(
        ("measured_volatility", "credibility", "specific_volatility"), pl.Float64
    )
    return pl.DataFrame(
        [(each.measured, each.credibility, each.specific, each.note) for each in found],
        {**numbers, "note": pl.String},
        orient="row",
    )


def _claims_templates(
    lines: Lines, valuation: Valuation, years: YearEnds, closes: Mapping[date, pl.DataFrame]
) -> pl.DataFrame:
    *_, as_of = closes
    closes = {**closes, as_of: _with_discounted_rbns(closes[as_of], valuation)}
    covered_cells = lines.sums(valuation.programme.cells.sum(axis=(0, 2)))
    sheets = []
    for k, line in enumerate(lines.reported):
        own = {
            day: _of_line(each, lines, line, covered_cells[k] > 0) for day, each in closes.items()
        }
        held = {day: table for day, table in own.items() if table is not None}
        sides = {
            side: SideAmounts(
                {measure: lines.sums(each)[k] for measure, each in balances.items()},
                by_close(years, held, undiscounted),
                years.by_origin_year(held[as_of], discounted),
                years.by_origin_year(held[as_of], f"{side}_rbns"),
            )
            for side, balances, undiscounted, discounted in (
                ("gross", years.gross, "undiscounted", "best_estimate"),
                ("ceded", years.ceded, "ceded_reserve", "recoverable"),
            )
        }
        sides["net"] = sides["gross"].less(sides["ceded"])
        sheets += [
            template_cells(figures, side, years.last).with_columns(line=line, side=pl.lit(side))
            for side, figures in sides.items()
        ]
    first = ("line", "row", "column", "amount", "side")
    return pl.concat(sheets).select(*first, pl.exclude(first))


def _with_discounted_rbns(today: pl.DataFrame, valuation: Valuation) -> pl.DataFrame:
    """A case reserve is timed like its cell's payments: the gross ones, if none are ceded."""
    ceded = valuation.ceded.sum(axis=0)
    ceded = np.where(
        np.abs(ceded).sum(axis=-1, keepdims=True) > HALF_A_CENT, ceded, valuation.claims
    )
    return today.with_columns(
        (pl.col(f"{side}_case_reserve") * valuation.mean_factors(each).ravel()).alias(
            f"{side}_rbns"
        )
        for side, each in (("gross", valuation.claims), ("ceded", ceded))
    )


def _of_line(table: pl.DataFrame, lines: Lines, line: int, is_covered: bool) -> pl.DataFrame | None:
    """A close's provisions in one line. None if some segment of that close cannot be placed."""
    then = pl.col("line") if "line" in table.columns else pl.lit(None, pl.Int64)
    number = pl.col("segment").replace_strict(lines.of_segment, default=then, return_dtype=pl.Int64)
    numbers = table.select(number).to_series()
    if numbers.has_nulls():
        return None
    if "ceded_reserve" not in table.columns:
        # A close without treaties does not say what today's would then have taken.
        nothing = pl.lit(None if is_covered else 0.0, pl.Float64)
        table = table.with_columns(
            ceded_reserve=nothing, recoverable=nothing + 0 * pl.col("best_estimate")
        )
    return table.filter(pl.Series([reported_line(each) == line for each in numbers]))
