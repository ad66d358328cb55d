"""Lists and names, short enough for a sentence."""

from collections.abc import Sequence

import numpy as np

from reserving_pipeline.book.arrays import Array, Mask


def listed(items: Sequence[str], most: int = 4) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def brief(segment: str, width: int = 32) -> str:
    """A segment named by its rule would swamp a sentence."""
    return segment if len(segment) <= width else f'"{segment[: width - 1].rstrip()}…"'


def listed_cells(
    cells: Mask, segments: Sequence[str], labels: Sequence[str], sizes: Array | None = None
) -> str:
    """The marked (segment, label) cells, the largest first if they have `sizes`."""
    found = np.argwhere(cells)
    if sizes is not None:
        found = found[np.argsort(-np.abs(sizes[cells]), kind="stable")]
    return listed([f"{brief(segments[row])} {labels[column]}" for row, column in found])
