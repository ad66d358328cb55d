"""The chapters on features and segmentations, from fitting to the written report."""

import base64
import re
from datetime import date

import polars as pl
import pytest

from reserving_pipeline.features.profile import profile_data
from reserving_pipeline.models.result import run_model
from reserving_pipeline.models.segments.profiles import profile_segments
from reserving_pipeline.reports.chapter import write_chapters
from reserving_pipeline.reports.features import features_chapter
from reserving_pipeline.reports.segmentations import segmentations_chapter
from reserving_pipeline_tests.planted import (
    SEGMENTATIONS,
    planted_claims,
    planted_movements,
    planted_training,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def report(training, folder, models=SEGMENTATIONS):
    results = [run_model(name, training) for name in ("single", "incumbent", *models)]
    profile = profile_data(training.book, training.prepared, training.indicators, training.project)
    chapters = [
        features_chapter(training.prepared, profile),
        segmentations_chapter(results, profile_segments(training, results)),
    ]
    write_chapters("Close", "", chapters, folder)
    alerts = [alert for chapter in chapters for alert in chapter.alerts]
    return (folder / "report.html").read_text(encoding="utf-8"), alerts


def test_every_segmentation_is_reported_and_exported_with_users_text_intact(tmp_path):
    claims = planted_claims()
    movements = planted_movements(claims)
    names = {"cause": "segment", "site": "count", "age": "value"}
    claims = claims.with_columns(pl.col("cause").replace({"b": "<script>", "d": "=1+1 $x$"}))
    keys = {"categorical": ["segment", "count"], "numeric": ["value"]}
    training = planted_training(tmp_path, claims.rename(names), movements, **keys)
    html, _ = report(training, tmp_path)
    charts = [base64.b64decode(data).decode() for data in re.findall(r"base64,([^\"]+)", html)]
    assert "&lt;script&gt;" in html
    assert any("=1+1 $x$" in chart for chart in charts)
    assert not any("<script>" in text for text in [html, *charts])
    written = {file.name for file in (tmp_path / "segmentations").iterdir()}
    assert written >= {
        *(f"{name}.json" for name in SEGMENTATIONS),
        "tree_paid.sql",
        "tree_paid.txt",
    }
    assert set(pl.read_csv(tmp_path / "tables/segments.csv")["model"]) == {
        "incumbent",
        *SEGMENTATIONS,
    }


@pytest.mark.parametrize(
    ("claims", "change", "keys", "reason"),
    [
        (6, pl.all(), {}, "claims can be learnt from"),
        (300, pl.all(), {"categorical": [], "numeric": []}, "no usable feature"),
        (300, pl.exclude("incurred"), {}, "no incurred amounts"),
        (300, pl.exclude("paid"), {}, "no paid amounts"),
        (300, ["id", "date", pl.col("paid", "incurred") * 0], {}, "same durations"),
        (1500, pl.all(), {"as_of": date(2012, 3, 31)}, "same durations"),
        (300, pl.all(), {"extra": "[segmentation]\nonly.line = 'moter'"}, "Did you mean"),
        (300, pl.all(), {"extra": "[segmentation]\nmature_share = 1"}, "still too short"),
    ],
)
def test_an_odd_book_gets_a_reason(tmp_path, claims, change, keys, reason):
    claims = planted_claims(claims).with_columns(reported="origin")
    training = planted_training(tmp_path, claims, planted_movements(claims).select(change), **keys)
    html, _ = report(training, tmp_path, ("tree_paid", "tree_incurred", "cluster_both"))
    assert reason in html
    assert not re.search(r"\bnan\b", re.sub(r"base64,[^\"]+", "", html), re.IGNORECASE)


def test_a_reporting_delay_as_a_feature_raises_an_alert(tmp_path):
    claims = planted_claims(200).with_columns(
        reported=pl.col("origin") + pl.duration(days=pl.int_range(pl.len()) % 20)
    )
    extra = '[features.derived.delay]\nyears_between = ["origin", "reported"]'
    _, alerts = report(planted_training(tmp_path, claims, extra=extra), tmp_path, ())
    assert len(alerts) == 1 and '"delay"' in alerts[0]
