"""Lazy work on one pair at a time."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import xarray as xr


def per_pair(
    function: Callable[..., Any],
    inputs: Sequence[tuple[xr.DataArray, Sequence[str]]],
    outputs: Sequence[tuple[Sequence[str], type]],
    sizes: Mapping[str, int] | None = None,
) -> Any:
    """Map a kernel over pairs, lazily where the inputs are dask arrays.

    `inputs` are arrays with the dimensions that the kernel takes, `outputs` the dimensions and types of the tuple
    that it gives, and `sizes` the lengths of dimensions that no input has.
    """
    loops = inputs[0][0].ndim - len(inputs[0][1])

    def on_block(*blocks: np.ndarray) -> Any:
        _keep_freed_memory()
        leading = blocks[0].shape[:loops]
        results = [function(*(block[index] for block in blocks)) for index in np.ndindex(leading)]
        stacked: tuple[np.ndarray, ...] = tuple(
            (np.stack(parts) if len(parts) > 1 else parts[0])
            .astype(dtype, copy=False)
            .reshape(leading + parts[0].shape)
            for parts, (_, dtype) in zip(zip(*results, strict=True), outputs, strict=True)
        )
        return stacked if len(stacked) > 1 else stacked[0]

    arrays = [array if array.chunks is None else array.chunk(dict.fromkeys(dims, -1)) for array, dims in inputs]
    return xr.apply_ufunc(
        on_block,
        *arrays,
        input_core_dims=[dims for _, dims in inputs],
        output_core_dims=[dims for dims, _ in outputs],
        output_dtypes=[dtype for _, dtype in outputs],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": dict(sizes or {})},
        keep_attrs=True,
    )


@cache
def _keep_freed_memory() -> None:
    """Have one pass's memory kept for the next: getting it from the system anew takes a tenth of the time.

    glibc keeps up to twice the largest block that has been freed, of those below 32 MiB. This one is never touched.
    """
    np.empty(31 * 2**20, np.uint8)
