"""Selections and factors as tables, for the report and the workbook alike."""

import numpy as np
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.close import Selection
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.methods import iterations_of
from reserving_pipeline.close.patterns import TAIL_YEARS
from reserving_pipeline.close.review import listed

_METHODS = {
    "chain_ladder": "Chain ladder",
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
    "cape_cod": "Cape Cod",
    "benktander": "Benktander",
}


def method_name(method: str) -> str:
    """Of a value in booked.csv's `method` column."""
    measure, _, name = method.partition("_")
    return f"{_METHODS[name]} on {measure}"


def totals_by(table: pl.DataFrame, key: str, amounts: list[str]) -> pl.DataFrame:
    """Sums by a text column, with a last row for all of them."""
    sums = table.group_by(key, maintain_order=True).agg(pl.col(amounts).sum())
    return pl.concat([sums, sums.select(pl.lit("Total").alias(key), pl.col(amounts).sum())])


def selections_table(book: Book, booked: Booked) -> pl.DataFrame:
    rows = [
        (
            each.number,
            "; ".join(_choices(each.selection, each.selection.measure or book.measures[0])),
            _applies_to(each.selection, each.effect is not None),
            each.selection.reason,
            each.effect is not None,
            each.effect,
        )
        for each in booked.selections
    ]
    texts = dict.fromkeys(("choice", "applies_to", "reason"), pl.String)
    schema = pl.Schema(
        {"selection": pl.Int64, **texts, "in_force": pl.Boolean, "effect": pl.Float64}
    )
    return pl.DataFrame(rows, schema, orient="row")


def factors_table(book: Book, booked: Booked) -> pl.DataFrame:
    """One row per segment, measure and starting age. The last age holds the whole tail."""
    ages, parts = book.grid.ages, []
    for measure, pattern in booked.projection.patterns.items():
        factors = np.column_stack([pattern.factors, pattern.tail.prod(axis=-1)])
        sources = np.column_stack([pattern.sources, np.full(len(factors), "tail")])
        parts.append(
            pl.DataFrame(
                {
                    "segment": [name for name in booked.segments for _ in ages],
                    "measure": [measure] * factors.size,
                    "development": ages * len(factors),
                    "factor": factors.ravel(),
                    "source": sources.ravel(),
                }
            )
        )
    return pl.concat(parts)


def _choices(selection: Selection, measure: str) -> list[str]:
    parts = []
    if selection.method:
        parts.append(method_name(f"{measure}_{selection.method}") + _parameters(selection))
    if selection.window:
        parts.append(f"{measure.capitalize()} factors from the latest {selection.window} diagonals")
    if selection.excluded_ratios:
        ratios = [
            f"{each.origin} from {each.development} months" for each in selection.excluded_ratios
        ]
        parts.append(f"{measure.capitalize()} ratios left out: {', '.join(ratios)}")
    if selection.factors:
        factors = [f"{value:g} from {age} months" for age, value in selection.factors.items()]
        parts.append(f"Manual {measure} factors: {', '.join(factors)}")
    if isinstance(selection.tail, str):
        start = f", fitted from {selection.tail_fit_from} months" if selection.tail_fit_from else ""
        parts.append(
            f"{selection.tail.replace('_', ' ').capitalize()} tail on {measure} over "
            f"{selection.tail_years or TAIL_YEARS} years{start}"
        )
    elif selection.tail:
        parts.append(f"Tail of {selection.tail:g} on {measure}")
    if selection.excluded_claims:
        parts.append(f"Claims set apart: {listed(selection.excluded_claims, 10)}")
    if selection.large_claims:
        load = selection.large_claims_load
        parts.append(
            f"Claims of {selection.large_claims:,.0f} or more set apart"
            + (f", with a load of {load * 100:g}% for future ones" if load else "")
        )
    return parts


def _parameters(selection: Selection) -> str:
    given = {
        "expected loss ratio": selection.loss_ratio,
        "iterations": iterations_of(selection) if selection.method == "benktander" else None,
        "trend": selection.trend,
        "decay": selection.decay,
    }
    text = "".join(f", {name} {value:g}" for name, value in given.items() if value is not None)
    return text + (f', exposure "{selection.exposure}"' if selection.exposure else "")


def _applies_to(selection: Selection, is_in_force: bool) -> str:
    parts = [", ".join(selection.segments) if selection.segments else "All segments"]
    if selection.origins:
        parts.append(", ".join(selection.origins))
    if count := selection.latest_origins:
        parts.append("latest origin" if count == 1 else f"latest {count} origins")
    if selection.valid_from:
        parts.append(f"closes from {selection.valid_from}")
    if selection.valid_until:
        parts.append(f"closes until {selection.valid_until}")
    return "; ".join(parts) + ("" if is_in_force else " (not in force)")
