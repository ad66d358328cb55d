"""The report on the features: what was kept, how gaps were filled, and what the data look like."""

import numpy as np
import polars as pl

from reserving_pipeline.features.prepare import PreparedFeatures
from reserving_pipeline.features.profile import QUANTILES, DataProfile
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import shortened
from reserving_pipeline.reports.page import (
    PERCENT,
    Block,
    Columns,
    Details,
    Heading,
    HeatMap,
    Section,
    Table,
    Text,
    compact,
)

_TITLE = "Features"
_METHODS = {
    "mca": "MCA",
    "pca": "PCA",
    "forest": "chained forests",
    "mode": "the mode",
    "median": "the median",
    "category": "a category of their own",
}
_ASSOCIATIONS = {
    "pearson": "Pearson's correlation between numbers.",
    "spearman": "Spearman's rank correlation between numbers.",
    "cramers_v": "Cramér's V between categories, corrected for bias: 0 is unrelated, 1 determined.",
}
_BARS = "▁▂▃▄▅▆▇█"
_MOST_IN_MATRIX = 30


def features_chapter(prepared: PreparedFeatures, profile: DataProfile) -> Chapter:
    screening = prepared.screening
    if screening.is_empty():
        advice = "The project file lists no features: add categorical or numeric under [claims]."
        return Chapter([Section(_TITLE, [Text(advice)])])
    blocks = [
        Text(_headline(screening, profile)),
        _screening_table(screening),
        *_imputation(prepared, profile),
        *_gaps(profile),
        Details("Distributions", _distributions(profile)),
        *_associations(profile.associations),
    ]
    tables = {
        "features.csv": screening,
        "imputation_accuracy.csv": profile.accuracy,
        "feature_associations.csv": profile.associations,
    }
    alerts = [
        f'The feature "{name}" is measured from the date of notification. Segments of '
        "late-reported claims are nearly empty in recent origins, so their reserves may be too low."
        for name in profile.reporting_delays
    ]
    return Chapter([Section(_TITLE, blocks)], tables, alerts=alerts)


def _headline(screening: pl.DataFrame, profile: DataProfile) -> str:
    kept = screening.filter("kept")
    text = f"{kept.height} of {screening.height} features are used"
    if gappy := kept["imputation"].count():
        text += f", {gappy} of them with gaps. Known values are never changed"
    if (
        differing := profile.gap_effects.filter("differs")["feature"]
        .unique(maintain_order=True)
        .to_list()
    ):
        text += f". Claims develop differently when these are missing: {', '.join(differing)}"
    return text + "."


def _screening_table(screening: pl.DataFrame) -> Table:
    filled = "gaps filled by " + pl.col("imputation").replace(_METHODS)
    frame = screening.select(
        Feature="feature",
        Kind=pl.col("kind") + pl.when("derived").then(pl.lit(", derived")).otherwise(pl.lit("")),
        Values="distinct",
        Missing="missing_share",
        Treatment=pl.coalesce("set aside: " + pl.col("reason"), filled, pl.lit("used as it is")),
    )
    return Table(
        frame,
        "Screening and imputation are redone at each back-test cut-off.",
        {"Missing": PERCENT},
        ["neutral" if kept else "warning" for kept in screening["kept"]],
    )


def _imputation(prepared: PreparedFeatures, profile: DataProfile) -> list[Block]:
    tables: list[Block] = []
    for metric, heading, baseline, spec, caption in (
        ("accuracy", "Right", "With the mode", PERCENT, "Categories: higher is better."),
        ("mean_absolute_error", "Mean error", "With the median", "", "Numbers: lower is better."),
    ):
        rows = profile.accuracy.filter(metric=metric)
        score, simple = (
            rows[name] if spec else pl.Series([compact(value) for value in rows[name]])
            for name in ("score", "baseline")
        )
        frame = rows.select(
            Feature="feature", Method=pl.col("method").replace(_METHODS), Hidden="hidden"
        ).with_columns(score.alias(heading), simple.alias(baseline))
        if frame.height:
            tables.append(Table(frame, caption, {heading: spec, baseline: spec}))
    if not tables:
        return []
    method = "Known values were hidden, the imputers refitted, and their guesses compared."
    return [Heading("How well gaps are filled"), Text(method), Columns(tables), *_trials(prepared)]


