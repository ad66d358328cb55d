"""A programme's prices and what it leaves, for the report and the explorer alike."""

import math
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.settings.catastrophe import PricingSettings
from reserving_pipeline.book.settings.treaty import TreatySettings
from reserving_pipeline.catastrophe.events import PERIOD_TABLE, EventTable
from reserving_pipeline.catastrophe.exact import Moments, ceded_per_event, closed_form, exact_prices
from reserving_pipeline.catastrophe.exceedance import (
    FEWEST_TAIL_YEARS,
    SOLVENCY_PERIOD,
    exceedance_table,
)
from reserving_pipeline.catastrophe.simulation import ceded_column, rows_per_year, year_loss_table
from reserving_pipeline.catastrophe.treaties import (
    EventCover,
    Programme,
    check_programme,
    cover_events,
    reinstated,
)

_YEARS, _YEARS_TO_PRICE, _FEWEST_YEARS = 200_000, 1_000_000, 1_000
_MOST_ROWS = 30_000_000
_NOISY = 0.02

_TREATY_SCHEMA = pl.Schema(
    {
        "treaty": pl.String,
        "pure_premium": pl.Float64,
        "standard_deviation": pl.Float64,
        "technical_premium": pl.Float64,
        "method": pl.String,
        "error": pl.Float64,
        "deposit_premium": pl.Float64,
        "rate_on_line": pl.Float64,
        "simulated_premium": pl.Float64,
        "standard_error": pl.Float64,
        "paying_years": pl.Float64,
    }
)


@dataclass(frozen=True)
class ProgrammePrice:
    """`treaties` has a row per treaty, `summary` one each for gross, ceded and net."""

    programme: list[TreatySettings]
    treaties: pl.DataFrame
    summary: pl.DataFrame
    exceedance: pl.DataFrame
    years: pl.DataFrame
    warnings: list[str]

    def figure(self, basis: str, name: str) -> float:
        return float(self.summary.filter(pl.col("basis") == basis)[name].item())

    @property
    def cost(self) -> float:
        return float(self.treaties["technical_premium"].sum())


def no_treaties() -> pl.DataFrame:
    return pl.DataFrame(schema=_TREATY_SCHEMA)


def price_programme(
    table: EventTable, programme: Programme, pricing: PricingSettings, seed: int = 0
) -> ProgrammePrice:
    check_programme(table, programme)
    cover = cover_events(table, programme)
    exact = exact_prices(table, programme, cover)
    wanted = _YEARS if all(exact) else _YEARS_TO_PRICE
    count = pricing.years or affordable_years(table, programme, wanted, _MOST_ROWS)
    years = year_loss_table(table, programme, cover, count, seed)
    rows = []
    for treaty, price in zip(
        programme, completed_prices(table, programme, cover, exact, years), strict=True
    ):
        simulated = simulated_price(treaty, years)
        rows.append(
            _treaty_row(treaty, price, pricing)
            | {
                "simulated_premium": simulated.mean,
                "standard_error": simulated.error,
                "paying_years": (years[ceded_column(treaty)] > 0).mean(),
            }
        )
    treaties = pl.DataFrame(rows, schema=_TREATY_SCHEMA)
    exceedance = exceedance_table(table, programme, cover, years)
    summary = _summary(table, cover, float(treaties["pure_premium"].sum()), years, exceedance)
    warnings = _warnings(table, programme, treaties)
    return ProgrammePrice(list(programme), treaties, summary, exceedance, years, warnings)


def completed_prices(
    table: EventTable,
    programme: Programme,
    cover: EventCover,
    exact: list[Moments | None],
    years: pl.DataFrame,
) -> list[Moments]:
    """The exact prices, and for the other treaties their averages over `years`."""
    prices = [
        price or replace(simulated_price(treaty, years), method=table.years_method)
        for treaty, price in zip_longest(programme, exact)
    ]
    for position, (covered, terms) in enumerate(zip(cover.covered, cover.terms, strict=True)):
        if table.uncertainty and not table.has_exact_years and not terms.thresholds:
            # Without annual terms the mean does not depend on which events share a year.
            direct = closed_form(table.fixed, terms.share * covered)
            prices[position] = replace(
                direct, standard_deviation=prices[position].standard_deviation
            )
    return prices


def affordable_years(table: EventTable, programme: Programme, wanted: int, rows: int) -> int:
    """`wanted` years, or as many thousands as make about `rows` losses to settle."""
    per_year = rows_per_year(table, programme, cover_events(table, programme))
    return max(min(wanted, int(round(rows / max(per_year, 1.0), -3))), _FEWEST_YEARS)


def technical_premium(price: Moments, pricing: PricingSettings) -> float:
    return (price.mean + pricing.risk_load * price.standard_deviation) / (1 - pricing.expense_ratio)


