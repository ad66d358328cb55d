"""The chapter on ratio trees, the pattern tree and credibility."""

import polars as pl

from reserving_pipeline.models.factors.lift import GROUPS_TABLE, LIFT_TABLE
from reserving_pipeline.models.factors.pattern_tree import SIZES_TABLE
from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.models.segmented import CREDIBILITY_TABLE, FACTORS_TABLE
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.factor_charts import (
    effect_chart,
    groups_chart,
    lift_chart,
    sizes_chart,
    step_name,
)
from reserving_pipeline.reports.model_names import plain_name
from reserving_pipeline.reports.page import (
    FACTOR,
    PERCENT,
    Block,
    Columns,
    Details,
    Heading,
    Section,
    Table,
    Text,
    compact,
)

_FILES = {
    FACTORS_TABLE: "segment_factors.csv",
    CREDIBILITY_TABLE: "credibility.csv",
    SIZES_TABLE: "pattern_sizes.csv",
    LIFT_TABLE: "lift.csv",
    GROUPS_TABLE: "lift_groups.csv",
}
_STEP = ("measure", "development")


def factors_chapter(results: list[ModelResult]) -> Chapter:
    found = {
        table: {r.name: r.evidence.tables[table] for r in results if table in r.evidence.tables}
        for table in _FILES
    }
    blocks = [
        *_credibility(found[CREDIBILITY_TABLE], found[SIZES_TABLE]),
        *_lift(found[LIFT_TABLE], found[GROUPS_TABLE]),
    ]
    tables = {
        _FILES[table]: pl.concat(
            [frame.select(pl.lit(name).alias("model"), pl.all()) for name, frame in frames.items()],
            how="diagonal_relaxed",
        )
        for table, frames in found.items()
        if frames
    }
    return Chapter([Section("Development factors by feature", blocks)], tables)


def _credibility(effects: dict[str, pl.DataFrame], sizes: dict[str, pl.DataFrame]) -> list[Block]:
    """A model that chose its segments for their factors is shown open, and the others folded."""
    blocks: list[Block] = []
    for name in sorted(effects, key=lambda name: name not in sizes):
        first, *others = effects[name].partition_by("measure")
        answer, table = Text(_effect_sentence(name, first)), _effect_table(first)
        rest = [_effect_table(other) for other in others]
        if name in sizes:
            charts = Columns([effect_chart(first), sizes_chart(sizes[name])])
            blocks += [
                answer,
                charts,
                Details(f"{plain_name(name)}: reserves by segment", [table, *rest]),
            ]
        else:
            blocks.append(Details(f"{plain_name(name)}: credibility", [answer, table, *rest]))
    return blocks


def _effect_sentence(name: str, effects: pl.DataFrame) -> str:
    book, own, credible = effects.select("book_reserve", "own_reserve", "reserve").sum().row(0)
    return (
        f"{plain_name(name)}: its {effects.height} segments give a "
        f"{effects['measure'][0]} reserve of "
        f"{compact(credible)}, against {compact(book)} from one chain ladder. Without credibility, "
        f"on their own factors alone, they would give {compact(own)}."
    )


def _effect_table(effects: pl.DataFrame) -> Table:
    measure = effects["measure"][0]
    headings = {
        "segment": "Segment",
        "claims": "Claims",
        "latest": measure.capitalize(),
        "book_reserve": "On the book's factors",
        "own_reserve": "On its own factors",
        "reserve": "With credibility",
        "credibility": "Credibility",
    }
    total = effects.select(pl.exclude("segment", "measure", "credibility").sum())
    rows = pl.concat([effects, total.with_columns(segment=pl.lit("Total"))], how="diagonal")
    return Table(
        rows.select(list(headings)).rename(headings),
        f"Each segment's {measure} reserve. Credibility is the weight of its own claims in its "
        "factors, averaged over steps by the reserve at stake.",
        {"Credibility": PERCENT},
        has_total=True,
        most=rows.height,
    )


def _lift(lifts: dict[str, pl.DataFrame], groups: dict[str, pl.DataFrame]) -> list[Block]:
    if not lifts:
        return []
    blocks: list[Block] = [Heading("Do the factors hold on unseen claims?")]
    split = {name: lift.filter(pl.col("groups") > 1) for name, lift in lifts.items()}
    split = {name: lift for name, lift in split.items() if lift.height}
    if flat := [plain_name(name) for name in lifts if name not in split]:
        sentence = (
            "fitted on 70% of the claims, found no feature that changes a factor beyond noise"
        )
        blocks.append(Text(f"{', '.join(flat)}: {sentence}."))
    if not split:
        return blocks

    # The model's first measure, at the step where its groups are furthest apart.
    widest = {
        name: lift.filter(pl.col("measure") == lift["measure"][0])
        .sort("training_lift", descending=True, nulls_last=True, maintain_order=True)
        .head(1)
        for name, lift in split.items()
    }
    summary = pl.concat(
        row.with_columns(model=pl.lit(plain_name(name))) for name, row in widest.items()
    )
    blocks += [
        Text(
            "Each model was fitted again on 70% of the claims. Lift is its highest group's factor "
            "over its lowest's: a real difference shows on the other 30% too, and noise falls to 1."
        ),
        _lift_table(summary, "The step at which each model's groups are furthest apart."),
    ]
    charts: list[Block] = []
    drawn: list[pl.DataFrame] = []
    for name, row in widest.items():
        step = groups[name].join(row, on=_STEP, how="semi", maintain_order="left")
        # Models that share a tree share its chart.
        if not any(step.equals(other) for other in drawn):
            drawn.append(step)
            charts.append(groups_chart(plain_name(name), step))
    blocks.append(Columns(charts))
    for name, lift in lifts.items():
        if name in split and lift.height > 1:
            own = lift.filter(measure=widest[name]["measure"][0])
            table = _lift_table(lift, "One group means the book's own factor.")
            blocks.append(
                Details(
                    f"{plain_name(name)}: lift at every step",
                    [lift_chart(plain_name(name), own), table],
                )
            )
    return blocks


def _lift_table(lift: pl.DataFrame, caption: str) -> Table:
    steps = pl.Series("Step", [step_name(row) for row in lift.iter_rows(named=True)])
    frame = lift.select(
        *([pl.col("model").alias("Model")] if "model" in lift.columns else []),
        steps,
        pl.col("claims").alias("Claims"),
        pl.col("groups").alias("Groups"),
        pl.col("training_lift").alias("Training lift"),
        pl.col("validation_lift").alias("Validation lift"),
    )
    return Table(frame, caption, {"Training lift": FACTOR, "Validation lift": FACTOR})
