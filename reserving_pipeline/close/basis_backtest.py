"""The back-test of a basis: booked again at each cut-off, by the code that books it today."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np
import polars as pl

from reserving_pipeline.backtest.beside import BOOKED, PREDICTION_SCHEMA, Scored, score_beside
from reserving_pipeline.backtest.ranking import Ranking, rank_models
from reserving_pipeline.backtest.run import Backtest
from reserving_pipeline.backtest.track_record import Refits
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import month_number
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.book import Measure
from reserving_pipeline.close.basis import Basis
from reserving_pipeline.close.blend_model import record_alerts
from reserving_pipeline.close.experience import booked_movement
from reserving_pipeline.close.exposure import read_exposure
from reserving_pipeline.close.hindsight import NO_TAIL, Omission, without_hindsight
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.projector import Projector
from reserving_pipeline.close.segmentation import (
    BookedSegmentation,
    booked_segmentation,
    with_exposure_segments,
)
from reserving_pipeline.close.segmented_book import SegmentedBook
from reserving_pipeline.features.kernels import serial_algebra
from reserving_pipeline.methods.blend import BLEND
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.baselines import learn_incumbent
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.triangles.triangles import cell_keys

_SET_TODAY = ("loss_ratio", "benchmark", "large_claims_load", "inflation", "future_inflation")


@dataclass(frozen=True)
class BasisBacktest:
    """predictions: by measure, cut-off, segment and origin, up to the valuation date.

    blend: the blend alone, on the same selected patterns and claims set apart.
    notes: what could not be replayed, and what was replayed with today's figures.
    """

    predictions: pl.DataFrame
    scored: Scored
    blend: Scored
    notes: list[str]


@serial_algebra()
def backtest_basis(
    book: Book, project: Project, basis: Basis, backtest: Backtest, refits: Refits | None = None
) -> BasisBacktest:
    """At the cut-offs of the models' back-test, and against its actuals."""
    replays, nothing = Replays(project, basis, refits), pl.DataFrame(schema=PREDICTION_SCHEMA)
    booked, blend = [nothing], [nothing]
    for day in sorted(backtest.cutoffs):
        if projection := replays.at(book.at(day), also=[BLEND]):
            booked += _predictions(projection, day, book.as_of)
            if BLEND in projection.estimates:
                alone = replace(projection, weights={BLEND: np.ones(projection.triangles.shape)})
                blend += _predictions(alone, day, book.as_of)
    predictions = pl.concat(booked)
    return BasisBacktest(
        predictions,
        score_beside(BOOKED, predictions, backtest),
        score_beside(BLEND, pl.concat(blend), backtest),
        replays.notes,
    )


def rank_against_booked(
    backtest: Backtest,
    project: Project,
    reserves: pl.DataFrame,
    tested: BasisBacktest,
    today: Projection,
) -> Ranking:
    """`today` holds each model as it would be booked, with the tails and the claims set apart."""
    ultimates = {name: today.ultimate_of(name) for name in today.estimates}
    to_date = today.balance(today.triangles.measures[0])
    as_booked = {
        name: float((ultimate - to_date).sum())
        for name, ultimate in (ultimates | {BOOKED: today.ultimate}).items()
    }
    return rank_models(backtest, project, reserves, [tested.blend, tested.scored], as_booked)


class Replays:
    """Books one basis on earlier books, and keeps account of what it could not replay."""

    def __init__(self, project: Project, basis: Basis, refits: Refits | None = None) -> None:
        self._project, self._basis, self._refits = project, basis, refits or Refits(project)
        self._untested: list[str] = []
        self._without_model: list[str] = []
        self._replayed: list[Basis] = []
        self._omitted: dict[Omission, list[date]] = {}

    def at(self, earlier: Book, also: Collection[str] = ()) -> Projection | None:
        day = earlier.as_of
        try:
            projector = _projector_at(earlier, self._project, self._basis, self._refits)
            projection, used, omissions = replay(projector, also)
        except InputError as error:
            cause = _cause(error)
            self._untested.append(f"The booked basis is not tested from {day}: {cause}.")
            return None
        for omission in omissions:
            self._omitted.setdefault(omission, []).append(day)
        self._replayed.append(used)
        if BLEND in projection.estimates:
            self._without_model += [
                f"At {day}: {alert}" for alert in record_alerts(projector.source.track_record)
            ]
        return projection

    @property
    def notes(self) -> list[str]:
        cutoffs = len(self._untested) + len(self._replayed)
        omitted = [_omitted(each, days, cutoffs) for each, days in self._omitted.items()]
        return [*self._untested, *omitted, *self._without_model, *_taken_as_given(self._replayed)]


