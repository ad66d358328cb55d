"""The features of a simulated facultative book, and how each bears on a claim's development."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes

INCUMBENT = "line_of_business"


@dataclass(frozen=True)
class Category:
    """`values` maps each value to its slowness, from -1 to 1.

    `weights` has one row of relative frequencies per value of `parent`, or a single row.
    """

    values: dict[str, float]
    weights: list[list[float]]
    parent: str | None = None


def _neutral(*values: str) -> dict[str, float]:
    return dict.fromkeys(values, 0.0)


# Parents come before their children.
CATEGORIES = {
    INCUMBENT: Category(
        {"Property": -0.8, "Engineering": 0.0, "Marine": -0.4, "Casualty": 1.0}, [[40, 20, 16, 24]]
    ),
    "cause": Category(
        {
            "Fire": -0.3,
            "Weather": -0.6,
            "Breakdown": 0.0,
            "Collision": 0.0,
            "Theft": -1.0,
            "Defect": 0.8,
            "Negligence": 1.0,
        },
        [
            [40, 30, 14, 2, 10, 3, 1],
            [14, 16, 38, 4, 4, 20, 4],
            [10, 24, 14, 34, 12, 3, 3],
            [5, 1, 3, 18, 2, 26, 45],
        ],
        INCUMBENT,
    ),
    "damage": Category(
        {"Material": -1.0, "Business interruption": 0.3, "Third party": 1.0},
        [[50, 32, 18], [48, 28, 24], [52, 20, 28], [26, 16, 58]],
        INCUMBENT,
    ),
    "industry": Category(
        {
            "Retail": -1.0,
            "Food": -0.9,
            "Manufacturing": -0.6,
            "Transport": -0.8,
            "Power": 0.6,
            "Chemicals": 0.9,
            "Construction": 1.0,
            "Healthcare": 0.9,
        },
        [
            [16, 13, 20, 6, 14, 14, 9, 8],
            [5, 8, 24, 12, 20, 9, 19, 3],
            [9, 11, 10, 28, 12, 18, 10, 2],
            [13, 11, 16, 12, 7, 11, 14, 16],
        ],
        INCUMBENT,
    ),
    "region": Category(
        {
            "Northern Europe": -1.0,
            "Southern Europe": 0.8,
            "North America": 1.0,
            "Latin America": 0.6,
            "Asia Pacific": -0.9,
            "Middle East": -0.5,
        },
        [[25, 16, 20, 11, 19, 9]],
    ),
    "original_currency": Category(
        _neutral("EUR", "GBP", "USD", "JPY", "AUD"),
        [
            [60, 32, 8, 0, 0],
            [92, 2, 6, 0, 0],
            [3, 2, 95, 0, 0],
            [14, 1, 85, 0, 0],
            [4, 3, 38, 30, 25],
            [22, 12, 66, 0, 0],
        ],
        "region",
    ),
    "cedant_type": Category(
        {"Global insurer": -1.0, "Captive": -0.7, "Regional insurer": 0.7, "Mutual": 1.0},
        [[36, 16, 32, 16]],
    ),
    "cedant_rating": Category(
        _neutral("AA", "A", "BBB", "Unrated"),
        [[45, 45, 9, 1], [5, 20, 15, 60], [6, 44, 38, 12], [8, 36, 30, 26]],
        "cedant_type",
    ),
    "contract": Category(
        {"Proportional": -1.0, "Excess of loss": 1.0},
        [[56, 44], [58, 42], [54, 46], [42, 58]],
        INCUMBENT,
    ),
    "claims_handling": Category(
        {"Claims control": -1.0, "Cooperation": -0.2, "Follow the settlements": 1.0},
        [[34, 26, 40]],
    ),
    "channel": Category(
        _neutral("Direct", "Global broker", "Local broker"),
        [[30, 60, 10], [25, 68, 7], [18, 34, 48], [40, 18, 42]],
        "cedant_type",
    ),
    "underwriting_office": Category(
        _neutral("Paris", "London", "Zurich", "Miami", "Singapore"),
        [
            [25, 42, 31, 1, 1],
            [62, 12, 24, 1, 1],
            [6, 42, 8, 43, 1],
            [24, 10, 4, 61, 1],
            [4, 18, 5, 1, 72],
            [28, 40, 14, 1, 17],
        ],
        "region",
    ),
    "position": Category(
        _neutral("Leader", "Follower"), [[62, 38], [35, 65], [12, 88]], "claims_handling"
    ),
}
NUMERIC = (
    "sum_insured",
    "insured_turnover",
    "deductible",
    "share",
    "rate_per_mille",
    "years_with_cedant",
)
DRIFT_FEATURES = (
    "contract",
    "region",
    "industry",
    "cedant_type",
    "claims_handling",
    "damage",
    "deductible",
)

# The share of values that the extract lacks.
GAPS = {
    "cause": 0.04,
    "industry": 0.03,
    "original_currency": 0.02,
    "cedant_type": 0.01,
    "cedant_rating": 0.18,
    "claims_handling": 0.02,
    "channel": 0.06,
    "position": 0.1,
    "sum_insured": 0.05,
    "insured_turnover": 0.28,
    "deductible": 0.02,
    "rate_per_mille": 0.12,
}

# What a slowness of 1 adds to the logarithm of a claim's time to settle.
_EFFECT_OF_LINE, _EFFECT_OF_CHOSEN, _EFFECT_OF_OTHERS = 0.4, 0.4, 0.06


@dataclass(frozen=True)
class Risks:
    """Per claim. `slowness` and `size` are logarithms of multiples of the typical claim's."""

    features: pl.DataFrame
    slowness: Array
    size: Array


