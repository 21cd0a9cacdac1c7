"""How the light on a target changes across a mark, which would draw the mark's centre to the brighter side."""

import numpy as np
from scipy.spatial import KDTree

_NEIGHBOURS = 21  # enough that marks of unequal brightness do not pass for a slope


def light_slopes(pixels: np.ndarray, brightness: np.ndarray) -> np.ndarray:
    """The relative change per px along the columns and rows at each mark, [n, 2], from its neighbours' brightness."""
    if len(pixels) < 6 or not (brightness > 0).all():
        return np.zeros_like(pixels)
    near = KDTree(pixels).query(pixels, min(_NEIGHBOURS, len(pixels)))[1]
    offsets = pixels[near] - pixels[near].mean(1, keepdims=True)
    return (np.linalg.pinv(offsets) @ np.log(brightness[near])[..., None])[..., 0]
