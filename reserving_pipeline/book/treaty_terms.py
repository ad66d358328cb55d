"""What a treaty's terms take from a loss and from a year, in pricing and in reserving alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.treaty import TreatySettings


def in_layer(treaty: TreatySettings, loss: Array) -> Array:
    """The part of each loss within an excess of loss, before its annual terms and its share."""
    return np.clip(loss - (treaty.attachment or 0.0), 0, treaty.limit)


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


def check_order(programme: Sequence[TreatySettings]) -> None:
    """Refuses treaties that do not fit together."""
    names = [treaty.name for treaty in programme]
    for position, treaty in enumerate(programme):
        where = f'Treaty "{treaty.name}"'
        if treaty.name in names[:position]:
            raise InputError(f"{where}: two treaties have this name. Rename one.")
        if treaty.stacked:
            check_stack(programme[position - 1] if position else None, treaty)


def check_stack(below: TreatySettings | None, treaty: TreatySettings) -> None:
    """Refuses a `stacked` layer that does not sit on top of the one `below`, as in a tower."""
    where = f'Treaty "{treaty.name}"'
    if below is None or (below.kind, below.per) != (treaty.kind, treaty.per):
        raise InputError(
            f"{where} is stacked, but does not follow a layer of the same kind and basis. "
            "Move it, or remove `stacked`."
        )
    if below.limit is None:
        raise InputError(
            f'{where} is stacked on "{below.name}", which is unlimited, so both would pay the same '
            f'loss. Give "{below.name}" a limit, or remove `stacked`.'
        )
    if (treaty.attachment or 0) < (below.attachment or 0) + below.limit:
        raise InputError(
            f'{where} is stacked on "{below.name}" and attaches below the top of it, so both '
            "would pay the same loss. Raise its attachment, or remove `stacked`."
        )
