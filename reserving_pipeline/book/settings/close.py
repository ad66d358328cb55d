"""[close]: selections and technical provisions."""

from reserving_pipeline.book.settings.base import Section


class CloseSettings(Section):
    pass
