"""Steps that begin on a spare core before Dagster, which runs one at a time, comes to them."""

import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from threading import Lock
from typing import Generic, TypeVar

T = TypeVar("T")


class _Task(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self._work, self._taken = work, Lock()
        self.outcome: Future[T] = Future()

    def run(self) -> None:
        """Does nothing if a thread has already taken it."""
        if not self._taken.acquire(blocking=False):
            return
        try:
            self.outcome.set_result(self._work())
        except BaseException as error:
            # An error belongs to this task's step, whoever ran it. An interruption stops all.
            self.outcome.set_exception(error)
            if not isinstance(error, Exception):
                raise


class HeadStart(Generic[T]):
    """Threads, and not processes, so that all share one copy of the book."""

    def __init__(self, spare_threads: int) -> None:
        self._pool = ThreadPoolExecutor(spare_threads) if spare_threads else None
        self._tasks: dict[str, _Task[T]] = {}
        self._usual_interval = sys.getswitchinterval()
        # A thread back from numpy would else wait 5 ms for the interpreter, after every call.
        sys.setswitchinterval(5e-4)

    def add(self, name: str, work: Callable[[], T]) -> None:
        if name not in self._tasks:
            task = self._tasks[name] = _Task(work)
            if self._pool:
                self._pool.submit(task.run)

    def result(self, name: str) -> T:
        """While another thread is busy with that task, this one takes on those still waiting."""
        wanted = self._tasks[name]
        for task in [wanted, *self._tasks.values()]:
            if not wanted.outcome.done():
                task.run()
        return wanted.outcome.result()

    def close(self) -> None:
        """Drops the tasks still waiting, and waits for those under way."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        sys.setswitchinterval(self._usual_interval)
