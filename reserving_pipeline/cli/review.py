"""`reserving review`."""

from typing import Annotated

import typer

from reserving_pipeline.cli.options import AsOfOption, OutOption, ProjectArgument, usual_output
from reserving_pipeline.cli.terminal import console


def review(
    project_file: ProjectArgument,
    as_of: AsOfOption,
    out: OutOption = None,
    port: Annotated[
        int,
        typer.Option(min=0, max=65535, help="The port on 127.0.0.1.", show_default="a free one"),
    ] = 0,
) -> None:
    """Open the workbench: choose factors, tails and weights, and see the reserve move."""
    console.print(f"Reading the book at {as_of}")
    from reserving_pipeline.book.project import load_project
    from reserving_pipeline.workbench.serving import serve

    def announce(address: str) -> None:
        console.print(f"Open {address} (Ctrl+C stops it)", style="bold")

    serve(project_file, as_of, out or usual_output(load_project(project_file)), port, announce)
