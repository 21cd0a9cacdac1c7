"""Multi-pass evaluation of one pair, with symmetric image deformation."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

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


class Vectors(NamedTuple):
    """The result of one pass."""

    field: np.ndarray
    """(dx, dy), with its gaps filled."""
    valid: np.ndarray
    usable: np.ndarray
    """The windows that hold enough of both frames to be measured."""
    grid: Grid


class Passes:
    """One pair, ready for any number of passes. NaN pixels are masked."""

    def __init__(self, pair: np.ndarray, threshold: float) -> None:
        self.pair, self._threshold = np.asarray(pair, np.float32), threshold
        self._masked = np.isnan(self.pair[0] + self.pair[1])

    @cached_property
    def _frames(self) -> tuple[Deformable, Deformable]:
        return Deformable(self.pair[0]), Deformable(self.pair[1])

    def dewarped(self, field: np.ndarray, grid: Grid) -> Centred:
        """The frames moved half-way onto each other along `field` (dx, dy)."""
        first, second = self._frames
        return centred(first.deformed(field, grid, -0.5), second.deformed(field, grid, 0.5), grid)

    def measure(self, grid: Grid, previous: Vectors | None = None) -> Vectors:
        """One pass on `grid`, with the frames deformed along the `previous` one."""
        if previous is None:
            field, matched = np.zeros((2, *grid.shape)), centred(self.pair[0], self.pair[1], grid)
        else:
            field = np.array([previous.grid.resample(component, grid) for component in previous.field])
            matched = self.dewarped(field, grid)
        usable = matched.textured & (matched.known >= _LEAST_KNOWN) & ~grid.covered(self._masked)
        correction, peak_ratio = _correction(matched, grid, deformed=previous is not None)
        # The correction is relative to the deformation's mean over the window, not to its value at the centre.
        means = correction + np.array([grid.average(component) for component in field])
        valid = valid_vectors(means, peak_ratio, usable, grid, self._threshold)
        field = np.array([restored(component, grid) for component in filled(means, valid)])
        return Vectors(field, valid, usable, grid)

    def through(self, grids: Sequence[Grid]) -> Vectors:
        """One pass on each of `grids` in turn."""
        vectors = self.measure(grids[0])
        for grid in grids[1:]:
            vectors = self.measure(grid, vectors)
        return vectors


def evaluate_pair(pair: np.ndarray, grids: Sequence[Grid], threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The displacement (dx, dy) and its flags on the last of `grids`. NaN pixels of `pair` are masked."""
    field, valid, usable, _ = Passes(pair, threshold).through(grids)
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
