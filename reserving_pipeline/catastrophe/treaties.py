"""What a treaty's terms take from a loss: per risk, per event and per year."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.catastrophe import TreatySettings
from reserving_pipeline.catastrophe.events import EventTable

Programme = Sequence[TreatySettings]


@dataclass(frozen=True)
class AnnualTerms:
    """Applies to the year's total of what a treaty covers: the excess, capped, times the share."""

    deductible: float
    limit: float
    share: float

    @classmethod
    def of(cls, treaty: TreatySettings) -> Self:
        share, width = treaty.share or 1.0, treaty.limit or math.inf
        if treaty.kind == "stop_loss":
            return cls(treaty.attachment or 0.0, width, share)
        covers = math.inf if treaty.reinstatements is None else treaty.reinstatements + 1
        limit = min(treaty.aggregate_limit or math.inf, covers * width)
        return cls(treaty.aggregate_deductible, limit, share)

    @property
    def thresholds(self) -> list[float]:
        """The totals at which the cover starts and stops. Without any, events are independent."""
        return [at for at in (self.deductible, self.deductible + self.limit) if 0 < at < math.inf]

    def ceded(self, total: Array) -> Array:
        return self.share * np.clip(total - self.deductible, 0, self.limit)

    def ceded_next(self, covered: Array, earlier: Array) -> Array:
        """What is paid on one more event, after `earlier` covered losses in its year."""
        excess = earlier - self.deductible
        left = np.maximum(self.limit - np.maximum(excess, 0), 0)
        return self.share * np.clip(covered + np.minimum(excess, 0), 0, left)


@dataclass(frozen=True)
class Losses:
    """What is left of `events` losses: one row each or, with `event` and `insured`, per site."""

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
        fraction = np.divide(part, whole, out=np.zeros(self.events), where=whole > 0)
        return rows * fraction[self.event]

    def covered(self, treaty: TreatySettings) -> Array:
        """Per row, the loss within the treaty, before its annual terms and its share."""
        if treaty.kind == "surplus":
            return self.amount * self._surplus_fraction(treaty)
        if treaty.kind != "excess_of_loss":
            return self.amount
        attachment = treaty.attachment or 0.0
        if treaty.per == "risk":
            return np.clip(self.amount - attachment, 0, treaty.limit)
        layer = np.clip(self.per_event(self.amount) - attachment, 0, treaty.limit)
        return self.spread(layer, self.amount)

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
        return np.divide(surplus, self.insured, out=np.zeros(len(surplus)), where=self.insured > 0)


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
    names = [treaty.name for treaty in programme]
    for position, treaty in enumerate(programme):
        where = f'Treaty "{treaty.name}"'
        if treaty.name in names[:position]:
            raise InputError(f"{where}: two treaties have this name. Rename one.")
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
        if treaty.stacked:
            _check_stack(where, programme[position - 1] if position else None, treaty)


def _check_stack(where: str, below: TreatySettings | None, treaty: TreatySettings) -> None:
    if below is None or (below.kind, below.per) != (treaty.kind, treaty.per):
        raise InputError(
            f"{where} is stacked, but does not follow a layer of the same kind and basis. "
            "Move it, or remove `stacked`."
        )
    if (treaty.attachment or 0) < (below.attachment or 0) + (below.limit or math.inf):
        raise InputError(
            f'{where} is stacked on "{below.name}" and attaches below the top of it, so both '
            "would pay the same loss. Raise its attachment, or remove `stacked`."
        )
