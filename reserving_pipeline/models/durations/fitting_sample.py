"""The claims that segmentations learn from: mature, with ordinary durations, some held out."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import suggestion
from reserving_pipeline.features.encoding import categories_of, sampled_rows
from reserving_pipeline.features.maturity import last_mature_origin
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.segments.scope import Scope

LEAST_SEGMENT = 20
_LEAST_CLAIMS = 60
_WANTED_CLAIMS = 300
_MOST_CLAIMS = 150_000


@dataclass(frozen=True, eq=False)
class Part:
    """`rows` are positions in the book. `indicators` is (claim, indicator)."""

    rows: Codes
    features: pl.DataFrame
    indicators: Array

    def __len__(self) -> int:
        return len(self.rows)

    def at_most(self, count: int, seed: int) -> "Part":
        keep = sampled_rows(len(self), count, seed)
        return Part(self.rows[keep], self.features[keep], self.indicators[keep])


@dataclass(frozen=True, eq=False)
class FittingSample:
    """`funnel` counts the claims left after each filter.

    `obstacle` says why nothing can be learnt, and `mistakes` which settings match no claim.
    """

    fitting: Part
    holdout: Part
    indicator_names: list[str]
    funnel: pl.DataFrame
    notes: list[str]
    mistakes: list[str]
    obstacle: str | None


def fitting_sample(training: Training) -> FittingSample:
    book, settings = training.book, training.project.segmentation
    names = [c.name for c in training.indicators if c.name.rpartition("_")[2] in book.measures]
    values = training.indicators.select(names).to_numpy()
    lowest, highest = np.array([getattr(settings.bounds, name) for name in names]).T
    scope = Scope.of(training.project)
    filters = {
        f"In the study ({scope.text()})" if scope.only else "In the book": scope.holds(
            book, training.features
        ),
        "With known durations": ~np.isnan(values).any(axis=1),
        "With durations within the bounds": ((values >= lowest) & (values <= highest)).all(axis=1),
    }
    eligible = np.logical_and.reduce(list(filters.values()))
    last, notes = _last_origin(book, eligible, settings.mature_share)
    filters[f"In mature origins (up to {book.grid.origins[last]})"] = book.origin_index <= last
    kept = np.logical_and.accumulate(list(filters.values()))
    rows = np.flatnonzero(kept[-1])
    rows = rows[sampled_rows(len(rows), _MOST_CLAIMS, training.seed)]
    held = np.zeros(len(rows), dtype=bool)
    held[sampled_rows(len(rows), round(settings.holdout_share * len(rows)), training.seed)] = True

    def part(own: Codes) -> Part:
        features = training.features
        return Part(own, features[own] if features.width else features, values[own])

    counts = [*kept.sum(axis=1).tolist(), int((~held).sum()), int(held.sum())]
    funnel = pl.DataFrame({"step": [*filters, "Fitted on", "Held out"], "claims": counts})
    mistakes = _absent_values(scope, training)
    obstacle = _obstacle(training, values[rows])
    return FittingSample(
        part(rows[~held]), part(rows[held]), names, funnel, notes, mistakes, obstacle
    )


def _last_origin(book: Book, eligible: Mask, mature_share: float) -> tuple[int, list[str]]:
    """The latest origin to learn from: a younger one than is mature, if claims are too few."""
    mature = last_mature_origin(book, mature_share)
    running = np.bincount(book.origin_index[eligible], minlength=book.grid.size).cumsum()
    enough = int(np.searchsorted(running, min(_WANTED_CLAIMS, running[-1])))
    if enough <= mature:
        return mature, []
    origins = book.grid.origins
    return enough, [
        f"The mature origins (up to {origins[mature]}) have only {running[mature]:,} usable "
        f"claims, so origins up to {origins[enough]} are used. Their durations are still too short."
    ]


def _absent_values(scope: Scope, training: Training) -> list[str]:
    notes = []
    for name, values in scope.only.items():
        present = categories_of(scope.column(name, training.book, training.features))
        notes += [
            f'segmentation.only: no claim has {name} = "{value}". {suggestion(value, present)}'
            for value in values
            if value not in present
        ]
    return notes


def _obstacle(training: Training, indicators: Array) -> str | None:
    if not training.features.width:
        cause = "The book has no usable feature"
    elif len(indicators) < _LEAST_CLAIMS:
        cause = f"Only {len(indicators)} claims can be learnt from, of the {_LEAST_CLAIMS} needed"
    elif not (np.ptp(indicators, axis=0) > 1e-9).any():
        cause = "Every claim has the same durations"
    else:
        return None
    return f"{cause}, so this is one segment."
