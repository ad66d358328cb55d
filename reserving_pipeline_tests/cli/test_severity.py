import polars as pl
from typer.testing import CliRunner

from reserving_pipeline.cli.main import app
from reserving_pipeline_tests.severity.conftest import AS_OF, cost_project, draw_claims


def test_the_command_writes_the_study_and_explains_a_named_claim(tmp_path):
    claims = draw_claims(400)
    cost_project(tmp_path, claims, "[severity]\ntrials = 1\nfolds = 2\nrepeats = 1\n")
    still_open = claims.filter(pl.col("reported") <= AS_OF, pl.col("closed") > AS_OF)["id"]
    options = ["--as-of", str(AS_OF), "--out", str(tmp_path / "out"), "--explain", still_open[0]]
    result = CliRunner().invoke(app, ["severity", str(tmp_path), *options], catch_exceptions=False)
    assert result.exit_code == 0 and "Cross-validation on RMSE chose" in result.stdout

    folder = tmp_path / "out" / str(AS_OF) / "severity"
    scores, listed, steps = (
        pl.read_csv(folder / "tables" / f"{name}.csv")
        for name in ("scores", "open_claims", "explanations")
    )
    assert scores.filter("chosen")["split"].to_list() == ["random", "latest_origin"]
    assert set(scores["model"]) == {"constant", "forest", "gradient_boosting", "xgboost"}
    assert sorted(listed["claim_id"]) == sorted(still_open)
    assert steps["claim_id"][0] == still_open[0]
    assert f"Asked for: claim {still_open[0]}" in (folder / "report.html").read_text("utf-8")
