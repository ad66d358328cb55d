"""The `where` setting: which rows of a table are used."""

from dataclasses import replace

import polars as pl

from reserving_pipeline.book.errors import InputError, suggestion
from reserving_pipeline.book.wording import counted
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.forms.cells import as_text, quoted, spread
from reserving_pipeline.ingest.forms.raw import FILE, RawTable


def label_key(labels: pl.Series) -> pl.Series:
    """What two spellings of one label share: "Paid." is "PAID", 1.0 is 1, and blank is ""."""
    text = as_text(labels).fill_null("").str.normalize("NFKC").str.to_lowercase()
    text = text.str.replace(r'^="(.*)"$', "$1").str.replace_all(r"\s+", " ")
    text = text.str.replace(r"(\p{L})\.$", "$1")
    return text.str.replace(r"^(-?\d+)[.,]00?$", "$1").str.replace(r"[ t]00:00:00(\.0+)?$", "")


def selected(tables: list[RawTable]) -> list[tuple[RawTable, RawTable | None]]:
    """Each table's rows that meet every condition, and the others if there are conditions."""
    where = tables[0].options.where
    if not where:
        return [(table, None) for table in tables]
    present: dict[str, set[str]] = {title: set() for title in where}
    parts: list[tuple[RawTable, RawTable | None]] = []
    for table in tables:
        positions = header.locate(table.headers, where, _name(table))
        keep = pl.repeat(True, table.cells.height, eager=True)
        for title, values in where.items():
            text = as_text(table.column(table.headers[positions[title]])).fill_null("")
            distinct = text.unique()
            present[title].update(distinct)
            keep &= spread(text, distinct, label_key(distinct).is_in(_keys(values).implode()))
        parts.append((table.filter(keep), table.filter(~keep)))

    unmatched = [
        (title, value)
        for title, values in where.items()
        for value, key in zip(values, _keys(values), strict=True)
        if key not in _keys(list(present[title]))
    ]
    left_out = sum(others.cells.height for _, others in parts if others)
    if left_out and not any(kept.cells.height for kept, _ in parts):
        advice = [
            f'Column "{title}" has no {quoted(value)}. {suggestion(value, sorted(present[title]))}'
            for title, value in unmatched
        ]
        raise InputError(
            f"{_name(tables[0])}: where leaves none of its {counted(left_out, 'row')}. "
            + (advice[0] if advice else "A row must meet every condition; remove one.")
        )
    notes = [f"{counted(left_out, 'row')} left out"]
    notes += [f'column "{title}" has no {quoted(value)}' for title, value in unmatched]
    return [
        (replace(kept, detected={**kept.detected, "where": "; ".join(notes)}), others)
        for kept, others in parts
    ]


def _keys(values: list[str]) -> pl.Series:
    return label_key(pl.Series(values, dtype=pl.String))


def _name(table: RawTable) -> str:
    return table.places[FILE][0] if table.places.height else "The file"
