"""The book under review: read and checked once, as a close would, and kept in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Self

import polars as pl

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.periods import Grid
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.selection import Selection
from reserving_pipeline.close.checked_book import read_and_check
from reserving_pipeline.close.estimates import segmented_book
from reserving_pipeline.close.exposure import read_exposure
from reserving_pipeline.close.previous import PreviousClose, differences, find_previous
from reserving_pipeline.close.segmentation import BookedSegmentation, booked_segmentation
from reserving_pipeline.close.segmented_book import SegmentedBook


@dataclass(frozen=True, eq=False)
class ReviewedBook:
    """previous: the last close, if it can be compared. warnings: those of the data checks.

    file_states: the size and time of change of each input file, when it was read.
    """

    source: SegmentedBook
    segmentation: BookedSegmentation
    previous: PreviousClose | None
    warnings: list[str]
    file_states: dict[Path, tuple[int, int] | None]
    _exposures: dict[frozenset[str | None], pl.DataFrame] = field(default_factory=dict)

    @classmethod
    def read(cls, project: Project, as_of: date, out: Path) -> Self:
        states = {file: _state(file) for file in project.input_files()}
        book, checked = read_and_check(project, as_of)
        quality = checked.quality
        quality.require_no_errors("`reserving check --out DIR` lists the failing rows.")
        warnings = [quality.describe(name) for name in quality.warnings["check"]]
        previous = find_previous(out, as_of)
        if previous and differences(previous.book, project):
            warnings.append(f"The close of {previous.as_of} has another calendar or currency.")
            previous = None
        segmentation = booked_segmentation(book, project)
        source = segmented_book(book, segmentation, project)
        return cls(source, segmentation, previous, warnings, states)

    @property
    def grid(self) -> Grid:
        return self.source.frame.grid

    @property
    def segments(self) -> list[str]:
        return self.source.frame.segments

    def segment_row(self, name: str) -> int:
        return _position(name, self.segments, "segment")

    def origin_row(self, label: str) -> int:
        return _position(label, self.grid.origins, "origin")

    def age_column(self, months: int) -> int:
        return _position(str(months), [*map(str, self.grid.ages)], "age")

    def exposure(self, project: Project, selections: Iterable[Selection]) -> pl.DataFrame:
        """Read again only when the selections need other columns."""
        needing = [each for each in selections if each.needs_exposure]
        if (columns := frozenset(each.exposure for each in needing)) not in self._exposures:
            found = read_exposure(project.close.exposure, needing, self.source.book)
            self._exposures[columns] = found.table
        return self._exposures[columns]

    def changed_files(self, project: Project) -> list[Path]:
        files = {*self.file_states, *project.input_files()}
        return sorted(file for file in files if _state(file) != self.file_states.get(file))


def _state(file: Path) -> tuple[int, int] | None:
    return (file.stat().st_size, file.stat().st_mtime_ns) if file.is_file() else None


def _position(name: str, names: list[str], kind: str) -> int:
    if name not in names:
        raise InputError(f'There is no {kind} "{name}". {suggestion(name, names)}')
    return names.index(name)
