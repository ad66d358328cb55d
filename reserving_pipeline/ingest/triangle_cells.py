"""A triangle file's cells, from one row per cell or from a spreadsheet grid."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.periods import month_ends
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.forms.cells import (
    Ambiguous,
    Unreadable,
    as_text,
    means_blank,
    refuse,
)
from reserving_pipeline.ingest.reader import (
    FILE,
    ROW,
    Column,
    Precision,
    RawTable,
    parse_columns,
)
from reserving_pipeline.ingest.triangle_sheets import (
    grid_rows,
    require_one_grid,
    with_labels_filled,
)

ONLY_TRIANGLE = "all"
_UNNAMED = "(missing)"
_WORDS = (
    r"(?:(?:dev(?:elopment)?|lag|age|accident|origin|period|years?|quarters?|months?|mths?|mos?|"
    r"[adu]w?y|[dmxy])[ ._-]*)*"
)
# A count such as 12, "12m", "Lag 3" or "AY2019". Longer numbers are periods, such as 202510.
_COUNT = rf"(?i)^{_WORDS}([0-9]{{1,4}})(?:[.,]0+)? ?{_WORDS}$"
_PERIOD = r"(?i)^(?:\d[\d ./:qt-]{4,}|q[1-4]\W*\d{4}|[a-z]{3}\W\d{4})$"
# Such as 2021-S1, 2021H2, "H1 2021" or "1H 2021".
_HALF = r"(?:(?:hy|hj|[hs]) ?[12]|[12] ?(?:hy|hj|[hs]))"
_HALF_YEAR = rf"(?i)^(?:\d{{4}}\W*{_HALF}|{_HALF}\W*\d{{4}})$"


@dataclass(frozen=True)
class TriangleColumns:
    """The headers that the user named. Unnamed ones are looked for under their own names."""

    origin: str | None = None
    development: str | None = None
    value: str | None = None
    by: tuple[str, ...] = ()


@dataclass(frozen=True)
class Cells:
    """`frame` has a row per amount: `triangle`, `origin`, `development`, `value`, FILE and ROW.

    `origin` and `development` are whole numbers or, where `precision` names them, periods' ends.
    `is_dash` marks the zeros that were written as a dash.
    """

    frame: pl.DataFrame
    precision: dict[str, Precision]
    unusable: dict[str, str]
    detected: dict[str, str]


def read_cells(
    raw: RawTable, columns: TriangleColumns, year_end_month: int, may_be_blank: bool = False
) -> Cells:
    """A value that cannot be read costs its own triangle only."""
    layout_notes: list[str] = []
    if age_headers(raw, columns):
        raw, layout_notes = _without_surroundings(raw, columns)
    names = _triangle_names(raw, columns.by)
    unusable: dict[str, str] = {}
    while True:
        try:
            cells = _parsed(raw, names, columns, year_end_month)
            break
        except InputError as error:
            spoiled = _spoiled(raw, names, error)
            if not spoiled or len(spoiled) == names.n_unique():
                raise
        unusable |= spoiled
        keep = ~names.is_in(list(spoiled))
        raw, names = raw.filter(keep), names.filter(keep)

    frame = _without_future_dashes(cells.frame.drop_nulls("value"))
    for axis in ("origin", "development"):
        lacking = frame.filter(pl.col(axis).is_null()).unique("triangle", keep="first")
        for row in lacking.iter_rows(named=True):
            problem = f"{place(row)}: an amount has no {axis}. Fill it in, or remove the row."
            unusable.setdefault(row["triangle"], problem)
    for name in () if may_be_blank else set(names.unique()) - set(frame["triangle"].unique()):
        unusable[name] = f"{raw.places[FILE][0]}: there are no amounts. Fill them in."
    frame = frame.filter(~pl.col("triangle").is_in(list(unusable)))
    detected = cells.detected | {"layout": "; ".join([cells.detected["layout"], *layout_notes])}
    return Cells(frame, cells.precision, unusable, detected)


def joined(parts: Mapping[str, Cells]) -> Cells:
    """Several columns or sheets of the same triangles, told apart by a column `part`."""
    first, *others = parts.values()
    if any(each.precision != first.precision for each in others):
        raise InputError(
            f"{' and '.join(parts)} write their origins or ages differently. Write them alike."
        )
    unusable = {
        triangle: f"In {name}: " * bool(others) + why
        for name, each in reversed(list(parts.items()))
        for triangle, why in each.unusable.items()
    }
    frame = pl.concat(each.frame.with_columns(part=pl.lit(name)) for name, each in parts.items())
    detected = {key: found for each in parts.values() for key, found in each.detected.items()}
    kept = frame.filter(~pl.col("triangle").is_in(list(unusable)))
    return Cells(kept, first.precision, unusable, detected)


def age_headers(raw: RawTable, columns: TriangleColumns) -> list[str]:
    """The headers that are ages or dates. None, unless the table is a grid."""
    keys = {header.key(title) for title in raw.headers}
    if columns.development or columns.value or keys & {"development", "value"}:
        return []
    return [title for title in raw.headers if looks_like_age(title)]


def looks_like_age(title: str) -> bool:
    return any(re.match(form, title) for form in (_COUNT, _PERIOD, _HALF_YEAR))


def _origin_title(raw: RawTable, columns: TriangleColumns) -> str:
    """Of a grid: the first column that does not tell triangles apart, unless one is named."""
    by = {header.key(title) for title in columns.by}
    others = [title for title in raw.headers if header.key(title) not in by]
    has_own = "origin" in map(header.key, others)
    origin = _title(raw, columns.origin or ("origin" if has_own else others[0]))
    if origin in age_headers(raw, columns) and not columns.origin:
        raise InputError(
            f'{raw.places[FILE][0]}: the first column, "{origin}", is headed like an age. Put '
            "the origins first, or name their column with --origin."
        )
    return origin


def _without_surroundings(raw: RawTable, columns: TriangleColumns) -> tuple[RawTable, list[str]]:
    origin, by = _origin_title(raw, columns), [_title(raw, title) for title in columns.by]
    ages = [title for title in age_headers(raw, columns) if title not in (origin, *by)]
    require_one_grid(raw, origin, ages)
    raw, left_out = grid_rows(raw, origin, by)
    raw, filled = with_labels_filled(raw, by)
    return raw, [*left_out, *filled]


def place(row: Mapping[str, object]) -> str:
    return f"{row[FILE]}, row {row[ROW]:,}"


def _without_future_dashes(frame: pl.DataFrame) -> pl.DataFrame:
    """A dash at the latest origin's last age shows that dashes also pad the ends of the rows."""
    is_dash, origin, age = pl.col("is_dash"), pl.col("origin"), pl.col("development")
    is_padded = (is_dash & (origin == origin.max()) & (age == age.max())).any().over("triangle")
    is_trailing = (age > age.filter(~is_dash).max()).over("triangle", "origin").fill_null(True)
    return frame.filter(~(is_dash & is_padded & is_trailing))


