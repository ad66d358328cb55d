from datetime import date

import numpy as np
import polars as pl
import pytest

from reserving_pipeline_tests.books import write_project

AS_OF = date(2019, 12, 31)
QUICK_STUDY = "[severity]\ntrials = 2\nfolds = 2\nrepeats = 1\n"


def draw_claims(count, seed=0):
    """Cost is lognormal, five times as much for one kind, and higher the longer a claim takes."""
    rng = np.random.default_rng(seed)
    loss = np.datetime64("2015-01-01") + rng.integers(0, 6 * 365, count)
    reported, days = loss + rng.integers(0, 30, count), rng.integers(1, 900, count)
    kind = rng.choice(["<script>", "=1+1", "$x$"], count)
    cost = np.where(kind == "=1+1", 5, 1) * (100 + days) * rng.lognormal(0, 1, count)
    return pl.DataFrame(
        {
            "id": [f"c{number}" for number in range(count)],
            "origin": loss,
            "reported": reported,
            "closed": reported + days,
            "role": kind,
            "noise": rng.normal(size=count).round(3),
            "cost": cost.round(2),
        }
    )


def cost_project(folder, claims, extra=QUICK_STUDY):
    """Claims are paid on closing. Until then they carry an estimate of 80% of their cost."""
    cost = pl.col("cost")
    movements = pl.concat(
        [
            claims.select("id", date="reported", paid=0.0, incurred=0.8 * cost),
            claims.select("id", date="closed", paid=cost, incurred=0.2 * cost),
        ]
    )
    keys = {"categorical": ["role"], "numeric": ["noise"]}
    return write_project(folder, claims.drop("cost"), movements, claims_keys=keys, extra=extra)


@pytest.fixture(scope="session")
def claims():
    return draw_claims(3_000)
