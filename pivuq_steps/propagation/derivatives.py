"""Velocity gradients and their uncertainty (Sciacchitano and Wieneke 2016, Meas. Sci. Technol. 27, 084006)."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from pivuq_steps.datasets.checks import require
from pivuq_steps.datasets.labels import measured
from pivuq_steps.propagation.error_correlation import ErrorCorrelation, spacing
from pivuq_steps.propagation.units import time_unit


class Derivative(NamedTuple):
    value: xr.DataArray
    variance: xr.DataArray


def vorticity(fields: xr.Dataset, correlation: ErrorCorrelation) -> xr.Dataset:
    """Central-difference `vorticity` and its uncertainty (eqs. 40-41); NaN on the rim and beside gaps."""
    dv_dx = _derivative(fields, "v", "x", correlation)
    du_dy = _derivative(fields, "u", "y", correlation)
    sigma = (dv_dx.variance + du_dy.variance) ** 0.5
    return measured("vorticity", dv_dx.value - du_dy.value, sigma, "vorticity", f"1/{time_unit(fields.u)}")


def divergence(fields: xr.Dataset, correlation: ErrorCorrelation) -> xr.Dataset:
    """Central-difference `divergence` and its uncertainty: in-plane, or 3-D given `w` and a `z` (eq. 43)."""
    spatial = "w" in fields and "z" in fields.dims
    terms = [
        _derivative(fields, name, dim, correlation)
        for name, dim in zip("uvw", "xyz" if spatial else "xy", strict=False)
    ]
    value, variance = (sum(parts[1:], parts[0]) for parts in zip(*terms, strict=True))
    long_name = "divergence" if spatial else "in-plane divergence"
    return measured("divergence", value, variance**0.5, long_name, f"1/{time_unit(fields.u)}")


def _derivative(fields: xr.Dataset, name: str, dim: str, correlation: ErrorCorrelation) -> Derivative:
    require(fields, "fields", name, f"sigma_{name}", dim)
    value, sigma = fields[name], fields[f"sigma_{name}"]
    if value.sizes[dim] == 1:
        return Derivative(value * np.nan, sigma * np.nan)
    span = 2 * spacing(fields[dim])
    after, before = sigma.shift({dim: -1}), sigma.shift({dim: 1})
    variance = (after - before) ** 2 + 2 * (1 - correlation.along(dim, 2)) * after * before
    present = ~np.isnan(value)  # a masked point has no derivative, even between two measured ones
    difference = value.shift({dim: -1}) - value.shift({dim: 1})
    return Derivative((difference / span).where(present), (variance / span**2).where(present))