def _triangle_names(raw: RawTable, by: tuple[str, ...]) -> pl.Series:
    if not by:
        return pl.repeat(ONLY_TRIANGLE, raw.cells.height, eager=True)
    wanted = {f"by {k}": Column(title, "text") for k, title in enumerate(by)}
    parts = parse_columns(raw, wanted).frame
    return parts.select(pl.concat_str(pl.col(*wanted).fill_null(_UNNAMED), separator="|"))[:, 0]


def _spoiled(raw: RawTable, names: pl.Series, error: InputError) -> dict[str, str]:
    """For each triangle that holds one of the values a parser refused: where, and why."""
    problem = error.__context__
    # An ambiguous spelling concerns the whole file, and one option settles it.
    if not isinstance(problem, Unreadable) or isinstance(problem, Ambiguous):
        return {}
    found: dict[str, str] = {}
    for column in raw.cells:
        if f'column "{column.name}"' not in str(error):
            continue
        text = as_text(column)
        for row in text.is_in(problem.values.implode()).arg_true():
            if names[row] not in found:
                cause = problem.cause.replace("{}", f'"{text[row][:60]}"', 1)
                where = f'{raw.place(row)}, column "{column.name}"'
                found[names[row]] = f"{where}: {cause}. {problem.remedy}"
    return found


