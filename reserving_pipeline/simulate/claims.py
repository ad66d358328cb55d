"""A simulated book of facultative reinsurance claims, with its whole true run-off."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.simulate.development import draw_outcomes, draw_transactions
from reserving_pipeline.simulate.risks import DRIFT_FEATURES, INCUMBENT, draw_risks, with_gaps
from reserving_pipeline.simulate.shifts import SHIFTS, shifted

SCENARIOS = ("drift", "stable", "no_signal", *SHIFTS)
AS_OF = date(2025, 12, 31)
ORIGINS = 12
_GROWTH, _INFLATION, _LOSS_RATIO = 0.03, 0.025, 0.68


@dataclass(frozen=True)
class SimulatedBook:
    """The frames run past `as_of`, to the last claim's closure at no more than 12 years of age.

    claims: claim_id, loss_date, report_date, close_date and the features, with gaps.
    transactions: claim_id, date, and the movements paid and incurred.
    complete_features: the features of `claims`, row for row, before values went missing.
    premium: origin, segment (the incumbent's) and earned premium.
    """

    claims: pl.DataFrame
    transactions: pl.DataFrame
    complete_features: pl.DataFrame
    premium: pl.DataFrame
    as_of: date
    seed: int
    scenario: str
    drift_feature: str | None

    def true_reserve(self, measure: str = "paid", as_of: date | None = None) -> float:
        """All later movement on the accidents up to a date, whether reported by then or not."""
        day = as_of or self.as_of
        occurred = self.claims.filter(pl.col("loss_date") <= day)
        later = self.transactions.filter(pl.col("date") > day)
        return float(later.join(occurred, on="claim_id", how="semi")[measure].sum())


def simulate_book(
    claims: int,
    seed: int = 0,
    scenario: str = "drift",
    drift_feature: str | None = None,
    drift: float = 0.55,
) -> SimulatedBook:
    """So many accidents over 12 years, of which a few are still unreported at `as_of`.

    drift: the slow values of `drift_feature` gain ground, in every line of business. Their odds
        are multiplied by exp(-drift) in the first origin and by exp(drift) in the last.
    stable: the same features matter as much, and the mix stands still.
    no_signal: the mix moves as under `drift`, but no feature bears on a claim's size or course.
    The others are the `stable` book after a change of prices or of claims handling: see `shifted`.
    """
    chosen = drift_feature or DRIFT_FEATURES[0]
    _check(claims, seed, scenario, chosen)
    random = np.random.default_rng(seed)
    volume = (1 + _GROWTH) ** np.arange(ORIGINS)
    origin = np.repeat(np.arange(ORIGINS), random.multinomial(claims, volume / volume.sum()))
    new_years = _new_years()
    loss = random.integers(new_years[origin], new_years[origin + 1])

    drifts = scenario in ("drift", "no_signal")
    tilts = np.linspace(-drift, drift, ORIGINS) * drifts
    risks = draw_risks(origin, tilts, chosen, random)
    signal = scenario != "no_signal"
    size = risks.size * signal + np.log1p(_INFLATION) * origin
    outcomes = draw_outcomes(
        loss, new_years[origin + ORIGINS] - 1, risks.slowness * signal, size, random
    )
    premium = _premium(
        origin, risks.features[INCUMBENT], np.exp(size), outcomes.cost * ~outcomes.is_nil
    )

    # Claims are numbered as they are notified, so that an id says nothing of later ones.
    order = np.argsort(outcomes.reported, kind="stable")
    outcomes, features = outcomes.take(order), risks.features[order]
    numbers = pl.int_range(1, claims + 1, eager=True).cast(pl.String)
    ids = ("FAC" + numbers.str.zfill(8)).alias("claim_id")
    rows = draw_transactions(outcomes, random)
    if scenario in SHIFTS:
        outcomes, rows = shifted(outcomes, rows, scenario, AS_OF)
    days = {
        "loss_date": loss[order],
        "report_date": outcomes.reported,
        "close_date": outcomes.closed,
    }
    dates = [pl.Series(name, day.astype(np.int32)).cast(pl.Date) for name, day in days.items()]
    return SimulatedBook(
        claims=pl.DataFrame([ids, *dates, *with_gaps(features, random)]),
        transactions=rows.select(ids.gather(rows["claim"]), "date", "paid", "incurred"),
        complete_features=features,
        premium=premium,
        as_of=AS_OF,
        seed=seed,
        scenario=scenario,
        drift_feature=chosen if drifts else None,
    )


def _check(claims: int, seed: int, scenario: str, feature: str) -> None:
    if not 1 <= claims < 10**8:
        raise InputError(f"Cannot simulate {claims:,} claims. Ask for 1 to 99,999,999.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Use 0 or more.")
    if scenario not in SCENARIOS:
        raise InputError(f'There is no scenario "{scenario}". {suggestion(scenario, SCENARIOS)}')
    if feature not in DRIFT_FEATURES:
        raise InputError(f'"{feature}" cannot drift. {suggestion(feature, DRIFT_FEATURES)}')


def _new_years() -> Codes:
    """Each 1 January from the first origin to the end of the run-off, in days since 1970."""
    first = np.datetime64(str(AS_OF.year - ORIGINS + 1))
    return (first + np.arange(2 * ORIGINS)).astype("datetime64[D]").astype(np.int64)


def _premium(origin: Codes, line: pl.Series, exposure: Array, cost: Array) -> pl.DataFrame:
    """Priced on the risks, not on their luck, through a mild underwriting cycle."""
    cycle = 1 + 0.06 * np.sin(origin * 2 * np.pi / 8)
    rate = cost.sum() / exposure.sum() / _LOSS_RATIO
    return (
        pl.DataFrame(
            {
                "origin": origin + AS_OF.year - ORIGINS + 1,
                "segment": line,
                "premium": np.rint(exposure * rate * cycle).astype(np.int64),
            }
        )
        .group_by("origin", "segment")
        .agg(pl.col("premium").sum().round_sig_figs(4))
        .with_columns(pl.col("segment").cast(pl.String))
        .sort("origin", "segment")
    )
