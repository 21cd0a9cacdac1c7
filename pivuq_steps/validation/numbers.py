"""What the experiments share: seeds, and labelled results."""

from typing import Any

import numpy as np
import xarray as xr


def seeds(rng: np.random.Generator, count: int = 6) -> list[int]:
    """One for each pair of a recording."""
    return rng.integers(1 << 30, size=count).tolist()


def numbers(**entries: tuple[str, Any, str, str]) -> xr.Dataset:
    """A dataset from entries (dimensions, values, meaning, units). One that is named like its dimension labels it."""
    variables = {}
    for name, (dims, values, meaning, units) in entries.items():
        array = np.asarray(values)
        array = array.astype(np.dtypes.StringDType()) if array.dtype.kind == "U" else array
        variables[name] = (dims.split(), array, {"long_name": meaning, "units": units})
    return xr.Dataset(variables)
