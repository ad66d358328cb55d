"""A draft, booked exactly as the close would book the project file once it is saved."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from pydantic import ValidationError

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import Project, explain
from reserving_pipeline.book.settings.close import CloseSettings
from reserving_pipeline.close.basis import Basis
from reserving_pipeline.close.choices import Choices
from reserving_pipeline.close.estimates import Estimates, estimate_reserves
from reserving_pipeline.close.projection import Projection
from reserving_pipeline.close.projector import Projector
from reserving_pipeline.close.scope import Frame, Scope
from reserving_pipeline.methods.blend import BLEND
from reserving_pipeline.workbench.draft import Draft, NewSelection, Table, ended
from reserving_pipeline.workbench.project_file import ProjectFile
from reserving_pipeline.workbench.reviewed import ReviewedBook

_NO_REASON_YET = "Not saved yet."


class Entry(NamedTuple):
    """A selection of the file as it would be saved.

    position: among the new selections if it is one, or else of the saved one that it comes from.
    """

    status: Literal["saved", "ended", "amended", "new"]
    position: int
    table: Table


@dataclass(frozen=True, eq=False)
class Trial:
    book: ReviewedBook
    file: ProjectFile
    draft: Draft

    @property
    def frame(self) -> Frame:
        return self.book.source.frame

    @cached_property
    def new(self) -> list[NewSelection]:
        return self.draft.new_selections(self.frame)

    @cached_property
    def successors(self) -> dict[int, list[Table]]:
        return self.draft.successors(self.file.selections, self.frame)

    @cached_property
    def entries(self) -> list[Entry]:
        """A scope's number is its place in this list, from 1."""
        entries = []
        for position, table in enumerate(self.file.selections):
            if position not in self.successors:
                entries.append(Entry("saved", position, table))
            elif kept := ended(table, self.frame):
                entries.append(Entry("ended", position, kept))
            entries += [Entry("amended", position, t) for t in self.successors.get(position, ())]
        return entries + [
            Entry("new", position, {"reason": _NO_REASON_YET, **each.table})
            for position, each in enumerate(self.new)
        ]

    @cached_property
    def project(self) -> Project:
        saved = self.file.project
        content = self.file.close | {"selections": [entry.table for entry in self.entries]}
        try:
            close = CloseSettings.model_validate(content, context={"folder": saved.file.parent})
        except ValidationError as error:
            message = explain(error, CloseSettings, "")
            plain = re.sub(r"(?m)^, (selections \d+(\.|: )|top level: )", "", message)
            raise InputError(plain) from error
        return saved.model_copy(update={"close": close})

    @cached_property
    def projector(self) -> Projector:
        basis = Basis.of(self.project.close, self.frame.grid.as_of)
        exposure = self.book.exposure(self.project, (each.selection for each in basis.judgements))
        return Projector(self.book.source, basis, exposure)

    @cached_property
    def booked(self) -> Projection:
        """Only the estimates that have weight, so that the reserve comes first."""
        try:
            return self.projector.project()
        except InputError as error:
            # An unsaved selection has no number that the user has seen.
            found = re.match(r"close\.selections (\d+): ", str(error))
            if found and self.entries[int(found[1]) - 1].status == "new":
                raise InputError(str(error)[found.end() :]) from error
            raise

    @cached_property
    def reserves(self) -> Array:
        """(segment, origin). In a book without payments: ultimate less incurred."""
        return self.booked.ultimate - self.booked.balance(self.frame.measures[0])

    @cached_property
    def with_blend(self) -> Projection:
        """A range needs the blend, with its claim-level model, even where it has no weight."""
        if BLEND in self.booked.estimates:
            return self.booked
        return self.projector.project(also=[BLEND])

    @cached_property
    def every_method(self) -> Projection:
        return self.projector.project(every_method=True)

    @cached_property
    def estimates(self) -> Estimates:
        """With each selection's effect, for which the book is projected once per selection."""
        return estimate_reserves(self.book.source, self.book.segmentation, self.project)

    def choices(self, *, with_new: bool = True) -> Choices:
        scopes = [
            scope
            for scope in self.projector.scopes
            if with_new or self.entries[scope.number - 1].status != "new"
        ]
        return Choices(scopes, len(scopes), self.booked.triangles.shape)

    def given_weights(self, segment: int, *, with_new: bool = True) -> list[dict[str, float]]:
        """By origin, as they were typed: not yet scaled to add up to 1."""
        default = self.projector.basis.default_estimate(self.frame.measures[0])
        weights = [{default: 1.0}] * self.frame.grid.size
        for scope, cells in self.choices(with_new=with_new).estimates():
            for origin in np.flatnonzero(cells[segment]):
                weights[origin] = scope.selection.weights or scope.weights
        return weights

    def exposure_choosers(self, segment: int, *, with_new: bool = True) -> list[Scope | None]:
        """By origin: the selection that chose its exposure and loss ratio."""
        scopes: list[Scope | None] = [None] * self.frame.grid.size
        for assumed in self.choices(with_new=with_new).assumed():
            for origin in np.flatnonzero(assumed.cells[segment]):
                scopes[origin] = assumed.exposure
        return scopes
