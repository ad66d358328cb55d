"""Every method's estimate of triangles that stand alone, all those of one shape at once."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from reserving_pipeline.close.estimates import estimates_table
from reserving_pipeline.close.projection import Projection, SetApart
from reserving_pipeline.methods.estimate import Inputs, Unavailable
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.triangles.pattern import select_pattern
from reserving_pipeline.triangles.triangles import Triangles


def every_estimate(projections: Sequence[Projection]) -> tuple[pl.DataFrame, dict[str, str]]:
    """estimates.csv, and why each method that has no row there could not be used."""
    table = pl.concat(map(estimates_table, projections)).sort("segment", maintain_order=True)
    made = set(table["estimate"].unique())
    absent = {
        name: why.replace("under [close.exposure]", "given with --premium")
        for each in projections
        for name, why in each.absent.items()
        if name not in made
    }
    return table, absent


def unselected(triangles: Triangles) -> Projection:
    """The first measure's chain ladder has the weight, as in a close without selections."""
    patterns = {measure: select_pattern(triangles, measure) for measure in triangles.measures}
    inputs, estimates, absent = Inputs(triangles, patterns), {}, {}
    default = f"{triangles.measures[0]}_chain_ladder"
    for name, method in METHODS.items():
        try:
            estimates[name] = method.estimate(inputs)
        except Unavailable as reason:
            absent[name] = str(reason)
        except Exception as error:
            if name == default:
                raise
            absent[name] = f"it failed ({type(error).__name__}: {error})"
    nothing = np.zeros(triangles.shape)
    return Projection(
        triangles,
        patterns,
        estimates,
        weights={default: nothing + 1},
        absent=absent,
        selection=nothing.astype(np.int64),
        exposure=nothing + np.nan if triangles.exposure is None else triangles.exposure,
        apart=SetApart(np.zeros(0, dtype=bool), dict.fromkeys(patterns, nothing), nothing[:, :1]),
    )
