"""`reserving ui`."""

import os
import runpy
import signal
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
    from reserving_pipeline.book.errors import InputError
    from reserving_pipeline.book.project import load_project
    from reserving_pipeline.orchestration.extent import latest_quarter
    from reserving_pipeline.orchestration.instance import CODE_LOCATION, ui_command
    from reserving_pipeline.orchestration.metadata import REPORTS_VARIABLE
    from reserving_pipeline.orchestration.report_pages import serve_reports
    from reserving_pipeline.orchestration.workspace import Workspace

    project = load_project(project_file)
    workspace = Workspace(project, output_folder(project, out))
    arguments, environment = ui_command(workspace, port)
    try:
        # The port next to the UI's, so that the links of earlier runs work after a restart.
        environment[REPORTS_VARIABLE] = serve_reports(workspace.out, (port + 1) % 65536)
    except InputError:
        console.print(f"Port {port + 1} is taken, so the UI will have no links to the reports.")
    console.print(f"Starting http://127.0.0.1:{port} (Ctrl+C stops it)", style="bold")
    if project.claims or project.triangles:
        quarter = latest_quarter(workspace)
        page = f"http://127.0.0.1:{port}/locations/{CODE_LOCATION}/jobs/close?partition={quarter}"
        console.print(f'To close {quarter}, open this and choose "Materialize all":\n{page}')
    # A script's background job starts with Ctrl-C ignored, and Dagster would ignore `kill` too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Dagster runs in this process, so a signal meant for the UI stops all of its services.
    os.chdir(environment["DAGSTER_HOME"])
    os.environ.update(environment)
    sys.argv = ["dagster", *arguments]
    runpy.run_module("dagster", run_name="__main__")
