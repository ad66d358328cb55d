"""Small books at the workbench."""

import threading
from contextlib import contextmanager
from datetime import date

from reserving_pipeline.book.project import load_project
from reserving_pipeline.reports.loopback import address_of, listen, local_server
from reserving_pipeline.workbench.app import build_app
from reserving_pipeline.workbench.edits import EDIT
from reserving_pipeline.workbench.sitting import Sitting
from reserving_pipeline_tests.close.closes import booked_at, triangles_project
from reserving_pipeline_tests.processes import wait_until

AS_OF, TOKEN = date(2019, 12, 31), "secret"
# Factors of 2, 1.25 and 1.1, so the reserves of 2017 to 2019 are 25, 75 and 175.
MOTOR = [[100, 150, 250, 275], [100, 250, 250], [100, 200], [100]]
HOME = [[10, 20, 20, 20], [10, 20, 20], [10, 20], [10]]
RESERVE = 275 + 10


def sitting_on(folder, extra="", segments=None):
    triangles_project(folder, segments or {"Motor": MOTOR, "Home": HOME}, extra=extra)
    return Sitting(folder, AS_OF)


def edit(sitting, kind, segments=("Motor",), **keys):
    """Returns the book's reserve afterwards."""
    if kind in ("ratio", "diagonal", "average", "factor", "tail"):
        keys.setdefault("measure", "paid")
    if kind not in ("withdraw", "drop", "discard"):
        keys["segments"] = list(segments)
    sitting.edit(EDIT.validate_python({"kind": kind, **keys}))
    return reserve(sitting)


def reserve(sitting):
    return sitting.state.trial.reserves.sum()


def save(sitting, reason="Because.", own_reasons=None):
    sitting.save(reason, own_reasons or {}, sitting.state.revision)


def closed_reserve(folder, as_of=AS_OF):
    """What a close books from the project file as it stands."""
    return booked_at(load_project(folder), as_of).table["reserve"].sum()


@contextmanager
def served(sitting):
    """Yields the address, without the token."""
    with listen(0) as listener:
        address, server = address_of(listener), local_server(build_app(sitting, TOKEN))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started, "the workbench", pause=0.02)
            yield address
        finally:
            server.should_exit = True
            thread.join()
