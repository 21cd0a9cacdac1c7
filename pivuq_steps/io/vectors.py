"""Vectors from other programs as a lazy dataset in the image frame."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import dask
import dask.array as da
import numpy as np
import xarray as xr

from pivuq_steps.displacement.windows import Weighting, grid_at
from pivuq_steps.errors import InputError, concerning
from pivuq_steps.flags import Flag
from pivuq_steps.io.files import TABLE_SUFFIXES, Files, find_files
from pivuq_steps.io.images import read_mask
from pivuq_steps.io.tables import PLAIN_COLUMNS, read_table
from pivuq_steps.labels import VECTORS, displacement_dataset, displacement_uncertainty, pair_coordinate, require_choice
from pivuq_steps.quantities import LENGTHS, SPEEDS, plain_unit

Units = Literal["px", "m"] | Mapping[str, str] | None

_PIXEL_UNITS = ("px", "pix", "pixel", "pixels", "px/frame", "px/pair")
_GRID_TOLERANCE = 0.1  # steps; tables round their positions


def read_vectors(
    files: Files,
    *,
    units: Units = None,
    y_axis: Literal["down", "up"] = "down",
    window: int | None = None,
    weighting: Weighting = "square",
    scale: float | None = None,
    dt: float | None = None,
    image_shape: tuple[int, int] | None = None,
    mask: str | os.PathLike[str] | None = None,
    grid_from: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """`dx`, `dy`, `flag`, `sigma_dx` and `sigma_dy` from plain tables, one per pair; the sigmas are NaN if not given.

    The arguments are those of a campaign's `vectors`. With `y_axis="up"`, y counts from the last row of `image_shape`.
    All tables are put on the grid of `grid_from`, by default the first.
    """
    require_choice("y_axis", y_axis, "down", "up")
    require_choice("weighting", weighting, "square", "gaussian")
    paths = find_files(files, TABLE_SUFFIXES)
    masked = None if mask is None else read_mask(Path(mask), image_shape)
    shape = image_shape if masked is None else (masked.shape[0], masked.shape[1])
    conversion = _Conversion(_stated_units(units), scale, dt)

    template = Path(grid_from or paths[0])
    columns = conversion.read(template)
    with concerning(str(template)):
        y, x = _lattice(columns["y"], "y"), _lattice(columns["x"], "x")
        bottom_row = float(y[0] + y[-1] if shape is None else shape[0] - 1)
        rows = y if y_axis == "down" else bottom_row - y[::-1]
        grid = None if shape is None else grid_at(rows, x, shape, window or 1, weighting)
    covered = np.zeros((y.size, x.size), bool) if masked is None or grid is None else grid.covered(masked)

    def read(path: Path) -> np.ndarray:
        columns = conversion.read(path)
        with concerning(str(path)):
            planes = _gridded(columns, y, x)
        if y_axis == "up":
            planes = planes[:, ::-1] * np.array([1, -1, 1, 1, 1], np.float32)[:, None, None]
        missing = covered | ~np.isfinite(planes[:2]).all(axis=0) | (planes[4] == Flag.MISSING)
        planes[:2, missing], planes[4, missing] = np.nan, Flag.MISSING
        planes[2:4][(planes[4] != Flag.MEASURED) | ~(planes[2:4] > 0) | np.isinf(planes[2:4])] = np.nan
        return planes

    stack = da.stack([da.from_delayed(dask.delayed(read)(path), (5, y.size, x.size), np.float32) for path in paths], 1)
    dx, dy, sigma_dx, sigma_dy, flag = (xr.DataArray(plane, dims=("pair", *VECTORS)) for plane in stack)
    windows = {} if window is None else {"window": window, "weighting": weighting}
    vectors = displacement_dataset(
        dx, dy, flag.astype(np.uint8), rows, x, source="imported", bottom_row=bottom_row, **windows
    )
    return vectors.assign(displacement_uncertainty(sigma_dx, sigma_dy)).assign_coords(pair_coordinate(0, len(paths)))


def _stated_units(units: Units) -> Mapping[str, str]:
    if units is None or isinstance(units, Mapping):
        return units or {}
    require_choice("units", units, "px", "m")
    return {"position": units, "velocity": "px" if units == "px" else "m/s"}


@dataclass(frozen=True)
class _Conversion:
    """From a table's units to pixels."""

    stated: Mapping[str, str]
    scale: float | None
    dt: float | None

    def read(self, path: Path) -> dict[str, np.ndarray]:
        columns, units = read_table(path)
        with concerning(str(path)):
            for name in set(PLAIN_COLUMNS) & set(columns):
                kind = "position" if name in ("x", "y") else "velocity"
                given = units.get(name) or units.get(name.removeprefix("sigma_"))
                columns[name] = columns[name] * self._factor(name, kind, given)
            if any((columns.get(name, np.zeros(0)) < 0).any() for name in PLAIN_COLUMNS[4:]):
                raise InputError(
                    "some uncertainties are negative. If these columns hold something else, name them in a header."
                )
            if "sigma_u" in columns and _looks_like_flags(columns["sigma_u"], columns["sigma_v"]):
                raise InputError(
                    'its uncertainties are all 0 or 1. If they are flags, add the header "x y u v flag mask".'
                )
        return columns

    def _factor(self, name: str, kind: str, given: str | None) -> float:
        units = {
            "px" if unit in _PIXEL_UNITS else unit
            for unit in map(plain_unit, filter(None, (given, self.stated.get(kind))))
        }
        if len(units) > 1:
            raise InputError(f'it gives {name} in {given}, but "units" says {self.stated[kind]}. Leave "units" out.')
        unit = units.pop() if units else "px"
        known = LENGTHS if kind == "position" else LENGTHS | SPEEDS
        if unit == "px":
            return 1.0
        if unit not in known:
            raise InputError(f'the unit "{unit}" of {name} is unknown. Use px or one of {", ".join(known)}.')
        if self.scale is None or (unit in SPEEDS and self.dt is None):
            raise InputError(
                f'{name} is in {unit}, which takes "scale" and "dt" to turn into px. Give both for this case.'
            )
        return known[unit] / self.scale * (self.dt if self.dt and unit in SPEEDS else 1)


