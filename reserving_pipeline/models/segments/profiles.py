"""What is in each segment of each model, and the exports of its rules."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from reserving_pipeline.book.arrays import Array, Codes
from reserving_pipeline.features.columns import MISSING
from reserving_pipeline.features.encoding import categories_of, is_categorical, sampled_rows
from reserving_pipeline.models.base import Segments, Training
from reserving_pipeline.models.durations.fitting_sample import FittingSample, fitting_sample
from reserving_pipeline.models.durations.selection import error_columns, holdout_errors
from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.models.segments.descriptions import Trait, notable, segment_traits
from reserving_pipeline.models.segments.rules import RuleTree
from reserving_pipeline.models.segments.scope import Scope
from reserving_pipeline.models.segments.stored import ADOPTED, segmentation_json
from reserving_pipeline.triangles.aggregate import book_triangles
from reserving_pipeline.triangles.chain_ladder import developed_shares
from reserving_pipeline.triangles.pattern import select_pattern

_DESCRIBED_CLAIMS = 100_000
_LEAST_FOR_DURATION = 5
# A duration within this share of the book's is called typical.
_TYPICAL = 0.1


@dataclass(frozen=True)
class TreeExport:
    """`outline` has one row per node, as `RuleTree.outline` gives it."""

    rules: list[str]
    sql: str | None
    outline: pl.DataFrame


@dataclass(frozen=True)
class ModelProfile:
    """`summary` has one row per segment; the other tables name theirs in a column `segment`."""

    summary: pl.DataFrame
    patterns: pl.DataFrame
    categories: pl.DataFrame
    medians: pl.DataFrame
    crosstab: pl.DataFrame
    tree: TreeExport | None


@dataclass(frozen=True)
class Profiles:
    """`errors` has each model's hold-out errors, and `stored` the text of its JSON file.

    `unseen` counts the claims of each category that no claim fitted on had.
    `recent` names the origins of the later half of the book, with which the earlier is compared.
    """

    models: dict[str, ModelProfile] = field(default_factory=dict)
    errors: pl.DataFrame = field(default_factory=pl.DataFrame)
    funnel: pl.DataFrame = field(default_factory=pl.DataFrame)
    unseen: pl.DataFrame = field(default_factory=pl.DataFrame)
    notes: list[str] = field(default_factory=list)
    mistakes: list[str] = field(default_factory=list)
    stored: dict[str, str] = field(default_factory=dict)
    recent: str = ""


def profile_segments(training: Training, results: list[ModelResult]) -> Profiles:
    sample, origins = training.shared(fitting_sample), training.book.grid.origins
    segmented = [result for result in results if len(result.segments.names) > 1]
    return Profiles(
        {result.name: _profile(result, training, sample) for result in segmented},
        _errors(segmented, sample),
        sample.funnel,
        _unseen(training, sample),
        [*sample.notes, *filter(None, [sample.obstacle])],
        sample.mistakes,
        {
            result.name: segmentation_json(result.name, result.evidence.stored, training)
            for result in results
            if result.evidence.stored
        },
        f"{origins[len(origins) // 2]} to {origins[-1]}",
    )


def _unseen(training: Training, sample: FittingSample) -> pl.DataFrame:
    rows = []
    if not sample.obstacle:
        studied = Scope.of(training.project).holds(training.book, training.features)
        for column in filter(is_categorical, training.features):
            seen = set(categories_of(sample.fitting.features[column.name]))
            counts = column.filter(studied).alias("value").value_counts().sort("value")
            rows += [(column.name, *row) for row in counts.rows() if row[0] not in seen]
    return pl.DataFrame(rows, {"feature": str, "category": str, "claims": int}, orient="row")


def _errors(results: list[ModelResult], sample: FittingSample) -> pl.DataFrame:
    if sample.obstacle or not results:
        return pl.DataFrame()
    fitting, holdout = sample.fitting, sample.holdout
    errors = [
        holdout_errors(fitting, codes[fitting.rows], holdout, codes[holdout.rows])
        for codes in (result.segments.codes for result in results)
    ]
    return pl.DataFrame(
        {
            "model": [result.name for result in results],
            "segments": [len(result.segments.names) for result in results],
            **error_columns(errors, sample),
        }
    )


def _profile(result: ModelResult, training: Training, sample: FittingSample) -> ModelProfile:
    segments, features = result.segments, training.features
    rows = sampled_rows(len(training.book), _DESCRIBED_CLAIMS, training.seed)
    described = features[rows] if features.width else features
    traits = segment_traits(described, segments.codes[rows], len(segments.names))
    named = [(name, t) for name, own in zip(segments.names, traits, strict=True) for t in own]
    categories = [
        (name, trait.feature, c.category, c.share, c.book_share)
        for name, trait in named
        for c in trait.categories
    ]
    medians = [(n, t.feature, t.median, t.book_median) for n, t in named if t.median is not None]
    keys = {"segment": str, "feature": str}
    return ModelProfile(
        _summary(result, training, sample, traits),
        _patterns(segments, training),
        pl.DataFrame(
            categories, {**keys, "category": str, "share": float, "book_share": float}, orient="row"
        ),
        pl.DataFrame(medians, {**keys, "median": float, "book_median": float}, orient="row"),
        _crosstab(segments, training),
        _tree_export(result.evidence.stored),
    )


def _summary(
    result: ModelResult, training: Training, sample: FittingSample, traits: list[list[Trait]]
) -> pl.DataFrame:
    book, codes, count = training.book, result.segments.codes, len(result.segments.names)
    claims, is_recent = (
        np.bincount(codes, minlength=count),
        book.origin_index >= book.grid.size // 2,
    )
    columns: dict[str, Any] = {"claims": claims, "claim_share": _shares(claims)}
    for measure in book.measures:
        amounts = np.bincount(codes, book.balance(measure), count)
        reserve = np.bincount(codes, result.reserves[measure].to_numpy(), count)
        columns |= {measure: amounts, f"{measure}_share": _shares(amounts)}
        columns[f"{measure}_reserve"] = reserve
    columns["share_of_old"] = _shares(np.bincount(codes[~is_recent], minlength=count))
    columns["share_of_recent"] = _shares(np.bincount(codes[is_recent], minlength=count))
    parts = sample.fitting, sample.holdout
    mature = codes[np.concatenate([part.rows for part in parts])]
    durations = np.concatenate([part.indicators for part in parts])
    for name, values in zip(sample.indicator_names, durations.T, strict=True):
        columns[name] = _means(mature, values, count)
    measure = book.measures[0]
    lead = durations[:, sample.indicator_names.index(f"tf_{measure}")]
    overall = float(lead.mean()) if len(lead) else np.nan
    columns["description"] = [
        _description(own, measure, duration, overall) if size else "No claims."
        for own, duration, size in zip(traits, columns[f"tf_{measure}"], claims, strict=True)
    ]
    return pl.DataFrame({"segment": result.segments.names, **columns}, nan_to_null=True)


def _description(traits: list[Trait], measure: str, duration: float, overall: float) -> str:
    text = "; ".join(trait.full() for trait in notable(traits, 3)) or "no feature stands out"
    if np.isnan(duration):
        return f"Too few mature claims for a duration; {text}."
    speed = "Slow" if duration > overall else "Fast"
    if abs(duration - overall) <= _TYPICAL * abs(overall):
        speed = "Typical"
    return f"{speed} ({measure} {duration:.1f} years, book {overall:.1f}); {text}."


def _shares(amounts: Array | Codes) -> Array:
    return amounts / (amounts.sum() or np.nan)


def _means(codes: Codes, values: Array, count: int) -> Array:
    sizes = np.bincount(codes, minlength=count)
    return np.bincount(codes, values, count) / np.where(sizes >= _LEAST_FOR_DURATION, sizes, np.nan)


def _patterns(segments: Segments, training: Training) -> pl.DataFrame:
    """The share of the last age's amount reached at each age, by the segment's own chain ladder."""
    book, names = training.book, segments.names
    triangles, parts = book_triangles(book, segments.codes, names, amounts_only=True), []
    for measure in book.measures:
        developed = developed_shares(select_pattern(triangles, measure).factors)
        parts.append(
            pl.select(
                segment=pl.Series(names).gather(np.arange(developed.size) // book.grid.size),
                measure=pl.lit(measure),
                development=pl.Series(book.grid.ages * len(names)),
                developed=pl.Series(developed.ravel(), nan_to_null=True),
            )
        )
    return pl.concat(parts)


def _crosstab(segments: Segments, training: Training) -> pl.DataFrame:
    """Claims by segment and value of the incumbent column. Empty if the book has none."""
    incumbent = training.book.claims["incumbent"]
    counts = (
        pl.DataFrame([segments.labels(), incumbent]).group_by("segment", "incumbent").len("claims")
    )
    counts = counts.with_columns(pl.col("incumbent").cast(pl.String).fill_null(MISSING))
    counts = counts.sort("segment", "incumbent").cast({"segment": pl.String, "claims": pl.Int64})
    return counts if incumbent.count() else counts.clear()


def _tree_export(stored: dict[str, Any] | None) -> TreeExport | None:
    if stored is None or stored["kind"] != RuleTree.KIND:
        return None
    tree, scope = RuleTree.from_json(stored), Scope.from_json(stored)
    rules = [f"{scope.text()} and {rule}" if scope.only else rule for rule in tree.rules()]
    # An adopted tree reads features as its own close filled them, not as claims.parquet has them.
    sql = None if ADOPTED in stored else scope.sql(tree.sql())
    return TreeExport(rules, sql, tree.outline())
