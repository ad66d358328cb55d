"""The site models against a flat rate, and the rates that the chosen one gives."""

import polars as pl

from reserving_pipeline.catastrophe.portfolio import USABLE, Portfolio
from reserving_pipeline.catastrophe.rating.comparison import FOLDS, Comparison
from reserving_pipeline.catastrophe.rating.study import SiteStudy
from reserving_pipeline.reports.catastrophe.site_charts import (
    MODEL_NAMES,
    dependence_chart,
    extreme_blocks,
    importance_chart,
    lorenz_chart,
)
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import (
    FACTOR,
    SIGNED_PERCENT,
    Block,
    Columns,
    Details,
    Heading,
    Section,
    Table,
    Text,
    Tone,
    compact,
)

RATE = ".4%"
_DEPENDENCE_CHARTS, _LOPSIDED = 3, 0.15


def verdict(study: SiteStudy) -> Text:
    comparison = study.comparison
    if comparison is None:
        return Text(f"Every site gets the flat rate. {study.reason}", "warning")
    if comparison.explained == "flat":
        return Text("Every site gets the flat rate: no model that was tried departs from it.")
    flat, best = (
        comparison.scores.row(by_predicate=pl.col("model") == name, named=True)
        for name in ("flat", comparison.explained)
    )
    name = MODEL_NAMES[comparison.explained]
    evidence = (
        f"On held-out sites its deviance is {abs(best['gain']):.1%} "
        f"{'below' if best['gain'] >= 0 else 'above'} the flat rate's (standard error "
        f"{best['gain_standard_error']:.1%}), and its RMSE is {compact(best['rmse'])} against "
        f"{compact(flat['rmse'])}."
    )
    if comparison.chosen == "flat":
        opening = "No model beat the flat rate beyond noise in cross-validation, so it stays."
        return Text(f"{opening} The nearest: {name}. {evidence}")
    opening = f"Cross-validation chose this site model: {name}. {evidence}"
    if best["beats_flat"]:
        return Text(f"{opening} It beats the flat rate beyond noise.", "good")
    return Text(f"{opening} Those sites do not confirm that it beats the flat rate.", "warning")


def sites_chapter(study: SiteStudy, portfolio: Portfolio) -> Chapter:
    tables = {"site_rates.csv": study.table}
    blocks: list[Block] = []
    if comparison := study.comparison:
        blocks += _comparison_blocks(comparison)
        tables |= {
            "site_models.csv": comparison.scores,
            "importances.csv": comparison.importances,
            "partial_dependence.csv": comparison.partial_dependence,
        }
    if study.set_aside:
        reasons = "; ".join(f'"{name}", {why}' for name, why in study.set_aside.items())
        blocks.append(Text(f"Features set aside: {reasons}."))
    accounted = portfolio.reconciliation()
    blocks += [Heading("Which sites the models saw"), _reconciliation_table(accounted)]
    alerts = [
        f"Left out of the site models, {row['status']}: {row['sites']:,} sites, with a pure "
        f"premium of {row['pure_premium']:,.0f}."
        for row in accounted.filter(pl.col("status") != USABLE).iter_rows(named=True)
    ]
    sections = [Section("Site models", blocks)]
    if study.new_sites is not None:
        tables["new_sites.csv"] = study.new_sites
        sections.append(Section("New sites", _new_sites_blocks(study.new_sites)))
    return Chapter(sections, tables, alerts=alerts)


