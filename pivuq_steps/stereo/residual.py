"""The size of the reconstruction's residual over its sigma, which is 1 if the views' sigmas are right."""

import math

import numpy as np
import xarray as xr

_WITHIN_ONE_SIGMA = math.erf(0.5**0.5)


def residual_ratio(normalised: xr.DataArray) -> float | None:
    """As the size that 68 % stay within, since a single false vector would decide an rms."""
    sizes = np.abs(normalised.values[np.isfinite(normalised.values)])
    return float(np.quantile(sizes, _WITHIN_ONE_SIGMA)) if sizes.size else None


def scatter_ratio(normalised: xr.DataArray, steps: int) -> float | None:
    """The same without what varies smoothly, from the differences between vectors so many `steps` apart along x."""
    return residual_ratio((normalised - normalised.shift(x=steps)) / math.sqrt(2))
