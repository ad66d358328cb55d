"""From the booked reserve to net figures, technical provisions and the templates."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from reserving_pipeline.book.book import Book
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.orchestration.metadata import preview
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.provisions.provisions import technical_provisions


def provisions_asset(quarters: dg.PartitionsDefinition, has_lines: bool) -> dg.AssetsDefinition:
    validations = dg.AssetCheckSpec(
        "validations",
        asset="provisions",
        description="S.19.01 and S.17.01 pass the taxonomy's validations.",
        partitions_def=quarters,
    )

    @dg.asset(group_name="close", partitions_def=quarters, check_specs=[validations] * has_lines)
    def provisions(
        workspace: dg.ResourceParam[Workspace], book: Book, booked: Booked
    ) -> Iterator[Any]:
        """Future cash flows, gross and ceded, their discounted value and the risk margin."""
        result = technical_provisions(book, booked, workspace.project, workspace.out)
        yield dg.Output(result)
        if has_lines:
            lines = result.lines
            yield dg.AssetCheckResult(
                passed=lines is not None and lines.failed.is_empty(),
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"failed": preview(lines.failed.head(50)) if lines else result.missing[0]},
            )

    return provisions
