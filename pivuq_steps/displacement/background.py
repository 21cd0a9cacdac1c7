"""The part of the recordings that does not move."""

from typing import Literal

import xarray as xr

from pivuq_steps.errors import InputError
from pivuq_steps.labels import labelled, require, require_choice


def background(images: xr.Dataset, kind: Literal["minimum", "mean"] = "minimum") -> xr.DataArray:
    """Each pixel's minimum or mean over the pairs, for first and second frames apart.

    Blank frames are left out, since one would wipe out the minimum.
    """
    require_choice("kind", kind, "minimum", "mean")
    require(images, "images", "image")
    if images.sizes.get("pair", 1) < 2:
        raise InputError("a background takes at least two pairs; that of one pair is the pair itself. Leave it out.")
    lit = images.image.astype("float32").where(_is_lit(images.image))
    return labelled(lit.min("pair") if kind == "minimum" else lit.mean("pair"), f"{kind} intensity", "counts")


def without_background(images: xr.Dataset, level: xr.DataArray) -> xr.Dataset:
    """`images` less `level`. A blank frame stays blank, and does not turn into a negative of the background."""
    require(images, "images", "image")
    image = images.image.astype("float32")
    return images.assign(
        image=labelled(image - level.where(_is_lit(image), 0), "intensity above the background", "counts")
    )


def _is_lit(image: xr.DataArray) -> xr.DataArray:
    return image.max(("row", "column")) > image.min(("row", "column"))
