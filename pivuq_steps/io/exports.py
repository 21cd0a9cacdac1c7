"""Writing a result for other programs. Each writer takes a lazy dataset and the path of its files without a suffix."""

import csv
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.io import savemat

from pivuq_steps.datasets.flags import Flag
from pivuq_steps.io.cf import following_cf
from pivuq_steps.io.stores import slab

_MATLAB_BYTES = 1 << 29  # per file; more is split along the pairs
_SIGMAS = ("total_sigma_", "sigma_")
_SERIES = ("pair", "dt")  # a file per entry, in the formats that hold one plane


def write_netcdf(dataset: xr.Dataset, stem: Path) -> None:
    """Instantaneous fields are laid out for pivpy: (y, x, t), with `chc` 1 for a measured vector."""
    dataset = dataset.drop_encoding()
    if "pair" in dataset.dims:
        dataset = dataset.chunk(pair=slab(dataset))
    if "flag" in dataset:
        chc = (dataset.flag == Flag.MEASURED).astype(np.float32)
        chc.attrs = {"long_name": "1 for a measured vector", "units": "1"}
        dataset = dataset.assign(chc=chc).rename(pair="t").transpose("y", "x", "t")
        dataset.attrs["delta_t"] = dataset.attrs.get("dt", 1.0)
    following_cf(dataset, f"{stem.name}, from pivuq-steps").to_netcdf(f"{stem}.nc", engine="h5netcdf")


def write_matlab(dataset: xr.Dataset, stem: Path) -> None:
    """The structs `units` and `dimensions` describe each variable."""
    pairs = dataset.sizes.get("pair", 1)
    step = max(pairs * _MATLAB_BYTES // max(dataset.nbytes, 1), 1)
    for start in range(0, pairs, step):
        part = dataset.isel(pair=slice(start, start + step), missing_dims="ignore")
        content: dict[str, Any] = {str(name): variable.values for name, variable in part.variables.items()}
        content["units"] = {name: variable.attrs.get("units", "") for name, variable in part.variables.items()}
        content["dimensions"] = {name: ", ".join(map(str, variable.dims)) for name, variable in part.variables.items()}
        texts = {name: np.array(values.tolist(), object) for name, values in content.items() if _is_text(values)}
        savemat(
            f"{stem}{f'_{start:06d}' * (step < pairs)}.mat", content | texts, oned_as="column", long_field_names=True
        )


def write_csv(dataset: xr.Dataset, stem: Path) -> None:
    planes = [(stem, dataset, ["region", "pair"])] if "region" in dataset.dims else _planes(dataset, stem)
    for path, plane, dims in planes:
        columns = _columns(plane, dims)
        with open(f"{path}.csv", "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(_heading(name, column) for name, column in columns.items())
            writer.writerows(zip(*map(_texts, columns.values()), strict=True))


def write_tecplot(dataset: xr.Dataset, stem: Path) -> None:
    """ParaView knows the coordinates only as plain x and y, so the title has their own names and their unit."""
    for path, plane, dims in _planes(dataset, stem):
        columns = _columns(plane, dims)
        with open(f"{path}.dat", "w", encoding="utf-8") as file:
            headings = ["x", "y", *(_heading(name, column) for name, column in columns.items() if name not in dims)]
            names = ", ".join(f'"{heading}"' for heading in headings)
            title = f"{path.name}, {dims[1]} and {dims[0]} in {plane[dims[0]].attrs.get('units', 'px')}"
            file.write(f'TITLE = "{title}"\nVARIABLES = {names}\n')
            file.write(f"ZONE I={plane.sizes[dims[1]]}, J={plane.sizes[dims[0]]}, F=POINT\n")
            file.writelines(" ".join(row) + "\n" for row in zip(*map(_texts, columns.values()), strict=True))


def write_vtk(dataset: xr.Dataset, stem: Path) -> None:
    """A legacy rectilinear grid, in binary because its text form has no NaN."""
    for path, plane, dims in _planes(dataset, stem):
        axes = {"X": plane[dims[1]].values, "Y": plane[dims[0]].values, "Z": np.zeros(1)}
        blocks = [(f"{axis}_COORDINATES {values.size} double", values) for axis, values in axes.items()]
        start = f"POINT_DATA {axes['X'].size * axes['Y'].size}\n"
        for name, column in _columns(plane, dims).items():
            if name not in dims:
                blocks.append((f"{start}SCALARS {name} double 1\nLOOKUP_TABLE default", column.values))
                start = ""
        with open(f"{path}.vtk", "wb") as file:
            sizes = " ".join(str(values.size) for values in axes.values())
            file.write(b"# vtk DataFile Version 3.0\npivuq-steps\nBINARY\nDATASET RECTILINEAR_GRID\n")
            file.write(f"DIMENSIONS {sizes}\n".encode())
            for title, values in blocks:
                file.write(f"{title}\n".encode() + values.astype(">f8").tobytes() + b"\n")


FORMATS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    "netcdf": write_netcdf,
    "csv": write_csv,
    "tecplot": write_tecplot,
    "vtk": write_vtk,
    "matlab": write_matlab,
}


def _planes(dataset: xr.Dataset, stem: Path) -> Iterator[tuple[Path, xr.Dataset, list[str]]]:
    """Each plane with its path and its two dimensions, loaded a slab at a time. None if the dataset has no grid."""
    dims = [dim for dim in ("y", "r", "x") if dim in dataset.dims]
    series = next((dim for dim in _SERIES if dim in dataset.dims), None)
    if len(dims) == 2 and series is None:
        yield stem, dataset.load(), dims
    elif len(dims) == 2 and series:
        for start in range(0, dataset.sizes[series], slab(dataset)):
            loaded = dataset.isel({series: slice(start, start + slab(dataset))}).load()
            for index in range(loaded.sizes[series]):
                yield stem.with_name(f"{stem.name}_{start + index:06d}"), loaded.isel({series: index}), dims


def _columns(plane: xr.Dataset, dims: list[str]) -> dict[str, xr.DataArray]:
    """The coordinates, then each variable on the grid with its uncertainty beside it."""
    gridded = {str(name): variable for name, variable in plane.items() if set(dims) <= set(variable.dims)}
    leading = [name for name in ("u", "v", "w", "mean_u", "mean_v", "n", "density") if name in gridded]
    values = dict.fromkeys([*leading, *sorted(name for name in gridded if not name.startswith(_SIGMAS))])
    grouped = [prefix + name for name in values for prefix in ("", *_SIGMAS)]
    order = dict.fromkeys([*(name for name in grouped if name in gridded), *gridded])
    columns = {name: plane[name] for name in (*dims[::-1], "sheet_z", "dt") if name in plane.coords}
    for name in order:
        if "source" in gridded[name].dims:
            columns |= {f"{name}_{source}": gridded[name].sel(source=source) for source in plane.source.values}
        else:
            columns[name] = gridded[name]
    like = next(iter(columns[name] for name in order if name in columns))
    return {
        name: column.broadcast_like(like).transpose(*dims).assign_attrs(column.attrs)
        for name, column in columns.items()
    }


def _heading(name: str, column: xr.DataArray) -> str:
    unit = column.attrs.get("units", "1")
    return name if unit == "1" else f"{name} [{unit}]"


def _texts(column: xr.DataArray) -> list[str]:
    """The shortest text that reads back as the same number."""
    return [
        str(value).replace("nan", "NaN") if column.dtype.kind == "f" else str(value) for value in column.values.ravel()
    ]


def _is_text(values: object) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind in "OTU"