def _parsed(raw: RawTable, names: pl.Series, columns: TriangleColumns, year_end: int) -> Cells:
    by, ages = {header.key(title) for title in columns.by}, age_headers(raw, columns)
    if not ages:
        titles = _long_titles(raw, columns)
        valued = [titles.pop("value")]
        amounts = parse_columns(raw, {"value": Column(valued[0], "amount")})
        frame = amounts.frame.with_columns(triangle=names)
        axes, layout = {axis: (raw, title) for axis, title in titles.items()}, "one row per cell"
    else:
        others = [title for title in raw.headers if header.key(title) not in by]
        origin = _origin_title(raw, columns)
        valued = ages = [t for t in ages if t != origin and header.key(t) not in by]
        layout = _grid_layout(raw, ages, [t for t in others if t != origin and t not in ages])
        amounts = parse_columns(raw, {f"age {k}": Column(t, "amount") for k, t in enumerate(ages)})
        frame = amounts.frame.with_columns(triangle=names).unpivot(index=["triangle", FILE, ROW])
        texts = {
            origin: pl.concat([raw.cells[origin]] * len(ages)),
            "headers": pl.Series(ages).gather(pl.int_range(frame.height, eager=True) // len(names)),
        }
        long = replace(
            raw, cells=pl.DataFrame(texts), places=frame.select(ROW, FILE), stored=pl.DataFrame()
        )
        axes = {"origin": (long, origin), "development": (long, "headers")}

    precision: dict[str, Precision] = {}
    detected = {"layout": layout, **amounts.detected}
    for axis, (table, title) in axes.items():
        if (ends := _half_year_ends(table, title, year_end)) is not None:
            frame, precision[axis] = frame.with_columns(ends.alias(axis)), "day"
            continue
        if (counts := _counts(table, title)) is not None:
            frame = frame.with_columns(counts.alias(axis))
            continue
        periods = parse_columns(table, {axis: Column(title, "period")}, year_end)
        frame = frame.with_columns(periods.frame[axis])
        precision[axis], detected = periods.precision[axis], periods.detected | detected
    has_digits = pl.concat([as_text(raw.cells[title]).str.contains(r"\d") for title in valued])
    is_dash = (pl.col("value") == 0) & ~pl.lit(has_digits).fill_null(True)
    frame = frame.select("triangle", "origin", "development", "value", FILE, ROW, is_dash=is_dash)
    return Cells(frame, precision, {}, detected)


def _long_titles(raw: RawTable, columns: TriangleColumns) -> dict[str, str]:
    titles = {}
    for role in ("origin", "development", "value"):
        try:
            titles[role] = _title(raw, getattr(columns, role) or role)
        except InputError as error:
            raise InputError(
                f"{error}\nName the column with --{role}, or give a grid: origins down the first "
                "column, and ages across the header."
            ) from None
    if len({*titles.values(), *(_title(raw, title) for title in columns.by)}) < 3 + len(columns.by):
        raise InputError("--origin, --development, --value and --by must name different columns.")
    return titles


def _title(raw: RawTable, name: str) -> str:
    return raw.headers[header.locate(raw.headers, [name], raw.places[FILE][0])[name]]


def _grid_layout(raw: RawTable, ages: list[str], others: list[str]) -> str:
    """Columns such as a premium or a total may stand beside the grid, but not look like ages."""
    file = raw.places[FILE][0]
    if not ages:
        raise InputError(f"{file}: no header is a development age. Head the columns 12, 24, 36.")
    first, last = raw.headers.index(ages[0]), raw.headers.index(ages[-1])
    for title in others:
        position = raw.headers.index(title)
        if first < position < last or (
            position in (first - 1, last + 1) and re.search(r"\d", title)
        ):
            raise InputError(
                f'{file}: cannot read the header "{title}" as a development age. Write it as a '
                "number, or remove the column."
            )
    return "a grid" + (f"; columns left out: {', '.join(others)}" if others else "")


def _half_year_ends(raw: RawTable, title: str, year_end_month: int) -> pl.Series | None:
    """The last day of each financial half year, if the column names nothing else."""
    text = as_text(raw.cells[title])
    if not text.count() or not text.str.contains(_HALF_YEAR).all():
        return None
    half = text.str.replace(r"^\d{4}|\d{4}$", "").str.extract("([12])").cast(pl.Int32)
    year = text.str.extract(r"^(\d{4})").fill_null(text.str.extract(r"(\d{4})$")).cast(pl.Int32)
    return pl.select(month_ends(pl.lit(year * 12 + year_end_month - 13 + 6 * half))).to_series()


def _counts(raw: RawTable, title: str) -> pl.Series | None:
    """The column as whole numbers, unless most of it is something else."""
    text = as_text(raw.cells[title])
    text = pl.select(pl.when(~means_blank(pl.lit(text))).then(text)).to_series()
    numbers = text.str.extract(_COUNT).cast(pl.Int64)
    if 2 * (numbers.count() + text.str.contains(r"^(-\d+|\d{1,3}[.,]\d\d?)$").sum()) < text.count():
        return None
    odd = text.is_not_null() & numbers.is_null()
    try:
        refuse(text.filter(odd), "cannot read {} as a whole number from 0 up", "Correct the value.")
    except Unreadable as problem:
        cause = problem.cause.replace("{}", f'"{problem.values[0][:60]}"')
        where = f'{raw.place(odd.arg_true()[0])}, column "{title}"'
        raise InputError(f"{where}: {cause}. {problem.remedy}") from problem
    return numbers
