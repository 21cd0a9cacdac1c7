"""FFT cross-correlation of interrogation windows, and the search for each plane's peak."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from pivuq_steps.displacement.matching import Centred
from pivuq_steps.displacement.windows import Axis, Grid
from pivuq_steps.jit import kernel

_BLOCK_PIXELS = 1 << 16  # windows are transformed in blocks that stay in the processor's cache


class Search(NamedTuple):
    """The highest peak of each window's correlation plane."""

    shift: np.ndarray
    """(dx, dy) in px; NaN where the plane has no peak."""
    ratio: np.ndarray
    """Its height over that of the second peak."""


def search(pair: Centred, grid: Grid) -> Search:
    """Correlate all windows and locate their peaks."""
    found = np.empty((grid.y.count * grid.x.count, 4))
    for block, cross in cross_spectra(pair, grid):
        found[block] = plane_peaks(fft.irfft2(cross, (grid.x.support,) * 2, overwrite_x=True), grid)
    dx, dy, ratio, _ = found.T.reshape(4, *grid.shape)
    return Search(np.array([dx, dy]), ratio)


def plane_peaks(planes: np.ndarray, grid: Grid) -> np.ndarray:
    """dx, dy, peak ratio and e⁻² diameter of each circular plane's highest peak, by a three-point Gaussian fit."""
    found = np.empty((len(planes), 4))
    _find_peaks(planes, _pairs_left(grid.x), grid.x.window // 2 - 1, found)
    return found


def cross_spectra(pair: Centred, grid: Grid) -> Iterator[tuple[slice, np.ndarray]]:
    """Blocks of windows in row-major order: their range, and the half spectra of their correlations."""
    for block, (first, second) in window_spectra(pair, grid):
        np.conjugate(first, out=first)
        first *= second
        yield block, first


def window_spectra(pair: Centred, grid: Grid) -> Iterator[tuple[slice, np.ndarray]]:
    """Blocks of windows in row-major order: their range, and their half spectra (frame, window, ky, kx)."""
    size = grid.x.support
    corners, taper = window_corners(grid, size), np.outer(_taper(grid.y), _taper(grid.x))
    length = max(_BLOCK_PIXELS // size**2, 4)
    tiles = np.empty((2, length, size, size), np.float32)
    for start in range(0, len(corners), length):
        block = slice(start, min(start + length, len(corners)))
        _cut(pair.a, corners[block], taper, tiles[0])
        _cut(pair.b, corners[block], taper, tiles[1])
        yield block, fft.rfft2(tiles[:, : block.stop - start])


def wavenumbers(grid: Grid) -> tuple[np.ndarray, ...]:
    """ky and kx of a window's half spectrum, in radians per px."""
    size = grid.x.support
    return tuple(np.meshgrid(2 * np.pi * fft.fftfreq(size), 2 * np.pi * fft.rfftfreq(size), indexing="ij"))


def whitened(cross: np.ndarray) -> np.ndarray:
    """The phase of cross spectra. The mean has been removed, so zero wavenumber takes the phase of any match."""
    phase = cross * (1 / np.maximum(np.abs(cross), np.float32(1e-30)))
    phase[:, 0, 0] = 1
    return phase


def window_corners(grid: Grid, size: int) -> np.ndarray:
    """The first row and column of a square of `size` pixels about each centre, in row-major order."""
    tops, lefts = (np.floor(axis.centres - size / 2 + 1).astype(np.int64) for axis in (grid.y, grid.x))
    return np.stack(np.meshgrid(tops, lefts, indexing="ij"), -1).reshape(-1, 2)


@lru_cache(maxsize=8)
def _pairs_left(axis: Axis) -> np.ndarray:
    """Fewer particle pairs stay within the window at a larger lag, which would pull the fit toward zero."""
    return np.fft.ifftshift(np.correlate(_taper(axis), _taper(axis), "same"))


def _taper(axis: Axis) -> np.ndarray:
    """Each frame takes the root of the window's weight, so that their product takes all of it."""
    return np.sqrt(axis.profile(np.arange(axis.support) - (axis.support - 1) / 2)).astype(np.float32)


@kernel
def _cut(image: np.ndarray, corners: np.ndarray, taper: np.ndarray, tiles: np.ndarray) -> None:
    """Copy tapered windows with zero mean out of `image`, which counts as zero beyond its edges."""
    size = taper.shape[0]
    flat_taper = taper.reshape(-1)
    weight = flat_taper.sum()
    for n in range(len(corners)):
        top, left = corners[n, 0], corners[n, 1]
        first, last = max(-left, 0), min(image.shape[1] - left, size)
        tile = tiles[n].reshape(-1)
        if top < 0 or top + size > image.shape[0] or last - first < size:
            tile[:] = 0
        for j in range(max(-top, 0), min(image.shape[0] - top, size)):
            # Unsigned indices spare numba's test for negative ones, which would keep this loop scalar.
            row, source, target = np.uint64(top + j), np.uint64(left + first), np.uint64(j * size + first)
            for i in range(np.uint64(max(last - first, 0))):
                tile[target + i] = image[row, source + i]
        total = np.float32(0)
        for i in range(tile.size):
            total += tile[i] * flat_taper[i]
        mean = total / weight
        for i in range(tile.size):
            tile[i] = (tile[i] - mean) * flat_taper[i]


@kernel
def _three_point(before: float, centre: float, after: float) -> tuple[float, float]:
    """The vertex and σ² of a Gaussian through three samples, or of a parabola where one is not positive."""
    if before > 0 and after > 0:
        before, after = np.log(before / centre), np.log(after / centre)
    else:
        before, after = before / centre - 1, after / centre - 1
    curvature = max(-before - after, 1e-6)
    return min(max(0.5 * (after - before) / curvature, -1.0), 1.0), 1 / curvature


@kernel
def _find_peaks(planes: np.ndarray, pairs_left: np.ndarray, reach: int, found: np.ndarray) -> None:
    size = planes.shape[1]
    highest = np.empty(size, np.int32)
    for n in range(len(planes)):
        plane = planes[n]
        bits = plane.view(np.int32)  # positive floats order like their bits, and integer maxima vectorise
        for j in range(size):
            top = np.int32(0)
            for i in range(size):
                top = max(top, bits[j, i])
            highest[j] = top
        y = int(highest.argmax())
        x = int(bits[y].argmax())
        height = plane[y, x]
        dx, dy = (x if 2 * x < size else x - size), (y if 2 * y < size else y - size)
        if not height > 0 or max(abs(dx), abs(dy)) > reach:
            found[n] = np.nan
            continue

        second, second_bits = np.float32(0), np.int32(0)
        while True:  # rows in falling order of their maxima, until none can hold a higher second peak
            j = int(highest.argmax())
            if highest[j] <= second_bits:
                break
            highest[j] = 0
            for i in range(size):
                if bits[j, i] > second_bits and (j != y or i != x) and _is_summit(plane, j, i):
                    second, second_bits = plane[j, i], bits[j, i]

        right, below = (x + 1) % size, (y + 1) % size
        fine_x, wide = _three_point(
            plane[y, x - 1] / pairs_left[x - 1], height / pairs_left[x], plane[y, right] / pairs_left[right]
        )
        fine_y, tall = _three_point(
            plane[y - 1, x] / pairs_left[y - 1], height / pairs_left[y], plane[below, x] / pairs_left[below]
        )
        found[n, 0], found[n, 1] = dx + fine_x, dy + fine_y
        found[n, 2], found[n, 3] = height / second, 4 * (wide * tall) ** 0.25


@kernel
def _is_summit(plane: np.ndarray, y: int, x: int) -> bool:
    size = plane.shape[0]
    for j in (y - 1, y, y + 1 - size):  # negative indices wrap around
        for i in (x - 1, x, x + 1 - size):
            if plane[j, i] > plane[y, x]:
                return False
    return True
