import polars as pl
import pytest

from reserving_pipeline.models.result import run_model
from reserving_pipeline.reports.chapter import write_chapters
from reserving_pipeline.reports.factors import factors_chapter
from reserving_pipeline_tests.models.patterned_books import patterned

MODELS = ("single", "factor_leaves", "factor_trees", "factor_boosting", "pattern_tree")


def written(book, folder, **options):
    training = book.training(folder / "book", **options)
    results = [run_model(name, training) for name in MODELS]
    write_chapters("Close", "", [factors_chapter(results)], folder)
    return results, (folder / "report.html").read_text(encoding="utf-8")


def test_the_chapter_reconciles_and_keeps_categories_as_text(tmp_path):
    book = patterned(2000)
    book.claims = book.claims.with_columns(pl.col("kind").replace({"b": "<script>", "e": "$x$"}))
    results, page = written(book, tmp_path)
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert "Validation lift" in page
    effects = pl.read_csv(tmp_path / "tables" / "credibility.csv")
    assert effects["reserve"].sum() == pytest.approx(results[-1].reserves["paid"].sum())
    assert effects["book_reserve"].sum() == pytest.approx(results[0].reserves["paid"].sum())
    assert set(pl.read_csv(tmp_path / "tables" / "lift.csv")["model"]) == set(MODELS[1:4])


def test_the_chapter_says_when_nothing_was_found(tmp_path):
    _, page = written(patterned(500, signal=False), tmp_path)
    assert "no feature that changes a factor beyond noise" in page
    assert "<img" not in page


def test_no_models_no_section():
    assert not any(section.blocks for section in factors_chapter([]).sections)
