"""[run]: when and where Dagster runs the close."""

from pydantic import Field

from reserving_pipeline.book.settings.base import Section


class RunSettings(Section):
    models: list[str] | None = None
    days_after_quarter_end: int = Field(default=10, ge=1, le=85)
    dask_scheduler: str | None = None
