import numpy as np
import polars as pl
import pytest

from reserving_pipeline.backtest import predictions
from reserving_pipeline.book.project import load_project
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.models.base import Segments
from reserving_pipeline.models.baselines import OneSegment
from reserving_pipeline.models.registry import MODELS, fit_model
from reserving_pipeline.models.segmented import SegmentedChainLadder
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book

FEATURES = ["line_of_business", "contract", "region", "cedant_type", "channel"]


@pytest.fixture
def column_models(monkeypatch):
    """Challengers named "a+b", which split on those features, so that the truth is plain."""

    def fit(name, training):
        if name in MODELS:
            return fit_model(name, training)
        labels = training.features.select(pl.concat_str(name.split("+"), separator="/"))
        codes = labels.to_series().rank("dense").to_numpy().astype(np.int64) - 1
        segments = Segments(codes, [str(code) for code in range(codes.max() + 1)])
        return SegmentedChainLadder(training.book, OneSegment(), segments)

    monkeypatch.setattr(predictions, "fit_model", fit)


@pytest.fixture(scope="session")
def simulated_close(tmp_path_factory):
    """A simulated book and its project: paid only, with a few features and no gaps."""

    def build(claims, seed, scenario):
        simulated = simulate_book(claims, seed, scenario, "contract")
        folder = tmp_path_factory.mktemp("book")
        project = load_project(write_book(simulated, folder, "parquet"))
        simulated.claims.with_columns(simulated.complete_features).write_parquet(
            folder / "claims.parquet"
        )
        project = project.model_copy(
            update={
                "claims": project.claims.model_copy(
                    update={"categorical": FEATURES, "numeric": []}
                ),
                "movements": project.movements.model_copy(update={"incurred": None}),
            }
        )
        return simulated, load_book(project, simulated.as_of), project

    return build
