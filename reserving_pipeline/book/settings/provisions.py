"""[close.yield_curve], [close.provisions] and [close.lines]."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from reserving_pipeline.book.settings.base import Section
from reserving_pipeline.book.settings.files import FileSection


def _line_number(given: Any) -> Any:
    if type(given) is not int or not 1 <= given <= 28:
        raise ValueError(
            "give the number of a non-life line of business, 1 to 28, such as 4 for motor liability"
        )
    return given


Line = Annotated[int, BeforeValidator(_line_number)]
Rate = Annotated[float, Field(ge=0, lt=1)]


class CurveSettings(FileSection):
    """Spot rates with annual compounding: a table by term in years or, with `country`, EIOPA's."""

    term: str = "term"
    rate: str = "rate"
    date: str | None = None
    country: str | None = Field(default=None, min_length=1)
    volatility_adjustment: bool = False

    @model_validator(mode="after")
    def _is_one_kind_of_file(self) -> Self:
        if self.volatility_adjustment and not self.country:
            raise ValueError("volatility_adjustment goes with EIOPA's file; name its country too")
        idle = sorted(self.model_fields_set - {"path", "country", "volatility_adjustment"})
        if self.country and idle:
            raise ValueError(f"with country, EIOPA's file is read as it comes; remove {idle[0]}")
        return self


class ProvisionSettings(Section):
    """Unset, `cost_of_capital` and `risk_decay` are those in force at the valuation date."""

    expense_rate: Rate = 0.0
    expense_rates: dict[str, Rate] = Field(default_factory=dict)
    scr: float | None = Field(default=None, ge=0)
    reserve_volatility: Rate | None = None
    cost_of_capital: Rate | None = None
    risk_decay: float | None = Field(default=None, gt=0, le=1)
    risk_decay_floor: float = Field(default=0.5, ge=0, le=1)

    @model_validator(mode="after")
    def _has_one_capital(self) -> Self:
        if self.scr is not None and self.reserve_volatility is not None:
            raise ValueError("give scr or reserve_volatility, not both")
        return self
