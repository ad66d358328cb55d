"""The report's chapter on the blend: which methods it trusts, and how they add up to it."""

import numpy as np
import polars as pl

from reserving_pipeline.close.blend_model import MODEL_PART
from reserving_pipeline.close.blend_weights import CORRECTION, SET_APART, TAIL
from reserving_pipeline.close.estimates import estimate_title
from reserving_pipeline.methods.registry import METHODS
from reserving_pipeline.models.registry import MODELS
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import PERCENT, Block, Details, HeatMap, Section, Table, Text

_TITLES = {
    MODEL_PART: "The same methods on the pattern tree's segments",
    "pooled_ibnr": "Pooled development of incurred",
    CORRECTION: "Learnt correction",
    TAIL: "Tail",
    SET_APART: "Claims set apart, and their load",
}
_MOST_DRAWN = 12


def blend_chapter(weights: pl.DataFrame, measure: str) -> Chapter:
    """`weights` is blend_weights.csv. A reserve is an ultimate less this `measure`."""
    text = (
        "In each segment and origin, the blend is a weighted mean of these methods, on the "
        "selected factors and tails. A method "
        "weighs more the less its estimates of earlier origins had to be revised, and the nearer "
        "it is to the others. The strength of both effects was learnt from the outcomes of US "
        "insurers."
    )
    if (weights["method"] == CORRECTION).any():
        text += (
            " The learnt correction leans towards what their case reserves came to cost. It is "
            "nil where the methods agree."
        )
    if (weights["method"] == TAIL).any():
        text += (
            " The tail is what is paid after the triangle's last age: a selected tail or, even "
            "without one, the case reserves expected to be open then. So a method on incurred "
            "can show less here than under Estimates."
        )
    if (weights["method"] == MODEL_PART).any():
        text += (
            " The pattern tree's segments allow for a drift in the mix of business. Their weight "
            "grows with their lead over the chain ladder in this book's latest back-tests."
        )
    segments = weights.partition_by("segment", maintain_order=True, as_dict=True)
    blocks: list[Block] = [Text(text), _by_method(weights, measure)]
    if len(segments) <= _MOST_DRAWN:
        maps = [_by_origin(str(name), rows) for (name,), rows in segments.items()]
        blocks.append(Details("Weights by segment and origin", maps))
    return Chapter([Section("The blend", blocks)], {"blend_weights.csv": weights})


def _title(method: str) -> str:
    if method in METHODS or method in MODELS:
        return estimate_title(method)
    words = method.replace("cape_cod", "Cape Cod").split("_")
    title = " ".join([*words[1:], "on", words[0]] if words[0] in ("paid", "incurred") else words)
    return _TITLES.get(method, title[0].upper() + title[1:])


def _by_method(weights: pl.DataFrame, measure: str) -> Table:
    cell, is_method = ("segment", "origin"), pl.col("weight").is_not_null()
    size = (pl.col("contribution").abs() * is_method).sum().over(cell)
    cells = weights.select(cell).n_unique()
    totals = (
        weights.with_columns(share=pl.col("weight") * size)
        .group_by("method", maintain_order=True)
        .agg(
            is_method.any().alias("is_method"),
            pl.when(pl.col("reserve").count() > 0).then(pl.col("share").sum()).alias("share"),
            pl.when(pl.col("reserve").count() == cells).then(pl.sum("reserve")).alias("alone"),
            pl.sum("contribution"),
        )
        .sort("is_method", descending=True, maintain_order=True)
    )
    name = "Reserve" if measure == "paid" else "IBNR"
    frame = totals.select(
        pl.Series("Part", [_title(method) for method in totals["method"]]),
        (pl.col("share") / pl.col("share").sum()).fill_nan(None).alias("Weight"),
        pl.col("alone").alias(f"{name} alone"),
        pl.col("contribution").alias("Contribution"),
    )
    total = pl.DataFrame({"Part": ["Blend"], "Contribution": [frame["Contribution"].sum()]})
    caption = (
        "Weights are averaged by the size of each origin's reserve. A method's figure alone runs "
        "to the triangle's last age, without any tail or claims set apart, and is shown if it has "
        "a part in every origin. In full in tables/blend_weights.csv."
    )
    frame = pl.concat([frame, total], how="diagonal")
    return Table(frame, caption, {"Weight": PERCENT}, has_total=True, most=frame.height)


def _by_origin(segment: str, rows: pl.DataFrame) -> HeatMap:
    grid = rows.drop_nulls("weight").pivot("origin", index="method", values="weight")
    return HeatMap(
        np.asarray(grid.drop("method").to_numpy(), dtype=float),
        [_title(method) for method in grid["method"]],
        grid.columns[1:],
        f"{segment}: each method's weight, by origin.",
        ".0%",
    )
