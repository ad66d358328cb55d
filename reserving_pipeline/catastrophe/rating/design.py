"""From site features, gaps and all, to the matrix that every model takes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from scipy.stats import skew

from reserving_pipeline.book.arrays import Array, Codes, Mask
from reserving_pipeline.book.settings.features import FeatureSettings
from reserving_pipeline.features.columns import MISSING
from reserving_pipeline.features.encoding import as_enum
from reserving_pipeline.features.imputation import Imputer

_MOST_MISSING, _MOST_CATEGORIES, _FEWEST_SITES = 0.75, 30, 5
_STAND_INS = 100


@dataclass(frozen=True)
class Sites:
    """Encoded features, and the insured value."""

    x: Array
    insured: Array

    def __getitem__(self, rows: Codes | Mask) -> "Sites":
        return Sites(self.x[rows], self.insured[rows])


class Design:
    """Screens, imputes and encodes site features, without a look at the losses.

    The first feature is the insured value, and is never missing.
    """

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def fit(self, features: pl.DataFrame) -> Self:
        self.set_aside_ = {
            column.name: reason
            for column in features.get_columns()[1:]
            if (reason := _unusable(column))
        }
        self.names_ = [name for name in features.columns if name not in self.set_aside_]
        self.sparse_ = [name for name in self.names_ if _is_sparse(features[name])]
        self.known_ = self._marked(features)
        methods = dict.fromkeys(self.names_, "forest")
        self.imputer_, _ = Imputer.fit(
            _coded(self.known_), methods, FeatureSettings.model_validate({}), self.seed
        )
        self.filled_ = self.fill(features)
        random = np.random.default_rng(self.seed)
        self.encoders_ = [
            _Number(column) if column.dtype.is_numeric() else _Category(column, random)
            for column in self.filled_
        ]
        return self

    def fill(self, features: pl.DataFrame) -> pl.DataFrame:
        marked = self._marked(features)
        filled = self.imputer_.fill(_coded(marked))
        return pl.DataFrame(filled[column.name].cast(column.dtype) for column in marked)

    def encode(self, filled: pl.DataFrame) -> Sites:
        blocks = [encode(column) for encode, column in zip(self.encoders_, filled, strict=True)]
        return Sites(np.column_stack(blocks), filled.to_series().to_numpy())

    def rates(self, predict: Callable[[Sites], Array], filled: pl.DataFrame) -> Array:
        """A category that the model has no term for gets the mean rate of those it has."""
        rates = predict(self.encode(filled))
        stand_ins, unrated = {}, {}
        for encoder, name in zip(self.encoders_, self.names_, strict=True):
            if isinstance(encoder, _Category) and encoder.stand_ins is not None:
                stand_ins[name] = encoder.stand_ins
                unrated[name] = ~filled[name].is_in(encoder.common.implode())
        rows = np.flatnonzero(np.any(list(unrated.values()), axis=0))
        for start in range(0, len(rows), 1_000):
            batch = rows[start : start + 1_000]
            site, turn = np.repeat(batch, _STAND_INS), np.tile(np.arange(_STAND_INS), len(batch))
            copies = filled[site].with_columns(
                values.gather(turn).zip_with(unrated[name].gather(site), filled[name].gather(site))
                for name, values in stand_ins.items()
            )
            rates[batch] = predict(self.encode(copies)).reshape(len(batch), -1).mean(axis=1)
        return rates

    def novelties(self, features: pl.DataFrame) -> pl.DataFrame:
        """Per site, the features that were imputed, never seen, or beyond the fitted range."""
        flags: dict[str, list[pl.Series]] = {"imputed": [], "unseen": [], "beyond_range": []}
        for column, known in zip(self._marked(features), self.known_, strict=True):
            flags["imputed"].append(column.is_null())
            if column.dtype.is_numeric():
                flags["beyond_range"].append((column < known.min()) | (column > known.max()))
            else:
                flags["unseen"].append(~column.is_in(known.unique().implode()))
        nothing = pl.repeat(None, features.height, dtype=pl.String)
        return pl.select(
            pl.concat_str(
                nothing,
                *(pl.when(flag).then(pl.lit(flag.name)) for flag in found),
                separator="; ",
                ignore_nulls=True,
            )
            .replace("", None)
            .alias(kind)
            for kind, found in flags.items()
        )

    def _marked(self, features: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame(
            features[name].fill_null(MISSING) if name in self.sparse_ else features[name]
            for name in self.names_
        )


def _coded(features: pl.DataFrame) -> pl.DataFrame:
    return pl.DataFrame(c if c.dtype.is_numeric() else as_enum(c) for c in features)


def _is_sparse(column: pl.Series) -> bool:
    """Imputing most of a category would invent it, so "missing" stays a category."""
    return not column.dtype.is_numeric() and column.null_count() > len(column) / 2


def _unusable(column: pl.Series) -> str | None:
    distinct = column.drop_nulls().n_unique()
    if column.null_count() > _MOST_MISSING * len(column):
        return f"over {_MOST_MISSING:.0%} missing"
    if distinct < 2:
        return "the same at every site"
    if not column.dtype.is_numeric() and distinct > max(0.9 * column.count(), _MOST_CATEGORIES):
        return "an identifier"
    return None


class _Number:
    """Standardised, on a log scale if skewed, and held within the range that was fitted."""

    def __init__(self, column: pl.Series) -> None:
        values = column.to_numpy()
        self.low, self.high = values.min(), values.max()
        self.is_logged = self.high > self.low >= 0 and skew(values) > 2
        self.shift = 0.0 if self.low > 0 or not self.is_logged else np.median(values[values > 0])
        scaled = self._scaled(values)
        self.mean, self.deviation = scaled.mean(), scaled.std() or 1.0

    def __call__(self, column: pl.Series) -> Array:
        return (self._scaled(column.to_numpy()) - self.mean) / self.deviation

    def _scaled(self, values: Array) -> Array:
        held = np.clip(values, self.low, self.high)
        return np.log(held + self.shift) if self.is_logged else held


class _Category:
    """One column per common category, and one that pools the rest if they are enough to learn from.

    Otherwise the rest have no column, and `stand_ins` lists categories in the portfolio's mix.
    """

    def __init__(self, column: pl.Series, random: np.random.Generator) -> None:
        counts = column.alias("value").value_counts().sort("count", "value", descending=True)
        self.common = counts.filter(pl.col("count") >= _FEWEST_SITES)["value"][:_MOST_CATEGORIES]
        rated = column.filter(column.is_in(self.common.implode())).sort()
        self.is_pooled = len(column) - len(rated) >= _FEWEST_SITES or rated.is_empty()
        evenly = ((np.arange(_STAND_INS) + 0.5) / _STAND_INS * len(rated)).astype(int)
        self.stand_ins = None if self.is_pooled else rated.gather(random.permutation(evenly))

    def __call__(self, column: pl.Series) -> Array:
        other = len(self.common)
        position = np.full(len(column), other)
        if other:
            position = column.replace_strict(self.common, range(other), default=other).to_numpy()
        return np.eye(other + 1, other + self.is_pooled)[position]
