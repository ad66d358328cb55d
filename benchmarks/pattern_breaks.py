"""El Hammouchi's perturbation study: how often a break is flagged, by its kind and size.

    python -m benchmarks.pattern_breaks

Triangles of 11 by 11 follow Mack's model. In one cell, diagonal or origin the mean is raised by so
many standard deviations, or the standard deviation multiplied, and development goes on from there.
"""

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.triangles.breaks import break_tests
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import unlabelled

SIZE = 11
FACTORS = np.array([2.2, 1.45, 1.22, 1.12, 1.07, 1.04, 1.025, 1.015, 1.008, 1.004])
TRIANGLES = 2000
SIGNIFICANCE = 0.05
_ORIGIN, _STEP = np.indices((SIZE, SIZE - 1))
_OBSERVED = _ORIGIN + _STEP < SIZE - 1
# Each link ratio's test, and the tests among which a break is placed: the first five steps, the
# last five diagonals, the five oldest origins.
_TEST = {"cell": _ORIGIN * (SIZE - 1) + _STEP, "calendar": _ORIGIN + _STEP, "origin": _ORIGIN}
_PLACES = {
    "cell": _TEST["cell"][_OBSERVED & (_STEP < 5)],
    "calendar": np.arange(SIZE - 6, SIZE - 1),
    "origin": np.arange(5),
}


def simulate(
    count: int,
    rng: np.random.Generator,
    broken: Mask | None = None,
    shift: float = 0.0,
    spread: float = 1.0,
    variation: float = 0.15,
    skewed: bool = False,
) -> Array:
    """`variation` is a movement's standard deviation over its mean. `skewed` ones are gamma."""
    broken = np.zeros((count, *_ORIGIN.shape), dtype=bool) if broken is None else broken
    cumulative = np.empty((count, SIZE, SIZE))
    cumulative[..., 0], typical = rng.uniform(700, 1300, (count, SIZE)), 1000.0
    for step, factor in enumerate(FACTORS):
        before = cumulative[..., step]
        mean = (factor - 1) * before
        deviation = variation * (factor - 1) * np.sqrt(typical * np.abs(before))
        form = (mean / deviation) ** 2
        noise = (rng.gamma(form) - form) / np.sqrt(form) if skewed else rng.normal(size=form.shape)
        noise = np.where(broken[..., step], shift + spread * noise, noise)
        cumulative[..., step + 1] = before + mean + deviation * noise
        typical *= factor
    return np.where(np.add.outer(np.arange(SIZE), np.arange(SIZE)) < SIZE, cumulative, np.nan)


def flags(cumulative: Array) -> dict[str, Mask]:
    triangles = unlabelled(cumulative)
    tests = break_tests(triangles, "paid", select_pattern(triangles, "paid"))
    return {kind: tests.adjusted(kind) <= SIGNIFICANCE for kind in tests.kinds}


def false_alarms(count: int, variation: float = 0.15, skewed: bool = False) -> float:
    clean = simulate(count, np.random.default_rng(0), variation=variation, skewed=skewed)
    return float(np.hstack(list(flags(clean).values())).any(axis=1).mean())


def detected(count: int, kind: str, shift: float = 0.0, spread: float = 1.0) -> float:
    """The share of triangles in which the very cell, diagonal or origin is flagged."""
    rng = np.random.default_rng(1)
    place: Codes = rng.choice(_PLACES[kind], count)
    triangles = simulate(count, rng, _TEST[kind] == place[:, None, None], shift, spread)
    return float(flags(triangles)[kind][np.arange(count), place].mean())


def main() -> None:
    for noise, variation in (("normal", 0.15), ("gamma", 0.15), ("gamma", 0.5), ("gamma", 1.0)):
        rate = false_alarms(TRIANGLES, variation, noise == "gamma")
        print(f"Clean, {noise} movements varying by {variation:.0%}: {rate:.1%} have any flag")
    changes = {f"mean + {size} sd": (size, 1.0) for size in (1, 2, 3, 5, 10, 20)}
    changes |= {f"sd x {size}": (0, size) for size in (3, 5, 10)}
    rows = [
        {"break": name, **{kind: f"{detected(TRIANGLES, kind, *how):.0%}" for kind in _TEST}}
        for name, how in changes.items()
    ]
    with pl.Config(tbl_rows=-1, tbl_hide_column_data_types=True):
        print(pl.DataFrame(rows))


if __name__ == "__main__":
    main()
