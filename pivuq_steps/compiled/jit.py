"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

# All of fastmath but "nnan" and "ninf": NaN marks unknown pixels and vectors, so tests for it must survive.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` with numba: cached on disk, and free of the GIL so that dask's threads run in parallel."""
    compiled = partial(numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    try:
        return compiled(cache=True)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder can be written
        return compiled(cache=False)(function)
