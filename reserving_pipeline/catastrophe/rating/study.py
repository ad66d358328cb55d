"""Site rates: compare the models, refit the chosen one, and price known and new sites with it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.catastrophe import SitesSettings
from reserving_pipeline.catastrophe.portfolio import USABLE, Portfolio
from reserving_pipeline.catastrophe.rating.comparison import (
    HELD_OUT,
    Comparison,
    assign_folds,
    compare_models,
)
from reserving_pipeline.catastrophe.rating.design import Design
from reserving_pipeline.catastrophe.rating.models import Sample, fit_model
from reserving_pipeline.catastrophe.sites import SiteTable

FEWEST_WITH_LOSS = 30
_MOST_TO_COMPARE, _MOST_TO_FIT, _BATCH = 20_000, 100_000, 100_000


@dataclass(frozen=True)
class SiteStudy:
    """`table` has a row per site. Without a `comparison`, `reason` says why the rate is flat."""

    table: pl.DataFrame
    new_sites: pl.DataFrame | None
    flat_rate: float
    comparison: Comparison | None
    reason: str
    set_aside: dict[str, str]


def study_sites(
    portfolio: Portfolio, new: SiteTable | None, settings: SitesSettings, seed: int = 0
) -> SiteStudy:
    assert portfolio.sites is not None
    table, features = portfolio.table.with_row_index("row"), portfolio.sites.features
    usable = table.filter(status=USABLE)
    if usable.is_empty():
        raise InputError(
            f"{settings.path.name}: no site has both an insured value and a loss. "
            f'Check the column "{settings.insured_value}" and missing_values.'
        )
    flat_rate = float(usable["pure_premium"].sum()) / float(usable["insured_value"].sum())
    compared = _sampled(usable, _MOST_TO_COMPARE, seed)
    premium = compared["pure_premium"].to_numpy()
    group = compared["group"].rank("dense").to_numpy().astype(np.int64) - 1
    fitted = _sampled(usable, _MOST_TO_FIT, seed)
    reason = _why_flat(compared, flat_rate)
    comparison, role = None, pl.lit(None, pl.String)
    # Threads gain nothing at this size, and would make the last digits depend on their number.
    with threadpool_limits(1):
        design = Design(seed).fit(features[fitted["row"]])
        if not reason:
            fold = assign_folds(group, premium, seed)
            comparison = compare_models(
                features[compared["row"]], premium, group, fold, settings, seed
            )
            roles = pl.Series(np.where(fold == HELD_OUT, "held out", "training"))
            role = pl.col("row").replace_strict(compared["row"], roles, default=None)
        rate = _chosen_rate(design, fitted["pure_premium"].to_numpy(), comparison, flat_rate, seed)
        known = _priced(portfolio.sites, rate)
        # A fit to a sample gives back the sample's total, so it is scaled to the whole.
        balance = float(usable["pure_premium"].sum()) / (
            float(known["model_premium"].gather(usable["row"]).sum()) or 1.0
        )
        balanced = pl.col("model_rate", "model_premium") * balance
        new_sites = None
        if new:
            new_sites = (
                _priced(new, rate).with_columns(balanced).hstack(design.novelties(new.features))
            )
    sites = table.select(
        "site_id",
        "insured_value",
        "pure_premium",
        rate=pl.col("pure_premium") / pl.col("insured_value"),
        status="status",
        sample=role,
    ).join(known.select("site_id", balanced), on="site_id", how="left", maintain_order="left")
    return SiteStudy(sites, new_sites, flat_rate, comparison, reason, design.set_aside_)


def _sampled(sites: pl.DataFrame, most: int, seed: int) -> pl.DataFrame:
    return sites[np.sort(np.random.default_rng(seed).permutation(sites.height)[:most])]


def _why_flat(sites: pl.DataFrame, flat_rate: float) -> str:
    with_loss = sites.filter(pl.col("pure_premium") > 0)["group"].n_unique()
    if with_loss < FEWEST_WITH_LOSS:
        return (
            f"Comparing models takes {FEWEST_WITH_LOSS} separate sites with a loss, "
            f"and this portfolio has {with_loss}."
        )
    if np.allclose(sites["pure_premium"] / sites["insured_value"], flat_rate, rtol=1e-6, atol=0):
        return "Every site has the same rate."
    return ""


def _chosen_rate(
    design: Design, premium: Array, comparison: Comparison | None, flat_rate: float, seed: int
) -> Callable[[pl.DataFrame], Array]:
    if comparison is None:
        return lambda features: np.full(features.height, flat_rate)
    sample = Sample(design.encode(design.filled_), premium, comparison.threshold, seed)
    predict = fit_model(comparison.chosen, sample, comparison.tuned_value)
    return lambda features: design.rates(predict, design.fill(features))


def _priced(sites: SiteTable, rate: Callable[[pl.DataFrame], Array]) -> pl.DataFrame:
    """A site without an insured value has no price."""
    has_value = sites.table["insured_value"].is_not_null()
    rates = np.full(len(has_value), np.nan)
    batches = [rate(batch) for batch in sites.features.filter(has_value).iter_slices(_BATCH)]
    rates[has_value.to_numpy()] = np.concatenate(batches or [np.empty(0)])
    model_rate = pl.Series("model_rate", rates, nan_to_null=True)
    return sites.table.select(
        "site_id", "insured_value", model_rate, model_premium=pl.col("insured_value") * model_rate
    )
