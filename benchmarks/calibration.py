"""Fits the `calibrated` distribution on Schedule P, and scores it beside Mack's and the ODP's.

    RESERVING_REFERENCE_DATA=FOLDER python -m benchmarks.calibration

It prints the constants that reserving_pipeline/triangles/calibrated.py holds. The data are US
company triangles with their lower halves (Meyers and Shi, CAS, from NAIC filings).
"""

from dataclasses import asdict, replace

import numpy as np
import polars as pl
from scipy import optimize, stats

from benchmarks.schedule_p import Squares, reference_folder
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.triangles.calibrated import FITTED_SIZE, Calibration, is_thin
from reserving_pipeline.triangles.distributions import PROBABILITIES, mack_quantiles
from reserving_pipeline.triangles.mack import Mack, mack_of
from reserving_pipeline.triangles.poisson_bootstrap import poisson_bootstrap
from reserving_pipeline.triangles.prediction_error import prediction_error

SIZES = range(5, FITTED_SIZE + 1)
FOLDS = 10


def known_part(squares: Array, size: int) -> Mack:
    """The model fitted `size` years after the first origin began."""
    past = np.add.outer(np.arange(size), np.arange(size)) < size
    return mack_of(np.where(past, squares[:, :size, :size], np.nan))


def outcomes(squares: Array, companies: pl.Series) -> pl.DataFrame:
    """One row per triangle and valuation year that has a positive standard error."""
    tables = []
    for size in SIZES:
        model = known_part(squares, size)
        columns = {
            "triangle": np.arange(len(squares)),
            "fold": companies.rank("dense") % FOLDS,
            "size": size,
            "positive": ~(model.cumulative <= 0).any(axis=(1, 2)),
            "thin": is_thin(model.cumulative),
            "reserve": model.reserves.sum(axis=1),
            "mack_se": prediction_error(model).total[:, -1],
            "actual": (squares[:, :size, size - 1] - model.latest).sum(axis=1),
        }
        tables.append(pl.DataFrame(columns))
    return pl.concat(tables).filter(pl.col("mack_se").fill_nan(0.0) > 0)


def standardised(fit: Calibration, rows: pl.DataFrame) -> tuple[Array, Array]:
    """Each outcome as a value of the t, and the amount that one unit of it stands for."""
    reserve, mack_se, actual = (rows[name].to_numpy() for name in ("reserve", "mack_se", "actual"))
    scale = fit.scale(reserve, mack_se)
    lean = fit.lean(reserve, mack_se)
    angle = np.arcsinh((actual - reserve) / scale - fit.shift + np.sinh(lean))
    return np.sinh(angle - lean), scale * np.cosh(angle) / np.cosh(angle - lean)


def calibrate(outcomes: pl.DataFrame, thin: bool) -> Calibration:
    """The spread by maximum likelihood on full-sized triangles, and the shift from medians.

    The chain ladder's bias changes with the valuation year, so the last year's would not carry
    over whole. The shift lies halfway between its median error and that of all the years.
    """
    rows = outcomes.filter("thin" if thin else "positive")
    full = rows.filter(size=FITTED_SIZE)

    def deviance(spread: Array, shift: float) -> float:
        candidate = Calibration(*np.append(spread, shift))
        t, unit = standardised(candidate, full)
        return -float((stats.t.logpdf(t, candidate.freedom) - np.log(unit)).mean())

    spread, shift = np.array([1.0, 0.2, 3.0, 0.3]), 0.0
    bounds = [(0.1, 5), (0, 5), (1, 30), (0, 2)]
    for _ in range(3):
        spread = optimize.minimize(deviance, spread, (shift,), bounds=bounds, tol=1e-10).x
        plain = replace(Calibration(*np.append(spread, 0.0)), skew=0.0)
        shift = float(np.mean([np.median(standardised(plain, each)[0]) for each in (full, rows)]))
    return Calibration(*np.append(spread, shift))


def cross_validated(rows: pl.DataFrame, scored: pl.DataFrame) -> pl.DataFrame:
    """`scored` with each outcome's `percentile`, by a fit on the other companies of `rows`."""
    parts = []
    for (thin, fold), part in scored.group_by("thin", "fold", maintain_order=True):
        fit = calibrate(rows.filter(pl.col("fold") != fold), thin)
        t, _ = standardised(fit, part)
        parts.append(part.with_columns(percentile=stats.t.cdf(t, fit.freedom)))
    return pl.concat(parts)


def scores(percentiles: Array) -> dict[str, float]:
    return {
        "outcomes": len(percentiles),
        "inside 90%": float(((percentiles >= 0.05) & (percentiles <= 0.95)).mean()),
        "above 99.5%": float((percentiles > 0.995).mean()),
        "KS p-value": float(stats.kstest(percentiles, "uniform").pvalue),
    }


def peer_percentiles(squares: Array, rows: pl.DataFrame) -> dict[str, Array]:
    actual = rows["actual"].to_numpy()
    quantiles = mack_quantiles(rows["reserve"].to_numpy(), rows["mack_se"].to_numpy())
    mack = [
        np.interp(outcome, points, PROBABILITIES, left=0.005, right=0.9975)
        for outcome, points in zip(actual, quantiles, strict=True)
    ]
    model = known_part(squares[rows["triangle"].to_numpy()], FITTED_SIZE)
    draws = poisson_bootstrap(model, 2000, np.random.default_rng(0)).outcome
    odp = (draws < actual[:, None]).mean(axis=1)
    return {"mack": np.array(mack), "odp": odp[~np.isnan(draws[:, 0])]}


def main() -> None:
    data = Squares.read(reference_folder())
    squares, companies = data.paid, data.keys["GroupCode"]
    paid = outcomes(squares, companies)
    for name, thin in (("REGULAR", False), ("THIN", True)):
        fitted = asdict(calibrate(paid, thin))
        print(f"{name} = Calibration({', '.join(f'{k}={v:.3f}' for k, v in fitted.items())})")

    incurred = outcomes(data.incurred, companies)
    both = pl.concat([paid.with_columns(paid=True), incurred.with_columns(paid=False)])
    scored = cross_validated(paid, both)
    full = scored.filter(size=FITTED_SIZE, paid=True)
    is_steady = pl.col("mack_se") < 0.15 * pl.col("reserve")
    groups = {
        "all cells positive": full.filter("positive"),
        "of those, error under 15%": full.filter("positive", is_steady),
        "of those, the others": full.filter("positive", ~is_steady),
        "thin": full.filter("thin"),
        "all with a range": full,
    }
    table = []
    for group, rows in groups.items():
        methods = {"calibrated": rows["percentile"].to_numpy(), **peer_percentiles(squares, rows)}
        table += [{"triangles": group, "method": m, **scores(p)} for m, p in methods.items()]
    for group, size, is_paid in (("5 by 5", 5, True), ("7 by 7", 7, True), ("incurred", 10, False)):
        percentiles = scored.filter("positive", size=size, paid=is_paid)["percentile"].to_numpy()
        table.append({"triangles": group, "method": "calibrated", **scores(percentiles)})
    with pl.Config(tbl_rows=-1, float_precision=3, tbl_hide_column_data_types=True):
        print(pl.DataFrame(table))


if __name__ == "__main__":
    main()
