"""Working on only that part of the images which holds the region of interest."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from pivuq_steps.datasets.flags import Flag
from pivuq_steps.datasets.labels import VECTORS
from pivuq_steps.displacement.windows import Axis, Grid

_OUTSIDE = {"flag": np.uint8(Flag.MISSING)}  # and NaN for all else


class Span(NamedTuple):
    """Along one axis: a run of windows, and the pixels that they take."""

    windows: slice
    pixels: slice
    centres: np.ndarray
    """Of all the windows, in the whole image."""


class Crop(NamedTuple):
    """It starts on a window's edge, so that the windows in it are those of the whole image."""

    y: Span
    x: Span

    def of_images(self, images: xr.Dataset) -> xr.Dataset:
        return images.isel(row=self.y.pixels, column=self.x.pixels)

    def of_vectors(self, vectors: xr.Dataset) -> xr.Dataset:
        inner = vectors.isel(y=self.y.windows, x=self.x.windows)
        moved = {dim: inner[dim].values - span.pixels.start for dim, span in zip(VECTORS, self, strict=True)}
        return inner.assign_coords({dim: (dim, values, inner[dim].attrs) for dim, values in moved.items()})

    def undone(self, vectors: xr.Dataset) -> xr.Dataset:
        """Results from the cropped images on the whole image's grid, with none outside."""
        spans = dict(zip(VECTORS, self, strict=True))
        placed = vectors.assign_coords({dim: span.centres[span.windows] for dim, span in spans.items()})
        whole = placed.reindex({dim: span.centres for dim, span in spans.items()}, fill_value=_OUTSIDE)
        whole = whole.assign_coords({dim: (dim, span.centres, vectors[dim].attrs) for dim, span in spans.items()})
        return whole.chunk(dict.fromkeys(VECTORS, -1))


def crop_to(roi: Mapping[str, Sequence[float] | None], grid: Grid, least: Sequence[int] = (0, 0)) -> Crop:
    """The windows of `grid` centred in `roi`, and as many more as make `least` rows and columns of pixels."""
    return Crop(_span(roi.get("y"), grid.y, least[0]), _span(roi.get("x"), grid.x, least[1]))


def _span(ends: Sequence[float] | None, axis: Axis, least: int) -> Span:
    first, last = 0, axis.count - 1
    if ends:
        first = int(np.clip(math.ceil((min(ends) - axis.first) / axis.step), 0, last))
        last = int(np.clip(math.floor((max(ends) - axis.first) / axis.step), first, last))
    least = max(least, 2 * axis.window)  # a vector is judged by its neighbours
    while (last - first) * axis.step + axis.window < least and last - first < axis.count - 1:
        first, last = max(first - 1, 0), min(last + 1, axis.count - 1)
    end = axis.size if last == axis.count - 1 else round(last * axis.step) + axis.window
    return Span(slice(first, last + 1), slice(round(first * axis.step), end), axis.centres)
