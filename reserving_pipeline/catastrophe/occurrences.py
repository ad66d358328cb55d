"""Which events strike in each of a run of years, simulated or listed by a vendor."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from reserving_pipeline.book.arrays import Array, Codes


@dataclass(frozen=True)
class Occurrences:
    """The events of consecutive years in the order they struck, and how many each year had."""

    event: Codes
    per_year: Codes

    def yearly(self, combine: np.ufunc, amounts: Array) -> Array:
        struck = self.per_year > 0
        result = np.zeros(len(self.per_year))
        result[struck] = combine.reduceat(amounts, self._starts[struck])
        return result

    def earlier(self, amounts: Array) -> Array:
        """For each occurrence, the total of those before it in its year."""
        running = np.concatenate(([0.0], np.cumsum(amounts)))
        return running[:-1] - np.repeat(running[self._starts], self.per_year)

    def parts(self, count: int) -> Iterator["Occurrences"]:
        """The same years, in `count` runs."""
        start = 0
        for per_year in np.array_split(self.per_year, min(count, len(self.per_year))):
            yield Occurrences(self.event[start : (start := start + per_year.sum())], per_year)

    @property
    def _starts(self) -> Codes:
        return np.cumsum(self.per_year) - self.per_year
