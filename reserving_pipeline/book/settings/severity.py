"""[severity]: the claim cost study."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from reserving_pipeline.book.settings.base import Names, Section

Loss = Literal["rmse", "huber", "lin_lin"]
Selector = Literal["boruta", "f_test", "mutual_information", "elimination", "lasso"]


class Scenario(Section):
    """One way to prepare the training claims. The defaults are the baseline."""

    features: Literal["selected", "all"] = "selected"
    log: bool = False
    corrected: bool = True
    cap: float | Literal["auto"] | None = None
    balanced: bool = False
    only: dict[str, Annotated[Names, Field(min_length=1)]] = {}

    @field_validator("cap", mode="plain")
    @classmethod
    def _is_an_amount(cls, cap: object) -> object:
        is_amount = type(cap) in (int, float) and 0 < cap < float("inf")  # type: ignore[operator]
        if not (is_amount or cap in (None, "auto")):
            raise ValueError('give a positive amount, or "auto" for the 99th percentile')
        return cap


BASELINE, LOG_CORRECTED, LOG_UNCORRECTED = "baseline", "log_corrected", "log_uncorrected"
_BUILT_IN = {
    BASELINE: Scenario(),
    "all_features": Scenario(features="all"),
    "capped": Scenario(cap="auto"),
    "balanced": Scenario(balanced=True),
    LOG_CORRECTED: Scenario(log=True),
    LOG_UNCORRECTED: Scenario(log=True, corrected=False),
}


class SeveritySettings(Section):
    loss: Loss = "rmse"
    huber_delta: float | None = Field(default=None, gt=0)
    under_weight: float = Field(default=2.0, gt=0)
    over_weight: float = Field(default=1.0, gt=0)
    selector: Literal["majority", Selector] = "majority"
    trials: int = Field(default=10, ge=1)
    folds: int = Field(default=5, ge=2, le=20)
    repeats: int = Field(default=2, ge=1)
    holdout: float = Field(default=0.25, ge=0.05, le=0.5)
    max_claims: int = Field(default=100_000, ge=1_000)
    explain: Names = []
    scenarios: dict[str, Scenario] = {}

    @property
    def all_scenarios(self) -> dict[str, Scenario]:
        return {**_BUILT_IN, **self.scenarios}

    @field_validator("scenarios")
    @classmethod
    def _have_their_own_names(cls, scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
        if taken := sorted(scenarios.keys() & _BUILT_IN.keys()):
            raise ValueError(f'"{taken[0]}" is built in and always runs; give yours another name')
        return scenarios
