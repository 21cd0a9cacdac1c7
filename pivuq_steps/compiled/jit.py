"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
from numba.core import config

from pivuq_steps.compiled.cache import cache_folder

# All of fastmath but "nnan" and "ninf": NaN marks unknown pixels and vectors, so tests for it must survive.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` with numba: cached on disk, and free of the GIL so that dask's threads run in parallel."""
    compiled = partial(numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    if (folder := cache_folder()) is None:
        return compiled(cache=False)(function)
    # numba reads this setting now and never again, so the user's own kernels stay where they were.
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return compiled(cache=True)(function)
    finally:
        config.CACHE_DIR = usual
