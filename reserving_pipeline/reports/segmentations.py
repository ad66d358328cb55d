"""The report on the segmentations: how each was chosen, and what is in its segments."""

import numpy as np
import polars as pl

from reserving_pipeline.book.settings.book import MEASURES
from reserving_pipeline.models.durations.selection import CLASSIFIER_TABLE, GRID_TABLE, RELATIVE
from reserving_pipeline.models.registry import INCUMBENT
from reserving_pipeline.models.result import ModelResult
from reserving_pipeline.models.segments.profiles import ModelProfile, Profiles
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.charts import shortened
from reserving_pipeline.reports.model_names import plain_name
from reserving_pipeline.reports.page import (
    PERCENT,
    Block,
    Bullets,
    Code,
    Columns,
    Details,
    Heading,
    HeatMap,
    Section,
    Table,
    Text,
)
from reserving_pipeline.reports.segmentation_charts import INDICATOR_LABELS, grid_chart, tree_chart

_MOST_SEGMENTS, _MOST_COLUMNS = 40, 16


def segmentations_chapter(results: list[ModelResult], profiles: Profiles) -> Chapter:
    blocks: list[Block] = [
        *_comparison(profiles.errors),
        *(Text(n, "warning") for n in profiles.mistakes + profiles.notes),
    ]
    if profiles.models:
        funnel = profiles.funnel.select(Step="step", Claims="claims")
        caption = "These filters apply to fitting alone: every claim is then assigned a segment."
        blocks += [
            Heading("Each segmentation"),
            Details("Claims learnt from", [Table(funnel, caption)]),
            *_unseen(profiles.unseen),
        ]
    files = {f"segmentations/{name}.json": text for name, text in profiles.stored.items()}
    for result in results:
        profile = profiles.models.get(result.name)
        if profile is None and not result.evidence.notes:
            continue
        count = len(result.segments.names)
        title = f"{plain_name(result.name)}: {count} segment{'s' * (count > 1)}"
        inner: list[Block] = [Bullets(result.evidence.notes), *_selection(result, profiles)]
        if profile is not None:
            inner += _segments(profile, profiles.recent)
            files |= _exports(result.name, profile)
        blocks.append(Details(title, inner))
    return Chapter(
        [Section("Segmentations", blocks)], _tables(results, profiles), files, profiles.mistakes
    )


def _comparison(errors: pl.DataFrame) -> list[Block]:
    if errors.is_empty():
        return []
    ranked = errors.sort("relative_error", "segments", maintain_order=True)
    name, count, error = ranked.select("model", "segments", "relative_error").row(0)
    if error >= 1:
        answer = "No segmentation explains claims' durations better than one segment does."
    else:
        answer = (
            f"{plain_name(name)} separates fast claims from slow ones best: its {count} segments "
            f"explain {1 - error:.1%} of the variance of held-out durations"
        )
        incumbent = _incumbent_error(errors)
        is_challenger = incumbent is not None and name != INCUMBENT
        answer += (
            f", against {1 - (incumbent or 0):.1%} for the incumbent." if is_challenger else "."
        )
    labels = {
        RELATIVE[n]: label for n, label in INDICATOR_LABELS.items() if ranked[RELATIVE[n]].count()
    }
    labels = {"relative_error": "Mean", **labels}
    explained = 1 - ranked.select(list(labels)).to_numpy()
    return [
        Text(f"{answer} Whether that gives better reserves is for the back-test to say."),
        HeatMap(
            explained,
            [f"{plain_name(name)} ({n})" for name, n in ranked.select("model", "segments").rows()],
            list(labels.values()),
            "The share of one segment's squared error that each model removes, by duration. "
            "Every claim counts the same, whatever its size. Models fitted on triangles rather "
            "than durations have seen the held-out claims.",
            PERCENT,
            shades=-explained / (np.nanmax(np.abs(explained)) or 1.0),
            corner="Model (segments)",
        ),
    ]


def _unseen(unseen: pl.DataFrame) -> list[Block]:
    if unseen.is_empty():
        return []
    largest = unseen.sort("claims", descending=True, maintain_order=True)
    frame = largest.select(Feature="feature", Category="category", Claims="claims")
    caption = (
        "No claim fitted on had these categories. Their claims are all assigned: a tree sends them "
        "with the rare categories or down its larger branch, and clusters go by other features."
    )
    return [
        Details(f"Categories first seen after the fit: {unseen.height:,}", [Table(frame, caption)])
    ]


def _incumbent_error(errors: pl.DataFrame) -> float | None:
    if errors.is_empty():
        return None
    return next(iter(errors.filter(model=INCUMBENT)["relative_error"]), None)


def _selection(result: ModelResult, profiles: Profiles) -> list[Block]:
    tables = result.evidence.tables
    if GRID_TABLE not in tables:
        return []
    contest = tables.get(CLASSIFIER_TABLE)
    incumbent = _incumbent_error(profiles.errors)
    blocks: list[Block] = [grid_chart(tables[GRID_TABLE], incumbent, contest is not None)]
    if contest is not None:
        blocks.append(
            Table(
                contest.select(Classifier="classifier", Right="accuracy"),
                "How often a claim's cluster is found from its features, in cross-validation.",
                {"Right": PERCENT},
                ["good" if chosen else "neutral" for chosen in contest["chosen"]],
            )
        )
    return [Columns(blocks)]


