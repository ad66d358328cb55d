"""[uncertainty]: simulations and pattern breaks."""

from pydantic import Field

from reserving_pipeline.book.settings.base import Section


class UncertaintySettings(Section):
    simulations: int | None = Field(default=None, ge=200, le=100_000)
    break_significance: float = Field(default=0.05, gt=0, le=0.5)
