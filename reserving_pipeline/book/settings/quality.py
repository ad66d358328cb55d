"""[quality]: severities, tolerances and control totals."""

from datetime import date
from typing import Literal

from pydantic import Field, field_validator

from reserving_pipeline.book.settings.base import Section

Severity = Literal["error", "warning"]


class Override(Section):
    """A departure from a check's defaults. The report prints the reason."""

    severity: Severity | None = None
    tolerance: float | None = Field(default=None, ge=0)
    reason: str

    @field_validator("reason")
    @classmethod
    def _is_written(cls, reason: str) -> str:
        if not reason.strip():
            raise ValueError("say why the check is overridden; the report shows it")
        return reason


class ControlTotal(Section):
    """The ledger's cumulative figures at a valuation date, claims before first_origin included."""

    as_of: date
    paid: float | None = None
    incurred: float | None = None
    claims: int | None = None


class QualitySettings(Section):
    overrides: dict[str, Override] = {}
    control_totals: list[ControlTotal] = []
