"""The vectors of one pass, from the correlations of all pairs."""

import numpy as np

from pivuq_steps.compiled.lanes import lane_array
from pivuq_steps.datasets.flags import Flag
from pivuq_steps.displacement.correlation import Correlator
from pivuq_steps.displacement.matching import Peak
from pivuq_steps.displacement.outliers import filled, neighbours, valid_vectors
from pivuq_steps.displacement.response import restored
from pivuq_steps.displacement.windows import Grid
from pivuq_steps.ensemble.sums import Sums

_LEAST_KNOWN = 0.25  # share of a window that both frames must show, in the mean over the pairs that have it
_CONVERGED = 0.75  # px; a peak this close to zero lag is located by the direct sums


def summed_vectors(sums: Sums, grid: Grid, field: np.ndarray | None, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The displacement (dx, dy) with its gaps filled, and its flags. `field` is that which deformed the frames."""
    means, ratio = _search(sums.spectra, grid)
    if field is not None:
        offset = Peak(*sums.peak).offset
        converged = ((np.abs(means) < _CONVERGED) & (np.abs(offset) < _CONVERGED)).all(axis=0)
        means = np.where(converged, offset, means) + grid.average(field)
    usable = sums.known > _LEAST_KNOWN * sums.uncovered
    valid = valid_vectors(means, lambda _: ratio, usable, grid, threshold)
    flag = np.select([valid, usable & (neighbours(valid) > 0)], [Flag.MEASURED, Flag.REPLACED], Flag.MISSING)
    return restored(filled(means, valid), grid), flag.astype(np.uint8)


def _search(spectra: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The place (dx, dy) of each plane's highest peak, and its height over that of the second."""
    correlator, block, found = Correlator(grid), lane_array(*spectra.shape[1:-1]), []
    for block[...] in spectra:
        found.append(correlator.peaks(correlator.planes(block)))
    dx, dy, ratio, _ = correlator.on_grid(found)
    return np.array([dx, dy]), ratio
