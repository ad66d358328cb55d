"""The quality suites of a catastrophe portfolio. Rows that cannot be priced stop the reading."""

from typing import Any

import numpy as np
import polars as pl

from reserving_pipeline.book.project import Project
from reserving_pipeline.catastrophe.portfolio import (
    NO_LOSS,
    NO_VALUE,
    NOT_LISTED,
    USABLE,
    Portfolio,
)
from reserving_pipeline.quality.checks import Check, Expected, at_least, at_most, no_rows
from reserving_pipeline.quality.runner import Quality, require_known, run_checks
from reserving_pipeline.quality.suites import CHECKS as CLAIMS_CHECKS
from reserving_pipeline.quality.triangles import CHECKS as TRIANGLE_CHECKS
from reserving_pipeline.quality.triangles import FIRST_FACTOR_MISSING

_SHOWN = ("site_id", "insured_value", "pure_premium")


def _with_status(portfolio: Portfolio, status: str, tolerance: float) -> Expected | None:
    if not portfolio.sites:
        return None
    return no_rows(portfolio.table.filter(status=status).select(_SHOWN), tolerance)


def _is_matched(portfolio: Portfolio) -> bool:
    return bool(portfolio.sites and portfolio.events and portfolio.events.by_site)


def _without_events(portfolio: Portfolio, tolerance: float) -> Expected | None:
    if not _is_matched(portfolio):
        return None
    return no_rows(portfolio.table.filter(~pl.col("has_events")).select(_SHOWN), tolerance)


def _repeated(portfolio: Portfolio, tolerance: float) -> Expected | None:
    return no_rows(portfolio.sites.repeated, tolerance) if portfolio.sites else None


def _unjoined(portfolio: Portfolio, tolerance: float) -> Expected | None:
    if not portfolio.sites:
        return None
    amounts = portfolio.table.select(_SHOWN)
    return no_rows(
        portfolio.sites.unmatched.join(amounts, "site_id", maintain_order="left"), tolerance
    )


def _loss_above_value(portfolio: Portfolio, tolerance: float) -> Expected | None:
    if not portfolio.sites:
        return None
    sites = portfolio.table.select(_SHOWN).with_columns(largest_loss="pure_premium")
    if portfolio.events and (rows := portfolio.events.by_site):
        largest = np.zeros(len(rows.ids))
        np.maximum.at(largest, rows.site, rows.loss)
        sites = sites.update(
            pl.DataFrame({"site_id": rows.ids, "largest_loss": largest}), "site_id"
        )
    ratio = pl.col("largest_loss") / pl.col("insured_value")
    return at_most(sites.with_columns(share_of_value=ratio), "share_of_value", 1 + tolerance)


def _gaps(portfolio: Portfolio, tolerance: float) -> Expected | None:
    if not portfolio.sites:
        return None
    features = portfolio.sites.features
    shares = [column.null_count() / len(column) for column in features]
    rows = pl.DataFrame({"feature": features.columns, "share_missing": shares})
    return at_most(rows, "share_missing", tolerance)


def _volume(portfolio: Portfolio, tolerance: float) -> Expected | None:
    if not portfolio.sites:
        return None
    count = portfolio.table.filter(pl.col("pure_premium") > 0, status=USABLE).height
    return at_least(pl.DataFrame({"sites_with_a_loss": [count]}), "sites_with_a_loss", tolerance)


def _tail(portfolio: Portfolio, tolerance: float) -> Expected | None:
    if not (events := portfolio.events):
        return None
    rate = events.rate[(events.rate > 0) & (events.loss > 0)]
    rarest = pl.DataFrame({"return_period": [float(1 / rate.min()) if len(rate) else 0.0]})
    return at_least(rarest, "return_period", tolerance)


CHECKS: list[Check[Portfolio]] = [
    Check(
        "loss_above_insured_value",
        "accuracy",
        "warning",
        "Sites with a loss above their insured value",
        "Check the units of both. The losses are used as given.",
        _loss_above_value,
        tolerance=0.001,
    ),
    Check(
        "repeated_join_rows",
        "accuracy",
        "warning",
        "Keys with several identical rows in a joined table",
        "One row of each is used.",
        _repeated,
    ),
    Check(
        "unlisted_sites",
        "completeness",
        "warning",
        "Sites of the event table that the site table lacks",
        "Their losses stay in the treaty prices, but no site model sees them. Add the sites.",
        lambda portfolio, tolerance: (
            _with_status(portfolio, NOT_LISTED, tolerance) if _is_matched(portfolio) else None
        ),
    ),
    Check(
        "sites_without_events",
        "completeness",
        "warning",
        "Sites that no event reaches",
        "They count as free of catastrophe risk. If they were never modelled, price them as new "
        "sites instead.",
        _without_events,
    ),
    Check(
        "unjoined_sites",
        "completeness",
        "warning",
        "Sites that a joined table lacks",
        "That table's features are imputed for them. Check the join's id and on.",
        _unjoined,
    ),
    Check(
        "missing_insured_values",
        "completeness",
        "warning",
        "Sites with no insured value, or one of 0",
        "They have no rate, so no site model sees them. Supply the values.",
        lambda portfolio, tolerance: _with_status(portfolio, NO_VALUE, tolerance),
    ),
    Check(
        "missing_annual_losses",
        "completeness",
        "warning",
        "Sites whose annual loss is unknown",
        "They are priced, but no model learns from them. Write 0 where there was no loss.",
        lambda portfolio, tolerance: _with_status(portfolio, NO_LOSS, tolerance),
    ),
    Check(
        "sparse_site_features",
        "completeness",
        "warning",
        "Site features that are mostly missing",
        "Supply the values, or expect little from these features.",
        _gaps,
        tolerance=0.5,
    ),
    Check(
        "few_sites",
        "appropriateness",
        "warning",
        "Few sites have a loss",
        "Expect no model to beat a flat rate.",
        _volume,
        tolerance=100,
    ),
    Check(
        "no_rare_events",
        "appropriateness",
        "warning",
        "No event is as rare as 1 in 200 years",
        "The table may leave out the losses that drive the tail. Check that it is complete.",
        _tail,
        tolerance=200,
    ),
]


def check_portfolio(portfolio: Portfolio, project: Project) -> Quality:
    # The project's book, if it has one, shares the table of overrides.
    known: list[Check[Any]] = [*CHECKS, *CLAIMS_CHECKS, *TRIANGLE_CHECKS]
    require_known(project.quality.overrides, known, FIRST_FACTOR_MISSING)
    return run_checks(CHECKS, portfolio, project.quality.overrides)
