"""Other people's programs, called as their documentation says, with results in our conventions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr


def openpiv_vectors(
    images: xr.Dataset, windows: Sequence[int] = (64, 32, 32), overlap: float = 0.5, **options: Any
) -> xr.Dataset:
    """OpenPIV's multi-pass deformation with its default settings, in the image frame."""
    from openpiv import windef

    steps = tuple(round(window * overlap) for window in windows)
    settings = windef.PIVSettings(windowsizes=tuple(windows), overlap=steps, num_iterations=len(windows), **options)
    x, y, u, v, _ = zip(*(windef.simple_multipass(a, b, settings) for a, b in images.image.values), strict=True)
    dims = ("pair", "y", "x")
    return xr.Dataset(
        {"dx": (dims, np.array(u)), "dy": (dims, -np.array(v)), "flag": (dims, np.zeros(np.shape(u), np.uint8))},
        # OpenPIV puts the first pixel's centre at 0.5, and lists its rows' y in reverse.
        coords={"pair": images.pair, "y": y[0][::-1, 0] - 0.5, "x": x[0][0] - 0.5},
        attrs={"window": windows[-1], "source": "imported"},
    )


def ffpiv_vectors(images: xr.Dataset, window: int, engine: str) -> tuple[np.ndarray, np.ndarray]:
    """FF-PIV's single pass over the first pair, at 50 % overlap: dx and dy."""
    import ffpiv

    return ffpiv.piv(*images.image.values[0], (window, window), (window // 2, window // 2), engine=engine)