def _trials(prepared: PreparedFeatures) -> list[Block]:
    headings = {
        "dimensions": "Dimensions",
        "error": "Squared error",
        "accuracy": "Right",
        "highest_membership": "Mean highest membership",
    }
    formats = {"Squared error": ".3f", "Right": PERCENT, "Mean highest membership": PERCENT}
    tables = [
        Table(
            trials.select(pl.col(n).alias(h) for n, h in headings.items() if trials[n].count()),
            f"{str(method).upper()} on hidden values. The marked row is used; 0 dimensions means "
            "the mode or the median.",
            formats,
            ["good" if chosen else "neutral" for chosen in trials["chosen"]],
        )
        for (method,), trials in prepared.trials.group_by("method", maintain_order=True)
    ]
    return [Details("Choice of dimensions", [Columns(tables)])] if tables else []


def _gaps(profile: DataProfile) -> list[Block]:
    if profile.gap_patterns.is_empty():
        return []
    patterns = profile.gap_patterns.select(
        pl.col("missing").replace("", "(nothing)").alias("Missing together"),
        Claims="claims",
        Share="share",
    )
    blocks: list[Block] = [Table(patterns, "The commonest patterns of gaps.", {"Share": PERCENT})]
    if (effects := profile.gap_effects).height:
        frame = effects.select(
            pl.col("feature").alias("Feature"),
            pl.col("indicator").str.strip_prefix("tf_").alias("Duration"),
            pl.col("mean_missing").alias("If missing"),
            pl.col("mean_known").alias("If known"),
            pl.col("p_value").alias("p-value"),
        )
        blocks.append(
            Table(
                frame,
                "Mean durations of mature claims, in years, with a rank test within origins, "
                "adjusted for the number of tests. Where a category's row is marked, consider "
                'imputation = "category", which keeps that signal.',
                {"If missing": ".2f", "If known": ".2f", "p-value": ".3f"},
                ["warning" if differs else "neutral" for differs in effects["differs"]],
            )
        )
    return [Details("Patterns of gaps, and whether they change the durations", [Columns(blocks)])]


def _distributions(profile: DataProfile) -> list[Block]:
    blocks: list[Block] = []
    if profile.numbers.height:
        rows = [
            (name, *map(_figure, values), _bars(profile.histograms.filter(feature=name)["claims"]))
            for name, *values in profile.numbers.select("feature", *QUANTILES).rows()
        ]
        headings = ["Feature", "Lowest", "Lower quartile", "Median", "Upper quartile", "Highest"]
        frame = pl.DataFrame(rows, [*headings, "Histogram"], orient="row")
        blocks.append(Table(frame, "Known values. A skewed feature's histogram is on a log scale."))
    if profile.categories.height:
        share = (100 * pl.col("share")).round().cast(pl.Int64)
        frame = profile.categories.group_by(Feature="feature", maintain_order=True).agg(
            pl.format("{} {}%", "category", share).str.join(" · ").alias("Commonest categories")
        )
        blocks.append(Table(frame, "Shares of all claims."))
    return blocks


def _figure(value: float) -> str:
    return compact(value) if abs(value) >= 10_000 else f"{value:.4g}"


def _bars(counts: pl.Series) -> str:
    heights = np.ceil((len(_BARS) - 1) * counts.to_numpy() / counts.to_numpy().max()).astype(int)
    return "".join(_BARS[height] for height in heights)


def _associations(associations: pl.DataFrame) -> list[Block]:
    maps: list[Block] = []
    for (method,), pairs in associations.group_by("method", maintain_order=True):
        names = [pairs["feature"][0], *pairs["other"].unique(maintain_order=True)]
        matrix = np.full((len(names), len(names)), np.nan)
        matrix.T[np.triu_indices(len(names), 1)] = pairs["value"].to_numpy()
        shown = min(len(names), _MOST_IN_MATRIX)
        lower = matrix[1:shown, : shown - 1]
        caption = _ASSOCIATIONS[str(method)]
        if shown < len(names):
            caption += " The other features are in tables/feature_associations.csv."
        columns = [shortened(name, 12) for name in names[: shown - 1]]
        maps.append(HeatMap(lower, names[1:shown], columns, caption, ".2f", shades=lower))
    return [Details("Associations between features", maps)] if maps else []
