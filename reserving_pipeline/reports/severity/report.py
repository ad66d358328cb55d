"""The claim cost study's report and tables."""

from datetime import date
from pathlib import Path

import polars as pl

from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.severity import LOG_CORRECTED, LOG_UNCORRECTED
from reserving_pipeline.reports.chapter import Chapter, write_chapters
from reserving_pipeline.reports.page import (
    SIGNED_PERCENT,
    Block,
    Columns,
    Figure,
    Figures,
    Section,
    Table,
    Text,
    compact,
    formatted,
)
from reserving_pipeline.reports.severity import charts
from reserving_pipeline.reports.severity.method import (
    LOSSES,
    MODELS,
    TOTAL_ERROR,
    claims_section,
    comparison_section,
    features_section,
    holdout_table,
)
from reserving_pipeline.severity.claims import LATEST_ORIGIN, RANDOM
from reserving_pipeline.severity.comparison import Comparison, Tuning
from reserving_pipeline.severity.learners import CONSTANT
from reserving_pipeline.severity.study import CostStudy

SHOWN_CLAIMS = 20
TOLERATED_ERROR, SIGNIFICANCE = 0.10, 0.05
_SPLITS = {RANDOM: "the random hold-out", LATEST_ORIGIN: "the latest origin"}


def write_severity_report(
    project: Project,
    as_of: date,
    selection: pl.DataFrame,
    tuning: Tuning,
    comparison: Comparison,
    study: CostStudy,
    folder: Path,
) -> None:
    findings, warnings = _findings(project, comparison, study), _warnings(comparison, study)
    answer: list[Block] = [
        _headline(comparison, study),
        Text(" ".join(findings)),
        *(Text(warning, "warning") for warning in warnings),
    ]
    sections = [
        Section("Result", answer),
        Section("Open claims", _open_claims(study)),
        Section("Hold-outs", _holdouts(project, comparison, study)),
        Section("What drives cost", _drivers(study)),
        comparison_section(project, tuning, comparison, study),
        features_section(project, selection),
        claims_section(study),
    ]
    explained = [
        pl.concat(
            [pl.DataFrame({"label": "Typical claim", "amount": each.base}), each.steps]
        ).select(pl.lit(each.claim_id).alias("claim_id"), pl.all())
        for each in {each.claim_id: each for each in study.waterfalls}.values()
    ]
    tables = {
        "scores.csv": study.table,
        "open_claims.csv": study.open_claims,
        "reserves.csv": study.reserves,
        "explanations.csv": pl.concat(explained),
        "comparison.csv": comparison.table,
        "folds.csv": comparison.folds,
        "tuning.csv": tuning.table,
        "features.csv": selection,
        "counts.csv": study.counts,
    }
    summary = {"summary.txt": "\n".join([*findings, *warnings]) + "\n"}
    subtitle = ", ".join(filter(None, [project.book.name, f"at {as_of}", project.book.currency]))
    if project.book.simulated:
        subtitle += ". Simulated data"
    write_chapters("Claim cost", subtitle, [Chapter(sections, tables, summary)], folder)


def _scores(study: CostStudy, scenario: str, model: str) -> dict[str, dict[str, float]]:
    """By split."""
    rows = study.table.filter(scenario=scenario, model=model).with_columns(TOTAL_ERROR)
    return {row["split"]: row for row in rows.iter_rows(named=True)}


def _error(score: dict[str, float]) -> str:
    return formatted(score["total_error"], SIGNED_PERCENT) or "undefined"


def _headline(comparison: Comparison, study: CostStudy) -> Figures:
    chosen = _scores(study, comparison.scenario, comparison.model)[RANDOM]
    constant = _scores(study, comparison.scenario, CONSTANT)[RANDOM]
    return Figures(
        [
            Figure("Chosen model", MODELS[comparison.model], f"scenario {comparison.scenario}"),
            Figure("Total against actual", _error(chosen), "on the random hold-out"),
            Figure("RMSE", compact(chosen["rmse"]), f"a constant has {compact(constant['rmse'])}"),
            Figure(
                "Predicted reserve",
                compact(float(study.reserves["predicted_reserve"].sum())),
                f"on {study.open_claims.height:,} open claims",
            ),
        ]
    )


def _findings(project: Project, comparison: Comparison, study: CostStudy) -> list[str]:
    constant = _scores(study, comparison.scenario, CONSTANT)
    findings = [
        f"Cross-validation on {LOSSES[project.severity.loss]} chose {comparison.model} in the "
        f"scenario {comparison.scenario}."
    ]
    for split, score in _scores(study, comparison.scenario, comparison.model).items():
        findings.append(
            f"On {_SPLITS[split]} ({score['claims']:,} closed claims) its total is {_error(score)} "
            f"against the actual, and its RMSE {score['rmse']:,.0f} against a constant's "
            f"{constant[split]['rmse']:,.0f}."
        )
    return findings


