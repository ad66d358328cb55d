"""[factors]: ratio trees, the pattern tree and credibility."""

from reserving_pipeline.book.settings.base import Section


class FactorSettings(Section):
    pass
