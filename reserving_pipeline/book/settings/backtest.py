"""[backtest]: cut-offs and the recommendation."""

from reserving_pipeline.book.settings.base import Section


class BacktestSettings(Section):
    pass
