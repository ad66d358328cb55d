import polars as pl
import pytest

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.simulate.earthquake import write_portfolio


@pytest.mark.parametrize("name", ["reserving.toml", "sites.csv", "event_losses.parquet"])
def test_the_portfolio_replaces_no_file_of_the_users(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"already holds {name}"):
        write_portfolio(tmp_path, sites=100, events=50)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "mine")]


def test_the_portfolio_replaces_an_earlier_one(tmp_path):
    for sites in (100, 150):
        write_portfolio(tmp_path, sites=sites, events=50)
    assert pl.read_csv(tmp_path / "sites.csv").height == 150