def _segments(profile: ModelProfile, recent: str) -> list[Block]:
    summary, tree = profile.summary, profile.tree
    shown = summary.filter(pl.col("claims").rank("ordinal", descending=True) <= _MOST_SEGMENTS)
    names = shown["segment"].to_list()
    blocks: list[Block] = []
    if tree and 1 < len(tree.rules) <= _MOST_SEGMENTS:
        blocks.append(tree_chart(tree.outline, summary))
    # A numbered name already says much of what its description does.
    label = pl.col("segment").str.replace(r"^(\d+): .*", "Segment $1")
    described = shown.select(pl.format("{}: {}", label, "description")).to_series()
    blocks.append(Bullets(described.to_list()))
    blocks.append(_summary_table(shown, summary.height, recent))
    for (measure,), pattern in profile.patterns.group_by("measure", maintain_order=True):
        ages = pattern["development"].unique().sort()
        ages = ages.gather_every(-(-len(ages) // _MOST_COLUMNS))
        caption = f"The {measure} pattern: the share of the last age's amount reached, by month."
        developed = _matrix(pattern, names, "development", ages.to_list(), "developed")
        blocks.append(_heat_map(developed, names, ages.to_list(), caption, 1 - developed))
    blocks += [*_crosstab(profile.crosstab, names), *_traits(profile)]
    if tree:
        exports: list[Block] = [Code(_rules_text(tree.rules))]
        blocks.append(Details("Rules and SQL", exports + ([Code(tree.sql)] if tree.sql else [])))
    return blocks


def _summary_table(shown: pl.DataFrame, total: int, recent: str) -> Table:
    measures = [measure for measure in MEASURES if measure in shown.columns]
    shares = {
        "claim_share": "Share of claims",
        **{f"{measure}_share": f"Share of {measure}" for measure in measures},
        "share_of_old": "Share of old claims",
        "share_of_recent": "Share of recent claims",
    }
    years = {f"tf_{measure}": f"{measure.capitalize()} duration" for measure in measures}
    reserve = {f"{measures[0]}_reserve": f"Projected less {measures[0]}"}
    headings = {"segment": "Segment", "claims": "Claims"}
    headings |= shares | years | reserve
    caption = f"Durations are means over mature claims, in years. Recent origins are {recent}."
    if shown.height < total:
        caption += (
            f" The {shown.height} largest of {total} segments; all are in tables/segments.csv."
        )
    formats = dict.fromkeys(shares.values(), PERCENT) | dict.fromkeys(years.values(), ".2f")
    return Table(shown.select(pl.col(n).alias(h) for n, h in headings.items()), caption, formats)


def _crosstab(crosstab: pl.DataFrame, names: list[str]) -> list[Block]:
    if crosstab.is_empty() or crosstab["segment"].equals(crosstab["incumbent"], check_names=False):
        return []
    sizes = crosstab.group_by("incumbent").agg(pl.col("claims").sum())
    largest = sizes.sort("claims", "incumbent", descending=True).head(_MOST_COLUMNS)
    columns = largest["incumbent"].sort().to_list()
    claims = np.nan_to_num(_matrix(crosstab, names, "incumbent", columns, "claims"))
    caption = "Claims by incumbent segment"
    caption += "." if len(columns) == sizes.height else f", for the {len(columns)} largest."
    labels = [shortened(name, 18) for name in columns]
    return [HeatMap(claims, [shortened(name, 60) for name in names], labels, caption)]


def _traits(profile: ModelProfile) -> list[Block]:
    keys = {"segment": "Segment", "feature": "Feature"}
    blocks: list[Block] = []
    if profile.categories.height:
        headings = {**keys, "category": "Category", "share": "In segment", "book_share": "In book"}
        top = profile.categories.filter(pl.int_range(pl.len()).over("segment") < 5)
        formats = {"In segment": PERCENT, "In book": PERCENT}
        blocks.append(
            Table(top.rename(headings), "Over-represented categories.", formats, most=100)
        )
    if profile.medians.height:
        headings = {**keys, "median": "Median", "book_median": "Book's median"}
        formats = {"Median": ",.10g", "Book's median": ",.10g"}
        rounded = profile.medians.with_columns(pl.col(pl.Float64).round_sig_figs(4))
        blocks.append(Table(rounded.rename(headings), "Medians, gaps filled.", formats, most=100))
    return [Details("Categories and medians", blocks)] if blocks else []


def _matrix(
    long: pl.DataFrame, names: list[str], across: str, columns: list[object], values: str
) -> np.ndarray:
    cells = {
        (name, key): value for name, key, value in long.select("segment", across, values).rows()
    }
    return np.array([[cells.get((name, key)) for key in columns] for name in names], dtype=float)


def _heat_map(
    values: np.ndarray, names: list[str], ages: list[int], caption: str, shades: np.ndarray
) -> HeatMap:
    rows = [shortened(name, 60) for name in names]
    return HeatMap(values, rows, [str(age) for age in ages], caption, ".0%", shades)


def _rules_text(rules: list[str]) -> str:
    return "".join(f"{number}: {rule}\n" for number, rule in enumerate(rules, 1))


def _exports(name: str, profile: ModelProfile) -> dict[str, str]:
    if profile.tree is None:
        return {}
    files = {f"segmentations/{name}.txt": _rules_text(profile.tree.rules)}
    if profile.tree.sql:
        files[f"segmentations/{name}.sql"] = profile.tree.sql + "\n"
    return files


def _tables(results: list[ModelResult], profiles: Profiles) -> dict[str, pl.DataFrame]:
    grids = {
        r.name: r.evidence.tables[GRID_TABLE] for r in results if GRID_TABLE in r.evidence.tables
    }
    by_model = {
        "segments.csv": {name: own.summary for name, own in profiles.models.items()},
        "segment_patterns.csv": {name: own.patterns for name, own in profiles.models.items()},
        "segment_grids.csv": grids,
    }
    return {
        file: pl.concat(
            f.select(pl.lit(name).alias("model"), pl.all()) for name, f in frames.items()
        )
        for file, frames in by_model.items()
        if frames
    }
