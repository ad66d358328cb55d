"""Handing freed memory back to the system, which on a large book saves gigabytes."""

import ctypes
import gc
import sys


def release_memory() -> None:
    # The young generations only: a full search would take a third of a second each time.
    gc.collect(1)
    # glibc keeps what each thread has freed for that thread alone. Other C libraries lack the call.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
