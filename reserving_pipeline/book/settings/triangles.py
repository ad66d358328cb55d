"""[triangles]: a book that comes without claims."""

from typing import Literal, Self

from pydantic import model_validator

from reserving_pipeline.book.settings.base import Names
from reserving_pipeline.book.settings.files import AmountColumns, FileSection, signed_columns

NET = ("net_paid", "net_incurred")
COUNTS = ("reported_count", "closed_count", "nil_count")


class TrianglesSettings(FileSection):
    """In a long table the amounts and counts name columns. In a workbook of grids, sheets."""

    amounts: Literal["incremental", "cumulative"]
    origin: str | None = None
    development: str | None = None
    segment: Names = []
    paid: AmountColumns | None = None
    incurred: AmountColumns | None = None
    net_paid: AmountColumns | None = None
    net_incurred: AmountColumns | None = None
    reported_count: AmountColumns | None = None
    closed_count: AmountColumns | None = None
    nil_count: AmountColumns | None = None
    absent: Literal["unknown", "carry"] = "unknown"

    @property
    def parts(self) -> dict[str, list[tuple[str, int]]]:
        """For each amount and count that is given: its columns or sheets, and their signs."""
        given = {key: getattr(self, key) for key in ("paid", "incurred", *NET, *COUNTS)}
        return {key: signed_columns(named) for key, named in given.items() if named}

    @model_validator(mode="after")
    def _names_the_amounts(self) -> Self:
        if not (self.paid or self.incurred):
            raise ValueError("give paid, incurred or both: a column, or the sheet of a grid")
        if self.paid == self.incurred:
            raise ValueError("paid and incurred name the same amounts; keep one")
        has_net = (bool(self.net_paid), bool(self.net_incurred))
        if any(has_net) and has_net != (bool(self.paid), bool(self.incurred)):
            raise ValueError("give net_paid with paid and net_incurred with incurred, or neither")
        if self.nil_count and not self.closed_count:
            raise ValueError("nil_count is a part of closed_count; give that too")
        return self
