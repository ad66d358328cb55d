"""The data checks: what failed, what was overridden, and how the files were read."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from reserving_pipeline.book.alert import Alert
from reserving_pipeline.book.project import Project
from reserving_pipeline.quality.runner import Quality
from reserving_pipeline.quality.suites import CheckedData
from reserving_pipeline.reports.chapter import Chapter, write_chapters
from reserving_pipeline.reports.page import (
    Block,
    Details,
    Heading,
    Section,
    Table,
    Text,
    Tone,
    compact,
)

_MOST_NAMED = 2


def quality_chapter(
    quality: Quality, detected: Mapping[str, Mapping[str, str]], fold_advice: bool = False
) -> Chapter:
    """`detected` holds, per input, what the reader found out about its form.

    Advice quotes the project file, which a committee need not read.
    """
    table = quality.table
    failed = pl.concat([quality.errors, quality.warnings])
    verdict = f"{table['passed'].sum()} of {table.height} checks passed."
    if failed.height:
        verdict += " The failing rows of the others are in tables/failing_rows/."
    blocks: list[Block] = [Text(verdict, "neutral" if failed.height else "good")]
    if failed.height:
        found = _failed_table(quality, failed)
        if fold_advice:
            advice = Details("Advice", [Table(found.frame.select("Finding", "Advice"))])
            blocks += [replace(found, frame=found.frame.drop("Advice")), advice]
        else:
            blocks.append(found)
    overridden = table.filter(pl.col("override_reason").is_not_null())
    if overridden.height:
        shown = overridden.select(
            Check="problem", Severity="severity", Tolerance="tolerance", Reason="override_reason"
        )
        blocks += [Heading("Overrides"), Table(shown, formats={"Tolerance": "g"})]
    blocks += [
        Details(f"First failing rows: {problem}", [_sample(quality.failing[check])])
        for check, problem in failed.select("check", "problem").rows()
    ]
    every = table.select(
        Criterion="criterion",
        **{"Looks for": "problem"},
        Severity="severity",
        Passed="passed",
        **{"Key, for an override": "check"},
    )
    blocks.append(Details("All checks", [Table(every)]))
    forms = [(name, *fact) for name, facts in detected.items() for fact in facts.items()]
    if forms:
        frame = pl.DataFrame(forms, schema=["Input", "Aspect", "Read as"], orient="row")
        blocks.append(Details("How the files were read", [Table(frame, most=200)]))
    return Chapter(
        sections=[Section("Data quality", blocks)],
        tables={"quality.csv": table}
        | {f"failing_rows/{check}.csv": rows for check, rows in quality.failing.items()},
        files={f"suites/{criterion}.json": suite for criterion, suite in quality.suites.items()},
        alerts=_alerts(failed, quality),
    )


def write_check_report(project: Project, as_of: date, checked: CheckedData, folder: Path) -> None:
    """The checks alone. The page is not named report.html, so that nobody takes it for a close."""
    chapter = quality_chapter(checked.quality, checked.detected)
    write_chapters(project.book.name, f"Data checks at {as_of}", [chapter], folder, "checks.html")


def _failed_table(quality: Quality, failed: pl.DataFrame) -> Table:
    amounts = {name.capitalize(): name for name in ("paid", "incurred") if failed[name].count()}
    shown = failed.select(
        Criterion="criterion",
        Finding="problem",
        Rows="failing_rows",
        **amounts,
        Examples=pl.Series([quality.examples(check, most=2) for check in failed["check"]]),
        Advice="remedy",
    )
    tones: list[Tone] = [
        "bad" if severity == "error" else "warning" for severity in failed["severity"]
    ]
    return Table(shown, "Errors stop a close; warnings do not.", tones=tones)


def _sample(rows: pl.DataFrame) -> Table:
    decimals = {name: ",.2f" for name, dtype in rows.schema.items() if dtype.is_float()}
    return Table(rows, formats=decimals, most=10)


def _alerts(failed: pl.DataFrame, quality: Quality) -> list[str]:
    """One each for the failures that may move money, and one for all the rest."""
    alerts: list[str] = []
    others = []
    for row in failed.iter_rows(named=True):
        amount = max(abs(row[name] or 0.0) for name in ("paid", "incurred")) or None
        held = f" The rows hold {compact(amount)}." if amount else ""
        if reason := row["override_reason"]:
            text = f"{row['problem']} ({row['failing_rows']:,}).{held} Overridden: {reason}"
            alerts.append(Alert(text, amount))
        elif row["check"] in quality.prominent:
            alerts.append(Alert(f"{row['problem']}.{held} {row['remedy']}", amount))
        else:
            others.append(f"{row['problem']} ({quality.examples(row['check'], most=1)}).")
    if not others:
        return alerts
    rest = len(others) - _MOST_NAMED
    more = [f"Data quality lists {rest} more."] if rest > 0 else []
    return [*alerts, " ".join(["In the data:", *others[:_MOST_NAMED], *more])]
