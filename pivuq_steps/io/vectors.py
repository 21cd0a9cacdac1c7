"""Vectors from other programs as a lazy dataset in the image frame."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import dask
import dask.array as da
import numpy as np
import xarray as xr
from scipy import ndimage

from pivuq_steps.datasets.flags import Flag
from pivuq_steps.datasets.labels import (
    VECTORS,
    displacement_dataset,
    displacement_uncertainty,
    measured,
    pair_coordinate,
)
from pivuq_steps.displacement.windows import Weighting, grid_at
from pivuq_steps.errors import DoubtfulResult, InputError, concerning
from pivuq_steps.io import limits
from pivuq_steps.io.conventions import Conversion, Units
from pivuq_steps.io.files import Files, find_any, find_vectors
from pivuq_steps.io.frames import Frame
from pivuq_steps.io.lattice import indices, lattice
from pivuq_steps.io.masks import Bounds, Mask, Polygons, mask_of
from pivuq_steps.io.placement import origin_doubts, placement
from pivuq_steps.io.selection import Order, select, warn_of
from pivuq_steps.io.vector_formats import fields_in, read_field
from pivuq_steps.io.vector_formats.field import VALUES, Field

Direction = Literal["down", "up"]
Zeros = Literal["missing", "measured"]


def read_vectors(
    files: Files,
    *,
    units: Units = None,
    y_axis: Direction | None = None,
    v_axis: Direction | None = None,
    origin: Sequence[float] | None = None,
    zeros: Zeros | None = None,
    window: int | None = None,
    weighting: Weighting = "square",
    scale: float | None = None,
    dt: float | None = None,
    image_shape: tuple[int, int] | None = None,
    mask: str | Path | Polygons | None = None,
    roi: Bounds | None = None,
    exclude: Files | None = None,
    order: Order | None = None,
) -> xr.Dataset:
    """Open another program's vectors as a lazy dataset. The arguments are the keys of a case and its ``vectors``.

    Parameters
    ----------
    files
        A glob, a folder or a list of them, with one field for each pair. The format is told from the content.
    units
        "px", "m" (with m/s), or ``{"position": "mm", "velocity": "m/s"}``. Without it, the file's own, or else px.
    y_axis
        Where the file's y points in the image. Without it, as its program has it, or else down.
    v_axis
        Where its v points, if that differs.
    origin
        The image's (column, row) at which the file's x and y are zero. Without it, the file's own, or else the corner.
    zeros
        What a vector of exactly zero is. Without it, zeros are missing if the file has no flags.
    window, weighting
        The last interrogation window that made the vectors, in px, and its weighting. `dewarp` needs them.
    scale, dt
        In m per px and in s. They turn physical units into px, if the file does not state its own.
    image_shape
        Rows and columns of the images, if there are any.
    mask, roi, exclude, order
        As for `read_images`.

    Returns
    -------
    xarray.Dataset
        ``dx``, ``dy`` and ``flag`` as from `evaluate`, in px with y down, and the file's ``sigma_dx`` and ``sigma_dy``
        or NaN. Stereo files add ``dz``. Vectors whose scale or Δt is unknown keep their units.

    Examples
    --------
    >>> np.savetxt("field.txt", [(x, y, 2.0, 1.0) for x in (16, 32) for y in (16, 32)])
    >>> found = read_vectors("field.txt", units="px", y_axis="up")
    >>> print(found.dx.mean().values, found.dy.mean().values)
    2.0 -1.0
    """
    named = select(find_vectors(files), order, find_any(exclude))
    warn_of(named.doubts)
    places = fields_in(named.files)
    options = {"units": units, "y_axis": y_axis, "v_axis": v_axis, "origin": origin, "zeros": zeros}
    windows = {"window": window, "weighting": weighting}
    return load_fields(places, places[0], image_shape, mask_of(mask, roi), scale=scale, dt=dt, **options, **windows)


def load_fields(
    places: Sequence[Frame | None], template: Frame, shape: tuple[int, int] | None, mask: Mask, **options: Any
) -> xr.Dataset:
    """The given fields (None for an unknown one) on the grid of `template`. `options` are those of `read_vectors`."""
    first = read_field(template)
    with concerning(str(template)):
        conversion = Conversion.of(first, options["units"], options.get("scale"), options.get("dt"))
        length, unit = conversion.results(first)
        if unit != "px" and (shape or any(mask)):
            raise InputError(f'it is in {unit}, and images and masks are in px. Give this case\'s "scale" and "dt".')
        y, x = (lattice(np.ravel(first.columns[name]) * conversion.factor(first, name), name) for name in "yx")
        limits.within(y.size * x.size, limits.ROWS, "grid points")
    attrs = placement(first, y, x, shape or mask.shape, options)
    rows = attrs["origin"][1] + (y if attrs["y_axis"] == "down" else -y[::-1])
    columns = attrs["origin"][0] + x
    doubts = list(first.doubts)
    if any(mask) and not options["origin"]:
        with concerning(str(template)):
            doubts += origin_doubts(first, rows, columns)
    if not (options["y_axis"] or first.y_axis) and conversion.unit(first, "x") != "px":
        doubts.append(
            "it does not say where y points, and down is assumed. If y points up, v and the vorticity have the wrong "
            'sign. Set "y_axis" to up or down.'
        )
    for doubt in doubts:
        warnings.warn(f"{template}: {doubt}", DoubtfulResult, stacklevel=3)
    if length == "px" and (window := options["window"] or first.window):
        attrs |= {"window": window, "weighting": options["weighting"]}
    # Where a scale or Δt is unknown, the values are still in m or per s, and 1 turns them into velocities.
    scaling = {
        "scale": first.scale or (1.0 if length == "m" else None),
        "dt": first.dt or (1.0 if "/" in unit else None),
    }
    attrs |= {key: float(value) for key, value in scaling.items() if value}

    extent = shape or mask.shape or (int(max(rows[-1], 0)) + 2, int(max(columns[-1], 0)) + 2)
    masked = mask.pixels(extent)
    covered = (
        False if masked is None else grid_at(rows, columns, extent, attrs.get("window", 1), "square").covered(masked)
    )
    first_without_values = replace(first, columns={})
    read = partial(
        _planes,
        first=first_without_values,
        conversion=conversion,
        y=y,
        x=x,
        attrs=attrs,
        zeros=options["zeros"],
        covered=covered,
    )
    stack = da.stack(
        [da.from_delayed(dask.delayed(partial(read, place))(), (7, y.size, x.size), np.float32) for place in places], 1
    )
    dx, dy, dz, sigma_dx, sigma_dy, sigma_dz, flag = (xr.DataArray(plane, dims=("pair", *VECTORS)) for plane in stack)
    vectors = displacement_dataset(dx, dy, flag.astype(np.uint8), rows, columns, source="imported", **attrs)
    vectors = vectors.assign(displacement_uncertainty(sigma_dx, sigma_dy)).assign_coords(
        pair_coordinate(0, len(places))
    )
    if np.nan_to_num(first.columns.get("w", 0)).any():
        vectors.update(measured("dz", dz, sigma_dz, "displacement out of the plane", "px"))
    for name, variable in vectors.variables.items():
        if variable.attrs["units"] == "px":
            variable.attrs["units"] = length if name in VECTORS else unit
    return vectors


def _planes(
    place: Frame | None,
    first: Field,
    conversion: Conversion,
    y: np.ndarray,
    x: np.ndarray,
    attrs: dict[str, Any],
    zeros: Zeros | None,
    covered: np.ndarray | bool,
) -> np.ndarray:
    """The `VALUES` and the flag of one field, in the image frame."""
    planes = np.full((7, y.size * x.size), np.nan, np.float32)
    if place is None:
        planes[6] = Flag.MISSING
        return planes.reshape(7, y.size, x.size)
    field = read_field(place)
    with concerning(str(place)):
        _require_alike(field, first, in_pixels=conversion.unit(field, "u") == "px")
        given = {
            name: np.ravel(values) * (1 if name == "flag" else conversion.factor(field, name))
            for name, values in field.columns.items()
        }
        cells = indices(given["y"], y, "y") * x.size + indices(given["x"], x, "x")
        if np.bincount(cells).max() > 1:
            raise InputError("it has several rows for one position. Give one table per pair.")
        for plane, name in zip(planes, (*VALUES, "flag"), strict=True):
            plane[cells] = given.get(name, Flag.MEASURED if name == "flag" else np.nan)
        if (planes[3:6] < 0).any():
            raise InputError(
                "some uncertainties are negative. If these columns hold something else, name them in a header."
            )
    planes = planes.reshape(7, y.size, x.size)[:, :: 1 if attrs["y_axis"] == "down" else -1]
    planes[1] *= 1 if attrs["v_axis"] == "down" else -1
    values, sigmas, flag = planes[:3], planes[3:6], planes[6]
    missing = covered | ~np.isfinite(values[:2]).all(axis=0) | (flag == Flag.MISSING) | _blanked(field, planes, zeros)
    values[:, missing], flag[missing] = np.nan, Flag.MISSING
    sigmas[(flag != Flag.MEASURED) | ~(sigmas > 0) | np.isinf(sigmas)] = np.nan
    return planes


def _require_alike(field: Field, first: Field, in_pixels: bool) -> None:
    """The first file's axes serve for all, and so does its Δt."""
    if (field.y_axis and first.y_axis and field.y_axis != first.y_axis) or field.mirrored != first.mirrored:
        raise InputError("its axes do not point as those of the case's first file. Export all files alike.")
    if in_pixels and field.dt and first.dt and abs(field.dt / first.dt - 1) > 1e-3:
        raise InputError(f"its dt is {field.dt:g} s, but the first file's is {first.dt:g} s. Make a case for each.")


def _blanked(field: Field, planes: np.ndarray, zeros: Zeros | None) -> np.ndarray:
    """The vectors that are exactly zero because they were masked."""
    zero = (planes[0] == 0) & (planes[1] == 0)
    if zeros is not None:
        return zero & (zeros == "missing")
    zero &= ~(planes[3] > 0) & ("flag" not in field.columns)
    if field.program != "plain table":
        return zero
    beside = ndimage.correlate(zero.astype(int), np.ones((3, 3), int), mode="constant") > 1
    return zero & beside & ~zero.all()  # a lone zero may be a stagnation point, and a field of them a flow at rest
