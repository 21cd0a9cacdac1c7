"""The part of the recordings that does not move."""

from typing import Literal

import xarray as xr

from pivuq_steps.datasets.checks import require, require_choice
from pivuq_steps.datasets.labels import labelled
from pivuq_steps.errors import InputError

_PLANE = ("row", "column")


def background(images: xr.Dataset, kind: Literal["minimum", "mean"] = "minimum") -> xr.DataArray:
    """Each pixel's minimum or mean over the pairs, for first and second frames apart.

    Frames with under half the usual contrast, as after a laser misfire, are left out: one would wipe out the minimum.
    The images are read once at the call, to find them.

    Parameters
    ----------
    images
        At least two pairs, as from `read_images`.
    kind
        "minimum" suits sparse particles on a steady background. "mean" needs many pairs.

    Returns
    -------
    xarray.DataArray
        The level in counts, along (frame, row, column), for `without_background`.

    Examples
    --------
    >>> background(images).dims
    ('frame', 'row', 'column')
    """
    require_choice("kind", kind, "minimum", "mean")
    require(images, "images", "image")
    if images.sizes.get("pair", 1) < 2:
        raise InputError("a background takes at least two pairs; that of one pair is the pair itself. Leave it out.")
    image = images.image.astype("float32")
    contrast = image.std(_PLANE).compute()  # in one pass with the minimum, all images would stay in memory
    lit = image.where(contrast > contrast.where(contrast > 0).median("pair") / 2)
    return labelled(lit.min("pair") if kind == "minimum" else lit.mean("pair"), f"{kind} intensity", "counts")


def without_background(images: xr.Dataset, level: xr.DataArray) -> xr.Dataset:
    """Subtract a background from each frame.

    A frame that does not show the background is kept as it is, or it would become the background's negative.

    Parameters
    ----------
    images
        Pairs, as from `read_images`.
    level
        In counts, along (row, column) or (frame, row, column), as from `background`.

    Returns
    -------
    xarray.Dataset
        `images`, with ``image`` in counts above the background.

    Examples
    --------
    >>> stripes = 500.0 * (xr.DataArray(np.arange(256), dims="column") % 2)
    >>> cleaned = without_background(images + stripes, stripes)
    >>> print(np.allclose(cleaned.image, images.image))
    True
    """
    require(images, "images", "image")
    image = images.image.astype("float32")
    less = image - level
    return images.assign(
        image=labelled(
            less.where(less.std(_PLANE) <= image.std(_PLANE), image), "intensity above the background", "counts"
        )
    )
