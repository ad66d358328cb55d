"""`reserving close` and `reserving check`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reserving_pipeline.cli.options import (
    AsOfOption,
    OutOption,
    ProjectArgument,
    output_folder,
    writable_folder,
)
from reserving_pipeline.cli.terminal import console, step_progress

if TYPE_CHECKING:
    from reserving_pipeline.book.project import Project


def close(
    project_file: ProjectArgument,
    as_of: AsOfOption,
    out: OutOption = None,
    models: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="Only these challengers. single and incumbent always run."
        ),
    ] = None,
) -> None:
    """Close a quarter: checks, reserves, back-tests and the report."""
    from reserving_pipeline.book.project import load_project
    from reserving_pipeline.models.registry import chosen_models

    project = load_project(project_file)
    if models is not None:
        project.extract()
        project = project.with_models(chosen_models(models.replace(",", " ").split()))
    close_and_summarise(project, as_of, output_folder(project, out))


def close_and_summarise(project: "Project", as_of: date, out: Path) -> None:
    with step_progress(f"Closing {as_of}") as progress:
        from reserving_pipeline.orchestration.runner import run_close

        folder = run_close(project, as_of, out, progress)
    console.print()
    console.print((folder / "summary.txt").read_text(encoding="utf-8"))
    console.print(f"Report: {folder / 'report.html'}", style="bold")


def check(
    project_file: ProjectArgument,
    as_of: AsOfOption,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the checks and their failing rows to DIR/checks/."),
    ] = None,
) -> None:
    """Read and check the data, nothing more."""
    from reserving_pipeline.book.project import load_project
    from reserving_pipeline.book.staging import staged
    from reserving_pipeline.close.checked_book import read_and_check

    project = load_project(project_file)
    book, checked = read_and_check(project, as_of)
    quality = checked.quality
    for name, facts in checked.detected.items():
        console.print(f"How the {name} were read", style="bold")
        for aspect, found in facts.items():
            console.print(f"  {aspect}: {found}")
    origins = book.grid.origins
    content = f"{len(book):,} claims" if book.has_claims else "Triangles"
    console.print(f"{content} at {as_of}, origins {origins[0]} to {origins[-1]}", style="bold")
    for measure in book.measures:
        console.print(f"  {measure}: {book.balance(measure).sum():,.2f} {project.book.currency}")
    console.print(
        f"{quality.table['passed'].sum()} of {quality.table.height} checks passed", style="bold"
    )
    for name in quality.warnings["check"]:
        console.print(f"  warning, {name}: {quality.describe(name)}", style="yellow")
    if out:
        from reserving_pipeline.reports.quality import write_check_report

        folder = writable_folder(out) / "checks" / as_of.isoformat()
        with staged(folder) as draft:
            write_check_report(project, as_of, checked, draft)
        console.print(f"Failing rows: {folder}")
    quality.require_no_errors()
