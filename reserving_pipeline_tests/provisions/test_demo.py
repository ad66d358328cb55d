import polars as pl
import pytest

from reserving_pipeline.book.project import load_project
from reserving_pipeline.simulate.claims import AS_OF
from reserving_pipeline.simulate.demo import write_demo
from reserving_pipeline_tests.close.closes import close


def test_the_demo_cedes_what_its_files_say_and_passes_the_validations(tmp_path):
    result = close(load_project(write_demo(tmp_path, 4000)), AS_OF, tmp_path / "out").provisions
    assert result.lines.table["line"].to_list() == [26, 27, 28]
    assert result.lines.checks["passed"].fill_null(False).all()

    claims = pl.read_csv(tmp_path / "claims.csv", try_parse_dates=True)
    moved = pl.read_csv(tmp_path / "transactions.csv", try_parse_dates=True)
    paid = moved.filter(pl.col("date") <= AS_OF).group_by("claim_id").agg(pl.col("paid").sum())
    share = pl.col("paid") * 0.3 * (pl.col("line_of_business") == "Marine")
    in_layer = (pl.col("paid") - share - 500_000).clip(0, 2_000_000)
    by_year = claims.join(paid, on="claim_id").group_by(pl.col("loss_date").dt.year())
    ceded = by_year.agg(ceded=share.sum() + (in_layer.sum() - 500_000).clip(0))["ceded"].sum()
    assert result.net["ceded_paid"].sum() == pytest.approx(ceded)
