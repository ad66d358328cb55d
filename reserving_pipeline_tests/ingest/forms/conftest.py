import pytest

from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.reader import Column, read_table


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as claims.csv, or else a path. `kinds` maps headers to their kinds."""

    def read(source, kinds, year_end_month=12, **options):
        if isinstance(source, str | bytes):
            content, source = source, tmp_path / "claims.csv"
            source.write_bytes(content.encode() if isinstance(content, str) else content)
        columns = {header: Column(header, kind) for header, kind in kinds.items()}
        return read_table(source, columns, ReadOptions(**options), year_end_month)

    return read


@pytest.fixture
def read_column(read):
    """Reads cells as column x of a file whose delimiter says nothing of decimal marks."""

    def read_column(cells, kind, **options):
        rows = "".join(f"{k}|{cell}\n" for k, cell in enumerate(cells))
        return read("id|x\n" + rows, {"x": kind}, **options)

    return read_column
