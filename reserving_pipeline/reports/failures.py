"""The challengers that failed, and what the close did without them."""

from collections.abc import Sequence

from reserving_pipeline.models.failure import ModelFailure
from reserving_pipeline.reports.chapter import Chapter
from reserving_pipeline.reports.page import Bullets, Section, Text


def failures_chapter(today: Sequence[ModelFailure], at_cutoffs: Sequence[ModelFailure]) -> Chapter:
    alerts = [f"{failure} The close went on without it." for failure in today]
    alerts += [
        f"{failure} It is left out of the back-test, so its reserve is untested and cannot be "
        "recommended."
        for failure in at_cutoffs
    ]
    if not alerts:
        return Chapter()
    harmless = Text(
        "No booked figure rests on a model that failed. The run's log, in `reserving ui`, has "
        "each traceback."
    )
    return Chapter([Section("Models that failed", [Bullets(alerts), harmless])], alerts=alerts)
