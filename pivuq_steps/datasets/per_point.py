"""Lazy work on the whole time series of a few points at a time."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

_VALUES_AT_ONCE = 1 << 15  # per variable; a kernel holds dozens of such arrays, which then fit the cache


def per_point(
    function: Callable[[np.ndarray], np.ndarray],
    used: xr.DataArray,
    arrays: Sequence[xr.DataArray],
    results: tuple[str, int],
) -> xr.DataArray:
    """Map a kernel over the points, lazily where the inputs are dask arrays.

    It takes (arrays, points, pairs), which is NaN where not `used`, and gives a value and its uncertainty as
    (points, results, 2). `results` are the name and the length of that dimension; the last is named "part".
    """

    def on_tile(used: np.ndarray, *tiles: np.ndarray) -> np.ndarray:
        grid, pairs = used.shape[:-1], used.shape[-1]
        used, *series = (tile.reshape(-1, pairs) for tile in (used, *tiles))
        step = max(_VALUES_AT_ONCE // pairs, 1)
        groups = (slice(start, start + step) for start in range(0, len(used), step))
        table = [function(np.where(used[group], [each[group] for each in series], np.nan)) for group in groups]
        return np.concatenate(table).reshape(*grid, results[1], 2)

    return xr.apply_ufunc(
        on_tile,
        used,
        *arrays,
        input_core_dims=[["pair"]] * (1 + len(arrays)),
        output_core_dims=[[results[0], "part"]],
        output_dtypes=[np.float64],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {results[0]: results[1], "part": 2}},
        keep_attrs=True,
    )
