"""From displacements in the image frame to velocities in the physical frame."""

import numpy as np
import xarray as xr

from pivuq_steps.datasets.checks import require
from pivuq_steps.datasets.labels import coordinate, measured
from pivuq_steps.errors import InputError


def velocity(
    displacement: xr.Dataset, uncertainty: xr.Dataset, *, scale: float | None = None, dt: float | None = None
) -> xr.Dataset:
    """`u`, `v`, their uncertainties and `flag`, with x to the right and y up from the bottom left pixel's centre.

    `scale` is in m per px and `dt` in s, both taken as exact. They default to those of an imported file.
    Without them lengths stay in px and time in pairs. A `dz` gives `w`.
    """
    require(displacement, "displacement", "dx", "dy", "flag", "x", "y")
    require(uncertainty, "uncertainty", "sigma_dx", "sigma_dy")
    for name, value in (("scale", scale), ("dt", dt)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"{name} must be a positive number, not {value}.")
    scale, dt = scale or displacement.attrs.get("scale"), dt or displacement.attrs.get("dt")
    length, time = ("px" if scale is None else "m"), ("pair" if dt is None else "s")
    factor, units = float((scale or 1) / (dt or 1)), f"{length}/{time}"

    u = measured("u", displacement.dx * factor, uncertainty.sigma_dx * factor, "velocity along x", units)
    v = measured("v", displacement.dy * -factor, uncertainty.sigma_dy * factor, "velocity along y", units)
    parts = [u, v]
    if "dz" in displacement:
        sigma = uncertainty.get("sigma_dz", displacement.dz * np.nan)
        parts.append(measured("w", displacement.dz * factor, sigma * factor, "velocity out of the plane", units))
    fields = xr.merge([*parts, displacement[["flag"]]], join="exact", compat="override").isel(y=slice(None, None, -1))
    x, rows = fields.x.values - displacement.attrs.get("left_column", 0), fields.y.values
    y = displacement.attrs.get("bottom_row", rows[0] + rows[-1]) - rows
    fields.attrs = {name: float(value) for name, value in (("scale", scale), ("dt", dt)) if value and value != 1}
    return fields.assign_coords(
        coordinate("x", x * (scale or 1), "position to the right", length)
        | coordinate("y", y * (scale or 1), "position upward", length)
    )
