"""Technical provisions for claims: gross, ceded and net."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.close import CloseSettings
from reserving_pipeline.book.settings.provisions import ProvisionSettings
from reserving_pipeline.book.settings.treaty import ReinsuranceSettings
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.previous import find_previous, year_end_provisions
from reserving_pipeline.close.wording import listed
from reserving_pipeline.provisions.by_line import ByLine, by_line
from reserving_pipeline.provisions.changes import Changes, changes_since
from reserving_pipeline.provisions.claims_template import whole_book_template
from reserving_pipeline.provisions.curves import curves_of
from reserving_pipeline.provisions.discounting import YieldCurve, payment_times
from reserving_pipeline.provisions.lines import Lines, lines_of
from reserving_pipeline.provisions.reinsurance.cession import cede
from reserving_pipeline.provisions.reinsurance.programme import programme_of
from reserving_pipeline.provisions.reinsurance.tables import net_table, treaty_table
from reserving_pipeline.provisions.risk_margin import RiskMargin, risk_margin, rule_at
from reserving_pipeline.provisions.valuation import Valuation
from reserving_pipeline.provisions.year_ends import year_ends
from reserving_pipeline.triangles.triangles import cell_keys


@dataclass(frozen=True)
class Provisions:
    """An amount is None where it cannot be computed, and `missing` says why.

    table, net: a row per segment and origin. ceded: the same for each treaty.
    cash_flows: a row per future period. template: a row per filled cell of the whole book's
    S.19.01. lines: None without [close.lines].
    is_known_gross: false for triangles without a treaty, which may be net already.
    """

    table: pl.DataFrame
    net: pl.DataFrame
    ceded: pl.DataFrame
    cash_flows: pl.DataFrame
    margin: RiskMargin | None
    template: pl.DataFrame
    template_year: int
    lines: ByLine | None
    changes: Changes
    treaties: list[ReinsuranceSettings]
    is_known_gross: bool
    settings: ProvisionSettings
    missing: list[str]
    notes: list[str]
    alerts: list[str]

    def sum_of(self, column: str) -> float | None:
        """Of a column of `table`."""
        return None if self.table[column].has_nulls() else float(self.table[column].sum())

    @property
    def reserve(self) -> float | None:
        return self.sum_of("reserve")

    @property
    def expenses(self) -> float | None:
        return self.sum_of("expenses")

    @property
    def best_estimate(self) -> float | None:
        return self.sum_of("best_estimate")

    @property
    def risk_margin(self) -> float | None:
        return self.margin.amount if self.margin else None

    @property
    def total(self) -> float | None:
        """Gross, as on the balance sheet, where the recoverable is an asset."""
        if self.best_estimate is None or self.risk_margin is None:
            return None
        return self.best_estimate + self.risk_margin

    @property
    def duration(self) -> float | None:
        present, years = (self.cash_flows[name].to_numpy() for name in ("present_value", "years"))
        return float(present @ years / present.sum()) if present.sum() > 0 else None

    @property
    def carried(self) -> pl.DataFrame:
        """What later closes read."""
        return self.table.with_columns(self.net["ceded_paid"]) if self.treaties else self.table


def technical_provisions(book: Book, booked: Booked, project: Project, out: Path) -> Provisions:
    close, has_paid = project.close, "paid" in book.measures
    curves, lines = curves_of(close.yield_curve, book), lines_of(close.lines, booked.segments)
    programme, alerts = programme_of(close.reinsurance, booked.segments, book.grid)
    claims = _payments(booked)
    cession = cede(book, booked, programme, np.nan_to_num(claims))
    valuation = Valuation(
        claims=claims,
        ceded=cession.payments if has_paid else np.full(cession.payments.shape, np.nan),
        expense_rates=_expense_rates(close, booked.segments),
        programme=programme,
        times=payment_times(claims.shape[-1], book.calendar.periods_per_year),
        curve=curves.discounting,
    )
    table = cell_keys(booked.segments, book.grid.origins).hstack(valuation.by_cell())
    if lines:
        table = table.with_columns(line=pl.col("segment").replace_strict(lines.of_segment))
    net, cash_flows = net_table(booked, cession), valuation.by_period(book.grid)
    alerts += [*cession.alerts, *curves.alerts]

    missing, margin = _missing(book, close, curves.missing), None
    if not missing and curves.basic:
        margin, half_set = _risk_margin(valuation, curves.basic, lines, close.provisions, book)
        alerts += half_set

    years = year_ends(book, booked, programme)
    case_reserves = net.select(
        (pl.col(f"{side}_incurred") - pl.col(f"{side}_paid")).alias(f"{side}_case_reserve")
        for side in ("gross", "ceded")
    )
    closes = {**year_end_provisions(out, book, project), book.as_of: table.hstack(case_reserves)}
    of_lines = by_line(lines, valuation, margin, years, closes) if lines and has_paid else None
    previous = find_previous(out, book.as_of)
    changes = changes_since(previous, book, project, net, cash_flows, curves.discounting)
    return Provisions(
        table=table,
        net=net,
        ceded=treaty_table(booked, programme, cession, valuation.recoverables()),
        cash_flows=cash_flows if has_paid else cash_flows.clear(),
        margin=margin,
        template=whole_book_template(years, closes, table),
        template_year=years.last,
        lines=of_lines,
        changes=changes,
        treaties=close.reinsurance,
        is_known_gross=book.has_claims or bool(close.reinsurance),
        settings=close.provisions,
        missing=missing,
        notes=[*curves.notes, *_notes(book, valuation)],
        alerts=[*alerts, *changes.alerts, *_failed_validations(of_lines)],
    )


def _payments(booked: Booked) -> Array:
    """(segment, origin, period), to the last period with any. NaN without paid amounts."""
    claims = booked.projection.payments
    if claims is None:
        return np.full((*booked.projection.triangles.shape, 1), np.nan)
    return claims[..., : np.flatnonzero(claims.any(axis=(0, 1))).max(initial=0) + 1]


def _expense_rates(close: CloseSettings, segments: list[str]) -> Array:
    settings = close.provisions
    for name in settings.expense_rates:
        if name not in segments and name not in close.lines:
            raise InputError(
                f'close.provisions.expense_rates: there is no booked segment "{name}". '
                f"{suggestion(name, segments)}"
            )
    return np.array([settings.expense_rates.get(name, settings.expense_rate) for name in segments])


def _missing(book: Book, close: CloseSettings, of_curve: list[str]) -> list[str]:
    if "paid" not in book.measures:
        return ["The book has no paid amounts, so what is still to be paid is unknown."]
    settings = close.provisions
    if close.lines or settings.scr is not None or settings.reserve_volatility is not None:
        return of_curve
    return [
        *of_curve,
        "A risk margin needs [close.lines], or scr or reserve_volatility under [close.provisions].",
    ]


def _risk_margin(
    valuation: Valuation,
    basic: YieldCurve,
    lines: Lines | None,
    settings: ProvisionSettings,
    book: Book,
) -> tuple[RiskMargin, list[str]]:
    rule, alerts = rule_at(book.as_of, settings)
    net = replace(valuation, curve=basic).net.sum(axis=1)
    payments = lines.sums(net) if lines else net.sum(axis=0, keepdims=True)
    reported = lines.reported if lines else []
    return risk_margin(payments, valuation.times, basic, reported, settings, rule), alerts


def _failed_validations(lines: ByLine | None) -> list[str]:
    if lines is None or lines.failed.is_empty():
        return []
    checks = [f"line {line} {check}" for line, check in lines.failed.select("line", "check").rows()]
    return [f"The templates fail these validations: {listed(checks, 2)}."]


def _notes(book: Book, valuation: Valuation) -> list[str]:
    notes, curve = [], valuation.curve
    if curve and valuation.times[-1] > curve.terms[-1]:
        notes.append(
            f"The curve ends at {curve.terms[-1]:g} years; later payments use its last spot rate."
        )
    if not book.accident_basis:
        notes.append(
            "On an underwriting basis the factors also project accidents that have yet to happen. "
            "Those belong to the premium provision, and are not taken out here."
        )
    return notes
