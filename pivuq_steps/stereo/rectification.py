"""The step that maps a camera's images onto the light sheet."""

import numpy as np
import xarray as xr

from pivuq_steps.datasets.checks import require
from pivuq_steps.datasets.labels import PIXELS, labelled
from pivuq_steps.datasets.per_pair import per_pair
from pivuq_steps.displacement.darkness import DARKNESS_MASKED, without_darkness
from pivuq_steps.displacement.steps import image_shape
from pivuq_steps.errors import InputError
from pivuq_steps.stereo.resampling import resampled


def rectify(images: xr.Dataset, mapping: xr.Dataset, view: str) -> xr.Dataset:
    """Map a camera's images onto the raster on the light sheet, free of the lens, the perspective and any rotation.

    Parameters
    ----------
    images
        The camera's pairs, as from `read_images`, without their background.
    mapping
        From `map_views`.
    view
        The camera's name there.

    Returns
    -------
    xarray.Dataset
        Pairs for `evaluate` and all later steps. Columns run along x and rows against y. Pixels are NaN where the
        camera does not look, and within 4 px of a mask.

    Examples
    --------
    >>> left, right = (rectify(recordings[view], mapping, view) for view in ("left", "right"))
    >>> left.image.shape == right.image.shape
    True
    """
    require(mapping, "mapping", "place", "view")
    if view not in (names := mapping.view.values.tolist()):
        raise InputError(f'the mapping has no view "{view}". Choose from {names}.')
    own = mapping.sel(view=view)
    if image_shape(images) != (shape := tuple(own.image_shape.values.tolist())):
        raise InputError(f'camera "{view}" has images of {shape} px, not {image_shape(images)}. Give that view\'s.')
    places = own.place.values

    def on_pair(pair: np.ndarray) -> tuple[np.ndarray]:
        # Darkness is told by its white noise, which the mapping would smooth.
        return (resampled(without_darkness(pair), places),)

    mapped = ("frame", "mapped_row", "mapped_column")
    sizes = dict(zip(mapped[1:], places.shape[1:], strict=True))
    image = per_pair(on_pair, [(images.image, PIXELS)], [(mapped, np.float32)], sizes)
    image = labelled(image.rename(dict(zip(mapped[1:], PIXELS[1:], strict=True))), "intensity on the sheet", "counts")
    return xr.Dataset({"image": image}, attrs=images.attrs | {DARKNESS_MASKED: 1})
