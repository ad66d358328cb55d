"""`verify` on a close of release 0.1.0, against replays that differ from it in known ways."""

import shutil

import polars as pl
import pytest

from reserving_pipeline.audit.manifest import folder_hashes
from reserving_pipeline.audit.release import RELEASE
from reserving_pipeline.book.errors import InputError, ReservingError
from reserving_pipeline.cli.audit import verify
from reserving_pipeline.close.records import MANIFEST, SEAL, read_record, write_record
from reserving_pipeline.orchestration import runner
from reserving_pipeline_tests.releases.freeze import INTERIM


@pytest.fixture
def close(released):
    return released / "output" / INTERIM


@pytest.fixture
def replay(close, tmp_path, monkeypatch):
    """A copy of the close, which stands for what this release computes."""
    copy = shutil.copytree(close, tmp_path / "replay")
    monkeypatch.setattr(runner, "run_close", lambda *_, **__: copy)
    return copy


def edit(folder, table, change):
    file = folder / "tables" / table
    change(pl.read_csv(file, infer_schema_length=None)).write_csv(file)


def plus(column, amount, **keys):
    chosen = pl.all_horizontal(True, *(pl.col(key) == value for key, value in keys.items()))
    return lambda table: table.with_columns(pl.col(column) + amount * chosen)


def with_first_row_as(**values):
    return lambda table: pl.concat([table.head(1).with_columns(**values), table])


def seal_again(folder, **manifest):
    """Recomputes every hash, so that only a replay can tell."""
    content, hashes = read_record(folder / MANIFEST), folder_hashes(folder)
    outputs = {name: hashes[name] for name in content["outputs"]}
    write_record(folder / MANIFEST, content | manifest | {"outputs": outputs})
    seal = read_record(folder / SEAL)
    (folder / SEAL).unlink()
    write_record(folder / SEAL, seal | {"files": folder_hashes(folder)})


def printed(capsys):
    return " ".join(capsys.readouterr().out.split())


def test_what_a_later_release_adds_or_rewords_is_no_difference(close, replay, capsys):
    for table, key in [
        ("backtest.csv", "model"),
        ("ranking.csv", "model"),
        ("breaks.csv", "kind"),
        ("quantiles.csv", "method"),
        ("quality.csv", "check"),
    ]:
        edit(replay, table, with_first_row_as(**{key: pl.lit("new")}))
    edit(replay, "booked.csv", with_first_row_as(segment=pl.lit("Cyber"), paid=0.0, incurred=0.0))
    edit(replay, "triangles.csv", lambda table: table.reverse().with_columns(added=1))
    edit(replay, "quality.csv", lambda table: table.with_columns(remedy=pl.lit("Reworded.")))
    (replay / "tables/estimates.csv").write_text("segment\nCasualty\n")
    verify(close)
    assert "the same figures in all" in printed(capsys)


def test_a_corrected_figure_is_reported_with_its_release_and_both_values(close, replay, capsys):
    booked = pl.read_csv(close / "tables/booked.csv")
    cell = booked.filter(segment="Casualty", origin=2024)["reserve"].item()
    total = booked["reserve"].sum()
    edit(replay, "booked.csv", plus("reserve", 1_000, segment="Casualty", origin=2024))
    verify(close)
    text = printed(capsys)
    assert "Corrected in release 0.2.0" in text
    assert (
        f'segment Casualty, origin 2024, "reserve" is {cell:,.2f} in the close and '
        f"{cell + 1_000:,.2f} in the replay." in text
    )
    assert f"was {total:,.2f} under release 0.1.0, and is {total + 1_000:,.2f} under" in text


def test_a_corrected_close_without_payments_reports_its_ibnr(close, replay, capsys):
    booked = pl.read_csv(close / "tables/booked.csv")
    ibnr = booked["ultimate"].sum() - booked["incurred"].sum()
    for folder in (close, replay):
        edit(folder, "booked.csv", lambda table: table.with_columns(paid=None, reserve=None))
    seal_again(close)
    edit(replay, "booked.csv", plus("ultimate", 1_000, segment="Casualty", origin=2024))
    verify(close)
    then_and_now = f"IBNR was {ibnr:,.2f} under release 0.1.0, and is {ibnr + 1_000:,.2f} under"
    assert then_and_now in printed(capsys)


def test_a_challenger_may_find_other_segments(close, replay, capsys):
    renamed = pl.when(model="pattern_tree").then(pl.col("segment") + "!").otherwise("segment")
    edit(replay, "triangles.csv", lambda table: table.with_columns(segment=renamed))
    verify(close)
    assert "tables/triangles.csv: model pattern_tree" in printed(capsys)


@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("booked.csv", plus("paid", 0.01, origin=2020)),
        ("booked.csv", plus("incurred", 0.01)),
        ("booked.csv", lambda table: table.filter(segment="Property")),
        ("booked.csv", with_first_row_as(origin=pl.lit(2017, pl.Int64))),
        ("booked.csv", with_first_row_as()),
        ("triangles.csv", plus("cumulative", 1, model="single")),
        ("triangles.csv", plus("cumulative", 1, model="pattern_tree")),
        ("reserves.csv", plus("latest", 1)),
        ("s19_01.csv", plus("amount", 1, block="paid")),
        ("moving_claims.csv", plus("closing", 1)),
    ],
)
def test_a_change_that_no_correction_explains_fails(close, replay, table, change):
    edit(close, table, change)
    seal_again(close)
    with pytest.raises(ReservingError, match=f"other figures:\ntables/{table}"):
        verify(close)


@pytest.mark.parametrize("change", [plus("reserve", 0.01), lambda table: table.reverse()])
def test_a_close_of_this_release_must_match_exactly(close, replay, change):
    seal_again(close, release=RELEASE)
    verify(close)
    edit(replay, "booked.csv", change)
    with pytest.raises(ReservingError, match="other figures"):
        verify(close)


def test_an_older_close_that_cannot_be_replayed_is_not_verified(close, monkeypatch):
    def refuse(project, as_of, out, progress):
        raise InputError(f"premium.csv: an origin is repeated.\nThe failing rows are in {out}.")

    monkeypatch.setattr(runner, "run_close", refuse)
    verify(close, replay=False)
    with pytest.raises(ReservingError) as refusal:
        verify(close)
    text = str(refusal.value)
    assert refusal.value.exit_status == 1
    assert "cannot replay it:\npremium.csv: an origin is repeated." in text
    assert "no figure was compared" in text
    assert "failing rows" not in text
    seal_again(close, release=RELEASE)
    with pytest.raises(InputError, match="repeated"):
        verify(close)
