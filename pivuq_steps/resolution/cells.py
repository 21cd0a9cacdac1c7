"""The displacement that is left in a dewarped pair, on cells about as small as a particle image."""

from typing import NamedTuple

import numpy as np

from pivuq_steps.displacement.matching import Centred, Peak, peak_sums, pixel_shares
from pivuq_steps.displacement.windows import Axis, Grid
from pivuq_steps.resolution.maps import binned

_SMALLEST_CELL = 2  # px
# A particle's share of the peak is the product of its two images, whose e⁻² width is 0.7 of theirs. One cell between
# two others keeps them apart if it spans most of that; 2 px do so for images up to 4.5 px across.
_DIAMETERS_PER_CELL = 0.55
_CELLS_PER_WINDOW = 16  # at most, so that the lags between cells span a good part of a window


class Cells(NamedTuple):
    """A cell's `moment` is its `weight` times the displacement left there, plus noise. Both are (2, rows, columns)."""

    moment: np.ndarray
    weight: np.ndarray
    unlike: float
    """The variance of displacements, in px² per component, that alone would make the frames as unlike as they are."""

    def less(self, field: np.ndarray) -> "Cells":
        """The cells as they would be, to first order, after dewarping along `field` (dx, dy) too."""
        return self._replace(moment=self.moment - self.weight * field)


def cell_grid(pair: Centred, windows: Grid) -> Grid:
    """Cells so large that two of them with a third in between share no particle."""
    peak = Peak(*(part.sum() for part in peak_sums(pair, windows)))
    diameter = 2 / np.sqrt(np.log1p(peak.drop / peak.side)) if peak.drop > 0 and peak.side > 0 else 0.0
    for_particles = min(round(_DIAMETERS_PER_CELL * diameter), min(windows.x.window, windows.y.window) // 4)
    size = max(_SMALLEST_CELL, for_particles, round(windows.side) // _CELLS_PER_WINDOW)
    y, x = (
        Axis(axis.size, (size - 1) / 2, size, -(-axis.size // size), size, "square") for axis in (windows.y, windows.x)
    )
    return Grid(y, x)


def cells_of(pair: Centred, grid: Grid, counted: np.ndarray) -> Cells:
    """Sum the pixels' shares of the correlation peak over the `counted` cells of `grid`. The others are empty."""
    size = grid.x.window
    moment, drop = np.empty((2, 2, *grid.shape), np.float32)
    for component, axis in enumerate((1, 0)):
        moment[component], drop[component] = (binned(shares, size) for shares in pixel_shares(pair, axis))
    # The peak of the whole pair tells how much asymmetry a displacement of 1 px causes, per unit of drop.
    height, whole_drop = float(np.vdot(pair.a, pair.b)), drop.sum(axis=(1, 2), dtype=float)
    per_drop = Peak(np.zeros(2), height - whole_drop, whole_drop).slope / whole_drop
    weight = drop * np.nan_to_num(per_drop).astype(np.float32)[:, None, None]
    # Only the ratio matters, and weights near one keep their squares within single precision.
    unit = np.float32(np.abs(weight).mean() or 1)
    factor = counted / unit
    unlike = (np.vdot(pair.a, pair.a) + np.vdot(pair.b, pair.b) - 2 * height) / (2 * whole_drop.sum())
    return Cells(moment * factor, weight * factor, float(unlike))
