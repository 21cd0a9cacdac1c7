"""The particles that both frames of a dewarped pair show."""

from typing import NamedTuple

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import LANES, load, same, start_of, store
from pivuq_steps.displacement.correlation import window_corners
from pivuq_steps.displacement.matching import Peak
from pivuq_steps.displacement.sizes import sides
from pivuq_steps.uncertainty.per_vector import Match

_DARK_QUANTILE = 0.15
_SAME_BRIGHTNESS = 0.15  # particles within this share of each other count as equally bright


class FoundParticles(NamedTuple):
    """The matched particles, in row-major order."""

    by_row: np.ndarray
    """Where each image row's particles start."""
    column: np.ndarray
    height: np.ndarray
    """The peak intensity above the dark level, in each frame."""
    disparity: np.ndarray
    """The position in the second frame less that in the first: (dx, dy)."""


def matched_particles(match: Match) -> FoundParticles:
    """Find the peaks of the frames' product, and locate each in both frames by a three-point Gaussian fit."""
    pair, grid = match.pair, match.grid
    corners = window_corners(grid, grid.window)
    dark = np.array(
        [_dark_levels(frame, corners, *sides(grid.window)).reshape(grid.shape) for frame in (pair.a, pair.b)]
    )
    rows, columns = (
        np.clip(np.rint((np.arange(axis.size) - axis.first) / axis.step), 0, axis.count - 1).astype(np.int64)
        for axis in (grid.y, grid.x)
    )
    by_row, column, found = _match(pair.a, pair.b, dark, rows, columns)
    return FoundParticles(by_row, column, found.T[:2], found.T[2:])


def particle_diameter(peak: Peak) -> np.ndarray:
    """The e⁻² width of each window's particle images, which is that of the correlation peak over √2.

    Unlike an autocorrelation, the correlation of the two frames has no noise spike at its centre.
    """
    side = np.maximum(peak.side, 0.05 * (peak.side + peak.drop))
    return 2 / np.log((peak.side + peak.drop) / side).prod(axis=0) ** 0.25


def mutual_information(match: Match) -> np.ndarray:
    """The correlation peak's height over that of one of the window's bright particles (Xue 2014, eqs. 23 and 30)."""
    grid = match.grid
    by_row, column, heights, _ = matched_particles(match)
    corners = window_corners(grid, grid.window).reshape(*grid.shape, 2)
    bright = np.sqrt(_bright_levels(by_row, column, heights, corners, *sides(grid.window)).prod(axis=0))
    one_particle = np.pi / 16 * (bright / _crowding(match, bright) * particle_diameter(match.peak)) ** 2
    return (match.peak.side + match.peak.drop).mean(axis=0) / one_particle


def _crowding(match: Match, bright: np.ndarray) -> float:
    """How much brighter the peaks are than single particles can be, in a pair so dense that all of them overlap.

    The third cumulant over the second is 2/3 of the brightness, weighted by its square, however they overlap.
    The brightest particles of a Gaussian light sheet are √(3/2) times that, and a little more if they cross it.
    """
    a, b = match.pair.a, match.pair.b
    product = a * b
    second, third = product.sum(), (np.vdot(product, a) + np.vdot(product, b)) / 2
    correlation = second / np.sqrt(np.vdot(a, a)) / np.sqrt(np.vdot(b, b))
    brightest = 1.5**1.5 * third / second / np.cbrt(correlation)
    typical = bright[match.usable & np.isfinite(bright)]
    return float(np.clip(np.median(typical) / brightest, 1, 2)) if typical.size and brightest > 0 else 1.0


