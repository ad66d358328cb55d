"""[[close.selections]]: one piece of an actuary's judgement."""

from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from reserving_pipeline.book.settings.base import Section, Text, as_list
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.book.settings.files import FileSection

Method = Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod", "benktander", "expected_loss"]
Curve = Literal["exponential", "inverse_power", "weibull"]
CURVES: tuple[Curve, ...] = get_args(Curve)

Labels = Annotated[list[Text], BeforeValidator(as_list), Field(min_length=1)]
Months = Annotated[int, Field(gt=0, le=2400, multiple_of=3)]

_METHODS_OF_KEY: dict[str, tuple[Method, ...]] = {
    "loss_ratio": ("bornhuetter_ferguson", "benktander", "expected_loss"),
    "exposure": ("bornhuetter_ferguson", "benktander", "cape_cod", "expected_loss"),
    "iterations": ("benktander",),
    "trend": ("cape_cod",),
    "decay": ("cape_cod",),
}
_ESTIMATE_KEYS = ("method", "weights", "ultimate")
_INDEX_KEYS = ("inflation", "future_inflation", "premium_index")
_ASSUMPTION_KEYS = tuple(_METHODS_OF_KEY)
_AVERAGE_KEYS = ("window", "average", "drop_high", "drop_low")
_PATTERN_KEYS = (
    *_AVERAGE_KEYS,
    "excluded_ratios",
    "excluded_diagonals",
    "factors",
    "benchmark",
    "tail",
)
_CLAIM_KEYS = ("excluded_claims", "large_claims")


class ExcludedRatio(Section):
    """The link ratio of an origin from an age, in months, to the next."""

    origin: Text
    development: Months


