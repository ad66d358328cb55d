"""[features]: derived features, screening and imputation."""

from typing import Literal

from reserving_pipeline.book.settings.base import Section


class FeatureSettings(Section):
    def source_columns(self) -> dict[str, Literal["text", "number", "period"]]:
        """The claims file's columns that derived features are made from."""
        return {}
