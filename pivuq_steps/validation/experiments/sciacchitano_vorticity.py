"""The uncertainty of the vorticity (Sciacchitano and Wieneke 2016, fig. 5)."""

from itertools import product

import numpy as np
import xarray as xr

from pivuq_steps.propagation.derivatives import vorticity
from pivuq_steps.propagation.error_correlation import ErrorCorrelation
from pivuq_steps.scores import rms
from pivuq_steps.validation.numbers import numbers
from pivuq_steps.validation.series import autoregressive

_CORRELATIONS, _NOISES = (0, 0.11, 0.45), (0.02, 0.05, 0.1, 0.2, 0.3)
_GRID = {"y": 8.0 * np.arange(100), "x": 8.0 * np.arange(1000)}


def measure(*, seed: int, fields: int) -> xr.Dataset:
    """A fluid at rest, so that all vorticity is error."""
    rng, found = np.random.default_rng(seed), []
    for rho, noise in product(_CORRELATIONS, _NOISES):
        white = rng.standard_normal((2, fields, _GRID["y"].size, _GRID["x"].size))
        u, v = (
            xr.DataArray(noise * part, _GRID, ("pair", "y", "x"), attrs={"units": "px/pair"})
            for part in autoregressive(autoregressive(white, rho**0.5, 2), rho**0.5, 3)
        )
        sigma = xr.full_like(u, noise)
        velocity = xr.Dataset({"u": u, "v": v, "sigma_u": sigma, "sigma_v": sigma})
        spin = vorticity(velocity, ErrorCorrelation.from_lags([1, rho**0.5, rho]))
        found.append([rms(spin.vorticity), rms(spin.sigma_vorticity)])
    error, stated = np.transpose(found).reshape(2, len(_CORRELATIONS), -1)
    return numbers(
        rho=("rho", _CORRELATIONS, "correlation of the velocity's errors at two grid steps", "1"),
        noise=("noise", _NOISES, "standard uncertainty of the velocity", "px/pair"),
        error=("rho noise", error, "rms error of the vorticity", "1/pair"),
        sigma=("rho noise", stated, "rms standard uncertainty of the vorticity", "1/pair"),
    )