def simulated_price(treaty: TreatySettings, years: pl.DataFrame) -> Moments:
    ceded = years[ceded_column(treaty)].to_numpy()
    return replace(_sample_moments(ceded), reinstated=float(reinstated(treaty, ceded).mean()))


def _sample_moments(amounts: Array) -> Moments:
    deviation = float(amounts.std(ddof=1))
    error = deviation / math.sqrt(len(amounts))
    return Moments(float(amounts.mean()), deviation, "simulation", error)


def _treaty_row(
    treaty: TreatySettings, price: Moments, pricing: PricingSettings
) -> dict[str, object]:
    technical = technical_premium(price, pricing)
    # Reinstatement premiums, pro rata to the amount, make up the rest of the technical premium.
    deposit = technical / (1 + treaty.reinstatement_rate * price.reinstated)
    return {
        "treaty": treaty.name,
        "pure_premium": price.mean,
        "standard_deviation": price.standard_deviation,
        "technical_premium": technical,
        "method": price.method,
        "error": price.error,
        "deposit_premium": deposit,
        "rate_on_line": deposit / (treaty.limit * (treaty.share or 1)) if treaty.limit else None,
    }


def _summary(
    table: EventTable, cover: EventCover, ceded: float, years: pl.DataFrame, curves: pl.DataFrame
) -> pl.DataFrame:
    gross, fixed = table.average_annual_loss, table.fixed
    parts = [_sample_moments(years[basis].to_numpy()) for basis in ("gross", "ceded", "net")]
    if table.has_exact_years:
        parts[0] = closed_form(fixed, fixed.loss)
        if not any(terms.thresholds for terms in cover.terms):
            per_event = ceded_per_event(fixed, cover)
            parts[1:] = [closed_form(fixed, loss) for loss in (per_event, fixed.loss - per_event)]
    solvency = curves.filter(pl.col("return_period") == SOLVENCY_PERIOD)
    total, largest = (solvency.filter(curve=curve) for curve in ("aggregate", "occurrence"))
    return pl.DataFrame(
        {
            "basis": total["basis"],
            "mean": [gross, ceded, gross - ceded],
            "standard_deviation": [part.standard_deviation for part in parts],
            "one_in_200": total["loss"],
            "tail_mean": total["tail_mean"],
            "one_in_200_event": largest["loss"],
            "method": total["method"],
            "standard_error": total["standard_error"],
        }
    )


def _warnings(table: EventTable, programme: Programme, treaties: pl.DataFrame) -> list[str]:
    warnings = list(table.notes)
    count = len(table.periods.per_year) if table.periods else math.inf
    if count < SOLVENCY_PERIOD * FEWEST_TAIL_YEARS:
        warnings.append(
            f"With {count:,} periods, fewer than {FEWEST_TAIL_YEARS} lie beyond the 1-in-200 loss, "
            "so it is unreliable. Ask for a run with more periods."
        )
    for position, row in enumerate(treaties.iter_rows(named=True)):
        treaty, name, premium = programme[position], row["treaty"], row["pure_premium"]
        if row["method"] == "simulation" and not premium:
            warnings.append(
                f'"{name}" paid in no simulated year, so its premium of 0 is only a lower bound. '
                "Check its terms, or simulate more years."
            )
        elif not premium:
            warnings.append(f'No modelled loss reaches "{name}". Check its terms and their units.')
        elif row["method"] == "simulation" and row["error"] > _NOISY * premium:
            warnings.append(
                f'The simulated premium of "{name}" has a standard error of '
                f"{row['error'] / premium:.1%}. Simulate more years."
            )
        elif row["method"] == PERIOD_TABLE and row["error"] > _NOISY * premium:
            warnings.append(
                f'The premium of "{name}" rests on {count:,} periods, and has a standard error of '
                f"{row['error'] / premium:.1%}. Only a run with more periods can lower it."
            )
        if position and _looks_stacked(programme[position - 1], treaty):
            warnings.append(
                f'"{name}" applies to what "{programme[position - 1].name}" leaves. If both are '
                "layers of one tower, measured on the same loss, mark it as stacked."
            )
        if treaty.kind == "surplus" and table.by_site:
            unknown = int(np.sum(~(table.by_site.insured_value > 0)))
            if unknown:
                warnings.append(
                    f'"{name}" takes nothing from sites without an insured value: {unknown:,}.'
                )
    return warnings


def _looks_stacked(below: TreatySettings, treaty: TreatySettings) -> bool:
    if (
        treaty.stacked
        or below.limit is None
        or (below.kind, below.per) != (treaty.kind, treaty.per)
    ):
        return False
    return (treaty.attachment or 0) >= (below.attachment or 0) + below.limit
