import os
import sqlite3
import traceback
import uuid
from contextlib import closing
from datetime import date
from pathlib import Path

import pytest
import sqlalchemy as sql

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.project import load_project
from reserving_pipeline.cli.init import Amounts, init
from reserving_pipeline.ingest.database_copies import with_database_copies
from reserving_pipeline.ingest.forms import database
from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline_tests.ingest.extracts import AS_OF, TRANSACTIONS, balances

ROWS = "('a', '2020-01-15', '2020-03-01', 10.25), ('b', '2021-01-15', '2021-03-01', 5)"


class Database:
    def __init__(self, url):
        self.url = url
        self.engine = sql.create_engine(url, poolclass=sql.NullPool, isolation_level="AUTOCOMMIT")

    def run(self, statement):
        with self.engine.connect() as connection:
            result = connection.execute(sql.text(statement))
            return result.all() if result.returns_rows else None


@pytest.fixture(params=["sqlite", "postgresql"])
def server(request, tmp_path, monkeypatch):
    """A database of its own with the table ledger, and its URL in CLAIMS_DB."""
    if request.param == "sqlite":
        own = Database(sql.make_url(f"sqlite:///{tmp_path / 'ledger.db'}"))
    elif shared := os.environ.get("RESERVING_TEST_POSTGRES"):
        admin = Database(sql.make_url(shared).set(drivername="postgresql+psycopg2"))
        name = f"extract_{uuid.uuid4().hex}"
        admin.run(f"CREATE DATABASE {name}")
        request.addfinalizer(lambda: admin.run(f"DROP DATABASE {name}"))
        own = Database(admin.url.set(database=name))
    else:
        pytest.skip("RESERVING_TEST_POSTGRES is not set")
    plain = own.url.set(drivername=request.param)
    monkeypatch.setenv("CLAIMS_DB", plain.render_as_string(hide_password=False))
    own.run("CREATE TABLE ledger (id text, loss date, day date, paid numeric(12, 2))")
    own.run(f"INSERT INTO ledger VALUES {ROWS}")
    return own


def project_on(folder, source='table = "ledger"', place='database_env = "CLAIMS_DB"'):
    (folder / "reserving.toml").write_text(
        f'[claims]\n{place}\n{source}\nid = "id"\norigin = "loss"\n'
        f'[movements]\n{place}\n{source}\n{TRANSACTIONS}paid = "paid"'
    )
    return load_project(folder)


def test_a_table_and_a_query_are_read(tmp_path, server):
    assert balances(load_book(project_on(tmp_path), AS_OF)) == {"a": (10.25,), "b": (5,)}
    query = "query = \"SELECT * FROM ledger WHERE id LIKE 'a%' AND id <> ':x';\"\nscale = 4"
    assert balances(load_book(project_on(tmp_path, query), AS_OF)) == {"a": (41,)}


def test_init_drafts_from_tables_without_writing_the_url(tmp_path, server):
    server.run("ALTER TABLE ledger RENAME COLUMN day TO booked")
    init([Path("ledger")], out=tmp_path, amounts=Amounts.INCREMENTAL, database_env="CLAIMS_DB")
    assert balances(load_book(load_project(tmp_path), AS_OF)) == {"a": (10.25,), "b": (5,)}
    assert server.url.database not in (tmp_path / "reserving.toml").read_text()


def test_a_copy_needs_no_database_and_changes_with_the_rows_but_not_their_order(
    tmp_path, server, monkeypatch
):
    def copied():
        return with_database_copies(project_on(tmp_path), tmp_path / "copies")

    first = copied()
    server.run("DELETE FROM ledger WHERE id = 'a'")
    assert copied().input_files() != first.input_files()
    server.run("INSERT INTO ledger VALUES ('a', '2020-01-15', '2020-03-01', 10.25)")
    assert copied().input_files() == first.input_files()
    monkeypatch.delenv("CLAIMS_DB")
    assert balances(load_book(first, AS_OF)) == {"a": (10.25,), "b": (5,)}


