"""Starting and stopping the workbench."""

import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from pathlib import Path

from reserving_pipeline.reports.loopback import address_of, listen, local_server
from reserving_pipeline.workbench.app import build_app
from reserving_pipeline.workbench.sitting import Sitting


def serve(
    project_file: Path, as_of: date, out: Path | None, port: int, announce: Callable[[str], None]
) -> None:
    """Runs until interrupted. What would stop the booking of a close stops it before it starts."""
    with listen(port) as listener:
        sitting, token = Sitting(project_file, as_of, out), secrets.token_urlsafe(24)
        # An edit may arrive while the last one's other estimates are being made. At the default
        # interval it would wait 5 ms for its turn after each array operation.
        sys.setswitchinterval(1e-4)
        announce(f"{address_of(listener)}/?token={token}")
        with suppress(KeyboardInterrupt):
            local_server(build_app(sitting, token)).run([listener])
