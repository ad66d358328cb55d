"""The evidence behind the claim cost study's choice: claims, features, tuning and comparison."""

import polars as pl

from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.severity import Scenario
from reserving_pipeline.reports.page import (
    SIGNED_PERCENT,
    Bullets,
    Details,
    Section,
    Table,
    Text,
    formatted,
)
from reserving_pipeline.reports.severity.charts import duration_chart, tuning_chart
from reserving_pipeline.severity import claims, learners
from reserving_pipeline.severity.comparison import Comparison, Tuning
from reserving_pipeline.severity.study import CostStudy

MODELS = {
    learners.FOREST: "Forest",
    learners.GRADIENT_BOOSTING: "Gradient boosting",
    learners.XGBOOST: "XGBoost",
    learners.CONSTANT: "Constant",
}
LOSSES = {"rmse": "RMSE", "huber": "Huber", "lin_lin": "Lin-Lin"}
TOTAL_ERROR = (
    pl.when(pl.col("total_actual") > 0)
    .then(pl.col("total_predicted") / pl.col("total_actual") - 1)
    .alias("total_error")
)
_SELECTORS = {
    "boruta": "Boruta",
    "f_test": "F-test",
    "mutual_information": "Mutual information",
    "elimination": "Recursive elimination",
    "lasso": "Lasso",
}
_ROLES = {
    claims.TRAINING: "Closed: training",
    claims.RANDOM: "Closed: random hold-out",
    claims.LATEST_ORIGIN: "Closed: latest origin, held out",
    claims.NOT_SAMPLED: "Closed: beyond max_claims",
    claims.OPEN: "Open",
    claims.NO_STATUS: "Status unknown: left out",
}
_SCORES = [
    pl.col("scenario").alias("Scenario"),
    pl.col("model").replace_strict(MODELS).alias("Model"),
    *(pl.col(name).alias(label) for name, label in LOSSES.items()),
    pl.col("total_error").alias("Total against actual"),
]
_FORMATS = {"Total against actual": SIGNED_PERCENT, "p-value": ".3f"}


def holdout_table(scores: pl.DataFrame, name: str) -> Details:
    table = Table(
        scores.with_columns(TOTAL_ERROR).select(_SCORES),
        "The chosen model is marked.",
        _FORMATS,
        ["good" if chosen else "neutral" for chosen in scores["chosen"]],
        most=scores.height,
    )
    return Details(f"Every score on {name}", [table])


def comparison_section(
    project: Project, tuning: Tuning, comparison: Comparison, study: CostStudy
) -> Section:
    settings, losses = project.severity, study.losses
    is_subset = pl.col("p_value").is_null() & ~pl.col("chosen")
    # The constant is the same in every scenario that has all the claims.
    table = comparison.table.filter(
        (pl.col("model") != learners.CONSTANT)
        | (pl.col("scenario") == comparison.scenario)
        | is_subset
    )
    rivals = table.filter("eligible", ~pl.col("chosen"))
    close = rivals.filter(pl.col("p_value") > 0.05).height
    scenarios = [f"{name}: {_described(each)}" for name, each in settings.all_scenarios.items()]
    trials = tuning.table.select(
        Model=pl.col("model").replace_strict(MODELS),
        Trial="trial",
        Loss="loss",
        Settings="parameters",
    )
    return Section(
        "How the model was chosen",
        [
            Text(
                f"The lowest {LOSSES[settings.loss]} over {settings.repeats * settings.folds} "
                f"folds of the training claims wins. {close} of its {rivals.height} rivals "
                "cannot be told from it by Wilcoxon's test at 5%. Uncorrected models and subsets "
                "are shown, and never chosen."
            ),
            Table(
                table.select(*_SCORES, pl.col("p_value").alias("p-value")),
                f"Means over the folds. Huber turns linear at {formatted(losses.huber_delta)}; "
                f"Lin-Lin weighs a shortfall {losses.under_weight:g} and an excess "
                f"{losses.over_weight:g}. Folds share claims, so the p-values flatter differences.",
                _FORMATS,
                ["good" if chosen else "neutral" for chosen in table["chosen"]],
            ),
            Details("The scenarios", [Bullets(scenarios)]),
            Details(
                "Tuning", [tuning_chart(tuning.table, MODELS, LOSSES[settings.loss]), Table(trials)]
            ),
        ],
    )


def _described(scenario: Scenario) -> str:
    parts = [f"{scenario.features} features", "log cost" if scenario.log else "cost in money"]
    if scenario.cap:
        cap = "the 99th percentile" if scenario.cap == "auto" else formatted(scenario.cap)
        parts.append(f"training costs capped at {cap}")
    if scenario.balanced:
        parts.append("the dearest fifth of claims and as many of the rest")
    parts += [f"only {name} in {', '.join(values)}" for name, values in scenario.only.items()]
    parts.append("corrected for total and censoring" if scenario.corrected else "no correction")
    return "; ".join(parts)


def features_section(project: Project, selection: pl.DataFrame) -> Section:
    rule = _SELECTORS.get(project.severity.selector, "A majority of the five selectors")
    shown = selection.sort("votes", descending=True, maintain_order=True).rename(
        {"feature": "Feature", **_SELECTORS, "votes": "Votes", "selected": "Selected"}
    )
    return Section(
        "Features",
        [
            Text(
                f"{selection['selected'].sum()} of {selection.height} features are selected. "
                f"{rule} decides; where none passes, the strongest is kept."
            ),
            Table(shown, tones=["good" if kept else "neutral" for kept in shown["Selected"]]),
        ],
    )


def claims_section(study: CostStudy) -> Section:
    counts = study.counts
    shown = counts.select(
        pl.col("role").cast(pl.String).replace_strict(_ROLES).alias("Part"),
        pl.col("claims").alias("Claims"),
        pl.col("amount").alias("Amount to date"),
        pl.col("nil").alias("Closed at nil"),
        pl.col("negative").alias("Closed below nil"),
    )
    total = shown.select(pl.exclude("Part").sum(), Part=pl.lit("Total"))
    return Section(
        "Claims used",
        [
            Text(
                f"{counts['nil'].sum():,} claims closed at nil, and count like any other. "
                f"{counts['negative'].sum():,} closed with a net recovery, of "
                f"{formatted(-counts['negative_amount'].sum())} in all: the trees see them as nil, "
                "while totals and scores take their true amounts."
            ),
            Table(pl.concat([shown, total], how="diagonal"), has_total=True),
            Text(
                "Recent claims that have already closed are the quick ones. Corrected models allow "
                "for that by the time from notification to the valuation date; no claim's own "
                "closing date enters its prediction."
            ),
            duration_chart(study.durations),
        ],
    )
