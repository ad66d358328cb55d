"""[close]: the booked segmentation, selections and technical provisions."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from reserving_pipeline.book.settings.base import InputPath, Section, Text, as_list
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.files import FileSection

Method = Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod", "benktander"]
Curve = Literal["exponential", "inverse_power"]
CURVES: tuple[Curve, ...] = ("exponential", "inverse_power")


Labels = Annotated[list[Text], BeforeValidator(as_list), Field(min_length=1)]
Months = Annotated[int, Field(gt=0, multiple_of=3)]

_METHODS_OF_KEY: dict[str, tuple[Method, ...]] = {
    "loss_ratio": ("bornhuetter_ferguson", "benktander"),
    "exposure": ("bornhuetter_ferguson", "benktander", "cape_cod"),
    "iterations": ("benktander",),
    "trend": ("cape_cod",),
    "decay": ("cape_cod",),
}
_PATTERN_KEYS = ("window", "excluded_ratios", "factors", "tail")
_CLAIM_KEYS = ("excluded_claims", "large_claims")


class ExcludedRatio(Section):
    """The link ratio of an origin from an age, in months, to the next."""

    origin: Text
    development: Months


class Selection(Section):
    """One piece of judgement. Where two set the same thing, the later one holds."""

    reason: str
    segments: Labels | None = None
    origins: Labels | None = None
    latest_origins: int | None = Field(default=None, ge=1)
    valid_from: date | None = None
    valid_until: date | None = None
    measure: Measure | None = None

    method: Method | None = None
    exposure: str | None = None
    loss_ratio: float | None = Field(default=None, ge=0)
    iterations: int | None = Field(default=None, ge=1, le=100)
    trend: float | None = Field(default=None, gt=-1, lt=1)
    decay: float | None = Field(default=None, gt=0, le=1)

    window: int | None = Field(default=None, ge=1)
    excluded_ratios: list[ExcludedRatio] = Field(default_factory=list)
    factors: dict[Months, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    tail: float | Curve | None = None
    tail_years: int | None = Field(default=None, ge=1, le=100)
    tail_fit_from: Months | None = None

    excluded_claims: Labels | None = None
    large_claims: float | None = Field(default=None, gt=0)
    large_claims_load: float | None = Field(default=None, ge=0)

    @property
    def needs_exposure(self) -> bool:
        return self.method not in (None, "chain_ladder")

    @property
    def shapes_pattern(self) -> bool:
        return any(getattr(self, key) for key in _PATTERN_KEYS)

    def in_force(self, as_of: date) -> bool:
        return (self.valid_from or as_of) <= as_of <= (self.valid_until or as_of)

    @field_validator("tail", mode="before")
    @classmethod
    def _is_factor_or_curve(cls, tail: Any) -> Any:
        if tail is None or tail in CURVES or (type(tail) in (int, float) and tail >= 0.5):
            return tail
        raise ValueError(f'give a factor such as 1.05, "{CURVES[0]}" or "{CURVES[1]}"')

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.reason.strip():
            raise ValueError("give a reason: the report prints it")
        by_segment = [key for key in (*_PATTERN_KEYS, *_CLAIM_KEYS) if getattr(self, key)]
        if not self.method and not by_segment:
            keys = ", ".join(("method", *_PATTERN_KEYS, *_CLAIM_KEYS))
            raise ValueError(f"this selection changes nothing; give one of {keys}")
        if self.origins and self.latest_origins:
            raise ValueError("give origins or latest_origins, not both")
        if by_segment and (self.origins or self.latest_origins):
            raise ValueError(
                f"{by_segment[0]} holds for every origin of a segment; move it to a selection "
                "that names no origins"
            )
        if self.valid_from and self.valid_until and self.valid_from > self.valid_until:
            raise ValueError("valid_from is after valid_until")
        return self

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        for key, methods in _METHODS_OF_KEY.items():
            if getattr(self, key) is not None and self.method not in methods:
                raise ValueError(f"{key} goes with method {' or '.join(methods)}")
        if self.method in _METHODS_OF_KEY["loss_ratio"] and self.loss_ratio is None:
            raise ValueError(
                f"{self.method} needs loss_ratio, the expected cost per unit of exposure; "
                'method = "cape_cod" estimates it instead'
            )
        if self.tail_years and not self.tail:
            raise ValueError("tail_years goes with tail")
        if self.tail_fit_from and self.tail not in CURVES:
            raise ValueError("tail_fit_from goes with a fitted tail")
        if self.large_claims_load is not None and not self.large_claims:
            raise ValueError("large_claims_load goes with large_claims")
        if self.measure and not (self.method or self.shapes_pattern):
            raise ValueError("claims are set apart from both triangles; remove measure")
        return self


class ExposureSettings(FileSection):
    """Premium, or any other measure of exposure. Rows of one origin and segment are added up."""

    origin: str
    amount: str
    segment: str | None = None
    to_date: bool = False


class CurveSettings(FileSection):
    """Spot rates with annual compounding, by term in years."""

    term: str = "term"
    rate: str = "rate"
    date: str | None = None


class ProvisionSettings(Section):
    expense_rate: float = Field(default=0.0, ge=0, lt=1)
    scr: float | None = Field(default=None, ge=0)
    reserve_volatility: float | None = Field(default=None, ge=0, lt=1)
    cost_of_capital: float = Field(default=0.06, ge=0, lt=1)
    risk_decay: float = Field(default=1.0, gt=0, le=1)
    risk_decay_floor: float = Field(default=0.5, ge=0, le=1)

    @model_validator(mode="after")
    def _has_one_capital(self) -> Self:
        if self.scr is not None and self.reserve_volatility is not None:
            raise ValueError("give scr or reserve_volatility, not both")
        return self


class CloseSettings(Section):
    segmentation: InputPath | None = None
    review_threshold: float = Field(default=0.1, gt=0)
    exposure: ExposureSettings | None = None
    selections: list[Selection] = Field(default_factory=list)
    yield_curve: CurveSettings | None = None
    provisions: ProvisionSettings = ProvisionSettings()

    @model_validator(mode="after")
    def _has_the_exposure_it_needs(self) -> Self:
        for number, selection in enumerate(self.selections, 1):
            if selection.needs_exposure and self.exposure is None:
                raise ValueError(
                    f"selection {number} uses {selection.method}, which needs premium or "
                    "exposure; add [close.exposure] with path, origin and amount"
                )
        return self
