"""The financial calendar: origins, quarter ends and the grid of a triangle."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

import polars as pl

from reserving_pipeline.book.errors import InputError

Grain = Literal["year", "quarter"]
VALUATION_YEARS = range(1900, 2200)


def month_number(day: date) -> int:
    """Months since January of year 0."""
    return day.year * 12 + day.month - 1


def month_numbers(days: pl.Expr) -> pl.Expr:
    return days.dt.year() * 12 + days.dt.month().cast(pl.Int32) - 1


def month_end(number: int) -> date:
    year, month = divmod(number + 1, 12)
    return date(year, month + 1, 1) - timedelta(days=1)


def month_ends(numbers: pl.Expr) -> pl.Expr:
    return pl.date(numbers // 12, numbers % 12 + 1, 1).dt.month_end()


def months_after(day: date, months: int) -> date:
    """The month end so many months later, or earlier if negative."""
    return month_end(month_number(day) + months)


@dataclass(frozen=True)
class Calendar:
    """Numbers origins consecutively. A year is named by the calendar year in which it ends."""

    grain: Grain = "year"
    year_end_month: int = 12

    @property
    def months(self) -> int:
        """The length of an origin period, and of a development step."""
        return 12 if self.grain == "year" else 3

    @property
    def periods_per_year(self) -> int:
        return 12 // self.months

    @property
    def _shift(self) -> int:
        return 12 - self.year_end_month

    def period(self, day: date) -> int:
        return (month_number(day) + self._shift) // self.months

    def periods(self, days: pl.Expr) -> pl.Expr:
        return (month_numbers(days) + self._shift) // self.months

    def first_month(self, period: int) -> int:
        return period * self.months - self._shift

    def first_months(self, periods: pl.Expr) -> pl.Expr:
        return periods * self.months - self._shift

    def end(self, period: int) -> date:
        return month_end(self.first_month(period + 1) - 1)

    def label(self, period: int) -> str:
        return str(period) if self.grain == "year" else f"{period // 4}Q{period % 4 + 1}"

    def parse(self, label: int | str) -> int:
        """The period that a label names. With quarterly origins a year means its first quarter."""
        year, _, quarter = str(label).strip().upper().partition("Q")
        quarters = ("",) if self.grain == "year" else ("", "1", "2", "3", "4")
        if not (len(year) == 4 and year.isdecimal()) or quarter not in quarters:
            example = self.label(2019 * self.periods_per_year)
            raise InputError(f'"{label}" is not an origin {self.grain}. Write it as {example}.')
        return int(year) * self.periods_per_year + int(quarter or 1) - 1

    def last_quarter_end(self, day: date) -> date:
        """The latest financial quarter end on or before a day."""
        quarters = Calendar("quarter", self.year_end_month)
        current = quarters.period(day)
        return day if quarters.end(current) == day else quarters.end(current - 1)

    def require_quarter_end(self, day: date) -> None:
        if day.year not in VALUATION_YEARS:
            raise InputError(
                f"{day} is no valuation date: give a quarter end from {VALUATION_YEARS[0]} to "
                f"{VALUATION_YEARS[-1]}."
            )
        before = self.last_quarter_end(day)
        if before != day:
            raise InputError(
                f"{day} is not a quarter end of a year that ends in month {self.year_end_month}. "
                f"Use {before} or {months_after(before, 3)}, or set year_end_month under [book]."
            )


@dataclass(frozen=True)
class Grid:
    """The square of origins and ages at a valuation date. It comes from the calendar alone.

    Origins and ages are addressed by position: cell (i, j) lies on diagonal i + j.
    """

    calendar: Calendar
    first_period: int
    as_of: date

    @property
    def size(self) -> int:
        return self.calendar.period(self.as_of) - self.first_period + 1

    @property
    def origins(self) -> list[str]:
        return [self.calendar.label(self.first_period + i) for i in range(self.size)]

    @property
    def first_age(self) -> int:
        """Months of the latest origin that have passed."""
        start = self.calendar.first_month(self.calendar.period(self.as_of))
        return month_number(self.as_of) - start + 1

    @property
    def ages(self) -> list[int]:
        """Development in months from the origin's start."""
        first, months = self.first_age, self.calendar.months
        return [first + j * months for j in range(self.size)]

    @property
    def diagonals(self) -> list[date]:
        """The date of each diagonal, ending with the valuation date."""
        back = range(self.size - 1, -1, -1)
        return [months_after(self.as_of, -steps * self.calendar.months) for steps in back]

    def diagonal_of(self, days: pl.Expr) -> pl.Expr:
        """The first diagonal on or after each day."""
        steps_back = (month_number(self.as_of) - month_numbers(days)) // self.calendar.months
        return self.size - 1 - steps_back
