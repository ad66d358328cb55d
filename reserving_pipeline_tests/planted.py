"""A book whose slow claims are known: those of causes b and d, and those aged over 60."""

from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline_tests.books import write_project

AS_OF = date(2019, 12, 31)
SEGMENTATIONS = (
    "tree_paid",
    "tree_incurred",
    "cluster_indicators",
    "cluster_features",
    "cluster_both",
)


def planted_claims(count=1500, seed=0):
    random = np.random.default_rng(seed)
    cause, age = random.integers(5, size=count), random.integers(20, 71, count)
    site = np.where(random.random(count) < 0.8, cause, random.integers(5, size=count))
    return pl.DataFrame(
        {
            "id": [f"c{number:05}" for number in range(count)],
            "origin": [date(year, 2, 1) for year in random.integers(2012, 2022, count)],
            "cause": np.array(list("abcde"))[cause],
            "site": np.array(list("vwxyz"))[site],
            "line": random.choice(["motor", "fire"], count),
            "age": age,
            "salary": np.exp(age / 15 + random.normal(6, 0.6, count)).round(2),
        }
    ).with_columns(
        pl.when(pl.Series(random.random(count) > 0.15)).then(name).alias(name)
        for name in ("site", "salary")
    )


def planted_movements(claims):
    """A reserve in March and one payment, two years later for a slow cause and one for the old."""
    slow = pl.col("cause").is_in(["b", "d"])
    year, jitter = pl.col("origin").dt.year(), pl.col("id").str.slice(1).cast(pl.Int32) % 6
    paid_on = pl.date(year + 2 * slow.cast(pl.Int32) + (pl.col("age") > 60), 5 + jitter, 1)
    return pl.concat(
        [
            claims.select("id", date=pl.date(year, 3, 1), paid=10.0, incurred=60.0),
            claims.select("id", date=paid_on, paid=90.0, incurred=40.0),
        ]
    )


def planted_training(folder, claims=None, movements=None, extra="", as_of=AS_OF, **keys):
    claims = planted_claims() if claims is None else claims
    movements = planted_movements(claims) if movements is None else movements
    features = {"categorical": ["cause", "site", "line"], "numeric": ["age", "salary"]}
    keys = {**features, "incumbent": "line", **keys}
    project = write_project(folder, claims, movements, extra=extra, claims_keys=keys)
    return Training.of(load_book(project, as_of), project)