def _comparison_blocks(comparison: Comparison) -> list[Block]:
    blocks: list[Block] = [_scores_table(comparison.scores)]
    predicted, actual = comparison.scores["total_predicted", "total_actual"].row(0)
    if abs(predicted / actual - 1) > _LOPSIDED:
        blocks.append(
            Text(
                f"Even the flat rate misses the held-out total by {predicted / actual - 1:+.0%}: "
                "it matters which side of the split the largest losses fell on. The final "
                "rates are fitted on both sides, and remain sensitive to those losses.",
                "warning",
            )
        )
    if comparison.explained == "flat":
        return blocks
    name = MODEL_NAMES[comparison.explained]
    is_chosen = comparison.chosen == comparison.explained
    features = comparison.importances["feature"].head(_DEPENDENCE_CHARTS)
    dependence = [
        dependence_chart(comparison.partial_dependence.filter(feature=feature), feature)
        for feature in features
    ]
    blocks += [
        Columns([lorenz_chart(comparison, by) for by in ("of_sites", "of_value")]),
        Heading(f"What drives the rate: {name}{'' if is_chosen else ' (not chosen)'}"),
        Columns([importance_chart(comparison.importances), *dependence]),
    ]
    if "extreme_split" in comparison.scores["model"]:
        blocks.append(
            Details("Extreme sites: threshold and classifier", extreme_blocks(comparison))
        )
    return blocks


def _scores_table(scores: pl.DataFrame) -> Table:
    shown = scores.select(
        pl.col("model").replace_strict(MODEL_NAMES).alias("Model"),
        pl.col("target").alias("Predicts"),
        pl.col("cross_validated_gain").alias("Gain in cross-validation"),
        pl.col("gain").alias("Held-out gain"),
        pl.col("gain_standard_error").alias("Its standard error"),
        pl.col("rmse").alias("RMSE"),
        pl.col("gini").alias("Gini by site"),
        pl.col("rate_gini").alias("Gini by value"),
        (pl.col("total_predicted") / pl.col("total_actual") - 1).alias("Error in total"),
        pl.format("{} {}", "setting", pl.col("value").cast(pl.String).str.strip_suffix(".0")).alias(
            "Tuned to"
        ),
    )
    formats = dict.fromkeys(
        ("Gain in cross-validation", "Held-out gain", "Error in total"), SIGNED_PERCENT
    )
    formats |= {"Its standard error": ".1%", "Gini by site": FACTOR, "Gini by value": FACTOR}
    tones: list[Tone] = ["good" if chosen else "neutral" for chosen in scores["chosen"]]
    caption = (
        f"Gain is the share of the flat rate's Tweedie deviance that a model removes. {FOLDS}-fold "
        "cross-validation on two thirds of the sites tunes the models and chooses the shaded one: "
        "the first within a standard error of the best. From the held-out gain on, the scores are "
        "for the pure premium of the other third."
    )
    return Table(shown, caption, formats, tones)


def _reconciliation_table(accounted: pl.DataFrame) -> Table:
    total = accounted.sum().with_columns(status=pl.lit("all"))
    shown = pl.concat([accounted, total])
    shown.columns = ["Status", "Sites", "Insured value", "Pure premium"]
    return Table(
        shown, "Any treaty is priced on all event losses, whatever the site.", has_total=True
    )


def _new_sites_blocks(sites: pl.DataFrame) -> list[Block]:
    shown = sites.sort(pl.col("unseen").is_null(), maintain_order=True).select(
        pl.col("site_id").alias("Site"),
        pl.col("insured_value").alias("Insured value"),
        pl.col("model_rate").alias("Rate"),
        pl.col("model_premium").alias("Pure premium"),
        pl.col("unseen").alias("Unseen category in"),
        pl.col("imputed").alias("Imputed"),
        pl.col("beyond_range").alias("Beyond the fitted range"),
    )
    summary = (
        f"{sites['model_rate'].count():,} of {sites.height:,} new sites are priced, at a pure "
        f"premium of {sites['model_premium'].sum():,.0f}. Without an insured value, and so without "
        f"a price: {sites['model_rate'].null_count():,}. With a category never seen before, which "
        f"is rated with the rare ones or as the portfolio's mix: {sites['unseen'].count():,}."
    )
    return [Text(summary), Table(shown, formats={"Rate": RATE}, most=15)]
