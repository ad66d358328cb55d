"""Future payments, gross and ceded, with expenses and their present values."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.book.periods import Grid, months_after
from reserving_pipeline.provisions.discounting import YieldCurve
from reserving_pipeline.provisions.reinsurance.default import expected_default
from reserving_pipeline.provisions.reinsurance.programme import Programme


@dataclass(frozen=True)
class Valuation:
    """claims: (segment, origin, period). ceded: the same for each treaty.

    expense_rates: (segment). Expenses stay with the insurer. Without a curve, values are NaN.
    """

    claims: Array
    ceded: Array
    expense_rates: Array
    programme: Programme
    times: Array
    curve: YieldCurve | None

    @property
    def factors(self) -> Array:
        return self.curve.discount(self.times) if self.curve else np.full(len(self.times), np.nan)

    @property
    def expenses(self) -> Array:
        return self.claims * self.expense_rates[:, None, None]

    @property
    def lost(self) -> Array:
        """Like `ceded`: what is expected to be lost to default."""
        if self.curve is None:
            return np.full(self.ceded.shape, np.nan)
        return expected_default(self.programme, self.ceded, self.times, self.curve)

    @property
    def net(self) -> Array:
        """Like `claims`, with expenses and after default."""
        return self.claims + self.expenses - (self.ceded - self.lost).sum(axis=0)

    def mean_factors(self, payments: Array) -> Array:
        """(segment, origin): what discounting leaves of an amount that is paid like these."""
        sizes = np.abs(payments)
        return quotient(sizes @ self.factors, sizes.sum(axis=-1), self.factors[0])

    def by_cell(self) -> pl.DataFrame:
        """The amounts of provisions.csv."""
        gross = self.claims + self.expenses
        undiscounted, best_estimate = gross.sum(axis=-1), gross @ self.factors
        columns = {
            "reserve": self.claims.sum(axis=-1),
            "expenses": self.expenses.sum(axis=-1),
            "undiscounted": undiscounted,
            "discount": best_estimate - undiscounted,
            "best_estimate": best_estimate,
        }
        if self.programme.treaties:
            columns["ceded_reserve"] = self.ceded.sum(axis=(0, -1))
            columns |= {name: each.sum(axis=0) for name, each in self.recoverables().items()}
            columns["net_best_estimate"] = best_estimate - columns["recoverable"]
        return _frame(columns)

    def recoverables(self) -> dict[str, Array]:
        """(treaty, segment, origin)."""
        before, lost = self.ceded @ self.factors, self.lost @ self.factors
        return {
            "recoverable_before_default": before,
            "default_adjustment": 0.0 - lost,
            "recoverable": before - lost,
        }

    def by_period(self, grid: Grid) -> pl.DataFrame:
        """cash_flows.csv."""
        claims, expenses = self.claims.sum(axis=(0, 1)), self.expenses.sum(axis=(0, 1))
        columns = {
            "years": self.times,
            "claims": claims,
            "expenses": expenses,
            "discount_factor": self.factors,
            "present_value": (claims + expenses) * self.factors,
        }
        if self.programme.treaties:
            ceded, lost = self.ceded.sum(axis=(0, 1, 2)), self.lost.sum(axis=(0, 1, 2))
            columns |= {
                "ceded_claims": ceded,
                "net_claims": claims - ceded,
                "expected_default": lost,
                "ceded_present_value": (ceded - lost) * self.factors,
                "net_present_value": (claims + expenses - ceded + lost) * self.factors,
            }
        months = grid.calendar.months
        ends = [months_after(grid.as_of, (k + 1) * months) for k in range(len(self.times))]
        return _frame(columns).insert_column(0, pl.Series("period_end", ends))


def _frame(columns: dict[str, Array]) -> pl.DataFrame:
    return pl.DataFrame({name: each.ravel() for name, each in columns.items()}).fill_nan(None)
