"""`reserving ui`."""

import os
import runpy
import sys
from typing import Annotated

import typer

from reserving_pipeline.cli.options import OutOption, ProjectArgument, output_folder
from reserving_pipeline.cli.terminal import console


def ui(
    project_file: ProjectArgument,
    out: OutOption = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 3000,
) -> None:
    """Start Dagster's UI and daemon on this machine. The CLI's runs show there too."""
    from reserving_pipeline.book.project import load_project
    from reserving_pipeline.orchestration.instance import ui_command
    from reserving_pipeline.orchestration.workspace import Workspace

    project = load_project(project_file)
    arguments, environment = ui_command(Workspace(project, output_folder(project, out)), port)
    console.print(f"Starting http://127.0.0.1:{port} (Ctrl+C stops it)", style="bold")
    # Dagster runs in this process, so a signal meant for the UI stops all of its services.
    os.chdir(environment["DAGSTER_HOME"])
    os.environ.update(environment)
    sys.argv = ["dagster", *arguments]
    runpy.run_module("dagster", run_name="__main__")
