"""Books whose claims pay by a known pattern for their kind, so that the true reserve is known."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Training
from reserving_pipeline_tests.books import write_project

FAST, SLOW = [0.7, 0.2, 0.06, 0.03, 0.01], [0.2, 0.25, 0.25, 0.2, 0.1]
YEARS = range(2016, 2021)
AS_OF = date(2020, 12, 31)
# The slow kinds are not neighbours in any order of the names.
KINDS, SLOW_KINDS = list("abcdef"), ["b", "e"]


@dataclass
class Patterned:
    claims: pl.DataFrame
    movements: pl.DataFrame

    def training(self, folder, as_of=AS_OF, extra="", categorical=("kind", "colour"), **options):
        keys = {"categorical": list(categorical), "numeric": ["age"], "incumbent": "kind"}
        keys |= options.pop("claims_keys", {})
        project = write_project(
            folder, self.claims, self.movements, extra=extra, claims_keys=keys, **options
        )
        return Training.of(load_book(project, as_of), project)

    def truth(self, as_of=AS_OF):
        occurred = self.claims.filter(pl.col("origin") <= as_of)
        later = self.movements.filter(pl.col("date") > as_of).join(occurred, on="id", how="semi")
        return later["paid"].sum()


def patterned(claims=4000, seed=0, signal=True, late=0.0):
    """Slow kinds grow from 15% to 55% of claims. A share `late` pays nothing in its first year."""
    rng = np.random.default_rng(seed)
    year = rng.integers(0, len(YEARS), claims)
    slow = rng.random(claims) < 0.15 + 0.1 * year
    fast_kinds = [kind for kind in KINDS if kind not in SLOW_KINDS]
    month = rng.integers(1, 13, claims)
    frame = pl.DataFrame(
        {
            "id": [f"c{i:05}" for i in range(claims)],
            "origin": [date(YEARS[y], m, 5) for y, m in zip(year, month, strict=True)],
            "kind": np.where(slow, rng.choice(SLOW_KINDS, claims), rng.choice(fast_kinds, claims)),
            "colour": rng.choice(["red", "=1+1", "<script>", "$x$"], claims),
            "quarter": [f"Q{(m + 2) // 3}" for m in month],
            "age": rng.integers(18, 70, claims),
        }
    ).with_columns(reported="origin")
    paid = np.where((slow & signal)[:, None], SLOW, FAST) * rng.gamma(8, 1 / 8, (claims, 5))
    paid *= rng.lognormal(7, 0.5, (claims, 1))
    paid[rng.random(claims) < late, 0] = 0
    movements = pl.concat(
        frame.select("id", date=pl.col("origin").dt.offset_by(f"{j}y"), paid=paid[:, j].round(2))
        for j in range(5)
    )
    return Patterned(frame, movements)
