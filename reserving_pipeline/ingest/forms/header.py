"""Finds the header among a file's first rows, and columns by their names."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from reserving_pipeline.book.errors import InputError, suggestion

Rows = Sequence[Sequence[str]]
SAMPLE_ROWS = 200


class AnyLike(str):
    """Among wanted headers, a pattern: it takes the columns whose `key` it matches, if any."""


def tidy(header: str) -> str:
    return " ".join(re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", header)).split())


def key(header: str) -> str:
    """What two spellings of one header share."""
    return tidy(header.replace("_", " ")).casefold()


def matches(row: Sequence[str], wanted: Collection[str]) -> int:
    return len({key(header) for header in wanted} & {key(cell) for cell in row}) if wanted else 0


def find_header(rows: Rows, name: str, wanted: Collection[str], given: int | None) -> int:
    """The header's position: the row with most wanted names, or the first to span the table."""
    filled = [{k for k, cell in enumerate(row) if cell.strip()} for row in rows]
    if not any(filled):
        raise InputError(f"{name}: the file is empty. Export it again, with a row of headers.")
    if given is not None:
        if given > len(rows) or not filled[given - 1]:
            raise InputError(f"{name}, row {given}: empty, so not a header. Correct header_row.")
        return given - 1
    used = [k for k, columns in enumerate(filled) if columns]
    spanning = next(
        k for at, k in enumerate(used) if _spans(rows, filled, k, used[at + 1 : at + SAMPLE_ROWS])
    )
    return max([spanning, *used], key=lambda k: matches(rows[k], wanted))


def _spans(rows: Rows, filled: list[set[int]], row: int, below: list[int]) -> bool:
    if not below:
        return True
    # A grid's corner, or the header of an exported index, may be blank.
    named = filled[row] | {min(min(filled[k]) for k in below)}
    share = sum(len(filled[k] & named) for k in below) / sum(len(filled[k]) for k in below)
    if filled[below[0]] <= named:
        return share >= 0.75 and (len(filled[row]) > 1 or share == 1)
    # A wider row comes next: the real header, or data with a remark in an unnamed column.
    has_figures = any(re.match(r"[\d\s.,/-]+$", rows[below[0]][k]) for k in filled[below[0]])
    return share >= 0.6 and has_figures and len(filled[below[0]] - named) == 1 < len(filled[row])


def locate(headers: Sequence[str], wanted: Collection[str], place: str) -> dict[str, int]:
    """The position of each wanted header. Case counts only where it tells two columns apart."""
    keys = [key(header) for header in headers]
    positions: dict[str, int] = {}
    for name in wanted:
        if isinstance(name, AnyLike):
            taken = set(positions.values())
            alike = (k for k, known in enumerate(keys) if re.fullmatch(name, known))
            positions = {headers[k]: k for k in alike if k not in taken} | positions
            continue
        found = [k for k, header in enumerate(headers) if header == tidy(name)]
        found = found or [k for k, known in enumerate(keys) if known == key(name)]
        if not found:
            raise InputError(f'{place}: no column "{name}". {suggestion(name, headers)}')
        if len(found) > 1:
            raise InputError(
                f'{place}: columns {found[0] + 1} and {found[1] + 1} are both headed "{name}". '
                "Rename or remove one."
            )
        positions[name] = found[0]
    return positions


def unnamed(position: int) -> str:
    return f"column {position + 1}"


def header_names(row: Sequence[str]) -> list[str]:
    return [tidy(cell) or unnamed(k) for k, cell in enumerate(row)]
