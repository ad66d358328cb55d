"""The treaties of a close in inuring order, and what each takes from given claims."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.periods import Calendar, Grid
from reserving_pipeline.book.settings.treaty import ReinsuranceSettings
from reserving_pipeline.book.treaty_terms import AnnualTerms, check_order, check_stack, in_layer


def sums_by(position: Codes, amounts: Array | None, shape: tuple[int, ...]) -> Array:
    """Amounts added up, or with None counted, at their positions in a flattened array."""
    return np.bincount(position, amounts, math.prod(shape)).reshape(shape).astype(float)


@dataclass(frozen=True)
class ClaimAmounts:
    """Claims for the layers to apply to. Those below every attachment may be left out.

    cell: a position in the flattened (segment, origin) array.
    weight: how many claims a row stands for. A payment on a claim is two rows: the claim after
        it, and the claim before it with the opposite weight.
    """

    cell: Codes
    amount: Array
    weight: Array

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        rows = [(each.cell, each.amount, each.weight) for each in (cls.none(), *parts)]
        return cls(*map(np.concatenate, zip(*rows, strict=True)))


@dataclass(frozen=True)
class Recoveries:
    """(treaty, segment, origin). `covered` is before the annual terms and the share."""

    covered: Array
    ceded: Array


@dataclass(frozen=True)
class Programme:
    """cells: (treaty, segment, origin), what each covers. years: each origin's treaty year."""

    treaties: list[ReinsuranceSettings]
    cells: Mask
    years: Codes

    @property
    def layers(self) -> list[ReinsuranceSettings]:
        """The treaties that apply claim by claim."""
        return [each for each in self.treaties if each.kind == "excess_of_loss"]

    @property
    def lowest_attachment(self) -> float:
        return min((each.attachment or 0.0 for each in self.layers), default=np.inf)

    def by_year(self, amounts: Array) -> Array:
        """From (segment, origin) to the total of each treaty year."""
        return sums_by(self.years, amounts.sum(axis=0), (self.years[-1] + 1,))

    def as_latest(self) -> Self:
        """As if each origin had had the cover of the latest."""
        return replace(self, cells=np.broadcast_to(self.cells[..., -1:], self.cells.shape))

    def recoveries(
        self, gross: Array, claims: ClaimAmounts | Array, paid: Recoveries | None = None
    ) -> Recoveries:
        """Each treaty applies to what those before it leave of `gross`, (segment, origin).

        `claims` make up those amounts. In their place may stand what goes into each layer, or what
        net triangles cede, shaped like `covered`.

        For amounts that are not yet paid, `paid` gives the recoveries so far: what a year's annual
        terms add to those goes to the cells whose losses add it.
        """
        shape = self.cells.shape
        start = paid or Recoveries(np.zeros(shape), np.zeros(shape))
        covered, ceded = np.zeros(shape), np.zeros(shape)
        rows = claims if isinstance(claims, ClaimAmounts) else ClaimAmounts.none()
        left = subject = (gross, rows.amount)
        for k, treaty in enumerate(self.treaties):
            if not treaty.stacked:
                # A run of one kind may be one layer, split by segment or renewal. Outside this
                # treaty's cells, a stacked one still needs the loss that the earlier ones saw.
                own = self.cells[k] | (k == 0 or treaty.kind != self.treaties[k - 1].kind)
                subject = (
                    np.where(own, left[0], subject[0]),
                    np.where(own.ravel()[rows.cell], left[1], subject[1]),
                )
            total, taken = subject
            if treaty.kind in ("excess_of_loss", "net_triangles"):
                taken = in_layer(treaty, taken)
                summed = sums_by(rows.cell, taken * rows.weight, gross.shape)
                total = summed if rows is claims else np.asarray(claims)[k]
            covered[k] = np.where(self.cells[k], total, 0.0)
            terms = AnnualTerms.of(treaty)
            if terms.thresholds:
                ceded[k] = start.ceded[k] + self._added(terms, start.covered[k], covered[k])
                rate = quotient(ceded[k], covered[k]).clip(0.0, 1.0)
            else:
                ceded[k], rate = terms.share * covered[k], terms.share * self.cells[k]
            left = (left[0] - ceded[k], left[1] - taken * rate.ravel()[rows.cell])
        return Recoveries(covered, ceded)

    def _added(self, terms: AnnualTerms, before: Array, after: Array) -> Array:
        """The change in each year's recovery, shared among the cells that moved its way."""

        def of_year(amounts: Array) -> Array:
            return self.by_year(amounts)[self.years]

        change = terms.ceded(of_year(after)) - terms.ceded(of_year(before))
        moved = np.maximum((after - before) * np.sign(change), 0.0)
        return change * quotient(moved, of_year(moved))


