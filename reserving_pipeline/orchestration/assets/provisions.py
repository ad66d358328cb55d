"""From the booked reserve to net figures, technical provisions and the templates."""

from collections.abc import Iterator
from datetime import date

import dagster as dg

from reserving_pipeline.book.book import Book
from reserving_pipeline.close.booking import Booked
from reserving_pipeline.orchestration.metadata import preview
from reserving_pipeline.orchestration.steps import Checks, Step, step
from reserving_pipeline.orchestration.workspace import Workspace
from reserving_pipeline.provisions.provisions import Provisions, technical_provisions

_VALID = "S.19.01 and S.17.01 pass the taxonomy's validations."


def _validated(_: Workspace, __: date, result: Provisions) -> Iterator[dg.AssetCheckResult]:
    lines = result.lines
    yield dg.AssetCheckResult(
        passed=lines is not None and lines.failed.is_empty(),
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"failed": preview(lines.failed.head(50)) if lines else result.missing[0]},
    )


def provisions_step(has_lines: bool) -> Step:
    @step("close", checks=Checks({"validations": _VALID}, _validated) if has_lines else None)
    def provisions(workspace: Workspace, book: Book, booked: Booked) -> Provisions:
        """Future cash flows, gross and ceded, their discounted value and the risk margin."""
        return technical_provisions(book, booked, workspace.project, workspace.out)

    return provisions
