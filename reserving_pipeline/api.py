"""`reserving close`, for programs."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from reserving_pipeline.book.project import load_project
from reserving_pipeline.models.registry import chosen_models
from reserving_pipeline.orchestration import runner


def run_close(
    project: str | Path,
    as_of: date,
    *,
    out: str | Path | None = None,
    models: Sequence[str] | None = None,
) -> Path:
    """Closes a project file at a quarter end, and returns the folder of results.

    Raises InputError for unusable input, and ReservingError for a failed check or step.
    """
    settings = load_project(Path(project))
    if models is not None:
        settings = settings.with_models(chosen_models(models))
    return runner.run_close(settings, as_of, Path(out or settings.default_out))
