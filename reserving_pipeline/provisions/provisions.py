"""Technical provisions for claims, gross of reinsurance."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.periods import months_after
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.close import ProvisionSettings
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.previous import year_end_provisions
from reserving_pipeline.provisions.claims_template import claims_template
from reserving_pipeline.provisions.discounting import (
    YieldCurve,
    capital_run_off,
    payment_times,
    read_curve,
)
from reserving_pipeline.triangles.triangles import cell_keys

REFORM = date(2027, 1, 30)
SUSPECT_RATE = 0.15


@dataclass(frozen=True)
class Provisions:
    """An amount is None where it cannot be computed, and `missing` says why.

    table: a row per segment and origin. cash_flows: a row per future period.
    capital: a row per future year. template: a row per filled cell of S.19.01.
    """

    reserve: float | None
    expenses: float | None
    discount: float | None
    best_estimate: float | None
    risk_margin: float | None
    total: float | None
    duration: float | None
    table: pl.DataFrame
    cash_flows: pl.DataFrame
    capital: pl.DataFrame
    template: pl.DataFrame
    template_year: int
    settings: ProvisionSettings
    missing: list[str]
    notes: list[str]
    alerts: list[str]


def technical_provisions(book: Book, booked: Booked, project: Project, out: Path) -> Provisions:
    settings, per_year = project.close.provisions, book.calendar.periods_per_year
    has_paid = "paid" in book.measures
    curve, missing, alerts = _curve(book, project)
    claims = booked.projection.payments
    if claims is None:
        claims = np.full((*booked.projection.triangles.shape, 1), np.nan)
    claims = claims[..., : np.flatnonzero(claims.any(axis=(0, 1))).max(initial=0) + 1]
    times = payment_times(claims.shape[-1], per_year)
    factors = curve.discount(times) if curve else np.full(len(times), np.nan)
    table = cell_keys(booked.segments, book.grid.origins).hstack(
        _amounts(claims.sum(axis=-1).ravel(), (claims @ factors).ravel(), settings)
    )
    by_period = claims.sum(axis=(0, 1))
    cash_flows = _cash_flows(book, by_period, times, factors, settings)

    capital = pl.DataFrame()
    if not has_paid:
        missing = ["The book has no paid amounts, so what is still to be paid is unknown."]
    elif settings.scr is None and settings.reserve_volatility is None:
        missing.append("A risk margin needs scr or reserve_volatility under [close.provisions].")
    elif curve:
        capital = capital_run_off(by_period * (1 + settings.expense_rate), times, curve, settings)
        if book.as_of >= REFORM and "cost_of_capital" not in settings.model_fields_set:
            alerts.append(
                f"The risk margin uses the 6% cost of capital that applied before {REFORM}. "
                "Check cost_of_capital and risk_decay under [close.provisions]."
            )

    def total(column: str) -> float | None:
        return None if table[column].has_nulls() else float(table[column].sum())

    best_estimate = total("best_estimate")
    risk_margin = float(capital["cost"].sum()) if capital.height else None
    present = by_period * factors
    template, year = claims_template(book, table, year_end_provisions(out, book, project))
    return Provisions(
        reserve=total("reserve"),
        expenses=total("expenses"),
        discount=total("discount"),
        best_estimate=best_estimate,
        risk_margin=risk_margin,
        total=None if best_estimate is None or risk_margin is None else best_estimate + risk_margin,
        duration=float(present @ times / present.sum()) if present.sum() > 0 else None,
        table=table,
        cash_flows=cash_flows if has_paid else cash_flows.clear(),
        capital=capital,
        template=template,
        template_year=year,
        settings=settings,
        missing=missing,
        notes=_notes(book, curve, times),
        alerts=alerts,
    )


def _curve(book: Book, project: Project) -> tuple[YieldCurve | None, list[str], list[str]]:
    """The curve, what is missing, and what needs a look."""
    settings = project.close.yield_curve
    if settings is None:
        return None, ["Discounting needs a yield curve: add [close.yield_curve]."], []
    curve, name = read_curve(settings, book.as_of, book.calendar.year_end_month), settings.path.name
    if curve is None:
        reason = f"{name} has no yield curve up to {book.as_of}, so nothing is discounted."
        return None, [reason], [reason]
    alerts = []
    # A week allows for a curve of the last trading day.
    if curve.dated and (book.as_of - curve.dated).days > 7:
        alerts.append(f"The yield curve is that of {curve.dated}: {name} has no later one.")
    if curve.rates.max() > SUSPECT_RATE:
        alerts.append(
            f"The yield curve reaches {curve.rates.max():.0%}. Check that {name} holds decimals, "
            "not percentages."
        )
    return curve, [], alerts


def _amounts(reserve: Array, present: Array, settings: ProvisionSettings) -> pl.DataFrame:
    loaded = 1 + settings.expense_rate
    return pl.DataFrame(
        {
            "reserve": reserve,
            "expenses": reserve * settings.expense_rate,
            "undiscounted": reserve * loaded,
            "discount": (present - reserve) * loaded,
            "best_estimate": present * loaded,
        }
    ).fill_nan(None)


def _cash_flows(
    book: Book, claims: Array, times: Array, factors: Array, settings: ProvisionSettings
) -> pl.DataFrame:
    months = book.calendar.months
    return pl.DataFrame(
        {
            "period_end": [months_after(book.as_of, (k + 1) * months) for k in range(len(times))],
            "years": times,
            "claims": claims,
            "expenses": claims * settings.expense_rate,
            "discount_factor": factors,
            "present_value": claims * (1 + settings.expense_rate) * factors,
        }
    ).fill_nan(None)


def _notes(book: Book, curve: YieldCurve | None, times: Array) -> list[str]:
    notes = []
    if curve and times[-1] > curve.terms[-1]:
        notes.append(
            f"The curve ends at {curve.terms[-1]:g} years; later payments use its last spot rate."
        )
    if not book.accident_basis:
        notes.append(
            "On an underwriting basis the factors also project accidents that have yet to happen. "
            "Those belong to the premium provision, and are not taken out here."
        )
    return notes
