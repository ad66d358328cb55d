"""Sizes past which a file is refused at once, and not after exhausting the machine."""

from reserving_pipeline.book.errors import InputError

GB = 10**9
MOST_BYTES = 16 * GB
MOST_WORKBOOK_BYTES = 4 * GB
# Extracts pack 5 to 50 times. Small files may pack as they like.
MOST_EXPANSION = 300
FREE_EXPANSION_BYTES = 200_000_000
MOST_COLUMNS = 2_000
MOST_ROWS = 500_000_000
MOST_SHEET_CELLS = 200_000_000
MOST_FILES = 5_000
MOST_CATEGORIES = 100_000
MOST_SEGMENTS = 1_000


def require_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name}: {size / GB:,.1f} GB is over the limit of {MOST_BYTES // GB} GB. "
            "Export only the columns that the project uses, or save it as Parquet."
        )


def require_expansion(name: str, packed: int, unpacked: int, most: int) -> None:
    allowed = min(most, max(FREE_EXPANSION_BYTES, MOST_EXPANSION * packed))
    if unpacked > allowed:
        raise InputError(
            f"{name}: unpacks to more than {allowed / 1e6:,.0f} MB, the limit for a file of its "
            "size. Check that it is the right file, then supply it as plain CSV or as Parquet."
        )


def require_shape(name: str, columns: int, rows: int = 0) -> None:
    for count, most, what in ((columns, MOST_COLUMNS, "columns"), (rows, MOST_ROWS, "rows")):
        if count > most:
            raise InputError(
                f"{name}: {count:,} {what} is over the limit of {most:,}. "
                f"Export only the {what} that the project uses."
            )
