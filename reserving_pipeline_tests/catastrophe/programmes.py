"""Small event tables and treaties, and a plain settlement of them to check the product against."""

import itertools
import math

import numpy as np
from scipy.stats import poisson

from reserving_pipeline.book.settings.catastrophe import PricingSettings
from reserving_pipeline.book.settings.treaty import TreatySettings
from reserving_pipeline.catastrophe.events import EventTable, SiteLosses
from reserving_pipeline.catastrophe.pricing import price_programme


def events(rate, loss, counts="poisson"):
    return EventTable(np.array(rate, float), np.array(loss, float), counts)


def events_by_site(rate, losses, insured, counts="poisson"):
    """`losses` is (event, site)."""
    losses = np.array(losses, float)
    event, site = np.indices(losses.shape).reshape(2, -1)
    ids = [str(number) for number in range(len(insured))]
    rows = SiteLosses(event, site, losses.ravel(), ids, np.array(insured, float))
    return EventTable(np.array(rate, float), losses.sum(axis=1), counts, rows)


def layer(attachment, limit=None, **terms):
    return {"kind": "excess_of_loss", "attachment": attachment, "limit": limit, **terms}


def stop_loss(attachment, limit=None, **terms):
    return {"kind": "stop_loss", "attachment": attachment, "limit": limit, **terms}


def quota_share(share):
    return {"kind": "quota_share", "share": share}


def surplus(retention, lines):
    return {"kind": "surplus", "retention": retention, "lines": lines}


def named(terms):
    return [TreatySettings(name=f"t{at}", **treaty) for at, treaty in enumerate(terms)]


def price(table, *terms, years=1_000, **loadings):
    return price_programme(table, named(terms), PricingSettings(years=years, **loadings))


def settle(losses, terms):
    """Each treaty's recovery on one year's event losses, taken one at a time."""
    recoveries, left, subject = [], list(losses), None
    for treaty in terms:
        subject = subject if treaty.get("stacked") else left
        start, width = treaty.get("attachment", 0), treaty.get("limit") or math.inf
        deductible, cover = start, width
        covered = subject
        if treaty["kind"] == "excess_of_loss":
            covered = [min(max(loss - start, 0), width) for loss in subject]
            deductible = treaty.get("aggregate_deductible", 0)
            cover = width * (1 + treaty.get("reinstatements", math.inf))
            cover = min(cover, treaty.get("aggregate_limit", math.inf))
        paid = []
        for amount in covered:
            absorbed = min(amount, deductible)
            claim = min(amount - absorbed, cover)
            deductible, cover = deductible - absorbed, cover - claim
            paid.append(claim * treaty.get("share", 1))
        left = [loss - part for loss, part in zip(left, paid, strict=True)]
        recoveries.append(sum(paid))
    return recoveries


def enumerated(table, terms, most=9):
    """Mean and standard deviation per treaty over every possible year, ignoring event order."""
    counts = range(2 if table.counts == "at_most_once" else most + 1)
    chances = [
        (1 - rate, rate) if table.counts == "at_most_once" else poisson.pmf(counts, rate)
        for rate in table.rate
    ]
    years = list(itertools.product(counts, repeat=len(table.rate)))
    weight = np.array([math.prod(c[n] for c, n in zip(chances, y, strict=True)) for y in years])
    paid = np.array([settle(np.repeat(table.loss, year).tolist(), terms) for year in years])
    mean = weight @ paid
    return mean, np.sqrt(weight @ (paid - mean) ** 2)
