"""[features]: derived features, screening and imputation."""

from reserving_pipeline.book.settings.base import Section


class FeatureSettings(Section):
    pass
