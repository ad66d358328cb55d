"""[severity]: the claim cost study."""

from reserving_pipeline.book.settings.base import Section


class SeveritySettings(Section):
    pass
