"""Compiling numba kernels, and running numerical work so that threads cannot change it."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any, TypeVar, cast

import numba
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

_limits: list[Any] = []
_limits_lock = Lock()


def kernel(function: F) -> F:
    """Compiled on first use, cached on disk, and run without the interpreter's lock."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:
        # Neither the install folder nor the user's cache can be written: compile in each process.
        return cast(F, numba.njit(nogil=True)(function))


def available_threads() -> int:
    """The cores that this process may use, unless NUMBA_NUM_THREADS says otherwise."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def in_threads(work: Callable[[T], R], tasks: Iterable[T]) -> list[R]:
    """Results in the tasks' order."""
    tasks = list(tasks)
    threads = min(len(tasks), available_threads())
    if threads <= 1:
        return [work(task) for task in tasks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, tasks))


@contextmanager
def serial_algebra() -> Iterator[None]:
    """Threaded BLAS adds up in another order, and a last digit can tip a claim's segment.

    On our small matrices it also gains nothing, and stalls whenever another program has a core.
    """
    with _limits_lock:
        _limits.append(_libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        # The limit is the whole process's, so only the last thread to leave may lift it.
        with _limits_lock:
            _limits.pop().restore_original_limits()


@cache
def _libraries() -> ThreadpoolController:
    # The controller sees only libraries already loaded, and scipy brings its own BLAS.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()
