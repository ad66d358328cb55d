"""[book], [claims] and [movements]: what the extract holds."""

from typing import Literal, Self

from pydantic import Field, model_validator

from reserving_pipeline.book.periods import Calendar, Grain
from reserving_pipeline.book.settings.base import Names, Section
from reserving_pipeline.book.settings.files import FileSection

Measure = Literal["paid", "incurred"]
Layout = Literal["transactions", "snapshots", "wide"]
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


class MovementsSettings(FileSection):
    id: Names = []
    amounts: Literal["incremental", "cumulative"]
    date: str | None = None
    paid: str | list[str] | None = None
    incurred: str | list[str] | None = None
    absent: Literal["carry", "zero"] = "carry"

    @property
    def measures(self) -> tuple[Measure, ...]:
        return tuple(measure for measure in MEASURES if getattr(self, measure))

    @property
    def layout(self) -> Layout:
        if isinstance(getattr(self, self.measures[0]), list):
            return "wide"
        return "transactions" if self.amounts == "incremental" else "snapshots"

    @model_validator(mode="after")
    def _describes_one_layout(self) -> Self:
        if not self.measures:
            raise ValueError("name the paid column, the incurred column, or both")
        columns = [getattr(self, measure) for measure in self.measures]
        if len({len(names) if isinstance(names, list) else None for names in columns}) > 1:
            raise ValueError("paid and incurred must be one column each, or lists of one length")
        if self.layout == "wide" and self.date:
            raise ValueError("a list of columns is dated by position; remove date")
        if self.layout != "wide" and not self.date:
            raise ValueError("date is required, unless paid or incurred lists a column per period")
        return self
