"""The cost-of-capital risk margin, under the rule of the valuation date."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, quotient
from reserving_pipeline.book.settings.provisions import ProvisionSettings
from reserving_pipeline.provisions.discounting import YieldCurve
from reserving_pipeline.provisions.standard_formula import LINES, STANDARD_DEVIATIONS, correlations

REFORM = date(2027, 1, 30)


@dataclass(frozen=True)
class Rule:
    """Year t of the run-off is weighted by max(decay ** t, floor)."""

    cost_of_capital: float
    decay: float
    floor: float = 0.5


EARLIER_RULE, NEW_RULE = Rule(0.06, 1.0), Rule(0.0475, 0.96)


@dataclass(frozen=True)
class RiskMargin:
    """by_year: its `cost` adds up to the margin.

    capital, by_line: each line's contribution to today's capital, and to the margin.
    """

    rule: Rule
    by_year: pl.DataFrame
    capital: Array
    by_line: Array

    @property
    def amount(self) -> float:
        return float(self.by_year["cost"].sum())


def rule_at(as_of: date, settings: ProvisionSettings) -> tuple[Rule, list[str]]:
    """Also an alert, if only half of the new rule is set."""
    in_force = NEW_RULE if as_of >= REFORM else EARLIER_RULE
    rate, decay = settings.cost_of_capital, settings.risk_decay
    rule = Rule(
        in_force.cost_of_capital if rate is None else rate,
        in_force.decay if decay is None else decay,
        settings.risk_decay_floor,
    )
    has_new_rate, has_decay = rule.cost_of_capital == NEW_RULE.cost_of_capital, rule.decay < 1
    is_half_set = (rate is None) != (decay is None) and as_of >= REFORM
    if has_new_rate == has_decay and not is_half_set:
        return rule, []
    used = f"this close uses {rule.cost_of_capital:g} and {rule.decay:g}"
    new = f"cost_of_capital = {NEW_RULE.cost_of_capital} and risk_decay = {NEW_RULE.decay}"
    if rate is not None and decay is not None:
        return rule, [
            f"Only half of the risk margin's rule from {REFORM} is followed: it has {new}, and "
            f"{used}."
        ]
    return rule, [
        f"Only half of the risk margin's rule from {REFORM} is set under [close.provisions]: the "
        f"rule has {new}, and {used}. Give both, or neither."
    ]


def risk_margin(
    payments: Array,
    times: Array,
    basic: YieldCurve,
    lines: list[int],
    settings: ProvisionSettings,
    rule: Rule,
) -> RiskMargin:
    """`payments` are net, with expenses: (line, period), or one row for a book without lines.

    Each year's capital is worked out on the best estimate then still outstanding.
    """
    years = np.arange(int(times.max(initial=-0.5) + 1))
    ahead = times > years[:, None]
    outstanding = (payments * basic.discount(times)) @ ahead.T / basic.discount(years.astype(float))
    if settings.scr is None and settings.reserve_volatility is None:
        capital, shares = _standard_formula(np.maximum(outstanding, 0.0), lines)
    else:
        capital = _as_given(np.maximum(outstanding.sum(axis=0), 0.0), settings)
        # A given capital must go to some line, even if none has a best estimate left.
        sizes = np.where((outstanding > 0).any(axis=0), np.maximum(outstanding, 0.0), 1.0)
        shares = sizes / sizes.sum(axis=0)
    weight = np.maximum(rule.decay**years, rule.floor)
    discount = basic.discount(years + 1.0)
    cost = rule.cost_of_capital * weight * capital * discount
    by_year = pl.DataFrame(
        {
            "year": years,
            "best_estimate": outstanding.sum(axis=0),
            "scr": capital,
            "weight": weight,
            "discount_factor": discount,
            "cost": cost,
        }
    )
    return RiskMargin(rule, by_year, shares[:, 0] * capital[0], shares @ cost)


def _standard_formula(volumes: Array, lines: list[int]) -> tuple[Array, Array]:
    """The capital by year, and each line's share: its covariance with the whole (Euler's rule)."""
    deviations = volumes * np.array([LINES[line].volatility for line in lines])[:, None]
    covariances = deviations * (correlations(lines) @ deviations)
    variance = covariances.sum(axis=0)
    shares = quotient(covariances, variance)
    return STANDARD_DEVIATIONS * np.sqrt(variance), shares


def _as_given(volume: Array, settings: ProvisionSettings) -> Array:
    if settings.scr is None:
        return STANDARD_DEVIATIONS * (settings.reserve_volatility or 0.0) * volume
    return settings.scr * (volume / volume[0] if volume[0] > 0 else np.arange(len(volume)) == 0)
