"""[quality]: severities, tolerances and control totals."""

from reserving_pipeline.book.settings.base import Section


class QualitySettings(Section):
    pass
