"""The parts of a result that the report reads. None grows with the number of pairs."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

LONGEST_SERIES = 2000


def fullest(sample: xr.Dataset, name: str) -> xr.Dataset:
    """The first pair that has nearly as many values of `name` as any."""
    counts = np.isfinite(sample[name].transpose("pair", ...).values).sum(axis=(1, 2))
    return sample.isel(pair=int(np.argmax(counts >= 0.9 * counts.max())))


def central_line(known: xr.DataArray, dim: str) -> int:
    """The index along `dim` nearest the middle at which `known` is nearly as often true as anywhere."""
    counts = known.transpose(dim, ...).values.reshape(known.sizes[dim], -1).sum(axis=1)
    (full,) = np.nonzero(counts >= 0.8 * counts.max())
    return int(full[np.argmin(abs(full - (counts.size - 1) / 2))])


def cut_across(known: xr.DataArray, component: str) -> dict[str, int]:
    """The line for a profile across a flow along "u" or "v", or along the grid if that has one row or column."""
    dim, other = ("x", "y") if component == "u" else ("y", "x")
    dim = dim if known.sizes[other] > 1 else other
    return {dim: central_line(known, dim)}


def finite(*arrays: ArrayLike) -> np.ndarray:
    values = np.concatenate([np.ravel(np.asarray(array, float)) for array in arrays])
    return values[np.isfinite(values)]


def median(*arrays: ArrayLike) -> float | None:
    """Of all finite values; None if there is none."""
    return float(np.median(values)) if (values := finite(*arrays)).size else None


def finite_rms(*arrays: ArrayLike) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if (values := finite(*arrays)).size else None
