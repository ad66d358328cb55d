"""[events], [sites], [pricing] and [[treaties]]: catastrophe pricing."""

from reserving_pipeline.book.settings.base import Section


class EventsSettings(Section):
    pass


class SitesSettings(Section):
    pass


class PricingSettings(Section):
    pass


class TreatySettings(Section):
    pass
