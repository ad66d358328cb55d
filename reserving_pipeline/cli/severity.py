"""`reserving severity`."""

from typing import Annotated

import typer

from reserving_pipeline.audit.protection import severity_folder
from reserving_pipeline.cli.options import AsOfOption, OutOption, ProjectArgument, output_folder
from reserving_pipeline.cli.terminal import console, step_progress


def severity(
    project_file: ProjectArgument,
    as_of: AsOfOption,
    out: OutOption = None,
    explain: Annotated[
        list[str] | None,
        typer.Option(metavar="CLAIM_ID", help="Explain this claim's prediction. May be repeated."),
    ] = None,
) -> None:
    """Predict claim costs, and list under-reserved open claims."""
    from reserving_pipeline.book.project import load_project

    project = load_project(project_file)
    if explain:
        named = {"explain": [*project.severity.explain, *explain]}
        project = project.model_copy(update={"severity": project.severity.model_copy(update=named)})
    with step_progress(f"Claim cost at {as_of}") as progress:
        from reserving_pipeline.orchestration.definitions import SEVERITY
        from reserving_pipeline.orchestration.runner import run_job
        from reserving_pipeline.orchestration.workspace import Workspace

        workspace = Workspace(project, output_folder(project, out))
        run_job(SEVERITY, workspace, as_of, progress)
    close = workspace.close_folder(as_of)
    folder = severity_folder(close)
    console.print()
    console.print((folder / "summary.txt").read_text(encoding="utf-8"))
    if folder.parent != close:
        console.print(f"The close of {as_of} is sealed, so the study is kept outside it.")
    console.print(f"Report: {folder / 'report.html'}", style="bold")
