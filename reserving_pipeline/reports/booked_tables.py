"""Selections and factors as tables, for the report and the workbook alike."""

import numpy as np
import polars as pl

from reserving_pipeline.book.book import Book
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.files import FileSection
from reserving_pipeline.book.settings.selection import Selection
from reserving_pipeline.close.basis import Judgement
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.wording import listed
from reserving_pipeline.reports.model_names import estimate_name
from reserving_pipeline.triangles.pattern.choices import TAIL_YEARS


def totals_by(table: pl.DataFrame, key: str, amounts: list[str]) -> pl.DataFrame:
    """Sums by a text column, with a last row for all of them."""
    sums = table.group_by(key, maintain_order=True).agg(pl.col(amounts).sum())
    return pl.concat([sums, sums.select(pl.lit("Total").alias(key), pl.col(amounts).sum())])


def selections_table(book: Book, booked: Booked) -> pl.DataFrame:
    rows = [
        (
            each.number,
            describe_selection(each.selection, book.measures[0]),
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


def describe_selection(selection: Selection, first_measure: Measure) -> str:
    measure = selection.measure or first_measure
    parts = [
        _estimate(selection, first_measure),
        _averaging(selection, measure),
        *_chosen_factors(selection, measure),
        *_set_apart(selection),
    ]
    return "; ".join(part[0].upper() + part[1:] for part in parts if part)


def _estimate(selection: Selection, first_measure: Measure) -> str:
    if selection.ultimate is not None:
        return f"Ultimate of {selection.ultimate:,.0f}"
    weights = Judgement(0, selection).weights(first_measure)
    parts = [
        estimate_name(name) + (f" at {weight * 100:.3g}%" if len(weights) > 1 else "")
        for name, weight in weights.items()
    ]
    given = {
        "expected loss ratio": selection.loss_ratio,
        "iterations": selection.iterations or (2 if selection.method == "benktander" else None),
        "trend": selection.trend,
        "decay": selection.decay,
        "past inflation": selection.inflation if isinstance(selection.inflation, float) else None,
        "future inflation": selection.future_inflation,
    }
    for name, file in (("price", selection.inflation), ("premium", selection.premium_index)):
        if isinstance(file, FileSection):
            parts.append(f"{name} index {file.path.name}")
    parts += [f"{name} {value:g}" for name, value in given.items() if value is not None]
    return ", ".join(parts + [f'exposure "{selection.exposure}"'] * bool(selection.exposure))


def _at_ages(selection: Selection) -> str:
    return f", from {', '.join(map(str, selection.ages))} months" if selection.ages else ""


def _averaging(selection: Selection, measure: Measure) -> str:
    parts = [f"from the latest {selection.window} diagonals"] if selection.window else []
    if selection.average:
        parts.append(f"as {selection.average.replace('volume', 'volume-weighted')} averages")
    for count, side in ((selection.drop_high, "highest"), (selection.drop_low, "lowest")):
        if count is not None:
            parts.append(f"without the {count} {side}" if count else f"with the {side}")
    if days := selection.excluded_diagonals:
        parts.append(f"without the diagonal of {', '.join(map(str, days))}")
    return f"{measure} factors {', '.join(parts)}{_at_ages(selection)}" if parts else ""


def _chosen_factors(selection: Selection, measure: Measure) -> list[str]:
    parts = []
    if selection.excluded_ratios:
        ratios = [
            f"{each.origin} from {each.development} months" for each in selection.excluded_ratios
        ]
        parts.append(f"{measure} ratios left out: {', '.join(ratios)}")
    if benchmark := selection.benchmark:
        parts.append(
            f"Benchmark {benchmark.path.name} on {measure}, at {benchmark.weight * 100:g}%"
            + _at_ages(selection)
        )
    if selection.factors:
        factors = [f"{value:g} from {age} months" for age, value in selection.factors.items()]
        parts.append(f"Manual {measure} factors: {', '.join(factors)}")
    start = f" from {selection.tail_from} months" if selection.tail_from else ""
    if isinstance(selection.tail, str):
        fit = f", fitted from {selection.tail_fit_from} months" if selection.tail_fit_from else ""
        if selection.ages:
            fit = f", fitted on the factors{_at_ages(selection).removeprefix(',')}"
        parts.append(
            f"{selection.tail.replace('_', ' ')} tail on {measure}{start} over "
            f"{selection.tail_years or TAIL_YEARS} years{fit}"
        )
    elif selection.tail:
        parts.append(f"Tail of {selection.tail:g} on {measure}{start}")
    return parts


def _set_apart(selection: Selection) -> list[str]:
    parts = []
    if selection.excluded_claims:
        parts.append(f"Claims set apart: {listed(selection.excluded_claims, 10)}")
    if selection.large_claims:
        load = selection.large_claims_load
        parts.append(
            f"Claims of {selection.large_claims:,.0f} or more set apart"
            + (f", with a load of {load * 100:g}% for future ones" if load else "")
        )
    return parts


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
