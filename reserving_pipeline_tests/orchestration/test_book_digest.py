from dataclasses import replace
from datetime import date

import polars as pl

from reserving_pipeline.ingest.intake import load_book
from reserving_pipeline.orchestration.book_digest import book_digest


def test_a_book_has_one_digest_whichever_later_book_it_was_cut_from(project):
    day = date(2015, 12, 31)
    books = [load_book(project, date(year, 12, 31)).at(day) for year in (2016, 2025)]
    assert book_digest(books[0]) == book_digest(books[1])


def test_any_change_to_any_column_changes_the_digest(project):
    book = load_book(project, date(2025, 12, 31))
    attributes = book.versions["attributes"].struct.unnest()
    changed = [replace(book, snapshots=(book.as_of,))]
    for name in ("versions", "movements"):
        frame = getattr(book, name)
        changed += [
            replace(book, **{name: frame.with_columns(column.reverse())})
            for column in frame
            if not column.equals(column.reverse())
        ]
    for column in attributes:
        for other in (column.reverse(), column.shift(), column.alias("other")):
            struct = pl.DataFrame([other if c.name == column.name else c for c in attributes])
            versions = book.versions.with_columns(struct.to_struct("attributes"))
            changed.append(replace(book, versions=versions))
    digests = {book_digest(each) for each in (book, *changed)}
    assert len(digests) == 1 + len(changed) > 60
