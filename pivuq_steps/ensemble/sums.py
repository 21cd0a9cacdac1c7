"""What one pair adds to a pass of the ensemble."""

from typing import NamedTuple

import numpy as np

from pivuq_steps.displacement.correlation import Correlator
from pivuq_steps.displacement.deformation import dewarp_pair
from pivuq_steps.displacement.matching import centred, peak_sums
from pivuq_steps.displacement.windows import Grid


class Sums(NamedTuple):
    """The correlations of one pair, or of many added up."""

    spectra: np.ndarray
    """Of each window's correlation plane, in the blocks of a `Correlator`."""
    peak: np.ndarray
    """The members of `Peak`: (3, 2, rows, columns)."""
    known: np.ndarray
    """The share of each window that both frames show."""
    uncovered: np.ndarray
    """1 where a window is not under a mask, and 0 where it is."""


def pair_sums(pair: np.ndarray, grid: Grid, field: np.ndarray | None) -> Sums:
    """With the frames moved onto each other along `field` (dx, dy), which is on `grid`. NaN pixels are masked."""
    pair = np.ascontiguousarray(pair, np.float32)
    a, b = pair if field is None else dewarp_pair(pair, field, grid, symmetric=True)
    matched = centred(a, b, grid)
    spectra = np.array([block.copy() for block in Correlator(grid).spectra(matched)])
    uncovered = ~grid.covered(np.isnan(pair[0] + pair[1]))
    return Sums(spectra, np.array(peak_sums(matched, grid)), matched.known * uncovered, uncovered.astype(float))
