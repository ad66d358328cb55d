"""What sets each segment's features apart from the book's, in numbers and in words."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Codes
from reserving_pipeline.features.encoding import categories_of, category_codes, is_categorical

_LEAST_LIFT, _LEAST_SHARE, _LEAST_CLAIMS = 1.25, 0.1, 5
_MOST_PER_FEATURE = 3
# The least difference of shares, or of ranks, that is worth a word.
_NOTABLE = 0.1


@dataclass(frozen=True)
class OverRepresented:
    category: str
    share: float
    book_share: float
    share_elsewhere: float


@dataclass(frozen=True)
class Trait:
    """One feature in one segment. `strength` runs from 0, like the book, to 1."""

    feature: str
    strength: float
    categories: tuple[OverRepresented, ...] = ()
    median: float | None = None
    book_median: float | None = None
    is_high: bool = False

    def brief(self) -> str:
        if self.median is not None:
            return f"{'high' if self.is_high else 'low'} {self.feature}"
        share = sum(category.share for category in self.categories)
        degree = "" if share >= 0.995 else "mostly " if share > 0.5 else "often "
        return f"{self.feature} {degree or '= '}{self._listed}"

    def full(self) -> str:
        if self.median is not None and self.book_median is not None:
            return (
                f"{self.brief()} (median {_number(self.median)}, book {_number(self.book_median)})"
            )
        share = sum(category.share for category in self.categories)
        overall = sum(category.book_share for category in self.categories)
        return f"{self.feature} {self._listed} ({share:.0%}, book {overall:.0%})"

    @property
    def _listed(self) -> str:
        return " or ".join(category.category for category in self.categories)


def segment_traits(features: pl.DataFrame, codes: Codes, count: int) -> list[list[Trait]]:
    """For each segment, strongest first: every number, and categories that are over-represented."""
    traits: list[list[Trait]] = [[] for _ in range(count)]
    for column in features:
        find = _category_traits if is_categorical(column) else _number_traits
        for segment, trait in find(column, codes.astype(np.int64)).items():
            traits[segment].append(trait)
    return [sorted(own, key=lambda trait: -trait.strength) for own in traits]


def notable(traits: list[Trait], most: int) -> list[Trait]:
    return [trait for trait in traits[:most] if trait.strength >= _NOTABLE]


def _category_traits(column: pl.Series, codes: Codes) -> dict[int, Trait]:
    names = categories_of(column)
    values = category_codes(column, names)
    cells, claims = np.unique(codes * len(names) + values, return_counts=True)
    segment, category = np.divmod(cells, len(names))
    in_segment, in_category = np.bincount(codes)[segment], np.bincount(values)[category]
    share, overall = claims / in_segment, in_category / len(values)
    # Against the other claims, or a segment that is most of the book could never stand out.
    elsewhere = (in_category - claims) / np.maximum(len(values) - in_segment, 1)
    stands_out = share >= np.maximum(_LEAST_LIFT * elsewhere, _LEAST_SHARE)
    stands_out &= claims >= _LEAST_CLAIMS
    found: dict[int, list[OverRepresented]] = {}
    for at in sorted(np.flatnonzero(stands_out), key=lambda at: elsewhere[at] - share[at]):
        own = found.setdefault(int(segment[at]), [])
        if len(own) < _MOST_PER_FEATURE:
            own.append(
                OverRepresented(
                    names[category[at]], *(float(x[at]) for x in (share, overall, elsewhere))
                )
            )
    return {
        segment: Trait(column.name, sum(c.share - c.share_elsewhere for c in own), tuple(own))
        for segment, own in found.items()
    }


def _number_traits(column: pl.Series, codes: Codes) -> dict[int, Trait]:
    rank = (column.rank() - 0.5) / len(column) - 0.5
    by_segment = (
        pl.DataFrame({"segment": codes, "value": column, "rank": rank})
        .group_by("segment")
        .agg(pl.col("value").median(), pl.col("rank").mean(), pl.len())
    )
    overall = float(np.median(column.to_numpy()))
    return {
        segment: Trait(
            column.name,
            round(1.5 * abs(shift) * len(column) / max(len(column) - claims, 1), 9),
            (),
            median,
            overall,
            shift > 0,
        )
        for segment, median, shift, claims in by_segment.rows()
    }


def _number(value: float) -> str:
    return format(value, ",.0f" if abs(value) >= 1000 else ".3g")
