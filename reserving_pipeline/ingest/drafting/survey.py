"""The tables in the user's files, and what each of their columns holds."""

import glob
import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import polars as pl

from reserving_pipeline.book.errors import InputError
from reserving_pipeline.book.settings.files import ReadOptions
from reserving_pipeline.ingest.drafting.words import hint, money_kind, plain
from reserving_pipeline.ingest.forms import header
from reserving_pipeline.ingest.forms.cells import Ambiguous, as_text
from reserving_pipeline.ingest.forms.files import named_files, parts_of
from reserving_pipeline.ingest.forms.numbers import distinct_currencies
from reserving_pipeline.ingest.reader import (
    SHOWN_IN,
    Column,
    Kind,
    Precision,
    RawTable,
    parse_columns,
    read_raw,
)

_PLAUSIBLE_YEARS = (1940, 2100)
# Fewer rows than this agree by chance too easily.
ENOUGH_ROWS = 30


@dataclass(frozen=True)
class Profile:
    """A column. `question` is the setting that it needs; `values` then assume its first choice.

    `currencies` are those that its cells show, the commonest first.
    """

    header: str
    kind: Kind
    text: pl.Series
    values: pl.Series
    precision: Precision | None = None
    question: Ambiguous | None = None
    currencies: tuple[str, ...] = ()

    @cached_property
    def has_decimals(self) -> bool:
        return self.kind == "number" and bool((self.values % 1 != 0).any())


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    options: ReadOptions
    detected: dict[str, str]
    columns: dict[str, Profile]

    @property
    def height(self) -> int:
        return len(next(iter(self.columns.values())).text)

    def key(self, headers: list[str]) -> pl.Series:
        """The values of several columns as one text."""
        parts = [self.columns[name].text.alias(str(k)) for k, name in enumerate(headers)]
        return pl.DataFrame(parts).select(pl.concat_str(pl.all(), separator="|")).to_series()

    def distinct(self, headers: list[str]) -> int:
        return pl.DataFrame({name: self.columns[name].text for name in headers}).n_unique()

    @property
    def name(self) -> str:
        if self.options.table:
            return self.options.name_in_database
        return self.path.name + (f', sheet "{self.options.sheet}"' if self.options.sheet else "")

    def of_kind(self, kind: Kind) -> list[Profile]:
        return [column for column in self.columns.values() if column.kind == kind]


def survey(paths: list[Path], options: ReadOptions) -> list[Table]:
    """One table per sheet or file. Files with the same headers are one table, by pattern."""
    alike: dict[object, list[tuple[Path, RawTable]]] = {}
    for path in dict.fromkeys(paths):
        for part in _parts(path, options):
            raw = read_raw(path, options.model_copy(update=part))
            if raw.cells.height:
                kind = (*part.values(), frozenset(map(header.key, raw.headers)))
                alike.setdefault(kind, []).append((path, raw))
    tables = []
    for group in alike.values():
        path, raw = group[0]
        if len(group) > 1:
            path = _pattern([path for path, _ in group])
            raw = read_raw(path, raw.options)
        profiles = {title: _profile(raw, title) for title in raw.headers}
        detected = {**raw.detected, "rows": f"{raw.cells.height:,}"}
        tables.append(Table(path, raw.options, detected, profiles))
    return tables


def _parts(path: Path, options: ReadOptions) -> list[dict[str, str]]:
    if options.database_env:
        return [{"table": str(path)}]
    name, first = next(iter(named_files(path).items()))
    return ([] if options.sheet else parts_of(first, name)) or [{}]


def _pattern(paths: list[Path]) -> Path:
    names = [path.name for path in paths]
    start = _shared_start(names)
    end = _shared_start([name[len(start) :][::-1] for name in names])
    pattern = paths[0].with_name(f"{glob.escape(start)}*{glob.escape(end[::-1])}")
    if {file.resolve() for file in named_files(pattern).values()} != {p.resolve() for p in paths}:
        raise InputError(
            f"{names[0]} and {names[1]} have the same columns, but no pattern matches just the "
            'files given. Put them in a folder of their own, or give a pattern in quotes: "*.csv".'
        )
    return pattern


def _shared_start(names: list[str]) -> str:
    """Cut before any digits at its end, so that next year's file matches too."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared).rstrip("0123456789")


def _profile(raw: RawTable, title: str) -> Profile:
    text = as_text(raw.column(title))
    if text.count() == 0 or text.str.contains(r"^0\d{1,4}$").any():
        return Profile(title, "text", text, text)
    number, period = _read_as(raw, title, "number", text), _read_as(raw, title, "period", text)
    if period and (number is None or _reads_better_as_period(period)):
        return period
    return number or Profile(title, "text", text, text)


def _reads_better_as_period(column: Profile) -> bool:
    """Whether digits such as 2019, 202510 or 43831 are a period and not an amount or a code."""
    if not column.values.dt.year().is_between(*_PLAUSIBLE_YEARS).mean() > 0.95:  # type: ignore[operator]
        return False
    if money_kind(column.header) and re.search(r"\b(to|a|au|as) date\b", plain(column.header)):
        return False
    if hint(column.header, "dated"):
        return True
    is_serial = column.text.str.contains(r"^\d{5}([.,]|$)").any()
    roles = ("origin", "reported", "closed", "date")
    is_named = any(hint(column.header, role) for role in roles)
    is_other = hint(column.header, "id") or hint(column.header, "paid")
    return not is_other and (is_named or not is_serial)


def _read_as(raw: RawTable, title: str, kind: Kind, text: pl.Series) -> Profile | None:
    """The column as this kind, if nearly all of it can be read so."""
    if kind == "number" and raw.column(title).dtype.is_temporal():
        return None
    if not text.drop_nulls().head(200).str.contains(r"\d").any():
        return None
    question, unread = None, list[str]()
    for _ in range(4):
        try:
            column = Column(title, "money" if kind == "number" else kind, any_currency=True)
            table = parse_columns(raw, {"values": column})
        except InputError as error:
            problem = error.__cause__
            if isinstance(problem, Ambiguous):
                question, change = problem, {problem.setting: problem.choices[0]}
            else:
                # A few bad cells do not change what a column is. The first check reports them.
                bad = getattr(problem, "values", text)
                if len(bad) > 100 or text.is_in(bad.implode()).sum() > text.count() / 20:
                    return None
                unread += bad.to_list()
                change = {"missing_values": unread}  # type: ignore[dict-item]
            raw = replace(raw, options=raw.options.model_copy(update=change))
        else:
            values = table.frame["values"]
            precision = table.precision.get("values")
            shown = table.frame.get_column(SHOWN_IN + "values", default=text.clear())
            currencies = tuple(distinct_currencies(shown))
            profile = Profile(title, kind, text, values, precision, question, currencies)
            return profile if values.count() else None
    return None
