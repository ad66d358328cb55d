"""Every model's reserve, side by side."""

from collections.abc import Sequence

import polars as pl

from reserving_pipeline.models.registry import INCUMBENT, describe_model
from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.model_names import plain_name
from reserving_pipeline.reports.page import SIGNED_PERCENT, Block, Bullets, Details, Section, Table


def models_chapter(results: Sequence[ModelResult], reserves: pl.DataFrame) -> Chapter:
    table = pl.DataFrame(
        {
            "Model": [plain_name(result.name) for result in results],
            "What it is": [describe_model(result.name) for result in results],
            "Key": [result.name for result in results],
            "Segments": [len(result.segments.names) for result in results],
        }
    )
    formats = {}
    for (measure,), rows in reserves.group_by("measure", maintain_order=True):
        totals = dict(rows.group_by("model").agg(pl.col("reserve").sum()).rows())
        name = f"Projected less {measure}"
        amounts = pl.Series(name, [totals[result.name] for result in results])
        table = table.with_columns(amounts)
        if totals[INCUMBENT] > 0:
            formats[f"Against incumbent, {measure}"] = SIGNED_PERCENT
            table = table.with_columns(
                (amounts / totals[INCUMBENT] - 1).alias(f"Against incumbent, {measure}")
            )
    caption = (
        "Each measure is projected on its own, with no tail and no judgement. The incumbent is the "
        "chain ladder on today's segmentation, and the key is a model's name in the project file."
    )
    notes = [
        f"{plain_name(result.name)}: {note}" for result in results for note in result.evidence.notes
    ]
    blocks: list[Block] = [Table(table, caption, formats)]
    if notes:
        blocks.append(Details("Notes from the models", [Bullets(notes)]))
    return Chapter([Section("Models", blocks)])
