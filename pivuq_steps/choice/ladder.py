"""Evaluating one patch with ever smaller windows, and what each step down gains or loses.

The errors of two evaluations differ by as much as their distances from any unbiased reference, but for the noise that
they share with it (Stein 1981, Ann. Statist. 9, 1135). The reference is an evaluation with windows of half the size.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pivuq_steps.choice.shift import OUTLIER_THRESHOLD, leading_windows
from pivuq_steps.displacement.matching import peak_sums
from pivuq_steps.displacement.passes import Passes, Vectors
from pivuq_steps.displacement.response import restored, wave_response
from pivuq_steps.displacement.windows import Grid, Weighting, covering_grid
from pivuq_steps.resolution.estimate import estimate_pair
from pivuq_steps.resolution.from_vectors import splined
from pivuq_steps.uncertainty.fitted import USUAL_REPEATS
from pivuq_steps.uncertainty.methods.correlation_statistics import scatter_of
from pivuq_steps.uncertainty.per_vector import LARGEST_RESIDUAL, Match

RUNGS = (96, 64, 48, 32, 24, 16, 12, 8)
OVERLAP = 0.5
# Particles on the rim of a small square window cause outliers. Larger square windows err much like Gaussian ones, in
# a quarter of the time.
LARGEST_GAUSSIAN = 16
_FINEST_REFERENCE = 6


class Rung(NamedTuple):
    """The vectors of one window size."""

    vectors: Vectors
    variance: np.ndarray
    """Of the random error of (dx, dy), in px²; NaN where the vector is not measured."""
    in_range: np.ndarray
    """The vectors for which correlation statistics gives a sigma."""
    change: np.ndarray
    """What the last pass added to (dx, dy)."""


class Ladder:
    """One patch of a pair, evaluated with each of `windows`, from the largest down."""

    def __init__(self, patch: np.ndarray, windows: list[int], largest: float) -> None:
        self._passes, self._shape = Passes(patch, OUTLIER_THRESHOLD), patch.shape[1:]
        leading = leading_windows(largest, windows[0], min(self._shape))
        vectors = self._passes.through([self._grid(window) for window in leading]) if leading else None
        self.rungs: list[Rung] = []
        for window in windows:
            self.rungs.append(self._rung(self._passes.measure(self._grid(window), vectors)))
            vectors = self.rungs[-1].vectors

    def gains(self) -> np.ndarray:
        """For each step down, the sum over the patch of what it takes from the squared error, and the area summed."""
        references = [rung.vectors for rung in self.rungs[2:]] + [self._finest_reference()]
        steps = zip(self.rungs, self.rungs[1:], references, strict=False)
        return np.array([_gain(*step) for step in steps]).reshape(-1, 2).T

    def whole_error(self, index: int) -> tuple[float, int]:
        """The sum of the variances that `resolution_error` gives the vectors of one rung, and their number."""
        (field, valid, usable, grid), variance, in_range, _ = self.rungs[index]
        sigma = np.where(in_range, np.sqrt(variance), np.nan)
        found = estimate_pair(self._passes.pair, np.where(usable, field, np.nan), sigma, valid, grid)
        total = (found.random**2 + found.resolution**2).mean(axis=0)
        return float(np.nansum(total)), int(np.isfinite(total).sum())

    def _grid(self, window: int) -> Grid:
        return covering_grid(self._shape, window, OVERLAP, "gaussian" if window <= LARGEST_GAUSSIAN else "square")

    def _rung(self, vectors: Vectors) -> Rung:
        """Correlation statistics gives the noise, and with its residual a second pass for nothing."""
        field, valid, _, grid = vectors
        pair = self._passes.dewarped(field, grid)
        peak = peak_sums(pair, grid)
        near = valid & pair.textured & (np.abs(peak.offset) < LARGEST_RESIDUAL).all(axis=0)
        scatter = scatter_of(Match(pair, peak, grid, field, near), USUAL_REPEATS)
        variance = np.where(valid, scatter.variance, np.nan)
        in_range = scatter.in_range.all(axis=0)
        return Rung(vectors._replace(field=field + scatter.residual), variance, in_range, scatter.residual)

    def _finest_reference(self) -> Vectors:
        """Windows too small for a search still tell, by the direct sums, in which direction the last rung errs."""
        last, grid = self.rungs[-1].vectors, self._grid(_FINEST_REFERENCE)
        field = np.array([last.grid.resample(component, grid) for component in last.field])
        offset = peak_sums(self._passes.dewarped(field, grid), grid).offset
        near = (np.abs(offset) < LARGEST_RESIDUAL).all(axis=0)
        means = np.array([grid.average(component) for component in field]) + np.where(near, offset, 0)
        return Vectors(np.array([restored(component, grid) for component in means]), near, near, grid)


def _gain(coarse: Rung, fine: Rung, reference: Vectors) -> tuple[float, float]:
    """The squared error of `coarse` less that of `fine`, summed over where both are measured, and that area in px²."""
    grid = reference.grid
    counted = _spread(coarse.vectors.valid, coarse.vectors.grid, grid) & _spread(fine.in_range, fine.vectors.grid, grid)
    if not counted.any():
        return 0.0, 0.0
    distance, shared, density = [], [], []
    for vectors, variance, *_ in (coarse, fine):
        distance.append(np.mean((splined(vectors.field, vectors.grid, grid) - reference.field)[:, counted] ** 2))
        own, with_reference = _noise_gains(_kind(vectors.grid), _kind(grid))
        shared.append(with_reference)
        density.append(np.nanmean(_spread(variance.mean(axis=0), vectors.grid, grid)[counted]) / own)
    # Flow within a window scatters its particles too, but smaller windows do not share that. So the lesser counts.
    gain = distance[0] - distance[1] - 2 * (density[1] * shared[1] - np.fmin(*density) * shared[0])
    area = counted.sum() * grid.x.step * grid.y.step
    return (float(gain * area), float(area)) if np.isfinite(gain) else (0.0, 0.0)


def _spread(values: np.ndarray, grid: Grid, onto: Grid) -> np.ndarray:
    """The nearest of `values` at each point of another grid, and zero beyond the outermost vectors."""
    nearest, between = [], []
    for axis, target in ((grid.y, onto.y), (grid.x, onto.x)):
        place = (target.centres - axis.first) / axis.step
        nearest.append(np.clip(np.rint(place), 0, axis.count - 1).astype(int))
        between.append((place >= 0) & (place <= axis.count - 1))
    return values[nearest[0]][:, nearest[1]] * np.outer(*between)


def _kind(grid: Grid) -> tuple[float, float, Weighting]:
    return grid.x.window, grid.x.step, grid.x.weighting


@cache
def _noise_gains(own: tuple[float, float, Weighting], other: tuple[float, float, Weighting]) -> tuple[float, float]:
    """For white noise of unit density: a vector's variance, and the covariance of a spline with `other` vectors."""
    width = 1.5 / own[0] / 32  # no wave shorter than two thirds of a window passes
    waves = np.array(np.meshgrid(*[(np.arange(32) + 0.5) * width] * 2))
    at_vectors, by_spline = wave_response(waves, *own)
    area = 4 * width**2  # the four quadrants are alike
    return float(area * np.sum(at_vectors**2)), float(area * np.sum(by_spline * wave_response(waves, *other)[0]))
