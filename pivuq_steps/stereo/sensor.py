"""A view's displacements in its camera's own pixels, which are those that the peaks lock to."""

import numpy as np
import xarray as xr

from pivuq_steps.datasets.labels import VECTORS
from pivuq_steps.propagation.bias import locking_bias
from pivuq_steps.stereo.geometry import inverse

_REACH = 2  # px of the raster on each side of a vector, over which the mapping's slope is taken


def on_sensor(displacement: xr.Dataset, mapping: xr.Dataset, view: str) -> xr.Dataset:
    """`displacement` with dx and dy along the camera's columns and rows."""
    dx, dy = transformed(_slopes(displacement, mapping, view), displacement.dx, displacement.dy)
    return displacement.assign(dx=dx, dy=dy)


def locking_on_raster(
    displacement: xr.Dataset, calibration: xr.Dataset | None, mapping: xr.Dataset, view: str
) -> xr.Dataset | None:
    """Like `locking_bias`, for the displacement of a rectified view."""
    slopes = _slopes(displacement, mapping, view)
    dx, dy = transformed(slopes, displacement.dx, displacement.dy)
    if (bias := locking_bias(displacement.assign(dx=dx, dy=dy), calibration)) is None:
        return None
    dx, dy = transformed(inverse(slopes), bias.bias_dx, bias.bias_dy)
    return bias.assign(bias_dx=dx, bias_dy=dy)


def _slopes(displacement: xr.Dataset, mapping: xr.Dataset, view: str) -> np.ndarray:
    """The camera's (column, row) per raster's (column, row) at each vector: (y, x, 2, 2)."""
    place = mapping.place.sel(view=view).values
    rows, columns = (
        np.clip(displacement[dim].values.astype(int), _REACH, size - 1 - _REACH)
        for dim, size in zip(VECTORS, place.shape[1:], strict=True)
    )
    along_x = place[:, rows[:, None], columns + _REACH] - place[:, rows[:, None], columns - _REACH]
    along_y = place[:, rows[:, None] + _REACH, columns] - place[:, rows[:, None] - _REACH, columns]
    return np.stack([along_x, along_y], axis=-1).transpose(1, 2, 0, 3) / (2 * _REACH)


def transformed(matrices: np.ndarray, dx: xr.DataArray, dy: xr.DataArray) -> list[xr.DataArray]:
    """Each vector times its matrix in `matrices` (y, x, 2, 2)."""
    factors = xr.DataArray(matrices, dims=(*VECTORS, "result", "part"))
    rows = (factors.isel(result=index) for index in range(2))
    return [
        (dx * row.isel(part=0) + dy * row.isel(part=1)).assign_attrs(old.attrs)
        for row, old in zip(rows, (dx, dy), strict=True)
    ]
