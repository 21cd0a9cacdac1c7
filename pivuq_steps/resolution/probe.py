"""A finer look at the displacement that the vectors miss, through small Gaussian windows. Sizes are in cells."""

from collections.abc import Callable

import numpy as np

from pivuq_steps.resolution.cells import Cells
from pivuq_steps.resolution.covariance import TILE
from pivuq_steps.resolution.maps import binned, blurred, enlarged

_FINEST = 4  # holds one to four particles; anything smaller follows single ones
_FINEST_DEFORMING = 6  # dewarping along finer detail stretches the particle images, which then match less well
_DARK = 0.2  # of the weight around it: a window with less lies between particles, and is drawn toward zero
_LONGEST_STEP = 1.0  # px; beyond it the three points no longer straddle the peak
LINEAR = 0.25  # px rms; up to here the moments of 2 px particles are proportional to the displacement


def followed(
    cells: Cells, window: float, flow: np.ndarray, deform: Callable[[np.ndarray], Cells]
) -> tuple[np.ndarray, Cells]:
    """Dewarp further where the missed variance `flow` of the tiles is too large for first order.

    `deform` gives the cells after dewarping along a further field. The result is that field and its cells.
    """
    needed = enlarged(blurred(flow / (flow + LINEAR**2), 3), TILE, cells.moment.shape)
    field = np.zeros_like(cells.moment)
    for size in _halvings(window, _FINEST_DEFORMING):
        field += needed * _step(cells, size)
        cells = deform(field)
    return field, cells


def missed_field(cells: Cells, start: np.ndarray, window: float, flow_share: np.ndarray) -> np.ndarray:
    """The missed displacement (dx, dy) on the cells, refined from `start`.

    Windows of half the size always count in full, so that means over time find what a single pair cannot tell from
    noise. Smaller ones count by the share of the tiles' scatter that is flow.
    """
    first, *finer = _halvings(window, _FINEST)
    field = start + _step(cells.less(start), first)
    if flow_share.any():
        share = enlarged(flow_share, TILE, field.shape)
        for size in [*finer, min([first, *finer])]:  # the last size twice, which sharpens its response
            field += share * _step(cells.less(field), size)
    return field


def _halvings(window: float, finest: float) -> list[float]:
    """Half the window, a quarter and so on, until `finest` is nearly reached."""
    sizes = [max(window / 2, finest)]
    while sizes[-1] > 1.3 * finest:
        sizes.append(max(sizes[-1] / 2, finest))
    return sizes


def _step(cells: Cells, size: float) -> np.ndarray:
    """The displacement left, as windows of `size` around each cell measure it."""
    around = blurred(binned(cells.weight, TILE), size) / TILE**2
    least = enlarged(np.where(around > 0, _DARK * around, np.inf), TILE, cells.weight.shape)
    step = blurred(cells.moment, size) / np.maximum(blurred(cells.weight, size), least)
    return np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
