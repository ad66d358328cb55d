"""Which Solvency II line of business each booked segment belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array
from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.provisions.standard_formula import reported_line


@dataclass(frozen=True)
class Lines:
    """of_segment: as [close.lines] gives it. segments: the booked ones."""

    of_segment: dict[str, int]
    segments: list[str]

    @property
    def reported(self) -> list[int]:
        """The lines of this close, with proportional reinsurance under its direct line."""
        return sorted({reported_line(self.of_segment[name]) for name in self.segments})

    def sums(self, by_segment: Array) -> Array:
        """From (segment, ...) to (line, ...)."""
        line = np.array([reported_line(self.of_segment[name]) for name in self.segments])
        return np.stack([by_segment[line == each].sum(axis=0) for each in self.reported])


def lines_of(given: Mapping[str, int], segments: list[str]) -> Lines | None:
    """It may name segments of other closes too, but must leave out none of this one."""
    if not given:
        return None
    for name in segments:
        if name not in given:
            unused = [each for each in given if each not in segments]
            hint = f" Of the names that match no segment: {suggestion(name, unused)}" * bool(unused)
            raise InputError(
                f'close.lines: the booked segment "{name}" has no line of business. Add it, such '
                f'as "{name}" = 4 for motor liability.{hint}'
            )
    return Lines(dict(given), segments)
