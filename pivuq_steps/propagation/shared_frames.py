"""What follows for the time statistics when pairs have a frame, and so its noise, in common."""

import xarray as xr
from scipy import ndimage

from pivuq_steps.datasets.labels import VECTORS
from pivuq_steps.propagation.budget import parts_of, with_parts
from pivuq_steps.propagation.stresses import covariances_in

EQUAL_FRAMES = 0.5
"""A reference's share of the noise's variance, unless it was measured: that of one frame in two alike."""
_BLOCKS = 4  # of a series; each is long enough for nearly all the noise that can cancel to do so
_POOLED = 7  # vectors across; at 50 % overlap their blocks give about 40 degrees of freedom


def without_steady_noise(fields: xr.Dataset, share: float) -> xr.Dataset:
    """`fields` with only the noise that changes from pair to pair, since no other adds to a variance in time."""
    names = [f"{prefix}sigma_{name}" for prefix in ("", "random_") for name in "uvw"]
    sigmas = {name: fields[name] * (1 - share) ** 0.5 for name in names if name in fields}
    return fields.assign(sigmas | {name: fields[name] * (1 - share) for name in covariances_in(fields)})


def reference_noise(fields: xr.Dataset, present: xr.DataArray, share: float) -> dict[str, xr.DataArray]:
    """Each mean's error from the reference: this `share` of a single pair's variance, however many pairs there are."""
    variances = {name: parts_of(fields, name)["random"] ** 2 for name in "uvw" if f"sigma_{name}" in fields}
    return {
        f"reference_{name}": (share * variance.where(present).mean("pair").fillna(0)) ** 0.5
        for name, variance in variances.items()
    }


def block_variances(fields: xr.Dataset, present: xr.DataArray) -> dict[str, xr.DataArray]:
    """The variance of each mean, as the scatter of the means of long blocks shows it."""
    length = fields.sizes["pair"] // _BLOCKS
    if length < 2 or not set(VECTORS) <= set(present.dims):
        return {}
    variances = {}
    for name in (name for name in "uvw" if name in fields):
        blocks = fields[name].where(present).isel(pair=slice(length * _BLOCKS)).coarsen(pair=length).mean()
        variances[f"by_blocks_{name}"] = blocks.var("pair", ddof=1, skipna=False) / _BLOCKS
    return variances


def with_shared_frames(result: xr.Dataset, sums: xr.Dataset) -> xr.Dataset:
    """Add the `reference_noise` in `sums` to each mean, or lessen its part "random" by the `block_variances`.

    In a sequence, a frame's noise enters one pair with each sign, and so drops out of the mean. `sigma_mean_*` leaves
    that out, since it never counts more independent samples than there are pairs.
    """
    for name in "uvw":
        if f"reference_{name}" in sums:
            result = with_parts(result, f"mean_{name}", reference=sums[f"reference_{name}"])
        if f"by_blocks_{name}" in sums:
            sigma = result[f"sigma_mean_{name}"]
            ratio = (sums[f"by_blocks_{name}"] / sigma.where(sigma > 0) ** 2).fillna(1)
            pooled = ratio.copy(data=ndimage.uniform_filter(ratio.values, _POOLED, axes=ratio.get_axis_num(VECTORS)))
            # Where the flow itself is correlated in time, that dominates the mean's error, and sigma is left as it is.
            uncorrelated = result[f"n_eff_{name}"] >= result.n_valid
            result = with_parts(result, f"mean_{name}", random=sigma * pooled.clip(0, 1).where(uncorrelated, 1) ** 0.5)
    return result
