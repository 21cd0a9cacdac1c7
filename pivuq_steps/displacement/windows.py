"""Interrogation windows on a regular grid, and the linear maps between that grid and the pixels."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy import sparse

from pivuq_steps.compiled.lanes import widened
from pivuq_steps.displacement.separable import along_rows, separable
from pivuq_steps.displacement.sizes import Window, require_fit, sides
from pivuq_steps.errors import InputError

Weighting = Literal["square", "gaussian"]
SMALLEST_WINDOW = 8


@dataclass(frozen=True)
class Axis:
    """`count` windows, centred at `first`, `first + step`, ... along an image axis of `size` pixels."""

    size: int
    first: float
    step: float
    count: int
    window: int
    weighting: Weighting

    @property
    def centres(self) -> np.ndarray:
        return self.first + self.step * np.arange(self.count)

    @property
    def support(self) -> int:
        """The width beyond which a window's weight is zero."""
        return self.window if self.weighting == "square" else 2 * self.window

    def profile(self, distance: np.ndarray) -> np.ndarray:
        """The weight of a pixel at `distance` from a window's centre."""
        inside = np.clip(self.support / 2 + 0.5 - np.abs(distance), 0, 1)
        if self.weighting == "square":
            return inside
        # σ = window / √(4π) gives the resolution and the noise of a square window of the same size.
        return inside * np.exp(-2 * np.pi * (distance / self.window) ** 2)

    @cached_property
    def weights(self) -> sparse.csr_array:
        """Each pixel's weight in each window: (count, size)."""
        pixels = np.floor(self.centres - self.support / 2).astype(int)[:, None] + np.arange(self.support + 2)
        values = self.profile(pixels - self.centres[:, None]) * ((pixels >= 0) & (pixels < self.size))
        return _banded(np.clip(pixels, 0, self.size - 1), values, self.size)

    @cached_property
    def squared_weights(self) -> sparse.csr_array:
        """The weights that variances take."""
        return self.weights.power(2)

    @cached_property
    def to_pixels(self) -> sparse.csr_array:
        """Interpolation from the centres to every pixel: (size, count)."""
        return self.interpolation(np.arange(self.size))

    @cached_property
    def average(self) -> sparse.csr_array:
        """Interpolation to the pixels, then the mean over each window: (count, count)."""
        total = np.maximum(self.weights.sum(axis=1), np.finfo(np.float32).tiny)
        return sparse.csr_array(sparse.diags_array(1 / total) @ (self.weights @ self.to_pixels))

    @cached_property
    def overlap(self) -> sparse.csr_array:
        """The correlation between two windows' means of white noise: (count, count)."""
        shared = self.weights @ self.weights.T
        scale = sparse.diags_array(np.maximum(shared.diagonal(), np.finfo(np.float32).tiny) ** -0.5)
        return sparse.csr_array(scale @ shared @ scale)

    def interpolation(self, positions: np.ndarray) -> sparse.csr_array:
        """From the centres to `positions`: (positions, count)."""
        return interpolation((np.asarray(positions) - self.first) / self.step, self.count, self.window / self.step)