def draw_risks(origin: Codes, tilts: Array, chosen: str, random: np.random.Generator) -> Risks:
    """`tilts` leans each origin's mix of the `chosen` feature towards its slow values."""
    codes: dict[str, Codes] = {}
    slowness = np.zeros(len(origin))
    for name, category in CATEGORIES.items():
        scores = np.array(list(category.values.values()))
        lean = np.exp(np.outer(tilts * (name == chosen), scores))
        weights = lean[:, None, :] * np.array(category.weights)
        bounds = (weights / weights.sum(axis=-1, keepdims=True)).cumsum(axis=-1)
        parent = codes[category.parent] if category.parent else 0
        row = origin * len(category.weights) + parent
        uniform = random.random(len(origin))
        drawn = np.zeros(len(origin), dtype=np.uint8)
        for bound in bounds.reshape(-1, len(scores)).T[:-1]:
            drawn += uniform >= bound[row]
        codes[name] = drawn
        slowness += (_effect(name, chosen) * scores)[drawn]

    def noise() -> Array:
        return random.standard_normal(len(origin))

    scale = noise()
    retention = 0.4 * scale + 0.9 * noise() + 0.8 * tilts[origin] * (chosen == "deductible")
    slowness += _effect("deductible", chosen) * np.tanh(1.5 * retention)
    line_rate = np.array([1.6, 2.8, 3.5, 2.2])[codes[INCUMBENT]]
    numbers = {
        "sum_insured": np.round(6e7 * np.exp(scale), -4),
        "insured_turnover": np.round(1.5e8 * np.exp(0.9 * scale + 0.7 * noise()), -4),
        "deductible": np.round(1e5 * np.exp(0.8 * retention) + 1e3, -3),
        "share": np.round(0.02 + 0.48 / (1 + np.exp(0.9 + 0.5 * scale + 0.7 * noise())), 3),
        "rate_per_mille": np.round(line_rate * np.exp(0.35 * noise() - 0.2 * scale), 2),
        "years_with_cedant": np.floor(random.gamma(2.0, 4.0, len(origin))),
    }
    labels = [
        pl.Series(name, list(category.values), dtype=pl.Enum(list(category.values))).gather(
            codes[name]
        )
        for name, category in CATEGORIES.items()
    ]
    size = 0.3 * scale + np.array([0.0, 0.15, -0.25, 0.1])[codes[INCUMBENT]] + 0.2 * slowness
    return Risks(pl.DataFrame(labels).with_columns(**numbers), slowness, size)


def with_gaps(features: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """Values go missing at random."""
    return features.with_columns(
        pl.when(pl.Series(random.random(features.height) >= share)).then(pl.col(name)).alias(name)
        for name, share in GAPS.items()
    )


def _effect(name: str, chosen: str) -> float:
    if name == INCUMBENT:
        return _EFFECT_OF_LINE
    return _EFFECT_OF_CHOSEN if name == chosen else _EFFECT_OF_OTHERS
