"""What follows for the time statistics when pairs have a frame, and so its noise, in common."""

import numpy as np
import xarray as xr
from scipy import ndimage

from pivuq_steps.datasets.labels import VECTORS
from pivuq_steps.propagation.budget import parts_of, with_parts

EQUAL_FRAMES = 0.5
"""A reference's share of the noise's variance, unless it was measured: that of one frame in two alike."""
_BLOCKS = 4  # of a series; each is long enough for nearly all the noise that can cancel to do so
_POOLED = 7  # vectors across; at 50 % overlap their blocks give about 40 degrees of freedom


def without_steady_noise(fields: xr.Dataset, share: float) -> xr.Dataset:
    """`fields` with only the noise that changes from pair to pair, since no other adds to a variance in time."""
    names = [f"{prefix}sigma_{name}" for prefix in ("", "random_") for name in "uvw"]
    return fields.assign({name: fields[name] * (1 - share) ** 0.5 for name in names if name in fields})


def with_reference_noise(result: xr.Dataset, fields: xr.Dataset, present: xr.DataArray, share: float) -> xr.Dataset:
    """Add the part "reference" to each mean: this `share` of a single pair's noise, however many there are."""
    for name in (name for name in "uvw" if f"sigma_{name}" in fields):
        variance = (parts_of(fields, name)["random"] ** 2).where(present).mean("pair")
        result = with_parts(result, f"mean_{name}", reference=(share * variance.fillna(0)) ** 0.5)
    return result


def with_cancelling_noise(result: xr.Dataset, fields: xr.Dataset, present: xr.DataArray) -> xr.Dataset:
    """Lessen the part "random" of each mean of a sequence.

    A frame's noise enters one pair with each sign, and so drops out of the sum. `sigma_mean_*` leaves that out, since
    it never counts more independent samples than there are pairs. The scatter of the means of long blocks shows it.
    """
    length = fields.sizes["pair"] // _BLOCKS
    if length < 2 or not set(VECTORS) <= set(result.dims):
        return result
    for name in (name for name in "uvw" if name in fields):
        series = fields[name].where(present).isel(pair=slice(length * _BLOCKS))
        blocks = series.coarsen(pair=length).mean()
        sigma = result[f"sigma_mean_{name}"]
        by_blocks = (blocks - blocks.mean("pair")) ** 2
        ratio = by_blocks.sum("pair", skipna=False) / (_BLOCKS * (_BLOCKS - 1)) / sigma.where(sigma > 0) ** 2
        ratio = xr.apply_ufunc(
            _pooled,
            ratio.chunk(dict.fromkeys(VECTORS, -1)),
            input_core_dims=[VECTORS],
            output_core_dims=[VECTORS],
            dask="parallelized",
            output_dtypes=[float],
        )
        uncorrelated = result[f"n_eff_{name}"] >= result.n_valid  # elsewhere the flow's own memory rules
        result = with_parts(result, f"mean_{name}", random=sigma * ratio.clip(max=1).where(uncorrelated, 1) ** 0.5)
    return result


def _pooled(ratio: np.ndarray) -> np.ndarray:
    """The mean around each point, in which what is unknown counts as 1."""
    return ndimage.uniform_filter(np.nan_to_num(ratio, nan=1).astype(float), _POOLED, axes=(-2, -1)).clip(min=0)