def test_a_query_cannot_change_the_database(tmp_path, server):
    with pytest.raises(InputError, match="The database in CLAIMS_DB"):
        load_book(project_on(tmp_path, 'query = "DELETE FROM ledger RETURNING *"'), AS_OF)
    assert server.run("SELECT count(*) FROM ledger") == [(2,)]


def test_a_misspelt_table_is_corrected(tmp_path, server):
    with pytest.raises(InputError, match=r'no table "leger"\. Did you mean "ledger"'):
        load_book(project_on(tmp_path, 'table = "leger"'), AS_OF)


@pytest.mark.parametrize("fault", ["password", "database", "driver", "spelling"])
def test_no_failure_shows_the_url(tmp_path, server, monkeypatch, fault):
    secret = uuid.uuid4().hex
    url = {
        "password": server.url.set(password=secret),
        "database": server.url.set(database=secret),
        "driver": server.url.set(drivername="nosuch", password=secret),
    }.get(fault)
    monkeypatch.setenv("CLAIMS_DB", url.render_as_string(hide_password=False) if url else secret)
    with pytest.raises(InputError, match="CLAIMS_DB") as raised:
        load_book(project_on(tmp_path, 'table = "missing"'), AS_OF)
    assert raised.value.__context__ is None
    shown = "".join(traceback.format_exception(raised.value))
    assert secret not in shown and (server.url.password or secret) not in shown


def test_a_url_in_the_project_file_is_refused_and_not_repeated(tmp_path):
    with pytest.raises(InputError, match="environment variable") as raised:
        project_on(tmp_path, place='database_env = "postgresql://me:hunter2@localhost/claims"')
    assert "hunter2" not in str(raised.value)


def test_a_sqlite_file_is_read_by_its_path_though_its_columns_mix_types(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "_BATCH_ROWS", 2)
    amounts = [None, None, 1, 2, 0.5, 4, "8.25", 16, "", 32]
    with closing(sqlite3.connect(tmp_path / "a.db")) as connection, connection:
        connection.execute("CREATE TABLE t (id, loss, day, paid)")
        rows = [(7 if k % 3 else "7", amount) for k, amount in enumerate(amounts)]
        connection.executemany("INSERT INTO t VALUES (?, 2020, '2020-05-01', ?)", rows)
    assert balances(load_book(project_on(tmp_path, "", 'path = "a.db"'), AS_OF)) == {"7": (63.75,)}


@pytest.mark.parametrize("server", ["postgresql"], indirect=True)
def test_postgresql_types_are_read_as_they_are_shown(tmp_path, server):
    server.run("CREATE SCHEMA dw")
    server.run(f"ALTER DATABASE {server.url.database} SET timezone = 'Asia/Tokyo'")
    server.run(
        "CREATE VIEW dw.v AS SELECT gen_random_uuid() AS id, 2020::numeric AS loss, "
        "timestamptz '2021-01-01 00:30+09' AS day, 10::numeric / 3 AS paid, '{}'::jsonb AS notes, "
        "'x'::bytea AS scan, interval '1 day' AS lag, ARRAY[1] AS codes"
    )
    book = load_book(project_on(tmp_path, 'table = "dw.v"'), AS_OF)
    assert book.movements.row(0)[1:] == (date(2021, 1, 1), pytest.approx(10 / 3))


@pytest.mark.slow
def test_a_million_movements(tmp_path, server):
    server.run("DELETE FROM ledger")
    server.run(
        "WITH RECURSIVE n(k) AS (SELECT 1 UNION ALL SELECT k + 1 FROM n WHERE k < 1000000) "
        "INSERT INTO ledger SELECT 'c' || (k % 200000), '2020-01-15', '2021-03-01', k / 100.0 "
        "FROM n"
    )
    book = load_book(project_on(tmp_path), AS_OF)
    assert (len(book), book.movements.height) == (200_000, 1_000_000)
    assert book.balance("paid").sum() == pytest.approx(1_000_000 * 1_000_001 / 200, abs=0.005)
