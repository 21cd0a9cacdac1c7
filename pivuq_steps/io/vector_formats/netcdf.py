"""NetCDF from PIVview, and NetCDF or zarr as pivpy writes them."""

from pathlib import Path

import numpy as np
import xarray as xr

from pivuq_steps.datasets.labels import OWN_UNITS
from pivuq_steps.errors import InputError
from pivuq_steps.io import limits
from pivuq_steps.io.reading import head
from pivuq_steps.io.vector_formats.field import VALUES, Field, flags
from pivuq_steps.settings.quantities import LENGTHS, TIMES

# The bits of PIVview's flags. 16 (filtered) and 64 (another peak) leave a vector measured.
_ACTIVE, _MASKED, _NO_RESULT, _DISABLED, _INTERPOLATED, _EDITED = 1, 2, 4, 8, 32, 128


def count(path: Path) -> int:
    with _opened(path) as dataset:
        return dataset.sizes.get("t", 1)


def read(path: Path, page: int) -> Field:
    with _opened(path) as dataset:
        if "piv_data" in dataset:
            return _pivview(dataset)
        if not {"x", "y", "u", "v"} <= set(dataset.variables):
            raise InputError(
                f"it holds {', '.join(map(str, dataset.variables))}. Expected x, y, u and v, as from pivpy."
            )
        return _pivpy(dataset.isel(t=page) if "t" in dataset.dims else dataset)


def _opened(path: Path) -> xr.Dataset:
    if path.is_dir():  # looking for consolidated metadata warns, and threads cannot filter warnings safely
        return xr.open_zarr(path, chunks=None, consolidated=False, decode_times=False, decode_timedelta=False)
    engine = "scipy" if head(path, 3) == b"CDF" else "h5netcdf"
    return xr.open_dataset(path, engine=engine, decode_times=False, decode_timedelta=False)


def _pivpy(dataset: xr.Dataset) -> Field:
    limits.within(dataset.u.size, limits.ROWS, "vectors")
    names = [name for name in ("x", "y", *VALUES, "chc", "flag") if name in dataset.variables]
    arrays = xr.broadcast(*(dataset[name] for name in names))
    found = {name: array.values.astype(float) for name, array in zip(names, arrays, strict=True)}
    if "chc" in found:
        chc = found.pop("chc")
        found.setdefault("flag", flags(~(chc > 0), chc > 1))
    stated = {name: dataset[name].attrs for name in found if name != "flag"}
    units = {name: attrs.get(OWN_UNITS, attrs["units"]) for name, attrs in stated.items() if "units" in attrs}
    # pivpy's delta_t has no unit, and is in µs for some sources. Our own exports name theirs.
    scale, dt = (dataset.attrs.get(name) for name in ("scale", "dt"))
    return Field("pivpy", found, units, "up", scale, dt)


def _pivview(dataset: xr.Dataset) -> Field:
    data, attrs = dataset.piv_data, dataset.attrs
    limits.within(data.size / data.shape[-1], limits.ROWS, "vectors")
    if data.shape[0] != 1:
        raise InputError(f"it holds {data.shape[0]} planes. Save one plane per file.")
    physical = dataset.get("velocity", data)
    low, high = physical.attrs["coord_min"], physical.attrs["coord_max"]
    x, y = np.meshgrid(np.linspace(low[0], high[0], data.shape[2]), np.linspace(low[1], high[1], data.shape[1]))
    found = {"x": x, "y": y} | dict(zip("uvw", np.moveaxis(physical.values[0], -1, 0), strict=False))
    status = dataset.piv_flags.values[0].astype(np.uint8)
    missing = (status & _ACTIVE == 0) | (status & (_MASKED | _NO_RESULT | _DISABLED) > 0)
    found["flag"] = flags(missing, status & (_INTERPOLATED | _EDITED) > 0)
    units = {"x": physical.attrs["coord_units"], "u": physical.attrs["units"]}
    size = 1 / attrs["length_conversion"] if physical is not data else 1
    column, row = data.attrs["coord_min"][:2] - low[:2] / size - 0.5
    return Field(
        "PIVview",
        found,
        units,
        "up",
        size * LENGTHS[units["x"]] if units["x"] in LENGTHS else None,
        attrs.get("laser_pulse_delay", 0) * TIMES[attrs.get("laser_pulse_delay_units", "us")] or None,
        int(attrs.get("ev_IS_size_x", 0)) or None,
        (column, attrs["image_rows"] - 1 - row),
    )