def _looks_like_flags(*columns: np.ndarray) -> bool:
    values = set(np.unique(np.nan_to_num(columns)))
    return values == {0, 1} and not np.isnan(columns).any()


def _lattice(positions: np.ndarray, name: str) -> np.ndarray:
    """The evenly spaced grid lines on which `positions` lie."""
    lines = np.unique(positions[np.isfinite(positions)])
    if lines.size > 1:
        gaps = np.diff(lines)
        gaps = gaps[gaps > 1e-3 * gaps.max()]  # smaller ones are rounding noise within a line
        steps = int(np.rint(gaps / np.median(gaps[gaps < 1.5 * gaps.min()])).sum())
        if steps > 4 * lines.size or lines.size > 4 * (steps + 1):
            raise InputError(f"the {name} positions are not on a regular grid. Interpolate the vectors onto one.")
        lines = np.linspace(lines[0], lines[-1], steps + 1)
    _indices(positions, lines, name)
    return lines


def _indices(positions: np.ndarray, lines: np.ndarray, name: str) -> np.ndarray:
    place = (positions - lines[0]) / (lines[1] - lines[0] if lines.size > 1 else 1)
    index = np.clip(np.rint(place), 0, lines.size - 1)
    if (off := ~(np.abs(place - index) <= _GRID_TOLERANCE)).any():
        raise InputError(
            f"a vector at {name} = {positions[off][0]:g} px is off the grid of {lines.size} lines from {lines[0]:g} to "
            f"{lines[-1]:g} px. All tables of a case must share one regular grid: export them with the same settings."
        )
    return index.astype(int)


def _gridded(columns: dict[str, np.ndarray], y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """u, v, sigma_u, sigma_v and the flag as planes; NaN where the table has no row."""
    cells = _indices(columns["y"], y, "y") * x.size + _indices(columns["x"], x, "x")
    if np.bincount(cells).max() > 1:
        raise InputError("it has several rows for one position. Give one table per pair.")
    flag, mask = (columns.get(name, np.zeros(cells.size)) for name in ("flag", "mask"))
    status = np.select([(mask != 0) | (flag == Flag.MISSING), flag != 0], [Flag.MISSING, Flag.REPLACED], Flag.MEASURED)
    planes = np.full((5, y.size * x.size), np.nan, np.float32)
    for plane, values in zip(planes, [*(columns.get(name, np.nan) for name in PLAIN_COLUMNS[2:]), status], strict=True):
        plane[cells] = values
    return planes.reshape(5, y.size, x.size)
