"""[uncertainty]: simulations and pattern breaks."""

from reserving_pipeline.book.settings.base import Section


class UncertaintySettings(Section):
    pass
