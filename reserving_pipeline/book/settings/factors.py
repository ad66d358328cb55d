"""[factors]: ratio trees, the pattern tree and credibility."""

from typing import Literal

from pydantic import Field

from reserving_pipeline.book.settings.base import Section


class FactorSettings(Section):
    credibility: bool = False
    max_segments: int = Field(default=20, ge=1, le=100)
    criterion: Literal["squared_error", "difference"] = "squared_error"
    max_leaves: int = Field(default=12, ge=1, le=100)
    min_leaf_share: float | None = Field(default=None, gt=0, le=0.5)
    folds: int = Field(default=4, ge=2, le=20)
    rounds: int = Field(default=30, ge=1, le=1000)
    learning_rate: float = Field(default=0.25, gt=0, lt=1)
    row_share: float | None = Field(default=None, gt=0, le=1)
    feature_share: float = Field(default=0.6, gt=0, le=1)
