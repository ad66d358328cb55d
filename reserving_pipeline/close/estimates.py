"""Every estimate of a close, and the table that sets them side by side."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from reserving_pipeline.backtest.track_record import Refits, TrackRecord
from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.book.project import Project
from reserving_pipeline.close.basis import OVERRIDE, Basis
from reserving_pipeline.close.claims_needed import require_no_claims_needed
from reserving_pipeline.close.exposure import Exposure, read_exposure
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.projector import Projector, model_estimate
from reserving_pipeline.close.scope import Scope
from reserving_pipeline.close.segmentation import BookedSegmentation
from reserving_pipeline.close.segmented_book import SegmentedBook
from reserving_pipeline.methods.blend import BLEND
from reserving_pipeline.methods.estimate import Inputs
from reserving_pipeline.methods.payments import after_last_age
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.models.base import Training
from reserving_pipeline.models.registry import MODELS, describe_model
from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.triangles.triangles import cell_keys


@dataclass(frozen=True)
class BlendEffect:
    """Per segment: what one selection adds to the blend, and to its measure's chain ladder.

    Both are weighted as the blend is in the booking.
    """

    blend: Array
    chain_ladder: Array


@dataclass(frozen=True)
class Estimates:
    """A close's projection, with what it was made from and what the selections did to it.

    before_selections: (segment, origin), the default estimate's ultimate without any selection.
    effects: what each selection adds to the booked ultimate, given those before it.
    blend_effects: by the number of each selection that shapes a pattern, if the blend is booked.
    track_record: that of the blend's claim-level model.
    """

    basis: Basis
    scopes: list[Scope]
    exposure: Exposure
    projection: Projection
    before_selections: Array
    effects: list[float]
    blend_effects: dict[int, BlendEffect]
    track_record: TrackRecord | None = None


def segmented_book(
    book: Book,
    segmentation: BookedSegmentation,
    project: Project,
    training: Callable[[], Training] | None = None,
    refits: Refits | None = None,
) -> SegmentedBook:
    training = training or (lambda: Training.of(book, project))
    return SegmentedBook(book, segmentation.segments, training, refits or Refits(project))


def estimate_reserves(
    source: SegmentedBook, segmentation: BookedSegmentation, project: Project
) -> Estimates:
    """Every triangle method that the inputs allow, and the models that have weight."""
    require_no_claims_needed(project)
    basis = Basis.of(project.close, source.book.as_of)
    selections = [each.selection for each in basis.judgements]
    exposure = read_exposure(project.close.exposure, selections, source.book)
    projector = Projector(source, basis, exposure.table)
    try:
        projection = projector.project(every_method=True)
    except InputError as error:
        # What is wrong with the exposure file is the likely cause of a missing row.
        causes = [*filter(None, [exposure.problem]), *segmentation.alerts]
        if causes and "exposure" in str(error):
            raise InputError(" ".join([str(error), *causes])) from error
        raise
    _require_spelt_right(segmentation, projection)
    stages = [*_stages(projector, also={BLEND} & projection.weights.keys()), projection]
    scopes = [
        replace(each, misses=[*each.misses, *(f'claim "{c}"' for c in source.missing_claims(each))])
        for each in projector.scopes
    ]
    unselected = Projector(source, Basis(basis.estimate), exposure.table)
    return Estimates(
        basis=basis,
        scopes=scopes,
        exposure=exposure,
        projection=projection,
        before_selections=unselected.ultimate_after(0) if scopes else projection.ultimate,
        effects=np.diff([stage.provisional_ultimate.sum() for stage in stages]).tolist(),
        blend_effects=_blend_effects(scopes, stages),
        track_record=source.track_record,
    )


def _stages(projector: Projector, also: Collection[str]) -> list[Projection]:
    """The projection before each selection."""
    stages: list[Projection] = []
    for applied in range(len(projector.scopes)):
        try:
            stages.append(projector.project_after(applied, also))
        except InputError:
            # Its tail fits only once a later selection is made, which then has the joint effect.
            stages.append(stages[-1])
    return stages


def _blend_effects(scopes: Sequence[Scope], stages: Sequence[Projection]) -> dict[int, BlendEffect]:
    weight, effects = stages[-1].weights.get(BLEND), {}
    for scope, (before, after) in zip(scopes, pairwise(stages), strict=True):
        has_blend = BLEND in before.estimates and BLEND in after.estimates
        if weight is not None and has_blend and scope.selection.shapes_pattern:
            blend = after.estimates[BLEND].ultimate - before.estimates[BLEND].ultimate
            ladder = (
                after.patterns[scope.measure].ultimate - before.patterns[scope.measure].ultimate
            )
            effects[scope.number] = BlendEffect((weight * blend).sum(1), (weight * ladder).sum(1))
    return effects


def _require_spelt_right(segmentation: BookedSegmentation, projection: Projection) -> None:
    """Where it has no claim either, a misspelt cell would pass for one that was not written."""
    relies = projection.weight_of(lambda estimate: estimate.loss_ratio is not None) > 0
    for (_, meant), alert in zip(segmentation.misspelt.items(), segmentation.alerts, strict=False):
        row = projection.triangles.segments.index(meant)
        if (relies[row] & (projection.exposure[row] == 0)).any():
            raise InputError(f'{alert} Correct the name, or give "{meant}" a row of 0 there.')


def with_challengers(
    projection: Projection, source: SegmentedBook, results: Sequence[ModelResult]
) -> Projection:
    """Adds the models that ran without weight, each as it would be booked."""
    estimates, absent = dict(projection.estimates), dict(projection.absent)
    inputs, is_apart = Inputs(projection.triangles, projection.patterns), projection.apart.claims
    for result in (each for each in results if each.name not in estimates):
        try:
            if is_apart.any():
                movements = source.model_movements(result.name, is_apart, by_period=False)
            else:
                reserves = result.reserves[source.book.measures[0]].to_numpy()
                movements = source.by_cell(reserves)[..., None]
        except ReservingError as error:
            absent[result.name] = str(error).rstrip(".")
            continue
        # Only a booked model is projected period by period; these follow the paid pattern.
        made = model_estimate(movements, inputs)
        estimates[result.name] = inputs.estimate(made.ultimate, made.measure, patterns=())
    return replace(projection, estimates=estimates, absent=absent)


def estimates_table(projection: Projection) -> pl.DataFrame:
    """estimates.csv: a row for each segment, origin and estimate that can be made there.

    Each figure is what would be booked with all the weight, claims set apart included.
    """
    triangles, parts = projection.triangles, []
    keys = cell_keys(triangles.segments, triangles.origins).with_row_index("cell")
    unknown = np.full(triangles.shape, np.nan)
    paid = projection.balance("paid") if "paid" in triangles.measures else unknown
    for name in _in_order(projection.estimates):
        ultimate, payments = projection.ultimate_of(name), projection.payments_of(name)
        tail = unknown if payments is None else after_last_age(payments, projection.first_pattern)
        rows = keys.with_columns(
            estimate=pl.lit(name),
            ultimate=ultimate.ravel(),
            reserve=(ultimate - paid).ravel(),
            tail=tail.ravel(),
            weight=projection.weights.get(name, np.zeros(triangles.shape)).ravel(),
        )
        parts.append(rows.filter(np.isfinite(ultimate).ravel()))
    return pl.concat(parts).sort("cell", maintain_order=True).drop("cell").fill_nan(None)


def _in_order(names: Iterable[str]) -> list[str]:
    return sorted(names, key=[*METHODS, *MODELS, OVERRIDE].index)


def estimate_title(name: str) -> str:
    """Of an estimate, or of a value in booked.csv's `method` column."""
    if name in METHODS:
        return METHODS[name].title
    if name in MODELS:
        return describe_model(name)
    return "Ultimate given by hand" if name == OVERRIDE else "Weighted estimates"
