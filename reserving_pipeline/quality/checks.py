"""How a data check is declared: what it looks at, what it expects, and what to do if it fails."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

import polars as pl

from reserving_pipeline.book.settings.quality import Severity

Criterion = Literal["accuracy", "completeness", "appropriateness"]
CRITERIA: tuple[Criterion, ...] = ("accuracy", "completeness", "appropriateness")
Data = TypeVar("Data")


@dataclass(frozen=True)
class Expected:
    """A Great Expectations expectation, by type and arguments, and the rows it is put to.

    Failing rows are written out whole, so `rows` should hold what a reader needs to find them.
    `remedy` replaces the check's own where the rows show a more exact one.
    """

    rows: pl.DataFrame
    type: str
    arguments: dict[str, Any]
    allowed_rows: float = 0
    remedy: str | None = None


def at_most(rows: pl.DataFrame, column: str, limit: float, allowed_rows: float = 0) -> Expected:
    arguments = {"column": column, "max_value": limit}
    return Expected(rows, "expect_column_values_to_be_between", arguments, allowed_rows)


def at_least(rows: pl.DataFrame, column: str, limit: float, allowed_rows: float = 0) -> Expected:
    arguments = {"column": column, "min_value": limit}
    return Expected(rows, "expect_column_values_to_be_between", arguments, allowed_rows)


def unique(rows: pl.DataFrame, column: str, allowed_rows: float = 0) -> Expected:
    return Expected(rows, "expect_column_values_to_be_unique", {"column": column}, allowed_rows)


def no_rows(rows: pl.DataFrame, allowed_rows: float = 0, remedy: str | None = None) -> Expected:
    """For a table that lists offenders only."""
    arguments = {"max_value": int(allowed_rows)}
    return Expected(rows, "expect_table_row_count_to_be_between", arguments, remedy=remedy)


@dataclass(frozen=True)
class Check(Generic[Data]):
    """`expect` takes the data and the tolerance, and returns None where the check does not apply.

    `problem` says what a failing row is, and `remedy` what to do about it. A `prominent` failure
    bears on the reserve itself, so the report's first screen spells it out.
    """

    name: str
    criterion: Criterion
    severity: Severity
    problem: str
    remedy: str
    expect: Callable[[Data, float], Expected | None]
    tolerance: float = 0
    prominent: bool = False
