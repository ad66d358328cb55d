"""Subtotals among a table's rows: below or above their groups, nested, labelled or not.

Neither a label nor a sum proves one, since a cause may be "Total" and a payment may equal the two
before it. A subtotal also lacks what a row of data has: it names no claim or date of its own.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.ingest.forms.cells import as_text, spread
from reserving_pipeline.ingest.forms.numbers import MARKS, readings

_SUBTOTAL = r"(?:sub|sous)[ -]?tota(?:ls?|ux|le|al|les)|zwischensumme|teilergebnis|delsumma"
TOTAL_WORD = (
    r"(?:(?:grand|overall|report)[ -]?)?(?:totals?|totaux|totale|totaal|totalt|totales|sum|summa|"
    rf"somme|summe|suma|gesamt(?:summe|ergebnis)?|insgesamt|eindtotaal|ergebnis|{_SUBTOTAL})"
)
# Every label holds one of these, and they are quick to search for.
STEMS = r"(?i-u:tota|sum|somme|gesamt|ergebnis)"
_LABEL = rf"(?i)^\W*{TOTAL_WORD}\b|\b{TOTAL_WORD}\W*$"
EXPLICIT = rf"(?i)\b(?:{_SUBTOTAL}|grand total)\b"
AROUND_GROUP = (
    rf"(?i)^\W*{TOTAL_WORD}\b(?: (?:for|of|g[eé]n[eé]rale?)\b)?[\s:*-]*|[\s:*-]*\b{TOTAL_WORD}\W*$"
)
_MOST_COMPARISONS = 2_000_000


@dataclass(frozen=True)
class Subtotals:
    """The positions of the rows, and whether each equals the sum of its group."""

    at: Codes
    adds_up: Mask


@dataclass(frozen=True)
class _Table:
    """A table's cells, and what its ordinary rows look like.

    text: the columns, null where blank. filled: (row, column), whether a cell holds anything.
    is_required: per column, whether nearly all ordinary rows fill it.
    has_figures: per column, whether it holds mostly numbers.
    """

    text: list[pl.Series]
    filled: Mask
    is_required: Mask
    has_figures: Mask

    @classmethod
    def of(cls, text: list[pl.Series], is_labelled: Mask) -> "_Table":
        filled = np.column_stack([column.is_not_null().to_numpy() for column in text])
        # The fuller rows show what data looks like, however many subtotals there are.
        counts = filled.sum(axis=1)
        ordinary = counts == counts.max() if is_labelled.all() else ~is_labelled
        ordinary &= 2 * counts >= counts[ordinary].max() + (counts[ordinary].max() > 0)
        first = filled[ordinary].argmax(axis=1).min()
        ordinary = ordinary & filled[:, first] if filled[ordinary, first].mean() > 0.4 else ordinary
        samples = [column.filter(ordinary).drop_nulls().head(200) for column in text]
        has_figures = [2 * _is_figure(sample).sum() >= len(sample) for sample in samples]
        return cls(text, filled, filled[ordinary].mean(axis=0) > 0.9, np.array(has_figures))

    def lacks(self, columns: Mask) -> Mask:
        """Per row, whether it leaves blank one of these columns that data rows fill."""
        return np.asarray((~self.filled[:, self.is_required & columns]).any(axis=1))


def find_subtotals(cells: pl.DataFrame) -> Subtotals:
    """`cells` has every column of the table, as text, and no empty row."""
    text = [as_text(column.alias("cells"), ["-", "--"]) for column in cells]
    labels = np.column_stack([_is_label(column) for column in text])
    table = _Table.of(text, np.asarray(labels.any(axis=1)))
    rows = _suspects(table, labels)
    values = _Values(table, rows["at"].to_numpy())
    # A suspect that turns out to be data belongs in the sums, so the others are judged again.
    while 0 < rows.height < cells.height:
        rows = _judged(rows, values)
        if rows["is_subtotal"].all():
            return Subtotals(rows["at"].to_numpy(), rows["adds_up"].to_numpy())
        rows = rows.filter("is_subtotal")
    return Subtotals(np.zeros(0, np.int64), np.zeros(0, bool))


def _is_label(column: pl.Series) -> Mask:
    distinct = column.filter(column.str.contains(STEMS)).unique()
    found = distinct.filter(distinct.str.contains(_LABEL))
    return column.is_in(found.implode()).fill_null(False).to_numpy()


def _is_figure(text: pl.Series) -> Mask:
    values = readings(text).select(pl.any_horizontal(pl.col(*MARKS).is_not_null(), "is_blank"))
    return values.to_series().fill_null(False).to_numpy()


def _is_category(column: pl.Series, is_label: Mask, is_complete: Mask) -> Mask:
    """Labels that stand on a full row, unless they say "Subtotal" or total the value above them."""
    at = np.flatnonzero(is_label & is_complete)
    labels, above = (
        column.gather(at),
        column.set(pl.Series(is_label), None).forward_fill().gather(at),
    )
    is_explicit = labels.str.contains(EXPLICIT) | labels.str.replace_all(
        AROUND_GROUP, ""
    ).eq_missing(above)
    return column.is_in(labels.filter(~is_explicit).unique().implode()).fill_null(False).to_numpy()


def _suspects(table: _Table, labels: Mask) -> pl.DataFrame:
    """One row for each that has a total's label, or figures alone, and no id or text of its own.

    at: its position. label_column: where its `label` stands, or -1 if it has none.
    shape: the same number for suspects that fill the same columns, which are judged together.
    has_gap: it leaves blank a column that data rows fill.
    is_marked: it says "Subtotal", names its group, or lacks a text that data rows have.
    has_keys: its figures may include a group's key or a count of rows, as well as sums.
    may_be_name: its label may be a name, as "Total Refinery" is.
    is_plain: it has a gap, and its label is just "Total" or "Motor Total".
    is_evident: it is a subtotal even if its figures do not add up.
    """
    filled, is_text = table.filled, ~table.has_figures
    has_gap = table.lacks(np.ones_like(is_text))
    is_complete = ~has_gap & (filled[:, is_text].sum(axis=1) > 1)
    labels = labels.copy()
    for k in np.flatnonzero(labels[is_complete].any(axis=0)).tolist():
        labels[:, k] &= ~_is_category(table.text[k], labels[:, k], is_complete)
    is_bare = ~filled[:, : table.is_required.argmax() + 1].any(axis=1)
    is_bare &= ~filled[:, is_text].any(axis=1) & has_gap
    is_suspect = labels.any(axis=1) | is_bare
    at = np.flatnonzero(is_suspect)
    label_column = np.where(is_bare[at], -1, labels[at].argmax(axis=1))

    label = pl.repeat("", len(at), eager=True)
    for k in np.unique(label_column[label_column >= 0]).tolist():
        label = table.text[k].gather(at).zip_with(pl.Series(label_column == k), label)
    group = label.str.replace_all(AROUND_GROUP, "").str.to_lowercase()
    names_group, is_own, repeats = (np.zeros(len(at), bool) for _ in range(3))
    for k, column in enumerate(table.text if len(at) else []):
        data, own = column.set(pl.Series(is_suspect), None), column.gather(at)
        beside = [data.forward_fill().gather(at), data.backward_fill().gather(at)]
        is_repeat = np.any([own.eq_missing(cells).to_numpy() for cells in beside], axis=0)
        names_group |= np.any(
            [group.eq_missing(cells.str.to_lowercase()).to_numpy() for cells in beside], axis=0
        )
        is_count = own.str.contains(r"^\d+ \p{Ll}+$").fill_null(False).to_numpy()  # "12 claims"
        is_word = filled[at, k] & ~labels[at, k] & ~_is_figure(own) & ~is_count
        is_own |= is_word & ~is_repeat
        repeats |= is_word
    shape = np.column_stack([filled[at], label_column])
    is_plain = (label_column >= 0) & (names_group | (group == "").to_numpy())
    says_so = names_group | label.str.contains(EXPLICIT).to_numpy()
    repeats |= (filled[at].argmax(axis=1) < label_column) & ~says_so
    is_marked = says_so | table.lacks(is_text)[at]
    # "Lump sum" or "Total loss" beside a claim's own number is a kind of payment.
    is_own |= repeats & ~is_plain & ~says_so
    return pl.DataFrame(
        {
            "at": at,
            "label": label,
            "label_column": label_column,
            "shape": np.unique(shape, axis=0, return_inverse=True)[1].ravel(),
            "has_gap": has_gap[at],
            "is_marked": is_marked,
            "has_keys": has_gap[at] | says_so,
            "may_be_name": ~has_gap[at] & ~is_plain & ~says_so,
            "is_plain": is_plain & has_gap[at],
            "is_evident": is_plain & has_gap[at] & ~repeats & is_marked,
        }
    ).filter(~is_own)


class _Values:
    """The columns in which a suspect states a figure, as (row, column) under each decimal mark."""

    def __init__(self, table: _Table, at: Codes) -> None:
        self.columns = np.flatnonzero(table.filled[at].any(axis=0))
        self.by_mark = [np.empty((len(table.filled), len(self.columns))) for _ in MARKS]
        for position, k in enumerate(self.columns):
            found = readings(table.text[k].unique().drop_nulls())
            # A workbook may mix true numbers, which come with a point, and text with commas.
            for values, (mark, other) in zip(self.by_mark, ((".", ","), (",", ".")), strict=True):
                read = spread(table.text[k], found["text"], found[mark].fill_null(found[other]))
                values[:, position] = read.to_numpy()


@dataclass(frozen=True)
class _Roles:
    """What a suspect's figures may be, each as (suspect, column) or (suspect, 1).

    may_add: a sum. may_be_rounded: the sum of figures that the file shows rounded.
    may_be_key: a count, or the group's own key, if it is a year or `is_before_label`.
    """

    may_add: Mask
    is_before_label: Mask
    may_be_key: Mask
    may_be_rounded: Mask


def _judged(rows: pl.DataFrame, values: _Values) -> pl.DataFrame:
    """Adds `adds_up` and `is_subtotal`. One suspect that sums several rows proves its `shape`."""
    at, has_keys = rows["at"].to_numpy(), rows["has_keys"].to_numpy()
    is_left = values.columns < rows["label_column"].to_numpy()[:, None]
    # With little else to go by, a figure before the label is a claim's number and not a sum.
    may_add = ~is_left | rows["is_marked"].to_numpy()[:, None]
    roles = _Roles(may_add, is_left, has_keys[:, None], rows["is_plain"].to_numpy()[:, None])
    sizes = [_group_sizes(each, at, roles) for each in values.by_mark]
    size, adds_up = pl.lit(np.max(sizes, axis=0)), pl.col("adds_up")
    # One site named "Total Refinery" may equal those above it by chance, but not two.
    is_repeated = ~pl.col("may_be_name") | (pl.col("is_sum").sum().over("shape") > 1)
    is_proven_shape = pl.col("is_proven").any().over("shape") & is_repeated
    # With no gap to show, a label that also stands on a row of data is a category.
    is_consistent = pl.col("has_gap") | adds_up.all().over("label")
    return (
        rows.with_columns(adds_up=size > 0, is_proven=size > 1)
        .with_columns(is_proven=pl.col("is_proven") & is_consistent, is_sum=adds_up & is_consistent)
        .with_columns(
            is_subtotal=pl.col("is_evident")
            | (is_proven_shape & (pl.col("is_sum") | pl.col("is_plain")))
        )
    )


def _group_sizes(values: Array, at: Codes, roles: _Roles) -> Codes:
    """How many rows each suspect is the sum of: 0 if it is no sum, and 1 if that proves nothing.

    A group runs from the suspect to another, or to an end of the table.
    """
    data = np.nan_to_num(np.delete(values, at, axis=0))
    running = np.vstack([np.zeros(data.shape[1]), np.cumsum(data, axis=0)])
    stated, place = values[at], at - np.arange(len(at))
    # A group's own key, such as its year, is repeated and not added.
    is_year = (stated >= 1900) & (stated <= 2100) & (stated % 1 == 0)
    repeats = (stated == data[np.maximum(place - 1, 0)]) | (
        stated == data[np.minimum(place, len(data) - 1)]
    )
    is_key = repeats & (roles.is_before_label | is_year) & roles.may_be_key

    def size(which: Codes, other: Codes) -> Codes:
        low, high = np.minimum(place[which], other), np.maximum(place[which], other)
        count, figures = (high - low)[:, None], stated[which]
        # A sheet saved as text has each row rounded, but not the rows behind its subtotal.
        rounding = np.where(figures % 1 == 0, 0.0, 0.01) * np.sqrt(count) + 1e-5 * np.abs(figures)
        tolerance = np.where(roles.may_be_rounded[which], rounding, 1e-7 * np.abs(figures)) + 1e-6
        is_sum = np.abs(running[high] - running[low] - figures) <= tolerance
        is_sum &= roles.may_add[which]
        is_count = (figures == count) & roles.may_be_key[which]
        fits = (is_sum | is_count | is_key[which] | np.isnan(figures)).all(axis=1)
        fits &= is_sum.any(axis=1) | np.isnan(figures).all(axis=1)
        proves = (is_sum & (figures != 0)).any(axis=1)
        return np.asarray(np.where(proves, high - low, np.minimum(high - low, 1)) * fits)

    edges = np.unique([0, *place, len(data)])
    own, every = np.searchsorted(edges, place), np.arange(len(at))
    nearest = [edges[np.clip(own + step, 0, len(edges) - 1)] for step in (-1, 1)]
    sizes = np.max([size(every, other) for other in (*nearest, np.zeros_like(place))], axis=0)
    # The others total several groups, or are wrong. Ever wider spans are tried, all at once.
    outer, reach, spent = np.flatnonzero(sizes == 0), 1, 0
    while len(outer) and reach < len(edges) and spent < _MOST_COMPARISONS:
        steps = np.arange(reach + 1, 2 * reach + 1)
        ends = np.clip(own[outer, None] + np.concatenate((-steps, steps)), 0, len(edges) - 1)
        found = size(np.repeat(outer, ends.shape[1]), edges[ends].ravel())
        sizes[outer] = found.reshape(ends.shape).max(axis=1)
        outer, reach, spent = outer[sizes[outer] == 0], 2 * reach, spent + ends.size
    return np.asarray(sizes)
