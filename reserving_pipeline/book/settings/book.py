"""[book], [claims], [movements] and [exchange_rates]: what the extract holds."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from reserving_pipeline.book.periods import Calendar, Grain
from reserving_pipeline.book.settings.base import Names, Section
from reserving_pipeline.book.settings.files import (
    AmountColumns,
    ColumnSum,
    FileSection,
    column_or_sum,
    signed_columns,
)

Measure = Literal["paid", "incurred"]
Layout = Literal["transactions", "snapshots", "wide"]
TypeMeaning = Literal["paid", "recovery", "case_reserve", "incurred", "ignore"]
MEASURES: tuple[Measure, ...] = ("paid", "incurred")


class BookSettings(Section):
    name: str = "Claims book"
    currency: str = ""
    origin_grain: Grain = "year"
    origin_basis: Literal["accident", "underwriting"] = "accident"
    year_end_month: int = Field(default=12, ge=1, le=12)
    first_origin: int | str | None = None
    seed: int = Field(default=0, ge=0, lt=2**31)
    simulated: bool = False

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.origin_grain, self.year_end_month)

    @model_validator(mode="after")
    def _first_origin_is_a_period(self) -> Self:
        if self.first_origin is not None:
            self.calendar.parse(self.first_origin)
        return self


class ClaimsSettings(FileSection):
    id: Names = []
    origin: str
    reported: str | None = None
    closed: str | None = None
    status: str | None = None
    closed_statuses: list[str | int] = []
    categorical: Names = []
    numeric: Names = []
    incumbent: str | None = None
    currency: str | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.closed and self.status:
            raise ValueError("give closed or status, not both")
        if bool(self.status) != bool(self.closed_statuses):
            raise ValueError("status and closed_statuses go together; give both")
        features = self.categorical + self.numeric
        if twice := [name for name in features if features.count(name) > 1]:
            raise ValueError(f'feature "{twice[0]}" is listed twice; keep one')
        if odd := [name for name in features if name == "*" or (name[:1], name[-1:]) == ("^", "$")]:
            raise ValueError(f'"{odd[0]}" would be read as a pattern of names; rename that column')
        for key in ("origin", "closed", "status"):
            if getattr(self, key) in features:
                raise ValueError(
                    f'"{getattr(self, key)}" is the {key} column, so as a feature it would give '
                    "away how far a claim has developed; remove it from the features"
                )
        return self


def _one_or_by_period(given: Any) -> Any:
    if isinstance(given, list):
        return [column_or_sum(each) for each in given]
    return given if given is None else column_or_sum(given)


_Amount = Annotated[
    str | ColumnSum | list[str | ColumnSum] | None, BeforeValidator(_one_or_by_period)
]


class MovementsSettings(FileSection):
    """`to_do` lists the keys that `reserving init` could not guess. Nothing runs without them."""

    id: Names = []
    amounts: Literal["incremental", "cumulative"]
    date: str | None = None
    paid: _Amount = None
    incurred: _Amount = None
    case_reserve: _Amount = None
    amount: AmountColumns | None = None
    type: str | None = None
    types: dict[str, TypeMeaning] = {}
    currency: str | None = None
    absent: Literal["carry", "zero"] = "carry"
    to_do: Names = Field(default=[], exclude=True)

    @property
    def amount_columns(self) -> dict[str, list[str | ColumnSum]]:
        """By key, what it names: one entry, or in the wide layout one per development period."""
        given = {key: getattr(self, key) for key in ("paid", "incurred", "case_reserve", "amount")}
        return {
            key: named if isinstance(named, list) else [named]
            for key, named in given.items()
            if named
        }

    @property
    def amount_headers(self) -> list[str]:
        named = (each for periods in self.amount_columns.values() for each in periods)
        return list(dict.fromkeys(name for each in named for name, _ in signed_columns(each)))

    @property
    def holds(self) -> set[str]:
        """What the file holds: the keys that name columns, or the meanings of its types."""
        return set(self.types.values() or self.amount_columns)

    @property
    def measures(self) -> tuple[Measure, ...]:
        sources = {"paid": {"paid", "recovery"}, "incurred": {"incurred", "case_reserve"}}
        return tuple(measure for measure in MEASURES if sources[measure] & self.holds)

    @property
    def layout(self) -> Layout:
        if any(isinstance(getattr(self, key), list) for key in self.amount_columns):
            return "wide"
        return "transactions" if self.amounts == "incremental" else "snapshots"

    @model_validator(mode="after")
    def _is_settled(self) -> Self:
        if unset := [key for key in self.to_do if key not in self.model_fields_set]:
            raise ValueError(
                f'{unset[0]} is still to be set: see its "TO DO". If it does not apply, remove it '
                "from to_do"
            )
        return self

    @model_validator(mode="after")
    def _names_the_amounts(self) -> Self:
        if self.amount or self.type or self.types:
            if lacking := [key for key in ("amount", "type", "types") if not getattr(self, key)]:
                raise ValueError(f"amount, type and types go together; give {lacking[0]}")
            if len(self.amount_columns) > 1:
                raise ValueError("with amount and types, remove paid, incurred and case_reserve")
        if not self.measures:
            raise ValueError(
                'no type is "paid" or "incurred"; mark at least one'
                if self.types
                else "name the paid column, the incurred column, or both"
            )
        if {"incurred", "case_reserve"} <= self.holds:
            raise ValueError("give incurred or case_reserve, not both")
        if "case_reserve" in self.holds and "paid" not in self.holds:
            raise ValueError("incurred is paid plus the case reserve, so case_reserve needs paid")
        return self

    @model_validator(mode="after")
    def _describes_one_layout(self) -> Self:
        if self.layout != "wide":
            if not self.date:
                raise ValueError("date is required, unless the amounts have a column per period")
            return self
        if self.date:
            raise ValueError(
                "a list means one column per development period. To add columns up, write { add "
                '= ["A", "B"] } instead of the list. Only if they are development periods, remove '
                "date"
            )
        columns = [getattr(self, key) for key in self.amount_columns]
        if len({len(names) if isinstance(names, list) else None for names in columns}) > 1:
            raise ValueError("paid and incurred must be one column each, or lists of one length")
        for key, periods in self.amount_columns.items():
            if len({tuple(sign for _, sign in signed_columns(each)) for each in periods}) > 1:
                raise ValueError(f"each period of {key} must add and subtract as many columns")
        return self


class ExchangeRateSettings(FileSection):
    """Units of the book's currency for one of each other. A column of dates is used unasked."""

    currency: str = "currency"
    rate: str = "rate"
    date: str | None = None
