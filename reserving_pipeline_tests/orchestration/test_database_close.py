import shutil
import sqlite3
from contextlib import closing
from datetime import date

import polars as pl

from reserving_pipeline.book.project import load_project
from reserving_pipeline.cli.audit import seal, verify
from reserving_pipeline.orchestration.definitions import build_definitions
from reserving_pipeline.orchestration.runner import run_close
from reserving_pipeline.orchestration.workspace import Workspace

PROJECT = """
book = { currency = "EUR" }
run = { models = [] }
backtest = { years = 0 }
exchange_rates = { database_env = "CLAIMS_DB", query = "SELECT 'USD' AS currency, 0.5 AS rate" }
claims = { database_env = "CLAIMS_DB", table = "ledger", id = "id", origin = "loss" }

[movements]
database_env = "CLAIMS_DB"
table = "ledger"
amounts = "incremental"
date = "day"
paid = { add = ["paid"] }
currency = "ccy"
"""


def test_a_close_from_a_database_is_sealed_and_replayed_without_it(tmp_path, monkeypatch, capsys):
    rows = [(y, y, f"{y + age}-06-30", "USD", 100) for y in range(2017, 2021) for age in (0, 1)]
    file = tmp_path / "whereabouts.db"
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute("CREATE TABLE ledger (id, loss, day, ccy, paid)")
        connection.executemany("INSERT INTO ledger VALUES (?, ?, ?, ?, ?)", rows)
    (tmp_path / "reserving.toml").write_text(PROJECT)
    project = load_project(tmp_path)
    # The UI loads its definitions while the database is out of reach.
    build_definitions(Workspace(project, project.default_out))

    monkeypatch.setenv("CLAIMS_DB", f"sqlite:///{file}")
    folder = run_close(project, date(2020, 12, 31), project.default_out)
    assert pl.read_csv(folder / "tables/booked.csv")["reserve"].sum() == 50
    written = (each for each in project.default_out.rglob("*") if each.is_file())
    assert not [each for each in written if b"whereabouts" in each.read_bytes()]

    monkeypatch.delenv("CLAIMS_DB")
    file.unlink()
    shutil.rmtree(project.default_out / ".state")
    seal(folder)
    verify(shutil.move(folder, tmp_path / "archive"))
    assert "same figures" in capsys.readouterr().out