class Benchmark(FileSection):
    """A pattern from outside, in the columns development and factor."""

    weight: float = Field(default=1.0, ge=0, le=1)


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
    weights: dict[str, Annotated[float, Field(ge=0)]] | None = None
    ultimate: float | None = None

    exposure: str | None = None
    loss_ratio: float | None = Field(default=None, ge=0)
    iterations: int | None = Field(default=None, ge=1, le=100)
    trend: float | None = Field(default=None, gt=-1, lt=1)
    decay: float | None = Field(default=None, gt=0, le=1)
    premium_index: FileSection | None = None
    inflation: float | FileSection | None = None
    future_inflation: float | None = Field(default=None, gt=-1, lt=1)

    ages: Annotated[list[Months], BeforeValidator(as_list), Field(min_length=1)] | None = None
    window: int | None = Field(default=None, ge=1)
    average: Literal["volume", "simple", "geometric"] | None = None
    drop_high: int | None = Field(default=None, ge=0)
    drop_low: int | None = Field(default=None, ge=0)
    excluded_ratios: list[ExcludedRatio] = Field(default_factory=list)
    excluded_diagonals: Annotated[list[date], BeforeValidator(as_list)] = []
    factors: dict[Months, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    benchmark: Benchmark | None = None
    tail: float | Curve | None = None
    tail_from: Months | None = None
    tail_years: int | None = Field(default=None, ge=1, le=100)
    tail_fit_from: Months | None = None

    excluded_claims: Labels | None = None
    large_claims: float | None = Field(default=None, gt=0)
    large_claims_load: float | None = Field(default=None, ge=0)

    def given(self, *keys: str) -> list[str]:
        """Those of the keys that this selection sets. Zero is a value."""
        return [key for key in keys if getattr(self, key) not in (None, [], {})]

    @property
    def chooses_estimate(self) -> bool:
        return bool(self.given(*_ESTIMATE_KEYS))

    @property
    def needs_exposure(self) -> bool:
        """Whether its own keys speak of exposure. Its weights may need some too."""
        return self.method not in (None, "chain_ladder") or bool(
            self.given("loss_ratio", "exposure")
        )

    @property
    def pattern_keys(self) -> list[str]:
        return self.given(*_PATTERN_KEYS)

    @property
    def shapes_pattern(self) -> bool:
        return bool(self.pattern_keys)

    def in_force(self, as_of: date) -> bool:
        return (self.valid_from or as_of) <= as_of <= (self.valid_until or as_of)

    @field_validator("inflation", mode="before")
    @classmethod
    def _is_rate_or_file(cls, inflation: Any, info: ValidationInfo) -> Any:
        if isinstance(inflation, dict | FileSection):
            return FileSection.model_validate(inflation, context=info.context)
        if inflation is None or (type(inflation) in (int, float) and -1 < inflation < 1):
            return inflation
        raise ValueError('give a yearly rate such as 0.03, or an index: { path = "prices.csv" }')

    @field_validator("tail", mode="before")
    @classmethod
    def _is_factor_or_curve(cls, tail: Any) -> Any:
        if tail is None or tail in CURVES or (type(tail) in (int, float) and tail >= 0.5):
            return tail
        curves = ", ".join(f'"{curve}"' for curve in CURVES)
        raise ValueError(f"give a factor such as 1.05, or a curve: {curves}")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.reason.strip():
            raise ValueError("give a reason: the report prints it")
        by_segment = self.given(*_PATTERN_KEYS, *_CLAIM_KEYS)
        if not by_segment and not self.given(*_ESTIMATE_KEYS, *_ASSUMPTION_KEYS, *_INDEX_KEYS):
            keys = ", ".join((*_ESTIMATE_KEYS, "loss_ratio", *_PATTERN_KEYS, *_CLAIM_KEYS))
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
    def _chooses_one_estimate(self) -> Self:
        if len(chosen := self.given(*_ESTIMATE_KEYS)) > 1:
            raise ValueError(f"give {chosen[0]} or {chosen[1]}, not both")
        if self.weights is not None and not sum(self.weights.values()):
            raise ValueError("weights needs an estimate with a weight above 0")
        is_one_cell = len(self.origins or ()) == 1 and len(self.segments or ()) <= 1
        if self.ultimate is not None and not is_one_cell:
            raise ValueError(
                "ultimate is that of one segment and origin; name one of each under segments "
                "and origins"
            )
        return self

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        for key in self.given(*_ASSUMPTION_KEYS):
            methods = _METHODS_OF_KEY[key]
            if self.ultimate is not None or self.method not in (None, *methods):
                raise ValueError(f"{key} goes with method {' or '.join(methods)}, or with weights")
        if self.method or self.ultimate is not None:
            for key in self.given("inflation", "future_inflation"):
                raise ValueError(f"{key} goes with weights, or stands alone")
            if self.premium_index and self.method not in _METHODS_OF_KEY["exposure"]:
                raise ValueError("premium_index goes with a method that uses exposure")
        if self.method in _METHODS_OF_KEY["loss_ratio"] and self.loss_ratio is None:
            raise ValueError(
                f"{self.method} needs loss_ratio, the expected cost per unit of exposure; "
                'method = "cape_cod" estimates it instead'
            )
        for key in self.given("tail_years", "tail_from"):
            if not self.tail:
                raise ValueError(f"{key} goes with tail")
        if self.tail_fit_from and self.tail not in CURVES:
            raise ValueError("tail_fit_from goes with a fitted tail")
        by_age = self.given(*_AVERAGE_KEYS, "excluded_diagonals", "benchmark")
        if self.ages and not by_age and self.tail not in CURVES:
            raise ValueError(
                "ages goes with window, average, drop_high, drop_low, excluded_diagonals, "
                "benchmark or a fitted tail"
            )
        if self.large_claims_load is not None and not self.large_claims:
            raise ValueError("large_claims_load goes with large_claims")
        if self.measure and not (self.method or self.shapes_pattern):
            raise ValueError(
                "claims are set apart from both triangles; remove measure"
                if self.given(*_CLAIM_KEYS)
                else "measure goes with method, or with a choice of factors; remove it"
            )
        return self
