"""What a treaty's terms take from a loss: per risk, per event and per year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.treaty import TreatySettings
from reserving_pipeline.book.treaty_terms import AnnualTerms, check_order, in_layer
from reserving_pipeline.catastrophe.events import EventTable

Programme = Sequence[TreatySettings]


@dataclass(frozen=True)
class Losses:
    """The losses of so many `events`, net of the treaties applied so far.

    `amount` has a row per event or, for treaties per risk, a row per event and site. `event` and
    `insured` then give each row's event and its site's insured value.
    """

    amount: Array
    events: int
    event: Codes | None = None
    insured: Array | None = None

    @classmethod
    def of(cls, table: EventTable, programme: Programme) -> Self:
        rows = table.by_site
        if rows is None or not any(map(is_per_risk, programme)):
            return cls(table.loss, len(table.loss))
        return cls(rows.loss, len(table.loss), rows.event, rows.insured_value[rows.site])

    def per_event(self, rows: Array) -> Array:
        if self.event is None:
            return rows
        return np.bincount(self.event, rows, self.events).astype(float, copy=False)

    def spread(self, part: Array, rows: Array) -> Array:
        """Shares an amount per event among its sites, in proportion to `rows`."""
        if self.event is None:
            return part
        whole = self.per_event(rows)
        fraction = quotient(part, whole)
        return rows * fraction[self.event]

    def covered(self, treaty: TreatySettings) -> Array:
        """Per row, the loss within the treaty, before its annual terms and its share."""
        if treaty.kind == "surplus":
            return self.amount * self._surplus_fraction(treaty)
        if treaty.kind != "excess_of_loss":
            return self.amount
        if treaty.per == "risk":
            return in_layer(treaty, self.amount)
        return self.spread(in_layer(treaty, self.per_event(self.amount)), self.amount)

    def after(self, treaty: TreatySettings, ceded: Array) -> Self:
        """A proportional treaty takes its part of the insured value as well as of the loss."""
        insured = self.insured
        if insured is not None and treaty.kind in ("quota_share", "surplus"):
            fraction = self._surplus_fraction(treaty) if treaty.kind == "surplus" else 1.0
            insured = insured * (1 - fraction * (treaty.share or 1.0))
        return replace(self, amount=np.maximum(self.amount - ceded, 0), insured=insured)

    def _surplus_fraction(self, treaty: TreatySettings) -> Array:
        assert self.insured is not None and treaty.retention and treaty.lines
        surplus = np.clip(self.insured - treaty.retention, 0, treaty.lines * treaty.retention)
        # An unknown insured value compares as false, so nothing of that site is ceded.
        return quotient(surplus, self.insured)


@dataclass(frozen=True)
class EventCover:
    """The leading treaties, whose subject in an event does not depend on the rest of the year.

    `covered` holds, for each of them, its covered loss per event of the table's `fixed`.
    """

    covered: list[Array]
    terms: list[AnnualTerms]


def cover_events(table: EventTable, programme: Programme) -> EventCover:
    left = subject = Losses.of(table.fixed, programme)
    cover = EventCover([], [])
    for treaty in programme:
        if not treaty.stacked:
            if any(terms.thresholds for terms in cover.terms):
                break
            subject = left
        covered, terms = subject.covered(treaty), AnnualTerms.of(treaty)
        cover.covered.append(subject.per_event(covered))
        cover.terms.append(terms)
        left = left.after(treaty, terms.share * covered)
    return cover


def is_per_risk(treaty: TreatySettings) -> bool:
    return treaty.kind == "surplus" or treaty.per == "risk"


def reinstated(treaty: TreatySettings, ceded: Array) -> Array:
    """How many limits a year's recoveries cause to be reinstated."""
    if not treaty.reinstatements or not treaty.limit:
        return np.zeros_like(ceded)
    terms = AnnualTerms.of(treaty)
    # The last limit's worth of the annual cover is never reinstated.
    return np.minimum(ceded / terms.share, max(terms.limit - treaty.limit, 0)) / treaty.limit


def check_programme(table: EventTable, programme: Programme) -> None:
    """Refuses treaties that these events cannot price, or that do not fit together."""
    check_order(programme)
    for treaty in programme:
        where = f'Treaty "{treaty.name}"'
        if is_per_risk(treaty) and table.by_site is None:
            raise InputError(
                f"{where} applies to each site, but the event table has one loss per event. "
                "Use a table with a row per event and site, and name `site` under [events]."
            )
        values = table.by_site.insured_value if table.by_site else np.empty(0)
        if treaty.kind == "surplus" and not (values > 0).any():
            raise InputError(
                f"{where} cedes by insured value, which no site of the event table has. "
                "Add a [sites] table with the same site ids."
            )
