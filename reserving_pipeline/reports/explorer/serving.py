"""Serving the explorer."""

from collections.abc import Callable
from pathlib import Path

from reserving_pipeline.reports.explorer.app import build_app
from reserving_pipeline.reports.explorer.source import Source
from reserving_pipeline.reports.loopback import address_of, listen, local_server


def serve(project_file: Path, port: int, announce: Callable[[str], None]) -> None:
    """Runs until interrupted. Unusable input stops it before it starts."""
    source = Source(project_file)
    source.load()
    with listen(port) as listener:
        announce(address_of(listener))
        local_server(build_app(source)).run([listener])
