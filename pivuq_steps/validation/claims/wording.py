"""A claim, and numbers as text."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr


class Claim(NamedTuple):
    figure: str
    """The name of the figure that shows it."""
    subject: str
    theirs: str
    ours: str


Claims = Iterator[Claim]


def spanned(values: xr.DataArray, digits: int = 2) -> str:
    """The range of the values that are known, or one number if its ends look alike."""
    known = values.values[np.isfinite(values.values)]
    if known.size == 0:
        return "not measured"
    low, high = (f"{end:z.{digits}f}".replace("-", "−") for end in (known.min(), known.max()))
    return low if low == high else f"{low} to {high}" if known.min() < 0 else f"{low}–{high}"


def forms(values: xr.DataArray, digits: int = 2) -> str:
    """The default form's range, and the paper's form's in brackets."""
    return f"{spanned(values.sel(form='calibrated'), digits)} [{spanned(values.sel(form='paper'), digits)}]"


def each(values: xr.DataArray, digits: int = 2) -> str:
    """The values along one dimension, in their order."""
    return ", ".join(spanned(value, digits) for value in values)


def rms_over(values: xr.DataArray, *dims: str) -> xr.DataArray:
    return (values**2).mean(dims) ** 0.5
