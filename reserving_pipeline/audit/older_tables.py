"""Comparing a table of an earlier release's close with its replay by this release.

Later releases add columns and rows, so rows are matched by their keys. Each difference is either
one that a declared correction may have caused, or a fault.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from reserving_pipeline.audit.corrections import OBSERVED_COLUMNS, Correction
from reserving_pipeline.audit.tables import read_table, within_rounding
from reserving_pipeline.models.registry import INCUMBENT, SINGLE

# A later release may give these new values: another model, check or kind of break.
_KINDS = ("model", "measure", "method", "kind", "check", "test", "cutoff")
_PLACES = ("segment", "other_segment", "origin", "development", "where", "claim_id", "date")
_OTHER_KEYS = (
    *("feature", "other", "cohort", "group", "segments", "estimate", "probability"),
    *("selection", "block", "row", "column", "year", "period_end"),
)
# Where a column with a key's name holds a result.
_NOT_KEYS = {
    "booked": ("method", "selection"),
    "claim_reserves": ("segment",),
    "imputation_accuracy": ("method",),
    "mix_drift": ("cohort",),
}
_WORDING = ("note", "problem", "remedy", "description", "choice", "applies_to", "reason")
_REPEAT, _THEN, _NOW = "(repeat)", "(then)", "(now)"


@dataclass(frozen=True)
class Difference:
    """`correction` is None where none accounts for it. `size` is that of the largest change."""

    text: str
    correction: Correction | None
    size: float = 0


def older_differences(
    recorded: Path, replayed: Path, corrections: list[Correction]
) -> list[Difference]:
    """One for each column that differs, and for the rows that only one side has."""
    then = read_table(recorded, csv_as_text=True)
    now = read_table(replayed, csv_as_text=True) if replayed.is_file() else then.clear()
    if lost := [name for name in then.columns if name not in now.columns]:
        return [Difference(f'the replay has no column "{lost[0]}"', None)]
    results = _NOT_KEYS.get(recorded.stem, ())
    keys = [n for n in then.columns if n in (*_KINDS, *_PLACES, *_OTHER_KEYS) and n not in results]
    figures = [name for name in then.columns if name not in (*keys, *_WORDING)]
    then, now = (_keyed(table, keys, figures) for table in (then, now))
    keys.append(_REPEAT)

    def only_in(table: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
        return table.join(other, on=keys, how="anti", nulls_equal=True, maintain_order="left")

    found = [
        *_unmatched(only_in(then, now), keys, corrections, "is not in the replay"),
        *_unmatched(_left_out(only_in(now, then), then), keys, corrections, "is not in the close"),
    ]
    both = then.join(now, on=keys, nulls_equal=True, suffix=_NOW, maintain_order="left")
    for name in figures:
        pairs = both.select(*keys, pl.col(name).alias(_THEN), pl.col(name + _NOW).alias(_NOW))
        found += _moved(name, pairs, [each for each in corrections if each.may_move(name)])
    return found


def _keyed(table: pl.DataFrame, keys: list[str], figures: list[str]) -> pl.DataFrame:
    """Rows with the same keys, or with none, are told apart by their order."""
    position = pl.int_range(pl.len())
    return table.select(pl.col(keys).cast(pl.String), *figures).with_columns(
        (position.over(keys) if keys else position).alias(_REPEAT)
    )


def _moved(name: str, pairs: pl.DataFrame, corrections: list[Correction]) -> Iterator[Difference]:
    old, new = pairs[_THEN], pairs[_NOW]
    same = old.cast(pl.String).eq_missing(new.cast(pl.String))
    differing = pairs.filter(~(same | within_rounding(_numbers(old), _numbers(new))))
    for correction, rows in _attributed(differing, corrections):
        sizes = (_numbers(rows[_THEN]) - _numbers(rows[_NOW])).abs().fill_nan(0).fill_null(0)
        largest = sizes.arg_max() or 0
        row = rows.row(largest, named=True)
        was, is_now = _shown(row.pop(_THEN), row.pop(_NOW))
        text = f'{_place(row)}, "{name}" is {was} in the close and {is_now} in the replay'
        yield Difference(text + _others(rows), correction, sizes[largest])


def _unmatched(
    rows: pl.DataFrame, keys: list[str], corrections: list[Correction], state: str
) -> Iterator[Difference]:
    """A challenger's rows come and go with its segments. Otherwise the extract's amounts stay."""
    is_of_challenger = pl.lit(False)
    if "model" in keys:
        is_of_challenger = ~pl.col("model").is_in([SINGLE, INCUMBENT])
    observed = OBSERVED_COLUMNS.intersection(rows.columns)
    naming_them = [each for each in corrections if all(map(each.may_move, observed))]
    is_fixed = _holds_observed(rows) & ~is_of_challenger
    for part, allowed in ((is_fixed, naming_them), (~is_fixed, corrections)):
        for correction, some in _attributed(rows.filter(part), allowed):
            place = _place(some.select(keys).row(0, named=True))
            yield Difference(f"{place} {state}{_others(some)}", correction)


def _left_out(added: pl.DataFrame, recorded: pl.DataFrame) -> pl.DataFrame:
    """Of the rows that only the replay has, those that the earlier release would have written."""
    known = [
        pl.col(name).is_in(recorded[name].unique().implode())
        for name in _KINDS
        if name in added.columns
    ]
    if "segment" in added.columns:
        # A book gains a total when a line with premium alone becomes its second segment.
        known.append(pl.col("segment").ne_missing("total"))
    return added.filter(_holds_observed(added), *known)


def _holds_observed(rows: pl.DataFrame) -> pl.Expr:
    amounts = pl.col(sorted(OBSERVED_COLUMNS.intersection(rows.columns)))
    return pl.any_horizontal(False, amounts.cast(pl.Float64, strict=False).fill_null(0) != 0)


def _attributed(
    rows: pl.DataFrame, corrections: list[Correction]
) -> Iterator[tuple[Correction | None, pl.DataFrame]]:
    """The rows by the first correction that covers them, then those that none does."""
    for correction in corrections:
        covered = correction.rows.fill_null(False)
        if (some := rows.filter(covered)).height:
            yield correction, some
        rows = rows.filter(~covered)
    if rows.height:
        yield None, rows


def _numbers(values: pl.Series) -> pl.Series:
    return values.cast(pl.String).cast(pl.Float64, strict=False)


def _shown(*values: object) -> list[str]:
    """To the cent, unless that would hide the difference or the value is no amount."""
    texts = ["empty" if value is None else str(value) for value in values]
    numbers = _numbers(pl.Series(texts))
    if numbers.has_nulls() or (numbers.abs() < 100).all():
        return texts
    rounded = [f"{number:,.2f}" for number in numbers]
    return rounded if len(set(rounded)) == len(rounded) else texts


def _place(keys: dict[str, object]) -> str:
    named = [f"{name} {key}" for name, key in keys.items() if name != _REPEAT and key is not None]
    return ", ".join(named) or f"row {int(str(keys[_REPEAT])) + 1:,}"


def _others(rows: pl.DataFrame) -> str:
    return f" (one of {rows.height:,} such rows)" if rows.height > 1 else ""
