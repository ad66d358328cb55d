"""Other attachments and limits for one layer: what each costs, and the net loss it leaves."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.settings.catastrophe import PricingSettings
from reserving_pipeline.book.settings.treaty import TreatySettings
from reserving_pipeline.catastrophe.aggregate import largest_event
from reserving_pipeline.catastrophe.events import EventTable
from reserving_pipeline.catastrophe.exact import exact_prices
from reserving_pipeline.catastrophe.exceedance import SOLVENCY_PERIOD, exact_net, simulated_curve
from reserving_pipeline.catastrophe.pricing import (
    affordable_years,
    completed_prices,
    technical_premium,
)
from reserving_pipeline.catastrophe.simulation import year_loss_table, years_to_settle
from reserving_pipeline.catastrophe.treaties import Programme, cover_events

_YEARS, _MOST_ROWS = 100_000, 1_000_000
# A gain this small may come from the FFT's grid, and is no reason to change.
_ROUNDING = 1e-3
_ATTACHMENTS = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8)
_LIMITS = (0.15, 0.3, 0.5, 0.7, 0.9, 1.2)


@dataclass(frozen=True)
class Search:
    """One row of `candidates` per attachment and limit of `treaty`, the others being unchanged."""

    treaty: str
    candidates: pl.DataFrame
    years: int

    def cheaper_alternative(self) -> dict[str, Any] | None:
        """The cheapest terms that leave no greater a net loss than those written, if any do."""
        cost, net = pl.col("cost"), pl.col("net_one_in_200")
        better = self.candidates.filter(
            cost < cost.filter("current").first() * (1 - _ROUNDING),
            net <= net.filter("current").first() * (1 + 1e-9),
        )
        return better.row(0, named=True) if better.height else None


def search_layer(
    table: EventTable, programme: Programme, pricing: PricingSettings, seed: int = 0
) -> Search:
    """Without a layer in the programme, tries a new excess of loss at its end."""
    position = _searched(programme, pricing.search.treaty)
    is_new = position == len(programme)
    new = TreatySettings(name="new layer", kind="excess_of_loss", attachment=0)
    layers = [*programme, new] if is_new else list(programme)
    layer = layers[position]
    scale = _scale(table.fixed, layers[: position + 1])
    floor = _floor(layers, position)
    attachments = pricing.search.attachments or _round(scale, _ATTACHMENTS, floor)
    limits = pricing.search.limits or _round(scale, _LIMITS)
    current = [] if is_new else [(layer.attachment or 0.0, layer.limit)]
    grid = [terms for terms in itertools.product(attachments, limits) if terms[0] >= floor]
    years = affordable_years(table, layers, min(pricing.years or _YEARS, _YEARS), _MOST_ROWS)
    years = years_to_settle(table, years)
    rows = [
        {"attachment": terms[0], "limit": terms[1], "current": terms in current}
        | _assess(table, _with_terms(layers, position, *terms), pricing, years, seed)
        for terms in dict.fromkeys([*current, *grid])
    ]
    if not rows:
        return Search(layer.name, pl.DataFrame(), years)
    net = pl.col("net_one_in_200")
    candidates = (
        pl.DataFrame(rows, schema_overrides={"attachment": pl.Float64, "limit": pl.Float64})
        .sort("cost", net, ~pl.col("current"), "attachment", "limit")
        .with_columns(on_frontier=(net < net.cum_min().shift() * (1 - _ROUNDING)).fill_null(True))
    )
    return Search(layer.name, candidates, years)


def _searched(programme: Programme, name: str | None) -> int:
    layers = {
        treaty.name: position
        for position, treaty in enumerate(programme)
        if treaty.kind in ("excess_of_loss", "stop_loss")
    }
    if name is None:
        per_event = [at for at in layers.values() if programme[at].per == "event"]
        return next(iter(per_event or layers.values()), len(programme))
    if name not in layers:
        hint = suggestion(name, layers) if layers else "Add one, or remove this key."
        raise InputError(
            f'pricing.search.treaty: no excess of loss or stop loss is named "{name}". {hint}'
        )
    return layers[name]


def _scale(table: EventTable, treaties: Programme) -> float:
    """The 1-in-200 loss that the last of these treaties is exposed to, roughly."""
    *earlier, layer = treaties
    if layer.per == "risk" and table.by_site:
        worst = np.zeros_like(table.loss)
        np.maximum.at(worst, table.by_site.event, table.by_site.loss)
        loss = worst
    else:
        loss = table.loss
    cover = cover_events(table, [treaty for treaty in earlier if not layer.stacked])
    taken = sum(terms.share * c for terms, c in zip(cover.terms, cover.covered, strict=True))
    kept = 1 - np.divide(taken, table.loss, out=np.zeros_like(loss), where=table.loss > 0)
    subject = EventTable(table.rate, loss * np.maximum(kept, 0), table.counts)
    if layer.kind == "stop_loss":
        total = exact_net(subject, [], cover_events(subject, []), [SOLVENCY_PERIOD])
        scale = total.loss[0] if total else 0.0
    else:
        scale = largest_event(subject, subject.loss).quantile(1 / SOLVENCY_PERIOD)
    return scale or float(loss.max())


def _floor(programme: Programme, position: int) -> float:
    """The lowest attachment that does not overlap the layer below."""
    below = programme[position - 1]
    return (below.attachment or 0) + (below.limit or 0) if programme[position].stacked else 0.0


def _round(scale: float, fractions: tuple[float, ...], floor: float = 0.0) -> list[float]:
    return [floor + float(f"{scale * fraction:.2g}") for fraction in fractions if scale]


def _with_terms(
    programme: Programme, position: int, attachment: float, limit: float | None
) -> Programme:
    """The layers stacked on the changed one move with its top."""
    layer, changed = programme[position], list(programme)
    changed[position] = layer.model_copy(update={"attachment": attachment, "limit": limit})
    rise = attachment + (limit or 0) - (layer.attachment or 0) - (layer.limit or 0)
    above = itertools.takewhile(lambda treaty: treaty.stacked, programme[position + 1 :])
    for at, treaty in enumerate(above, position + 1):
        changed[at] = treaty.model_copy(update={"attachment": (treaty.attachment or 0) + rise})
    return changed


def _assess(
    table: EventTable, programme: Programme, pricing: PricingSettings, count: int, seed: int
) -> dict[str, object]:
    cover = cover_events(table, programme)
    net = exact_net(table, programme, cover, [SOLVENCY_PERIOD])
    # With years to simulate anyway, the slow two-dimensional transform is not worth its time.
    exact = exact_prices(table, programme if net else programme[: len(cover.terms)], cover)
    prices = [price for price in exact if price]
    method = "exact"
    if not net or len(prices) < len(programme):
        years, method = year_loss_table(table, programme, cover, count, seed), table.years_method
        net = net or simulated_curve(years["net"].to_numpy(), [SOLVENCY_PERIOD], method)
        prices = completed_prices(table, programme, cover, exact, years)
    return {
        "cost": sum(technical_premium(price, pricing) for price in prices),
        "pure_premium": sum(price.mean for price in prices),
        "net_one_in_200": net.loss[0],
        "net_tail_mean": net.tail_mean[0],
        "method": method,
    }
