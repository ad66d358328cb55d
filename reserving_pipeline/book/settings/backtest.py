"""[backtest]: cut-offs and the recommendation."""

from pydantic import Field

from reserving_pipeline.book.settings.base import Section
from reserving_pipeline.book.settings.book import Measure


class BacktestSettings(Section):
    years: int = Field(default=5, ge=0)
    measure: Measure | None = None
    confidence: float = Field(default=0.9, ge=0.5, le=0.995)
    minimum_gain: float = Field(default=0.02, ge=0, lt=1)
