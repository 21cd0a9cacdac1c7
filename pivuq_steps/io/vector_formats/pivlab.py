"""MATLAB files: a PIVlab session, PIVlab's exported results, or our own export."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat

from pivuq_steps.errors import InputError
from pivuq_steps.io.vector_formats.field import VALUES, Field
from pivuq_steps.io.vector_formats.pivlab_calibration import calibrated
from pivuq_steps.io.vector_formats.status import pivlab_flags

_ORIGINAL = {"x": 0, "y": 1, "u": 2, "v": 3, "typevector": 4}  # rows of a session's resultslist
_FILTERED = {"u": 6, "v": 7, "typevector": 8}


def count(path: Path) -> int:
    with _variables(path) as (variables, _):
        if _is_ours(variables):
            return len(variables["u"])
        return _cells(variables, "resultslist").shape[1] if "resultslist" in variables else _cells(variables, "x").size


def read(path: Path, page: int) -> Field:
    with _variables(path) as (variables, content):
        if _is_ours(variables):
            return _ours(variables, page)
        return _session(variables, content, page) if "resultslist" in variables else _export(variables, content, page)


def _is_ours(variables: Any) -> bool:
    return all(name in variables for name in ("dimensions", "units", "u", "v", "flag"))


def _ours(variables: Any, page: int) -> Field:
    x, y = np.meshgrid(variables["x"], variables["y"])
    found = {"x": x, "y": y} | {name: variables[name][page] for name in (*VALUES, "flag") if name in variables}
    return Field("pivuq", found, {name: variables["units"][name].item().item() for name in "xu"}, "up")


def _factor(variables: Any, *names: str) -> float | None:
    """A calibration factor, under the first of its names that the file has. Its sign tells an axis' direction."""
    return next((abs(float(np.ravel(variables[name])[0])) for name in names if name in variables), None)


def _session(variables: Any, content: Any, page: int) -> Field:
    """A session keeps pixels, counted from 1, and its calibration apart."""
    cells = _cells(variables, "resultslist")[:, page]
    found = {name: content(cells[row]) for name, row in _ORIGINAL.items()}
    if len(cells) > max(_FILTERED.values()) and content(cells[_FILTERED["u"]]).shape == found["u"].shape:
        found |= {name: content(cells[row]) for name, row in _FILTERED.items()}
    found["flag"] = pivlab_flags(found.pop("typevector"))
    scale, speed = _factor(variables, "calxy") or 1.0, _factor(variables, "calu", "caluv") or 1.0
    physical = scale != 1
    units = {"x": "px", "u": "px"}
    return Field(
        "PIVlab", found, units, "down", scale if physical else None, scale / speed if physical else None, None, (-1, -1)
    )


def _export(variables: Any, content: Any, page: int) -> Field:
    def part(name: str) -> np.ndarray:
        return content(_cells(variables, name).flat[page]) if name in variables else np.zeros(0)

    found = {"x": part("x"), "y": part("y")}
    state = "filtered" if part("u_filtered").shape == found["x"].shape else "original"
    found |= {name: part(f"{name}_{state}") for name in "uv"} | {"flag": pivlab_flags(part(f"typevector_{state}"))}
    text = np.ravel(variables.get("units", []))
    said = "".join(chr(item) if isinstance(item, np.integer) else str(item) for item in text)
    units = (
        {"x": "m", "u": "m/s" if "m/s" in said else "m"}
        if "[m]" in said
        else {"x": "px", "u": "px"}
        if "px" in said
        else {}
    )
    field = Field("PIVlab", found, units, "down")
    field.take_axes_from_order()
    return calibrated(field, _factor(variables, "calxy"), _factor(variables, "calu", "caluv"))


@contextmanager
def _variables(path: Path) -> Iterator[tuple[Any, Any]]:
    """The file's variables, and the function that turns one of their cells into an array."""
    if h5py.is_hdf5(path):  # version 7.3
        with h5py.File(path, "r") as file:
            yield file, lambda cell: np.asarray(file[cell] if isinstance(cell, h5py.Reference) else cell, float).T
    else:
        yield loadmat(path), lambda cell: np.asarray(cell, float)


def _cells(variables: Any, name: str) -> np.ndarray:
    """A cell array as MATLAB shows it; a plain matrix is a single cell."""
    if name not in variables:
        raise InputError(f'it has neither "resultslist" nor "{name}". Save a PIVlab session, or export its results.')
    values = np.asarray(variables[name])
    if values.dtype == object:
        return values.T if isinstance(variables, h5py.File) else values
    single = np.empty((1, 1), object)
    single[0, 0] = values
    return single
