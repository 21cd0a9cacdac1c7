"""The part of its images that a job works on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pivuq_steps.displacement.cropping import Crop, crop_to
from pivuq_steps.displacement.sizes import sides
from pivuq_steps.displacement.steps import evaluate, image_shape
from pivuq_steps.displacement.windows import covering_grid, grid_at

Roi = dict[str, list[float] | None]


def evaluate_within(roi: Roi | None, images: xr.Dataset, **settings: Any) -> xr.Dataset:
    """Like `evaluate`, and on the whole image's grid."""
    if not roi:
        return evaluate(images, **settings)
    shape = image_shape(images)
    return placed(evaluate(crop_for(roi, shape, settings).of_images(images), **settings), roi, shape, settings)


def crop_for(roi: Roi, shape: Sequence[int], settings: Mapping[str, Any]) -> Crop:
    """That in which an evaluation with these `settings` finds all vectors of `roi`."""
    windows = settings["windows"]
    grid = covering_grid((shape[0], shape[1]), windows[-1], settings["overlap"], settings["weighting"])
    return crop_to(roi, grid, least=np.max([sides(window) for window in windows], axis=0))


def placed(vectors: xr.Dataset, roi: Roi, shape: Sequence[int], settings: Mapping[str, Any]) -> xr.Dataset:
    """The vectors of `crop_for` on the whole image's grid. Their attributes tell later jobs where they are."""
    columns, rows = (roi[axis] or [0, size - 1] for axis, size in zip("xy", shape[::-1], strict=True))
    whole = crop_for(roi, shape, settings).undone(vectors)
    return whole.assign_attrs(bottom_row=shape[0] - 1, image_shape=list(shape), roi=[*columns, *rows])


def crop_of(displacement: xr.Dataset) -> Crop | None:
    """That which holds all vectors that were `placed`; None if they may be anywhere."""
    if (roi := displacement.attrs.get("roi")) is None:
        return None
    shape, window, weighting = (displacement.attrs[key] for key in ("image_shape", "window", "weighting"))
    grid = grid_at(displacement.y.values, displacement.x.values, tuple(shape), window, weighting)
    return crop_to({"x": roi[:2], "y": roi[2:]}, grid)
