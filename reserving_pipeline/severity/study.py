"""The last step of the study: hold-out scores, explanations and the list of open claims."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.book import Book
from reserving_pipeline.book.project import Project
from reserving_pipeline.severity.claims import (
    LATEST_ORIGIN,
    NO_STATUS,
    OPEN,
    RANDOM,
    TRAINING,
    CostData,
)
from reserving_pipeline.severity.comparison import Comparison, Tuning, features_of, study_losses
from reserving_pipeline.severity.estimator import CostModel, fit_cost_model
from reserving_pipeline.severity.explanation import Explanation, described, explain
from reserving_pipeline.severity.learners import CONSTANT
from reserving_pipeline.severity.losses import Losses
from reserving_pipeline.severity.open_claims import against_chain_ladder, open_claims
from reserving_pipeline.severity.sampling import at_most
from reserving_pipeline.severity.updating import duration_curve

EXPLAINED_CLAIMS, LARGEST_ERRORS, CALIBRATION_GROUPS = 500, 2, 10


@dataclass(frozen=True)
class Waterfall:
    """`base` and the `steps` (label, amount) add up to `predicted`. Open claims lack `actual`."""

    claim_id: str
    reason: str
    base: float
    steps: pl.DataFrame
    predicted: float
    actual: float | None


@dataclass(frozen=True)
class CostStudy:
    """`table` has one row per scenario, model and hold-out.

    counts: claims by role, with the nil and negative costs among the closed ones.
    calibration: the random hold-out in tenths, by the chosen model's prediction.
    durations: the cost of a claim closed by, or open after, so many days, over that of any claim.
    summary: SHAP values for a sample of the random hold-out.
    """

    table: pl.DataFrame
    losses: Losses
    counts: pl.DataFrame
    calibration: pl.DataFrame
    durations: pl.DataFrame
    summary: Explanation
    waterfalls: list[Waterfall]
    open_claims: pl.DataFrame
    reserves: pl.DataFrame


def finish_study(
    book: Book,
    data: CostData,
    selection: pl.DataFrame,
    tuning: Tuning,
    comparison: Comparison,
    project: Project,
) -> CostStudy:
    scores, model = _holdout_scores(data, selection, tuning, comparison, project)
    held = data.rows(RANDOM)
    predicted, actual = model.predict(data.examples(held)), data.column("cost")[held]
    shown = held[at_most(predicted, EXPLAINED_CLAIMS, np.random.default_rng(project.book.seed))]
    worst = np.argsort(predicted - actual, kind="stable")
    ids = data.table["claim_id"]
    wanted = [
        *((row, "Asked for") for row in ids.is_in(project.severity.explain).arg_true()),
        *((row, "Among the most under-predicted") for row in held[worst[:LARGEST_ERRORS]]),
        *((row, "Among the most over-predicted") for row in held[worst[::-1][:LARGEST_ERRORS]]),
    ]
    listed = open_claims(book, data, model)
    return CostStudy(
        table=scores,
        losses=study_losses(data, project),
        counts=_counts(data),
        calibration=_calibration(predicted, actual),
        durations=_durations(data, model),
        summary=explain(model, data.features[shown]),
        waterfalls=_waterfalls(data, model, listed, wanted),
        open_claims=listed,
        reserves=against_chain_ladder(book, listed),
    )


def _holdout_scores(
    data: CostData,
    selection: pl.DataFrame,
    tuning: Tuning,
    comparison: Comparison,
    project: Project,
) -> tuple[pl.DataFrame, CostModel]:
    losses, rows, chosen = study_losses(data, project), [], {}
    for name, scenario in project.severity.all_scenarios.items():
        training = data.examples(data.rows(TRAINING, name)).using(features_of(scenario, selection))
        models = {
            learner: fit_cost_model(training, scenario, learner, parameters, project.book.seed)
            for learner, parameters in tuning.parameters.items()
        }
        chosen[name] = models[comparison.model]
        for split in (RANDOM, LATEST_ORIGIN):
            test = data.examples(data.rows(split, name))
            if not len(test.cost):
                continue
            predictions = {learner: model.predict(test) for learner, model in models.items()}
            predictions[CONSTANT] = np.full(len(test.cost), training.cost.mean())
            rows += [
                {
                    "scenario": name,
                    "model": learner,
                    "split": split,
                    **losses(predicted, test.cost),
                    "chosen": (name, learner) == (comparison.scenario, comparison.model),
                    "claims": len(test.cost),
                }
                for learner, predicted in predictions.items()
            ]
    return pl.DataFrame(rows), chosen[comparison.scenario]


def _counts(data: CostData) -> pl.DataFrame:
    cost, is_closed = pl.col("cost"), ~pl.col("role").is_in([OPEN, NO_STATUS])
    return (
        data.table.group_by("role")
        .agg(
            claims=pl.len(),
            amount=cost.sum().round(2),
            nil=(is_closed & (cost == 0)).sum(),
            negative=(is_closed & (cost < 0)).sum(),
            negative_amount=cost.filter(is_closed & (cost < 0)).sum().round(2),
        )
        .sort("role")
    )


def _calibration(predicted: Array, actual: Array) -> pl.DataFrame:
    groups = np.array_split(
        np.argsort(predicted, kind="stable"), min(CALIBRATION_GROUPS, len(actual))
    )
    return pl.DataFrame(
        {
            "predicted": [predicted[group].mean() for group in groups],
            "actual": [actual[group].mean() for group in groups],
        }
    )


def _durations(data: CostData, model: CostModel) -> pl.DataFrame:
    windows, rows = np.unique(data.column("window"), return_index=True)
    rows = rows[:: len(windows) // 200 + 1]
    return pl.DataFrame(
        {
            "days": data.column("window")[rows],
            "closed": data.column("closed_factor")[rows],
            "open": duration_curve(data, model).open_after(data.column("window")[rows]),
        }
    )


def _waterfalls(
    data: CostData, model: CostModel, listed: pl.DataFrame, wanted: list[tuple[int, str]]
) -> list[Waterfall]:
    rows: Codes = np.array([row for row, _ in wanted])
    explanation = explain(model, data.features[rows])
    expected = model.expected(data.features[rows])
    labels = [described(column) for column in explanation.features]
    waterfalls = []
    for number, (row, reason) in enumerate(wanted):
        claim = data.table.row(int(row), named=True)
        contributions, days = explanation.contributions[number], f"{claim['window']:,.0f} days"
        steps = [
            (labels[feature][number], contributions[feature])
            for feature in np.argsort(-np.abs(contributions), kind="stable")
        ]
        predicted, actual = expected[number], None
        if claim["role"] == OPEN:
            entry = listed.filter(claim_id=claim["claim_id"]).row(0, named=True)
            steps.append((f"Still open after {days}", entry["cost_from_features"] - predicted))
            predicted = entry["predicted_cost"]
            steps.append(("Its amounts to date", predicted - entry["cost_from_features"]))
        elif claim["role"] != NO_STATUS:
            steps.append((f"Closed within {days}", predicted * (claim["closed_factor"] - 1)))
            predicted, actual = predicted * claim["closed_factor"], claim["cost"]
        table = pl.DataFrame(steps, {"label": pl.String, "amount": pl.Float64}, orient="row")
        waterfalls.append(
            Waterfall(claim["claim_id"], reason, explanation.base, table, float(predicted), actual)
        )
    return waterfalls
