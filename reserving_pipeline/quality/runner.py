"""Runs declared checks as Great Expectations suites, one suite per Solvency II criterion."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from reserving_pipeline.book.errors import InputError, ReservingError, suggestion
from reserving_pipeline.book.settings.quality import Override
from reserving_pipeline.book.wording import and_more, counted
from reserving_pipeline.quality.checks import CRITERIA, Check, Data, Expected
from reserving_pipeline.quality.quick_import import import_great_expectations

_SCHEMA = pl.Schema(
    {
        "criterion": pl.String,
        "check": pl.String,
        "severity": pl.String,
        "passed": pl.Boolean,
        "failing_rows": pl.Int64,
        "paid": pl.Float64,
        "incurred": pl.Float64,
        "tolerance": pl.Float64,
        "problem": pl.String,
        "remedy": pl.String,
        "override_reason": pl.String,
    }
)


@dataclass(frozen=True)
class Quality:
    """`table` is quality.csv; `failing` has each check's failing rows; `suites` is JSON text."""

    table: pl.DataFrame
    failing: dict[str, pl.DataFrame]
    suites: dict[str, str]
    prominent: list[str]

    @property
    def errors(self) -> pl.DataFrame:
        return self.table.filter(~pl.col("passed"), severity="error")

    @property
    def warnings(self) -> pl.DataFrame:
        return self.table.filter(~pl.col("passed"), severity="warning")

    def examples(self, check: str, most: int = 5) -> str:
        """The first few failing claims, features or origins, by name."""
        rows = self.failing.get(check)
        if rows is None:
            return ""
        names = rows.to_series().drop_nulls().unique(maintain_order=True)
        shown = ", ".join(f'"{name}"' for name in names.head(most))
        return shown + and_more(len(names), most)

    def describe(self, check: str) -> str:
        row = self.table.row(by_predicate=pl.col("check") == check, named=True)
        examples = self.examples(check)
        count = counted(row["failing_rows"], "failing row")
        return f"{row['problem']} ({count}{': ' if examples else ''}{examples}). {row['remedy']}"

    def require_no_errors(self, postscript: str = "") -> None:
        if self.errors.height:
            lines = [
                f'The {criterion} check "{check}" failed. {self.describe(check)}'
                for criterion, check in self.errors.select("criterion", "check").rows()
            ]
            raise ReservingError("\n".join([*lines, postscript]).strip())


def require_known(
    overrides: Mapping[str, Override], checks: Sequence[Check[Any]], *others: str
) -> None:
    """Refuses an override that names none of these checks, nor one of the `others`."""
    names = [*(check.name for check in checks), *others]
    for name in overrides:
        if name not in names:
            raise InputError(
                f'quality.overrides: no check is named "{name}". {suggestion(name, names)}'
            )


def run_checks(
    checks: Sequence[Check[Data]], data: Data, overrides: Mapping[str, Override]
) -> Quality:
    validator = _Validator()
    rows, failing = [], {}
    for check in sorted(checks, key=lambda check: CRITERIA.index(check.criterion)):
        override = overrides.get(check.name)
        tolerance = (
            check.tolerance if not override or override.tolerance is None else override.tolerance
        )
        expected = check.expect(data, tolerance)
        if expected is None:
            continue
        passed, offenders = validator.validate(check, expected)
        if offenders.height:
            failing[check.name] = offenders
        totals: dict[str, Any] = {
            measure: offenders[measure].sum() if offenders[measure].count() else None
            for measure in ("paid", "incurred")
            if measure in offenders.columns
        }
        rows.append(
            {
                "criterion": check.criterion,
                "check": check.name,
                "severity": (override and override.severity) or check.severity,
                "passed": passed,
                "failing_rows": offenders.height,
                **totals,
                "tolerance": tolerance,
                "problem": check.problem,
                "remedy": expected.remedy or check.remedy,
                "override_reason": override and override.reason,
            }
        )
    prominent = [check.name for check in checks if check.prominent]
    return Quality(pl.DataFrame(rows, schema=_SCHEMA), failing, validator.suites(), prominent)


class _Validator:
    """An in-memory Great Expectations context. Each check has its own grain, and batch."""

    def __init__(self) -> None:
        import_great_expectations()
        import great_expectations as gx
        from great_expectations.data_context.types import base

        config = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            analytics_enabled=False,
            progress_bars=base.ProgressBarsConfig(globally=False),
        )
        source = gx.get_context(mode="ephemeral", project_config=config).data_sources.add_pandas(
            "data"
        )
        self._batches = source.add_dataframe_asset("rows").add_batch_definition_whole_dataframe(
            "all"
        )
        self._suites = {criterion: gx.ExpectationSuite(name=criterion) for criterion in CRITERIA}

    def validate(self, check: Check[Any], expected: Expected) -> tuple[bool, pl.DataFrame]:
        from great_expectations.expectations.registry import get_expectation_impl

        rows, column = expected.rows, expected.arguments.get("column")
        arguments = dict(expected.arguments)
        if column and expected.allowed_rows:
            judged = rows[column].count()
            arguments["mostly"] = max(0.0, 1 - (int(expected.allowed_rows) + 0.5) / max(judged, 1))
        expectation = get_expectation_impl(expected.type)(**arguments, meta={"check": check.name})
        frame = rows.select(column or pl.int_range(pl.len())).to_pandas()
        result = self._batches.get_batch({"dataframe": frame}).validate(
            expectation,
            result_format={"result_format": "COMPLETE", "return_unexpected_index_query": False},
        )
        if not result.result:
            raise ReservingError(f'The check "{check.name}" could not run: {result.exception_info}')
        self._suites[check.criterion].add_expectation(expectation)
        offenders = rows[result.result.get("unexpected_index_list") or []] if column else rows
        return bool(result.success), offenders

    def suites(self) -> dict[str, str]:
        return {
            name: json.dumps(suite.to_json_dict(), indent=2) for name, suite in self._suites.items()
        }
