"""A model that fails: what went wrong, in words that a report can print."""

import traceback
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from typing import Self

from reserving_pipeline.book.errors import ReservingError
from reserving_pipeline.models.registry import INCUMBENT, SINGLE

NOT_A_NUMBER = "it gave a reserve that is not a number"


@dataclass(frozen=True)
class ModelFailure:
    """`day` is the valuation date or a cut-off. `trace` is for the run's log."""

    name: str
    day: date
    cause: str
    trace: str = ""

    @classmethod
    def of(cls, name: str, day: date, error: Exception) -> Self:
        """A challenger's. A baseline's failure is raised: without one there is no close."""
        failure = cls(name, day, cause_of(error), "".join(traceback.format_exception(error)))
        if name not in (SINGLE, INCUMBENT):
            return failure
        if type(error) is ReservingError:
            raise ReservingError(f"{failure} A close cannot do without it.") from error
        raise error

    def __str__(self) -> str:
        return f"Model {self.name} failed at {self.day}: {self.cause}."


def cause_of(error: Exception) -> str:
    """On one line, without a full stop."""
    text = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, ReservingError):
        return text
    return f"it raised {type(error).__name__}" + (f" ({text})" if text else "")


def require_no_weight(failures: Iterable[ModelFailure], booked: Collection[str]) -> None:
    """A close goes on without a challenger, but not without a model that it books."""
    for failure in failures:
        if failure.name in booked:
            raise ReservingError(
                f"{failure} It has weight in the booking, so the close stops. Correct that, or "
                "book another estimate."
            )
