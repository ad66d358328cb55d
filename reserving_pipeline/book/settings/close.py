"""[close]: the booked segmentation, selections and technical provisions."""

from typing import Literal, Self

from pydantic import Field, model_validator

from reserving_pipeline.book.settings.base import InputPath, Section
from reserving_pipeline.book.settings.files import FileSection
from reserving_pipeline.book.settings.provisions import CurveSettings, Line, ProvisionSettings
from reserving_pipeline.book.settings.selection import Selection
from reserving_pipeline.book.settings.treaty import ReinsuranceSettings


class ExposureSettings(FileSection):
    """Premium, or any other measure of exposure. Rows of one origin and segment are added up."""

    origin: str
    amount: str
    segment: str | None = None
    to_date: bool = False
    currency: str | Literal[False] | None = None


class CloseSettings(Section):
    segmentation: InputPath | None = None
    estimate: str | None = None
    review_threshold: float = Field(default=0.1, gt=0)
    exposure: ExposureSettings | None = None
    selections: list[Selection] = Field(default_factory=list)
    reinsurance: list[ReinsuranceSettings] = Field(default_factory=list)
    lines: dict[str, Line] = Field(default_factory=dict)
    yield_curve: CurveSettings | None = None
    provisions: ProvisionSettings = ProvisionSettings()

    @property
    def weighted(self) -> list[str]:
        """The estimates that `estimate` and the selections' `weights` name, in force or not."""
        named = [name for each in self.selections for name, w in (each.weights or {}).items() if w]
        return list(dict.fromkeys([*filter(None, [self.estimate]), *named]))

    @model_validator(mode="after")
    def _has_the_exposure_it_needs(self) -> Self:
        for number, selection in enumerate(self.selections, 1):
            if selection.premium_index and self.exposure is None:
                raise ValueError(
                    f"selection {number} has a premium_index, which needs premium; add "
                    "[close.exposure] with path, origin and amount"
                )
            if selection.needs_exposure and self.exposure is None:
                raise ValueError(
                    f"selection {number} uses {selection.method or 'a loss ratio'}, which needs "
                    "premium or exposure; add [close.exposure] with path, origin and amount"
                )
        return self
