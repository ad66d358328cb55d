"""`reserving price` and `reserving treaties`."""

from importlib.util import find_spec
from typing import Annotated

import typer

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.cli.options import OutOption, ProjectArgument, output_folder
from reserving_pipeline.cli.terminal import console, step_progress


def price(project_file: ProjectArgument, out: OutOption = None) -> None:
    """Price catastrophe risk: site rates and reinsurance treaties."""
    from reserving_pipeline.book.project import load_project

    project = load_project(project_file)
    folder = output_folder(project, out)
    with step_progress("Pricing") as progress:
        from reserving_pipeline.orchestration.definitions import PRICE
        from reserving_pipeline.orchestration.runner import run_job
        from reserving_pipeline.orchestration.workspace import Workspace

        run_job(PRICE, Workspace(project, folder), progress=progress)
    console.print()
    console.print((folder / "summary.txt").read_text(encoding="utf-8"))
    console.print(f"Report: {folder / 'report.html'}", style="bold")


def treaties(
    project_file: ProjectArgument,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 takes any free one.")
    ] = 8000,
) -> None:
    """Compare reinsurance programmes in a local browser app."""
    if find_spec("shiny") is None:
        raise ReservingError(
            "The treaty explorer needs Shiny, which is not installed. Install it with "
            '`pip install "reserving-pipeline[explorer]"`; `reserving price` works without it.'
        )
    from reserving_pipeline.reports.explorer.serving import serve

    serve(project_file, port, lambda address: console.print(f"Open {address} (Ctrl+C stops it)"))
