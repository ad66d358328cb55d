"""Tuning, repeated cross-validation and the choice of a model. No hold-out is read here."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.stats import wilcoxon

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.book.project import Project
from reserving_pipeline.book.settings.severity import Scenario
from reserving_pipeline.severity.claims import TRAINING, CostData
from reserving_pipeline.severity.estimator import Examples, fit_cost_model
from reserving_pipeline.severity.learners import CONSTANT, STARTS, Parameters, suggested
from reserving_pipeline.severity.losses import Losses
from reserving_pipeline.severity.sampling import at_most, stratified_folds

MOST_CLAIMS = 10_000
TUNING_FOLDS, RANDOM_TRIALS = 3, 4


@dataclass(frozen=True)
class Tuning:
    """`table` has one row per trial; `parameters` holds each learner's best."""

    table: pl.DataFrame
    parameters: dict[str, Parameters]


@dataclass(frozen=True)
class Comparison:
    """`table` has one row per scenario and model, best first; `folds` has one per fold too."""

    table: pl.DataFrame
    folds: pl.DataFrame
    scenario: str
    model: str


def features_of(scenario: Scenario, selection: pl.DataFrame) -> list[str]:
    used = selection if scenario.features == "all" else selection.filter("selected")
    return used["feature"].to_list()


def study_losses(data: CostData, project: Project) -> Losses:
    return Losses.of(project.severity, data.column("cost")[data.rows(TRAINING)])


def tune(data: CostData, selection: pl.DataFrame, project: Project) -> Tuning:
    """A tree-structured Parzen search for each learner, on the baseline and the deciding loss."""
    # Every job loads this module to define its assets, and only this step needs optuna.
    import optuna

    settings, seed, baseline = project.severity, project.book.seed, Scenario()
    examples = _search_sample(data, None, seed).using(features_of(baseline, selection))
    splits = list(_splits(examples.cost, TUNING_FOLDS, 1, np.random.default_rng([seed, 1])))
    losses = study_losses(data, project)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    trials, best = [], {}
    for name, start in STARTS.items():
        sampler = optuna.samplers.TPESampler(n_startup_trials=RANDOM_TRIALS, seed=seed % 2**32)
        search = optuna.create_study(sampler=sampler)
        search.enqueue_trial(start)
        for number in range(1, settings.trials + 1):
            trial = search.ask()
            parameters = suggested(name, trial)
            predicted = np.empty(len(examples.cost))
            for fitting, testing in splits:
                model = fit_cost_model(examples.take(fitting), baseline, name, parameters, seed)
                predicted[testing] = model.predict(examples.take(testing))
            loss = losses(predicted, examples.cost)[settings.loss]
            search.tell(trial, loss)
            tried = ", ".join(f"{key}={value:.3g}" for key, value in sorted(parameters.items()))
            trials.append({"model": name, "trial": number, "loss": loss, "parameters": tried})
        best[name] = search.best_params
    return Tuning(pl.DataFrame(trials), best)


def compare(
    data: CostData, selection: pl.DataFrame, tuning: Tuning, project: Project
) -> Comparison:
    """Every scenario and model on the same folds. The lowest eligible mean loss is chosen."""
    settings, seed = project.severity, project.book.seed
    losses = study_losses(data, project)
    rows = []
    for name, scenario in settings.all_scenarios.items():
        examples = _search_sample(data, name, seed).using(features_of(scenario, selection))
        rng = np.random.default_rng([seed, 2])
        splits = _splits(examples.cost, settings.folds, settings.repeats, rng)
        for fold, (fitting, testing) in enumerate(splits, 1):
            fit, test = examples.take(fitting), examples.take(testing)
            predictions = {CONSTANT: np.full(len(testing), fit.cost.mean())}
            for model, parameters in tuning.parameters.items():
                fitted = fit_cost_model(fit, scenario, model, parameters, seed)
                predictions[model] = fitted.predict(test)
            rows += [
                {"scenario": name, "model": model, "fold": fold, **losses(predicted, test.cost)}
                for model, predicted in predictions.items()
            ]
    return _ranked(pl.DataFrame(rows), project)


def _ranked(folds: pl.DataFrame, project: Project) -> Comparison:
    loss, scenarios = project.severity.loss, project.severity.all_scenarios
    # A subset is scored on other claims. An uncorrected model can win on a loss that favours the
    # median, and would then understate every reserve.
    comparable = pl.col("scenario").is_in([name for name, s in scenarios.items() if not s.only])
    corrected = pl.col("scenario").is_in([name for name, s in scenarios.items() if s.corrected])
    table = (
        folds.group_by("scenario", "model", maintain_order=True)
        .agg(
            pl.col("rmse", "huber", "lin_lin").mean(),
            total_error=pl.col("total_predicted").sum() / pl.col("total_actual").sum() - 1,
            by_fold=loss,
        )
        .with_columns(
            comparable=comparable, eligible=comparable & corrected & (pl.col("model") != CONSTANT)
        )
        .sort(~pl.col("comparable"), loss, maintain_order=True)
    )
    chosen = table.filter("eligible").row(0, named=True)
    p_values = [
        _p_value(np.subtract(by_fold, chosen["by_fold"])) if is_comparable else None
        for by_fold, is_comparable in table.select("by_fold", "comparable").rows()
    ]
    is_chosen = (pl.col("scenario") == chosen["scenario"]) & (pl.col("model") == chosen["model"])
    table = table.with_columns(
        p_value=pl.when(~is_chosen).then(pl.Series(p_values, dtype=pl.Float64)), chosen=is_chosen
    )
    return Comparison(
        table.drop("by_fold", "comparable"), folds, chosen["scenario"], chosen["model"]
    )


def _p_value(differences: Array) -> float:
    """Wilcoxon's signed-rank test, two-sided."""
    return float(wilcoxon(differences).pvalue) if differences.any() else 1.0


def _search_sample(data: CostData, scenario: str | None, seed: int) -> Examples:
    rows = data.rows(TRAINING, scenario)
    rng = np.random.default_rng(seed)
    return data.examples(rows[at_most(data.column("cost")[rows], MOST_CLAIMS, rng)])


def _splits(
    cost: Array, folds: int, repeats: int, rng: np.random.Generator
) -> Iterator[tuple[Codes, Codes]]:
    for _ in range(repeats):
        fold = stratified_folds(cost, folds, rng)
        for number in range(folds):
            yield np.flatnonzero(fold != number), np.flatnonzero(fold == number)
