"""What ends a command, as one message and an exit status."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

from reserving_pipeline.book.errors import ReservingError

# By name, as importing Dagster would slow every command down.
_INTERRUPTS = ("KeyboardInterrupt", "DagsterExecutionInterruptedError")


class Interrupted(ReservingError):
    exit_status = 130


def explained(command: Callable[..., None]) -> Callable[..., None]:
    """A library may have wrapped the real cause in errors of its own."""

    @wraps(command)
    def run(*arguments: Any, **options: Any) -> None:
        try:
            command(*arguments, **options)
        except BaseException as error:
            causes = list(_causes(error))
            is_orderly_exit = isinstance(error, SystemExit) and not error.code
            if not is_orderly_exit and any(type(each).__name__ in _INTERRUPTS for each in causes):
                raise Interrupted("Interrupted. Earlier results are intact.") from error
            if any(type(e).__name__ == "XGBoostError" and "libomp" in str(e) for e in causes):
                raise ReservingError(
                    "XGBoost cannot be loaded without OpenMP. On macOS, run `brew install libomp`."
                ) from error
            raise

    return run


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__
