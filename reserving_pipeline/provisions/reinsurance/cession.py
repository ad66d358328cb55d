"""What is ceded: exactly of the amounts to date, and by estimate of the booked reserve."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.book.arrays import Array, Codes, quotient
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.close.review import MATERIAL
from reserving_pipeline.close.wording import brief, listed
from reserving_pipeline.provisions.reinsurance.future_claims import FutureClaims, future_claims
from reserving_pipeline.provisions.reinsurance.net_triangles import (
    ceded_at,
    ceded_share,
    net_alerts,
    with_net_triangles,
)
from reserving_pipeline.provisions.reinsurance.programme import (
    ClaimAmounts,
    Programme,
    Recoveries,
    sums_by,
)

# The shares of the reserve paid at which the layers are worked out. Between them, a straight line.
_STAGES = np.linspace(0.0, 1.0, 5)


@dataclass(frozen=True)
class Cession:
    """Ceded amounts as (treaty, segment, origin).

    payments: (treaty, segment, origin, period), adding up to ultimate less paid.
    """

    to_date: dict[Measure, Array]
    ultimate: Array
    payments: Array
    alerts: list[str]


def claim_cells(book: Book, booked: Booked) -> Codes:
    """Each claim's position in the flattened (segment, origin) array."""
    return booked.segment_codes.astype(np.int64) * book.grid.size + book.origin_index


def recoveries_on(
    programme: Programme,
    cell: Codes,
    balances: Mapping[Measure, Array],
    given: Mapping[Measure, Array] | None = None,
) -> dict[Measure, Recoveries]:
    """Claim by claim, from each claim's balance of each measure.

    `given` is what net triangles cede, as (segment, origin).
    """
    found: dict[Measure, Recoveries] = {}
    shape = programme.cells.shape[1:]
    for measure, amount in balances.items():
        gross = sums_by(cell, amount, shape)
        large = np.flatnonzero(amount > programme.lowest_attachment)
        claims = ClaimAmounts(cell[large], amount[large], np.ones(len(large)))
        found[measure] = programme.recoveries(
            gross, given[measure][None] if given else claims, found.get("paid")
        )
    return found


def cede(book: Book, booked: Booked, programme: Programme, payments: Array) -> Cession:
    """`payments` are the booked reserve's, (segment, origin, period)."""
    projection, cell, first = booked.projection, claim_cells(book, booked), book.measures[0]
    net, shape = with_net_triangles(book, programme), projection.triangles.shape
    given = ceded_at(net, book.as_of, cell, shape) if net else None
    to_date = recoveries_on(programme, cell, {m: book.balance(m) for m in book.measures}, given)
    paid, gross_paid = to_date[first], projection.balance(first)
    reserve = projection.ultimate - gross_paid
    stages, alerts = np.zeros((len(_STAGES), *programme.cells.shape)), []
    if programme.layers and not book.has_claims:
        raise InputError(
            f'Treaty "{programme.layers[0].name}": an excess of loss needs single claims, and a '
            "[triangles] book has none. Name net_paid or net_incurred under [triangles], with one "
            'treaty of kind = "net_triangles", or give the book as [claims] and [movements].'
        )
    if net:
        ceded_reserve = reserve * ceded_share(net, cell, shape)
        stages[:, 0] = paid.covered[0] + _STAGES[:, None, None] * ceded_reserve
        alerts = net_alerts(net)
    elif programme.layers:
        claims = future_claims(book, projection, cell, programme.lowest_attachment)
        for k, share in enumerate(_STAGES):
            gross = gross_paid + share * reserve
            stages[k] = programme.recoveries(gross, claims.after(share), paid).covered
        alerts = _alerts(programme, claims, stages[-1], reserve, booked.segments)
    ultimate = programme.recoveries(projection.ultimate, stages[-1], paid)

    path = [paid.ceded]
    gross_path, progress = gross_paid[..., None] + payments.cumsum(axis=-1), _progress(payments)
    for period in range(payments.shape[-1] - 1):
        nearness = 1 - np.abs(progress[..., period] - _STAGES[:, None, None]) / _STAGES[1]
        in_layers = (stages * nearness.clip(min=0.0)[:, None]).sum(axis=0)
        path.append(programme.recoveries(gross_path[..., period], in_layers, paid).ceded)
    return Cession(
        to_date={measure: each.ceded for measure, each in to_date.items()},
        ultimate=ultimate.ceded,
        payments=np.diff(np.stack([*path, ultimate.ceded], axis=-1), axis=-1),
        alerts=[*alerts, *_given_as_ratios(programme, ultimate.covered)],
    )


def _progress(payments: Array) -> Array:
    """How far each cell's run-off has come by the end of each period, from 0 to 1."""
    moved = np.abs(payments).cumsum(axis=-1)
    return quotient(moved, moved[..., -1:], 1.0)


def _given_as_ratios(programme: Programme, covered: Array) -> list[str]:
    """Stop losses are often agreed as loss ratios, which as amounts would cede nearly all."""
    return [
        f'Stop loss "{treaty.name}" attaches at {treaty.attachment:,g}, and a year that it covers '
        f"costs {cost:,.0f}. Give its attachment and limit as amounts, not as loss ratios."
        for treaty, amounts in zip(programme.treaties, covered, strict=True)
        if treaty.kind == "stop_loss"
        and 0 < (treaty.attachment or 0) < 0.05 * (cost := programme.by_year(amounts).max())
    ]


def _alerts(
    programme: Programme, claims: FutureClaims, covered: Array, reserve: Array, segments: list[str]
) -> list[str]:
    is_layer = np.array([each in programme.layers for each in programme.treaties])
    alerts = [
        f'No claim has come near the attachment of "{treaty.name}", so none of the reserve is '
        "ceded to it."
        for treaty, cells, amounts in zip(programme.treaties, programme.cells, covered, strict=True)
        if treaty in programme.layers and reserve[cells].sum() > 0 and not amounts.any()
    ]
    borrowed = (claims.borrowed * programme.cells[is_layer].any(axis=0)).sum(axis=1)
    if len(segments) > 1 and borrowed.sum() > MATERIAL * np.abs(reserve).sum():
        names = listed([brief(segments[k]) for k in np.flatnonzero(borrowed > 0)])
        alerts.append(
            Alert(
                f"For want of payments of their own, {borrowed.sum():,.0f} of the reserve of "
                f"{names} is ceded as if its claims were like the whole book's.",
                borrowed.sum(),
            )
        )
    return alerts
