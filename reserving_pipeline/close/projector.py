"""Books a basis: selects the patterns, makes the estimates and weighs them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask, quotient
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.close.basis import OVERRIDE, Basis
from reserving_pipeline.close.blend_model import with_model
from reserving_pipeline.close.choices import Assumed, Choices
from reserving_pipeline.close.exposure import exposure_of
from reserving_pipeline.close.indices import on_level
from reserving_pipeline.close.projection import Projection, SetApart
from reserving_pipeline.close.scope import Scope, scope_of
from reserving_pipeline.close.segmented_book import SegmentedBook
from reserving_pipeline.methods.blend import BLEND, blend
from reserving_pipeline.methods.estimate import Assumptions, Estimate, Inputs, Unavailable
from reserving_pipeline.methods.payments import added, tail_movements
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.models.registry import MODELS
from reserving_pipeline.triangles.chain_ladder import growth
from reserving_pipeline.triangles.pattern import Pattern, select_pattern


@dataclass(frozen=True, eq=False)
class Projector:
    """`exposure` is as read_exposure gives it."""

    source: SegmentedBook
    basis: Basis
    exposure: pl.DataFrame

    @cached_property
    def scopes(self) -> list[Scope]:
        return [scope_of(each, self.source.frame) for each in self.basis.judgements]

    def project(self, *, every_method: bool = False, also: Collection[str] = ()) -> Projection:
        """Under the whole basis. An estimate that has weight and cannot be made is an error.

        Of the methods without weight it makes those named in `also`, or every one.
        """
        projection = self.project_after(len(self.scopes), METHODS if every_method else also)
        self._require_complete(projection)
        return projection

    def ultimate_after(self, applied: int) -> Array:
        """Under the first so many selections."""
        return self.project_after(applied).provisional_ultimate

    def project_after(self, applied: int, also: Collection[str] = ()) -> Projection:
        """Under the first so many selections. An estimate that has weight may have gaps."""
        source, frame = self.source, self.source.frame
        choices = Choices(self.scopes, applied, (len(frame.segments), frame.grid.size))
        threshold, load = choices.large_claims()
        is_apart = source.set_apart(threshold, self.scopes[:applied])
        balances = {measure: source.balances(measure, is_apart) for measure in frame.measures}
        apart = SetApart(is_apart, balances, load[:, None])
        triangles = source.triangles(is_apart)
        chosen = {measure: choices.pattern(triangles, measure) for measure in frame.measures}
        patterns = {m: select_pattern(triangles, m, each) for m, each in chosen.items()}
        unassumed = Assumed(np.ones(choices.shape, dtype=bool), Assumptions(), None, None)
        inputs = self._inputs(Inputs(triangles, patterns, choices=chosen), unassumed)
        weights, selection, given = self._weights(choices)
        groups = [(each, self._inputs(inputs, each)) for each in choices.assumed()]

        estimates, absent = {}, {}
        for name in (*METHODS, *MODELS, OVERRIDE):
            if name not in weights and name not in also:
                continue
            try:
                if name == OVERRIDE:
                    estimates[name] = _given(inputs, given - apart.held)
                elif name == BLEND:
                    estimates[name] = self._blend(inputs, is_apart)
                elif name in MODELS:
                    estimates[name] = self._model(name, inputs, apart)
                else:
                    estimates[name] = _method(name, inputs, groups)
            except Unavailable as reason:
                absent[name] = str(reason)
            except Exception as error:
                if name in weights:
                    raise
                absent[name] = f"it failed ({type(error).__name__}: {error})"
        exposure = np.full(triangles.shape, np.nan)
        for assumed, own in groups:
            if own.triangles.exposure is not None:
                exposure[assumed.cells] = own.triangles.exposure[assumed.cells]
        assumed_by_cell = {
            key: np.sum([each.cells * getattr(each.assumptions, key) for each, _ in groups], axis=0)
            for key in ("iterations", "trend", "decay")
        }
        return Projection(
            triangles=inputs.triangles,
            patterns=patterns,
            estimates=estimates,
            weights=weights,
            absent=absent,
            selection=selection,
            exposure=exposure,
            apart=apart,
            choices=chosen,
            assumed=assumed_by_cell,
        )

    def _weights(self, choices: Choices) -> tuple[dict[str, Array], Codes, Array]:
        """By estimate; the selection that chose them; and the ultimates given by hand."""
        selection, given = np.zeros(choices.shape, dtype=np.int64), np.full(choices.shape, np.nan)
        weights: dict[str, Array] = {}
        for scope, cells in choices.estimates():
            selection[cells] = scope.number
            if scope.selection.ultimate is not None:
                given[cells] = scope.selection.ultimate
            for name, weight in scope.weights.items():
                weights[name] = weights.get(name, 0.0) + weight * cells
        if (unchosen := selection == 0).any():
            default = self.basis.default_estimate(self.source.frame.measures[0])
            weights[default] = weights.get(default, 0.0) + 1.0 * unchosen
        return weights, selection, given

    def _inputs(self, inputs: Inputs, assumed: Assumed) -> Inputs:
        scope = assumed.exposure
        pattern = inputs.patterns[scope.measure if scope else inputs.triangles.measures[0]]
        column, sizes = scope.selection.exposure if scope else None, pattern.ultimate.sum(axis=1)
        exposure = exposure_of(self.exposure, column, inputs.triangles, sizes, self._sharing(scope))
        index = assumed.premium_index
        # Another column, such as vehicle years, is not what the index measures.
        if exposure is not None and index and index.selection.exposure == column:
            exposure = on_level(
                exposure, inputs.triangles.origins, index.premium_rates, index.place
            )
        triangles = replace(inputs.triangles, exposure=exposure)
        return replace(inputs, triangles=triangles, assumptions=assumed.assumptions)

    def _sharing(self, scope: Scope | None) -> Mask:
        """The segments that share an exposure without a segment column. None of it counts twice."""
        if scope is None:
            return np.ones(len(self.source.segments.names), dtype=bool)
        if scope.selection.loss_ratio is None:
            return scope.segments
        alike = [
            each.segments
            for each in self.scopes
            if each.selection.loss_ratio is not None
            and each.selection.exposure == scope.selection.exposure
        ]
        return np.any(alike, axis=0)

    def _blend(self, inputs: Inputs, is_apart: Mask) -> Estimate:
        made, record = blend(inputs), self.source.track_record
        if record is None or not record.weight:
            return made
        return with_model(
            made, inputs, record.weight, self.source.blend_on_model_segments(is_apart)
        )

    def _model(self, name: str, inputs: Inputs, apart: SetApart) -> Estimate:
        try:
            movements = self.source.model_movements(name, apart.claims)
        except ReservingError as error:
            raise Unavailable(str(error).rstrip(".")) from error
        return model_estimate(movements, inputs)

    def _require_complete(self, projection: Projection) -> None:
        frame = self.source.frame
        for name, weight in projection.weights.items():
            estimate = projection.estimates.get(name)
            lacking = (weight > 0) & (estimate is None or ~np.isfinite(estimate.ultimate))
            if not lacking.any():
                continue
            segment, origin = np.argwhere(lacking)[0]
            number = projection.selection[segment, origin]
            place = f"close.selections {number}" if number else "close.estimate"
            if estimate is None:
                raise InputError(
                    f"{place}: {name} cannot be booked at {frame.grid.as_of}, as "
                    f"{projection.absent[name]}. Correct that, or book another estimate."
                )
            reasons = (why for why, cells in estimate.gaps.items() if cells[segment, origin])
            raise InputError(
                f'{place}: segment "{frame.segments[segment]}", origin '
                f"{frame.grid.origins[origin]}, {next(reasons, 'has no finite ultimate')}, so "
                f"{name} cannot be used there. Correct the input, or book another estimate there."
            )


def model_estimate(movements: Array, inputs: Inputs) -> Estimate:
    """A model projects to the triangle's last age, and the selected tail takes it from there."""
    measure = inputs.triangles.measures[0]
    pattern: Pattern = inputs.patterns[measure]
    steps = len(pattern.ages) - 1
    movements = added([movements, np.zeros((*pattern.latest.shape, steps))])
    # A tail that starts inside the triangle takes the place of the average development there.
    change = np.where(
        pattern.sources == "tail", quotient(pattern.factors, pattern.averages, 1.0), 1.0
    )
    ahead = (pattern.latest_age[..., None] + np.arange(1, movements.shape[-1] + 1)).clip(max=steps)
    path = pattern.latest[..., None] + movements.cumsum(axis=-1)
    path *= np.take_along_axis(growth(change, pattern.latest_age), ahead, axis=-1)
    movements = np.diff(path, axis=-1, prepend=pattern.latest[..., None])
    movements = added([movements, tail_movements(path[..., -1], pattern)])
    ultimate = pattern.latest + movements.sum(axis=-1)
    return Estimate(ultimate, movements if measure == "paid" else None, measure)


def _given(inputs: Inputs, ultimate: Array) -> Estimate:
    return inputs.estimate(ultimate, inputs.triangles.measures[0], iterations=0, patterns=())


def _method(name: str, inputs: Inputs, groups: Sequence[tuple[Assumed, Inputs]]) -> Estimate:
    """Each cell from the run of the method that has that cell's assumptions."""
    method = METHODS[name]
    if not method.assumes:
        return method.estimate(inputs)
    made, reasons = [], dict[str, Mask]()
    for assumed, own in groups:
        try:
            made.append((assumed.cells, method.estimate(own)))
        except Unavailable as reason:
            lacks = f"lacks what the method needs ({reason})"
            reasons[lacks] = reasons.get(lacks, False) | assumed.cells
            last = reason
    if not made:
        raise last
    return Estimate.patched(made).without(reasons)