def replay(
    projector: Projector, also: Collection[str] = ()
) -> tuple[Projection, Basis, list[Omission]]:
    """Projects an earlier book on as much of a later basis as can be used there."""
    basis, omissions = without_hindsight(projector.basis, projector.source.frame)
    while True:
        try:
            projection = replace(projector, basis=basis).project(also=also)
            return projection, basis, omissions
        except InputError as error:
            # An error opens with its place. If that is no selection, nothing can stand in.
            place, _, cause = _cause(error).partition(": ")
            culprit = next((each for each in basis.judgements if each.place == place), None)
            if culprit is None:
                raise
        if isinstance(culprit.selection.tail, str):
            omissions.append(Omission(culprit.number, cause, "its fitted tail"))
            kept = [culprit.changed(**NO_TAIL) if j is culprit else j for j in basis.judgements]
        else:
            omissions = [each for each in omissions if each.number != culprit.number]
            omissions.append(Omission(culprit.number, cause))
            kept = [each for each in basis.judgements if each is not culprit]
        basis = replace(basis, judgements=kept)


def movement_within_triangle(projection: Projection, measure: Measure, periods: int) -> Array:
    """(segment, origin): what is expected in so many periods, but not beyond the last age."""
    pattern = projection.patterns[measure]
    so_far = [booked_movement(projection, measure, k * pattern.months) for k in range(periods + 1)]
    tested = np.minimum(pattern.periods_to_last_age, periods)
    return np.take_along_axis(np.array(so_far), tested[None], axis=0)[0]


def _projector_at(book: Book, project: Project, basis: Basis, refits: Refits) -> Projector:
    """Segments, exposure and models as they would have been at the date of an earlier book."""
    # An origin that was unfinished then has its whole year's premium in today's file.
    settings = project.close.exposure and project.close.exposure.model_copy(
        update={"to_date": False}
    )
    selections = [each.selection for each in basis.judgements]
    exposure = read_exposure(settings, selections, book).table
    training = cache(lambda: Training.of(book, project))
    if project.close.segmentation:
        # Adopted segments saw the outcome, so they are found anew, as the incumbent's are.
        refitted = BookedSegmentation(INCUMBENT, learn_incumbent(training()).assign(training()))
        segmentation = with_exposure_segments(refitted, book, project)
    else:
        segmentation = booked_segmentation(book, project)
    return Projector(SegmentedBook(book, segmentation.segments, training, refits), basis, exposure)


def _predictions(projection: Projection, day: date, until: date) -> list[pl.DataFrame]:
    triangles = projection.triangles
    periods = (month_number(until) - month_number(day)) // triangles.months
    return [
        cell_keys(triangles.segments, triangles.origins)
        .with_columns(
            measure=pl.lit(measure),
            cutoff=day,
            predicted=movement_within_triangle(projection, measure, periods).ravel(),
        )
        .select(PREDICTION_SCHEMA.names())
        for measure in triangles.measures
    ]


def _cause(error: InputError) -> str:
    """Without the remedy, which is meant for today's close."""
    return str(error).rsplit(". ", 1)[0].rstrip(".")


def _omitted(omission: Omission, days: Sequence[date], cutoffs: int) -> str:
    when = "every cut-off" if len(days) == cutoffs > 1 else ", ".join(map(str, days))
    how = f"replayed without {omission.part}" if omission.part else "left out"
    return f"At {when}, selection {omission.number} is {how}: {omission.cause}."


def _taken_as_given(replayed: Sequence[Basis]) -> list[str]:
    given = {
        each.number: keys
        for basis in replayed
        for each in basis.judgements
        if (keys := each.selection.given(*_SET_TODAY))
    }
    return [
        f"Selection {number} is replayed with today's {' and '.join(keys)}. If that was set from "
        "this book's later experience, the test is flattered."
        for number, keys in sorted(given.items())
    ]
