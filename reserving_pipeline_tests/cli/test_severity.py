import polars as pl
from typer.testing import CliRunner

from reserving_pipeline.audit.sealing import seal_close
from reserving_pipeline.cli.main import app
from reserving_pipeline.orchestration.runner import run_close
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


def test_the_study_of_a_sealed_close_is_written_outside_it(tmp_path):
    extra = "[severity]\ntrials = 1\nfolds = 2\nrepeats = 1\n[backtest]\nyears = 0\n"
    project = cost_project(tmp_path, draw_claims(400), extra)
    close = run_close(project.with_models([]), AS_OF, tmp_path / "output")
    seal_close(close)
    before = sorted(close.rglob("*"))
    result = CliRunner().invoke(app, ["severity", str(tmp_path), "--as-of", str(AS_OF)])
    report = tmp_path / "output/severity" / str(AS_OF) / "report.html"
    assert (result.exit_code, report.is_file()) == (0, True)
    assert "is sealed" in result.stdout and str(report) in result.stdout
    assert sorted(close.rglob("*")) == before
