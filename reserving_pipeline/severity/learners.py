"""The three learners, and the ranges within which each is tuned."""

from typing import TYPE_CHECKING, Any

from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

if TYPE_CHECKING:
    from optuna import Trial

FOREST, GRADIENT_BOOSTING, XGBOOST = "forest", "gradient_boosting", "xgboost"
CONSTANT = "constant"
Parameters = dict[str, Any]

# Each search's first trial, so that a small budget still gives a sound model.
STARTS: dict[str, Parameters] = {
    FOREST: {"min_samples_leaf": 20, "max_features": 0.5, "max_depth": 8},
    GRADIENT_BOOSTING: {"learning_rate": 0.1, "max_leaf_nodes": 6, "min_samples_leaf": 40},
    XGBOOST: {
        "learning_rate": 0.1,
        "max_depth": 3,
        "min_child_weight": 30.0,
        "colsample_bynode": 0.7,
    },
}


def suggested(name: str, trial: "Trial") -> Parameters:
    if name == FOREST:
        trial.suggest_int("min_samples_leaf", 5, 100, log=True)
        trial.suggest_float("max_features", 0.3, 0.8)
        trial.suggest_int("max_depth", 4, 10)
    elif name == GRADIENT_BOOSTING:
        trial.suggest_float("learning_rate", 0.03, 0.3, log=True)
        trial.suggest_int("max_leaf_nodes", 3, 12, log=True)
        trial.suggest_int("min_samples_leaf", 10, 200, log=True)
    else:
        trial.suggest_float("learning_rate", 0.03, 0.3, log=True)
        trial.suggest_int("max_depth", 2, 5)
        trial.suggest_float("min_child_weight", 5, 200, log=True)
        trial.suggest_float("colsample_bynode", 0.4, 1.0)
    return trial.params


def learner(name: str, parameters: Parameters, on_logs: bool, seed: int) -> Any:
    """Squared error on logs. On costs, the boosters take a loss that suits skewed amounts."""
    if name == FOREST:
        return RandomForestRegressor(40, max_samples=0.6, random_state=seed, **parameters)
    if name == GRADIENT_BOOSTING:
        return HistGradientBoostingRegressor(
            loss="squared_error" if on_logs else "poisson",
            max_iter=60,
            l2_regularization=10.0,
            max_bins=64,
            early_stopping=False,
            random_state=seed,
            **parameters,
        )
    from xgboost import XGBRegressor

    return XGBRegressor(
        objective="reg:squarederror" if on_logs else "reg:tweedie",
        n_estimators=80,
        reg_lambda=10.0,
        max_bin=64,
        n_jobs=1,
        random_state=seed,
        **parameters,
    )
