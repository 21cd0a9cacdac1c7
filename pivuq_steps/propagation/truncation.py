"""What central differences miss of a gradient, judged from the vectors alone.

A central difference over the step h errs by h² u‴ / 6, and the third difference of the vectors measures u‴.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

from pivuq_steps.propagation.budget import parts_of
from pivuq_steps.propagation.error_correlation import ErrorCorrelation, spacing

_TAPS = np.array([-1, 2, 0, -2, 1]) / 12  # h³ u‴ / 6 from five vectors
_NEIGHBOURS = np.array([0.25, 0.5, 0.25])


class Term(NamedTuple):
    """`sign` times the derivative of a velocity `component` along `dim`."""

    sign: int
    component: str
    dim: str


def truncation_variance(fields: xr.Dataset, terms: list[Term], correlation: ErrorCorrelation) -> xr.DataArray:
    """The squared truncation error of a sum of central differences, less what noise adds to its estimate.

    It is averaged over each vector's neighbours. Where the five vectors in a row that it takes are nowhere near, it
    is the mean of the field, and NaN if there are none at all.
    """
    dims = sorted({term.dim for term in terms})
    steps = [spacing(fields[term.dim]) for term in terms]
    lags = np.subtract.outer(np.arange(_TAPS.size), np.arange(_TAPS.size))
    noise_gains = [_TAPS @ np.vectorize(correlation.along)(term.dim, lags) @ _TAPS for term in terms]
    axes = {dim: index - len(dims) for index, dim in enumerate(dims)}

    def on_block(*arrays: np.ndarray) -> np.ndarray:
        error, noise = np.zeros((2, *arrays[0].shape))
        for term, step, gain, value, sigma in zip(terms, steps, noise_gains, arrays[::2], arrays[1::2], strict=True):
            third = ndimage.correlate1d(value.astype(float), _TAPS, axes[term.dim], mode="constant", cval=np.nan)
            error += term.sign * third / step
            noise += gain * np.nan_to_num(sigma / step) ** 2
        variance = np.maximum(_smoothed(error**2 - noise, tuple(axes.values())), 0)
        return variance.astype(kind)

    inputs = [array for term in terms for array in (fields[term.component], parts_of(fields, term.component)["random"])]
    inputs = [
        array if array.chunks is None else array.chunk(dict.fromkeys(dims, -1)) for array in xr.broadcast(*inputs)
    ]
    kind = np.result_type(inputs[0].dtype, np.float32)
    return xr.apply_ufunc(
        on_block,
        *inputs,
        input_core_dims=[dims] * len(inputs),
        output_core_dims=[dims],
        output_dtypes=[kind],
        dask="parallelized",
        keep_attrs=True,
    ).transpose(*inputs[0].dims)


def _smoothed(values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """The mean of the finite `values` around each point, or else of all of them along `axes`."""
    known = np.isfinite(values)
    total, weight = np.where(known, values, 0), known.astype(float)
    with np.errstate(invalid="ignore"):
        overall = total.sum(axes, keepdims=True) / weight.sum(axes, keepdims=True)
        for axis in axes:
            total, weight = (ndimage.correlate1d(part, _NEIGHBOURS, axis, mode="constant") for part in (total, weight))
        return np.where(weight > 0, total / weight, overall)