@dataclass(frozen=True)
class Grid:
    """The windows that cover an image. The methods act on the last two axes of an array."""

    y: Axis
    x: Axis

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.count, self.x.count

    @property
    def window(self) -> int | list[int]:
        """As the vectors' attribute has it."""
        return self.x.window if self.x.window == self.y.window else [self.x.window, self.y.window]

    @property
    def side(self) -> float:
        """That of a square window of the same area."""
        return (self.x.window * self.y.window) ** 0.5

    @cached_property
    def areas(self) -> np.ndarray:
        """The sum of each window's weights within the image."""
        return np.outer(self.y.weights.sum(axis=1), self.x.weights.sum(axis=1))

    def sums(self, image: np.ndarray) -> np.ndarray:
        """The weighted sum of `image` over each window."""
        return separable(self.y.weights, self.x.weights, image)

    def covered(self, masked: np.ndarray) -> np.ndarray:
        """The windows whose centre, or more than half of whose weight, lies on `masked` pixels."""
        if not masked.any():
            return np.zeros(self.shape, bool)
        rows, columns = (
            np.clip([np.floor(axis.centres), np.ceil(axis.centres)], 0, axis.size - 1).astype(int)
            for axis in (self.y, self.x)
        )
        centre = np.any([masked[np.ix_(row, column)] for row in rows for column in columns], axis=0)
        return centre | (self.sums(masked - np.float32(0.5)) > 0)

    def average(self, field: np.ndarray) -> np.ndarray:
        """Each window's mean of the interpolated `field`."""
        return separable(self.y.average, self.x.average, field)

    def resample(self, field: np.ndarray, target: "Grid") -> np.ndarray:
        """`field` at the centres of another grid."""
        if target == self:
            return field
        return separable(_between(self.y, target.y), _between(self.x, target.x), field)

    def along_rows(self, field: np.ndarray) -> np.ndarray:
        """`field` interpolated to every pixel column; kernels finish the interpolation one image row at a time."""
        return widened(along_rows(self.x.to_pixels, field))


def interpolation(place: np.ndarray, count: int, reach: float = 1) -> sparse.csr_array:
    """Catmull-Rom interpolation from `count` nodes to fractional indices, linear for `reach` beyond the ends."""
    if count == 1:
        return sparse.csr_array(np.ones((len(place), 1), np.float32))
    cell = np.clip(np.floor(place), 0, count - 2).astype(int)
    t = np.clip(place - cell, 0, 1)
    taps = np.stack([t * (t * (2 - t) - 1), t * t * (3 * t - 5) + 2, t * (t * (4 - 3 * t) + 1), t * t * (t - 1)], 1)
    taps /= 2
    taps[:, 1:3] += np.clip(place - cell - t, -reach, reach)[:, None] * [-1, 1]
    # A node beyond the end stands for the straight line through the last two.
    for rows, ghost, line in ((cell == 0, 0, [-1, 2, -1, 0]), (cell == count - 2, 3, [0, -1, 2, -1])):
        taps[rows] += taps[rows, ghost, None] * line
    return _banded(np.clip(cell[:, None] + np.arange(-1, 3), 0, count - 1), taps, count)


def covering_grid(shape: tuple[int, int], window: Window, overlap: float, weighting: Weighting = "square") -> Grid:
    """As many windows as fit into an image of `shape`, starting at its first pixel."""
    require_fit(window, shape)
    axes = []
    for size, side in zip(shape, sides(window), strict=True):
        step = max(round(side * (1 - overlap)), 1)
        axes.append(Axis(size, (side - 1) / 2, step, (size - side) // step + 1, side, weighting))
    return _shared_grid(*axes)


def grid_at(y: np.ndarray, x: np.ndarray, shape: tuple[int, int], window: Window, weighting: Weighting) -> Grid:
    """Windows at given centres, which must ascend in equal steps."""
    axes = []
    for name, centres, size, side in zip("yx", (y, x), shape, sides(window), strict=True):
        step = float(centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else float(side)
        if step <= 0 or not np.allclose(np.diff(centres), step, rtol=0.05):
            raise InputError(f"the vectors' {name} positions must ascend in equal steps. Put them on a regular grid.")
        if centres[0] < -step or centres[-1] > size + step:
            raise InputError(
                f"the vectors' {name} runs from {centres[0]:g} to {centres[-1]:g} px, beyond the images' {size} px. "
                "Check that they belong to these images, and their units and scale."
            )
        axes.append(Axis(size, float(centres[0]), step, len(centres), side, weighting))
    return _shared_grid(*axes)


_shared_grid = lru_cache(maxsize=32)(Grid)  # equal grids share their matrices


@lru_cache(maxsize=128)
def _between(axis: Axis, target: Axis) -> sparse.csr_array:
    return axis.interpolation(target.centres)


def _banded(columns: np.ndarray, values: np.ndarray, width: int) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(columns)), columns.shape[1])
    matrix = sparse.csr_array((values.ravel().astype(np.float32), (rows, columns.ravel())), (len(columns), width))
    matrix.eliminate_zeros()
    return matrix