def programme_of(
    treaties: list[ReinsuranceSettings], segments: list[str], grid: Grid
) -> tuple[Programme, list[str]]:
    """Also what needs a look."""
    # Stacks are checked below, once it is known which treaties cover the same claims.
    check_order([each.model_copy(update={"stacked": False}) for each in treaties])
    periods = grid.first_period + np.arange(grid.size)
    years = periods // grid.calendar.periods_per_year
    cells, alerts = np.zeros((len(treaties), len(segments), grid.size), dtype=bool), []
    for k, treaty in enumerate(treaties):
        named = _periods(treaty, grid) if treaty.origins else list(periods)
        if not (origins := np.isin(periods, named)).any():
            # A treaty for next year may stand in the file already, and name next year's segments.
            if min(named) < periods[0]:
                alerts.append(f'Treaty "{treaty.name}" covers no origin of this close.')
            continue
        for name in treaty.segments or ():
            if name not in segments:
                raise InputError(
                    f'Treaty "{treaty.name}": there is no booked segment "{name}" at {grid.as_of}. '
                    f"{suggestion(name, segments)} If the segment starts later, give its cover a "
                    "treaty of its own, with origins."
                )
        cells[k] = np.outer(np.isin(segments, treaty.segments or segments), origins)
    _check_stacks(treaties, cells)
    programme = Programme(treaties, cells, years - years[0])
    return programme, [*alerts, *_unstacked(programme), *_lapsed(programme, segments, grid)]


def periods_named(label: str, calendar: Calendar) -> range:
    """With quarterly origins, a year names its four quarters."""
    first = calendar.parse(label)
    return range(first, first + (1 if "Q" in label.upper() else calendar.periods_per_year))


def _periods(treaty: ReinsuranceSettings, grid: Grid) -> list[int]:
    periods: list[int] = []
    for label in treaty.origins or ():
        try:
            periods += periods_named(label, grid.calendar)
        except InputError as error:
            raise InputError(f'Treaty "{treaty.name}": {error}') from error
    return periods


def _check_stacks(treaties: list[ReinsuranceSettings], cells: Mask) -> None:
    """In each cell, a stacked treaty must clear the nearest one of its run that covers it."""
    per_claim = [each.model_copy(update={"per": "risk"}) for each in treaties]
    for k, treaty in enumerate(per_claim):
        if not treaty.stacked:
            continue
        if k == 0 or per_claim[k - 1].kind != treaty.kind:
            check_stack(None, treaty)
        unmatched = cells[k]
        for below in reversed(range(k)):
            if per_claim[below].kind != treaty.kind:
                break
            if (unmatched & cells[below]).any():
                check_stack(per_claim[below], treaty)
            unmatched = unmatched & ~cells[below]


def _unstacked(programme: Programme) -> list[str]:
    return [
        f'Treaty "{above.name}" attaches at the top of "{below.name}", but applies to what that '
        "one leaves. If they are layers of one programme, give it stacked = true."
        for (below, cells), (above, others) in combinations(
            zip(programme.treaties, programme.cells, strict=True), 2
        )
        if below.kind == above.kind
        and below.limit
        and above.attachment == (below.attachment or 0.0) + below.limit
        and not above.stacked
        and (cells & others).any()
    ]


def _lapsed(programme: Programme, segments: list[str], grid: Grid) -> list[str]:
    """A list of origins is easily not extended at renewal."""
    kinds, alerts = np.array([each.kind for each in programme.treaties]), []
    last_year_end = np.flatnonzero(programme.years < programme.years[-1]).max(initial=0)
    for treaty, cells in zip(programme.treaties, programme.cells, strict=True):
        is_renewed = programme.cells[kinds == treaty.kind, :, -1].any(axis=0)
        if (ended := cells[:, last_year_end:].any(axis=1) & ~is_renewed).any():
            last = grid.origins[np.flatnonzero(cells.any(axis=0))[-1]]
            alerts.append(
                f'Treaty "{treaty.name}" ends with origin {last}, and none of its kind covers '
                f"{grid.origins[-1]} of {segments[ended.argmax()]}. If it was renewed, add that "
                "origin."
            )
    return alerts
