"""Multi-pass evaluation of one pair, with symmetric image deformation."""

from collections.abc import Sequence

import numpy as np

from pivuq_steps.datasets.flags import Flag
from pivuq_steps.displacement.correlation import search
from pivuq_steps.displacement.deformation import Deformable
from pivuq_steps.displacement.matching import Centred, centred, peak_sums
from pivuq_steps.displacement.outliers import faint, filled, neighbours, valid_vectors
from pivuq_steps.displacement.response import restored
from pivuq_steps.displacement.windows import Grid

_LEAST_KNOWN = 0.25  # share of a window that both frames must show
_CONVERGED = 0.75  # px; a peak this close to zero lag is located by the direct sums


def evaluate_pair(pair: np.ndarray, grids: Sequence[Grid], threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The displacement (dx, dy) and its flags on the last of `grids`. NaN pixels of `pair` are masked."""
    a, b = np.asarray(pair, np.float32)
    frames = (Deformable(a), Deformable(b)) if len(grids) > 1 else ()
    masked = np.isnan(a + b)
    field = np.zeros((2, *grids[0].shape))
    previous = None
    for grid in grids:
        if previous is not None:
            field = np.array([previous.resample(component, grid) for component in field])
            a, b = (frame.deformed(field, grid, share) for frame, share in zip(frames, (-0.5, 0.5), strict=True))
        matched = centred(a, b, grid)
        usable = matched.textured & (matched.known >= _LEAST_KNOWN) & ~grid.covered(masked)
        correction, peak_ratio = _correction(matched, grid, deformed=previous is not None)
        # The correction is relative to the deformation's mean over the window, not to its value at the centre.
        means = correction + np.array([grid.average(component) for component in field])
        valid = valid_vectors(means, peak_ratio, usable, grid, threshold)
        field = np.array([restored(component, grid) for component in filled(means, valid)])
        previous = grid

    replaced = usable & (neighbours(valid) > 0)
    flag = np.select([valid, replaced], [Flag.MEASURED, Flag.REPLACED], Flag.MISSING).astype(np.uint8)
    return np.where(flag == Flag.MISSING, np.nan, field).astype(np.float32), flag


def _correction(pair: Centred, grid: Grid, *, deformed: bool) -> tuple[np.ndarray, np.ndarray]:
    """The displacement left in each window, and its peak ratio."""
    shift, ratio = search(pair, grid)
    if deformed:  # the direct sums are free of the noise that the FFT wraps around a window's edges
        peak = peak_sums(pair, grid)
        offset = peak.offset
        converged = ((np.abs(shift) < _CONVERGED) & (np.abs(offset) < _CONVERGED)).all(axis=0)
        shift = np.where(converged, offset, shift)
        shift[:, converged & faint(peak.slope.min(axis=0), grid)] = np.nan
    return shift, ratio
