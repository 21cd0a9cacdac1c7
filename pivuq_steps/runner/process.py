"""Setting up a worker's process, before it loads the libraries. Each step is worth 5 to 15 % of a batch's time."""

import ctypes
import os
import sys
from contextlib import suppress

from pivuq_steps.runner.startup import collect_rarely

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from glibc's malloc.h


def prepare(*, distributed: bool) -> None:
    # A job's threads are dask's. The libraries read these when they load, and would each start as many again.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "TIFFFILE"):
        os.environ[f"{library}_NUM_THREADS"] = "1"

    collect_rarely(50_000)  # no rarer, since garbage here can hold images
    if not distributed:  # dask and xarray would load it only to ask whether it is in use
        sys.modules["distributed"] = None  # type: ignore[assignment]

    # Keep one pair's memory for the next, rather than have the system take it back and clear it.
    for option, value in ((_M_TRIM_THRESHOLD, 2**30), (_M_MMAP_MAX, 0), (_M_ARENA_MAX, 1)):
        _call_glibc("mallopt", option, value)


def release_memory() -> None:
    """Give back what a finished job has freed, since the worker may now be idle for long."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            getattr(ctypes.CDLL(None), name)(*arguments)