def _warnings(comparison: Comparison, study: CostStudy) -> list[str]:
    warnings = []
    rivals = comparison.table.filter(scenario=comparison.scenario)
    ranked = rivals["model"].to_list()
    is_behind = ranked.index(CONSTANT) < ranked.index(comparison.model)
    folds = comparison.folds["fold"].n_unique()
    # Winning every fold gives Wilcoxon's smallest p-value.
    if not is_behind and 2 / 2**folds > SIGNIFICANCE:
        warnings.append(
            f"{folds} folds are too few to show that the model beats a constant beyond noise. "
            "Raise folds or repeats under [severity]."
        )
    elif is_behind or rivals.filter(model=CONSTANT)["p_value"].item() > SIGNIFICANCE:
        warnings.append(
            "No model beats a constant beyond noise: these features say little of a claim's cost."
        )
    chosen = _scores(study, comparison.scenario, comparison.model)
    for split, score in chosen.items():
        if abs(score["total_error"] or 0.0) > TOLERATED_ERROR:
            warnings.append(
                f"The total on {_SPLITS[split]} is out by more than {TOLERATED_ERROR:.0%}. Use the "
                "predictions to rank claims rather than to set amounts."
            )
    if LATEST_ORIGIN not in chosen:
        warnings.append(
            "The latest origin is not held out, as the older ones have too few closed claims."
        )
    return warnings


def _open_claims(study: CostStudy) -> list[Block]:
    listed = study.open_claims
    if listed.is_empty():
        return [Text("No claim is open.")]
    has_estimates = listed["case_estimate"].is_not_null().any()
    drivers = pl.col(r"^driver_[12]$")
    shown = listed.head(SHOWN_CLAIMS).select(
        pl.col("claim_id").alias("Claim"),
        pl.col("origin").alias("Origin"),
        pl.col("paid").alias("Paid"),
        pl.col("case_estimate").alias("Case estimate"),
        pl.col("predicted_cost").alias("Predicted cost"),
        pl.col("shortfall").alias("Shortfall"),
        pl.col("cost_from_features").alias("From features"),
        pl.concat_str(drivers, separator="; ").alias("Main drivers"),
    )
    shown = shown.drop(column.name for column in shown if column.is_null().all())
    headings = {
        "origin": "Origin",
        "open_claims": "Open claims",
        "predicted_reserve": "Predicted reserve",
        "case_reserve": "Case reserves",
        "chain_ladder_reserve": "Chain ladder reserve",
    }
    reserves = study.reserves.rename(headings, strict=False)
    total = reserves.select(pl.exclude("Origin").sum(), Origin=pl.lit("Total"))
    return [
        Text(
            (
                "These claims' predicted cost is furthest above their case estimate (incurred). "
                if has_estimates
                else "With no case estimates, claims are ranked by what is left to pay. "
            )
            + "The prediction blends a claim's cost from its features with its amounts to date, as "
            "far as each proved right for claims now closed; a book with too little history takes "
            "the larger. The drivers explain the first part. "
            f"tables/open_claims.csv has all {listed.height:,}."
        ),
        Table(shown),
        Table(
            pl.concat([reserves, total], how="diagonal"),
            "The chain ladder also covers unreported and reopened claims; the predicted reserve "
            "misses claims slower than any yet closed. For a whole reserve, see claim_state in "
            "the close, where it is back-tested against the chain ladder.",
            has_total=True,
            most=reserves.height + 1,
        ),
    ]


def _holdouts(project: Project, comparison: Comparison, study: CostStudy) -> list[Block]:
    before, after = (
        _error(_scores(study, scenario, comparison.model)[RANDOM])
        for scenario in (LOG_UNCORRECTED, LOG_CORRECTED)
    )
    whole = [name for name, scenario in project.severity.all_scenarios.items() if not scenario.only]
    biases = study.table.filter(
        pl.col("scenario").is_in(whole), pl.col("model") != CONSTANT, split=RANDOM
    ).with_columns(TOTAL_ERROR.fill_null(0.0))
    return [
        Text(
            "Neither hold-out had a part in choosing features, settings or model. A model of "
            f"logarithms, turned back into money as it stands, has a total of {before} against the "
            f"actual: it predicts a typical claim, not the average. Corrected, it has {after}. "
            "The constant is not corrected for quick closings, so on the latest origin much of a "
            "model's lead is that correction and not its features."
        ),
        Columns([charts.bias_chart(biases, MODELS), charts.calibration_chart(study.calibration)]),
        *(
            holdout_table(rows, _SPLITS[rows["split"][0]])
            for rows in study.table.partition_by("split")
        ),
    ]


def _drivers(study: CostStudy) -> list[Block]:
    waterfalls = [charts.waterfall_chart(each) for each in study.waterfalls]
    return [
        Columns([charts.shap_bars(study.summary), charts.shap_beeswarm(study.summary)]),
        Text("Single claims, step by step. For any other, run again with --explain and its id."),
        *(Columns(waterfalls[first : first + 2]) for first in range(0, len(waterfalls), 2)),
    ]
