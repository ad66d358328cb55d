"""The event loss table."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.settings.catastrophe import Counts
from reserving_pipeline.catastrophe.occurrences import Occurrences
from reserving_pipeline.catastrophe.uncertainty import UncertainLosses

PERIOD_TABLE = "period table"


@dataclass(frozen=True)
class SiteLosses:
    """One row per event and site, in event order. `site` indexes `ids` and `insured_value`."""

    event: Codes
    site: Codes
    loss: Array
    ids: list[str]
    insured_value: Array


@dataclass(frozen=True)
class EventTable:
    """One entry per event. `rate` is a yearly frequency, or a probability if at most once.

    uncertainty: how losses vary, if they do. `loss` is then their mean.
    periods: the vendor's own years, if given. `rate` is then how often an event is in them.
    direct_method: what to call a figure that is a plain sum over these events.
    notes: what needs a look. `detected`: per file, how it was read.
    """

    rate: Array
    loss: Array
    counts: Counts = "poisson"
    by_site: SiteLosses | None = None
    uncertainty: UncertainLosses | None = None
    periods: Occurrences | None = None
    direct_method: str = "closed form"
    notes: list[str] = field(default_factory=list)
    detected: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def fixed(self) -> "EventTable":
        """This table or, with secondary uncertainty, an equivalent one of events with fixed losses.

        Sums and FFTs need one loss per event, so each event is split into its possible losses.
        """
        return self._points if self.uncertainty else self

    @cached_property
    def _points(self) -> "EventTable":
        assert self.uncertainty
        return EventTable(*self.uncertainty.as_points(self.rate), direct_method="quadrature")

    @property
    def has_exact_years(self) -> bool:
        """Whether the events of `fixed` are independent, so that they give a year's distribution.

        The possible losses of an event that occurs at most once exclude each other.
        """
        return not self.periods and (self.counts == "poisson" or not self.uncertainty)

    @property
    def years_method(self) -> str:
        """What to call a figure that comes from applying the treaties year by year."""
        return PERIOD_TABLE if self.periods and not self.uncertainty else "simulation"

    @property
    def average_annual_loss(self) -> float:
        return float((self.rate * self.loss).sum())

    @property
    def variance_weight(self) -> Array:
        """The variance of each event's yearly count."""
        return self.rate if self.counts == "poisson" else self.rate * (1 - self.rate)

    def site_premiums(self) -> pl.DataFrame:
        """One row per site of the table: site_id, pure_premium."""
        rows = self.by_site
        if rows is None:
            return pl.DataFrame(schema={"site_id": pl.String, "pure_premium": pl.Float64})
        premium = np.bincount(rows.site, self.rate[rows.event] * rows.loss, len(rows.ids))
        return pl.DataFrame({"site_id": rows.ids, "pure_premium": premium})
