"""The steps from images to displacements and dewarped images."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import xarray as xr

from pivuq_steps.datasets.checks import require, require_choice
from pivuq_steps.datasets.labels import PIXELS, VECTORS, displacement_dataset, labelled
from pivuq_steps.datasets.per_pair import per_pair
from pivuq_steps.displacement.capping import capped
from pivuq_steps.displacement.darkness import without_darkness
from pivuq_steps.displacement.deformation import dewarp_pair
from pivuq_steps.displacement.passes import evaluate_pair
from pivuq_steps.displacement.sizes import Window, sides
from pivuq_steps.displacement.windows import SMALLEST_WINDOW, Grid, Weighting, covering_grid, grid_at
from pivuq_steps.errors import InputError


def evaluate(
    images: xr.Dataset,
    *,
    windows: Sequence[Window] = (64, 32, 32),
    overlap: float = 0.5,
    weighting: Weighting = "square",
    outlier_threshold: float = 2.0,
    cap: float | None = None,
) -> xr.Dataset:
    """Displacements `dx`, `dy` and their `flag`, by one correlation pass per window with symmetric deformation.

    `images` holds `image` (pair, frame, row, column), in which NaN is masked. A window is a side in px, or
    (width, height). With `cap`, pixels brighter than their frame's median plus so many standard deviations are set to
    that level, here and in every step that takes the vectors.
    """
    require_choice("weighting", weighting, "square", "gaussian")
    if len(windows) == 0 or min(min(sides(window)) for window in windows) < SMALLEST_WINDOW:
        raise InputError(f"windows must list sizes of at least {SMALLEST_WINDOW} px, not {list(windows)}.")
    if not 0 <= overlap < 1:
        raise InputError(f"overlap must be a share from 0 to below 1, not {overlap}.")
    if cap is not None and not cap > 0:
        raise InputError(f"cap must be a number of standard deviations above 0, not {cap}.")
    shape = image_shape(images)
    grids = [covering_grid(shape, window, overlap, weighting) for window in windows]

    def on_pair(pair: np.ndarray) -> tuple[np.ndarray, ...]:
        (dx, dy), flag = evaluate_pair(capped(without_darkness(pair), cap), grids, outlier_threshold)
        return dx, dy, flag

    last = grids[-1]
    outputs = [(VECTORS, np.float32), (VECTORS, np.float32), (VECTORS, np.uint8)]
    dx, dy, flag = per_pair(on_pair, [(images.image, PIXELS)], outputs, {"y": last.y.count, "x": last.x.count})
    return displacement_dataset(
        dx,
        dy,
        flag,
        last.y.centres,
        last.x.centres,
        source="evaluated",
        window=last.window,
        weighting=weighting,
        repeats=grids.count(last),
        bottom_row=shape[0] - 1,
        **({} if cap is None else {"cap": float(cap)}),
    )


def dewarp(
    images: xr.Dataset, displacement: xr.Dataset, *, scheme: Literal["symmetric", "one_sided"] = "symmetric"
) -> xr.Dataset:
    """Both frames moved onto each other: each half-way, or with `one_sided` the second onto the first.

    Pixels that come from outside the image, from under the mask, or from within 2 px of either are NaN.
    """
    require_choice("scheme", scheme, "symmetric", "one_sided")
    grid, cap = window_grid(images, displacement), displacement.attrs.get("cap")

    def on_pair(pair: np.ndarray, dx: np.ndarray, dy: np.ndarray) -> tuple[np.ndarray]:
        return (
            dewarp_pair(capped(without_darkness(pair), cap), np.array([dx, dy]), grid, symmetric=scheme == "symmetric"),
        )

    inputs = [(images.image, PIXELS), (displacement.dx, VECTORS), (displacement.dy, VECTORS)]
    image = per_pair(on_pair, inputs, [(PIXELS, np.float32)])
    return xr.Dataset({"image": labelled(image, "dewarped intensity", "counts")}, attrs={"scheme": scheme})


def image_shape(images: xr.Dataset) -> tuple[int, int]:
    """Rows and columns of a dataset of pairs."""
    require(images, "images", "image")
    if not set(PIXELS) <= set(images.image.dims) or images.sizes["frame"] != 2:
        raise InputError(f"image must have dimensions (pair, frame: 2, row, column), not {dict(images.image.sizes)}.")
    return images.sizes["row"], images.sizes["column"]


def window_grid(images: xr.Dataset, displacement: xr.Dataset) -> Grid:
    """The windows that made `displacement`, placed on `images`."""
    require(displacement, "displacement", "dx", "dy", "x", "y")
    if "window" not in displacement.attrs:
        raise InputError('the vectors do not say which window made them. Give their "window", in px.')
    window, weighting = displacement.attrs["window"], displacement.attrs.get("weighting", "square")
    return grid_at(displacement.y.values, displacement.x.values, image_shape(images), window, weighting)