@kernel
def _dark_levels(image: np.ndarray, corners: np.ndarray, height: int, width: int) -> np.ndarray:
    """A low quantile of each window's 3 × 3 means. Unknown pixels, which are exactly zero, are passed over."""
    levels = np.zeros(len(corners))
    lowest = np.empty(int(_DARK_QUANTILE * (height // 4 + 1) * (width // 4 + 1)) + 1, np.float32)
    for n in range(len(corners)):
        lowest[:] = 0  # the mean, which no dark level exceeds
        count = 0
        for y in range(max(corners[n, 0], 0) + 1, min(corners[n, 0] + height, image.shape[0]) - 1, 4):
            for x in range(max(corners[n, 1], 0) + 1, min(corners[n, 1] + width, image.shape[1]) - 1, 4):
                total = np.float32(0)
                for j in range(-1, 2):
                    total += image[y + j, x - 1] + image[y + j, x] + image[y + j, x + 1]
                count += total != 0
                for k in range(lowest.size):
                    lowest[k], total = min(lowest[k], total), max(lowest[k], total)
        levels[n] = lowest[int(_DARK_QUANTILE * count)] / 9
    return levels


@kernel
def _locate(image: np.ndarray, y: int, x: int, dark: float) -> tuple[float, float, float]:
    """The x, y and height of the peak at (x, y) or at the highest of its four neighbours; NaN if there is none."""
    top, row, column = image[y, x], y, x
    for j, i in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
        if image[j, i] > top:
            top, row, column = image[j, i], j, i
    left, right, above, below = (
        image[row, column - 1],
        image[row, column + 1],
        image[row - 1, column],
        image[row + 1, column],
    )
    if max(left, right, above, below) >= top or left == 0 or right == 0 or above == 0 or below == 0:
        return np.nan, np.nan, np.nan
    height, floor = top - dark, 0.02
    west, east = np.log(max((left - dark) / height, floor)), np.log(max((right - dark) / height, floor))
    north, south = np.log(max((above - dark) / height, floor)), np.log(max((below - dark) / height, floor))
    dx, dy = (west - east) / (west + east) / 2, (north - south) / (north + south) / 2
    return column + dx, row + dy, height * np.exp(((east - west) * dx + (south - north) * dy) / 4)


@kernel
def _match(
    a: np.ndarray, b: np.ndarray, dark: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    (height, width), zero, count = a.shape, np.float32(0), 0
    most = (height // 2 + 1) * (width // 2 + 1)  # summits do not touch
    by_row, column, out = np.zeros(height + 1, np.int64), np.empty(most, np.int64), np.empty((most, 4), np.float32)
    product, summit, places = np.zeros((3, width), np.float32), np.zeros(width, np.bool_), np.empty(width, np.int64)
    for y in range(height - 2):
        above, row, below = product[(y + 2) % 3], product[y % 3], product[(y + 1) % 3]
        for x in range(width):
            below[x] = max(a[y + 1, x], zero) * max(b[y + 1, x], zero)
        for i in range(width - 4):
            beside = max(max(row[i + 1], row[i + 3]), max(above[i + 2], below[i + 2]))
            corner = max(max(above[i + 1], above[i + 3]), max(below[i + 1], below[i + 3]))
            summit[i] = (y >= 2) & (row[i + 2] > max(beside, corner))
        summits = 0
        for i in range(width - 4):  # without a branch, which would be mispredicted
            places[summits] = i + 2
            summits += summit[i]
        for x in places[:summits]:
            xa, ya, first = _locate(a, y, x, dark[0, rows[y], columns[x]])
            xb, yb, second = _locate(b, y, x, dark[1, rows[y], columns[x]])
            if not np.isnan(first + second):
                out[count, 0], out[count, 1], out[count, 2], out[count, 3] = first, second, xb - xa, yb - ya
                column[count] = x
                count += 1
        by_row[y + 1] = count
    by_row[height - 1] = by_row[height] = count
    return by_row, column[:count], out[:count]


@kernel
def _bright_levels(
    by_row: np.ndarray, column: np.ndarray, heights: np.ndarray, corners: np.ndarray, height: int, width: int
) -> np.ndarray:
    """The peak intensity that carries most of each window's signal, in each frame.

    It is that of the brightest single particles; the window's maximum would be that of two that overlap.
    """
    down, across = corners.shape[:2]
    levels, rows = np.full((2, down, across), np.nan), len(by_row) - 1
    peaks, support = np.zeros((2, height * width + LANES), np.float32), np.empty(height * width + LANES, np.float32)
    cursor = np.empty(rows, np.int64)
    for j in range(down):
        top, bottom = max(corners[j, 0, 0], 0), min(corners[j, 0, 0] + height, rows)
        for y in range(top, bottom):
            cursor[y] = by_row[y]
        for i in range(across):
            left, count = corners[j, i, 1], 0
            for y in range(top, bottom):
                while cursor[y] < by_row[y + 1] and column[cursor[y]] < left:
                    cursor[y] += 1
                for p in range(cursor[y], by_row[y + 1]):
                    if column[p] >= left + width:
                        break
                    peaks[0, count], peaks[1, count] = heights[0, p], heights[1, p]
                    count += 1
            for frame in range(2):
                levels[frame, j, i] = _most_supported(peaks[frame], count, support)
    return levels


@kernel
def _most_supported(peaks: np.ndarray, count: int, support: np.ndarray) -> float:
    """The one of the first `count` peaks that the others come closest to, weighted by its brightness."""
    values, sums = start_of(peaks), start_of(support)
    for block in range(-(-count // LANES)):
        candidates, total = load(values, block), same(0)
        for k in range(count):
            total = total + max(_SAME_BRIGHTNESS * candidates - max(values[k] - candidates, candidates - values[k]), 0)
        store(sums, block, total)
    best, level = np.float32(0), np.float32(np.nan)
    for n in range(count):
        best, level = (sums[n], values[n]) if sums[n] > best else (best, level)
    return np.float64(level)
