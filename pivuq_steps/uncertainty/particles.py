"""The particles that both frames of a dewarped pair show."""

from typing import NamedTuple

import numpy as np

from pivuq_steps.displacement.correlation import window_corners
from pivuq_steps.displacement.matching import Peak
from pivuq_steps.jit import kernel
from pivuq_steps.uncertainty.per_vector import Match

_DARK_QUANTILE = 0.15
_SAME_BRIGHTNESS = 0.15  # particles within this share of each other count as equally bright


class Particles(NamedTuple):
    """Images that are zero except at each matched particle."""

    height: np.ndarray
    """Its peak intensity above the dark level, in each frame."""
    disparity: np.ndarray
    """Its position in the second frame less that in the first: (dx, dy)."""


def matched_particles(match: Match) -> Particles:
    """Find the peaks of the frames' product, and locate each in both frames by a three-point Gaussian fit."""
    pair, grid = match.pair, match.grid
    corners = window_corners(grid, grid.x.window)
    dark = np.array([_dark_levels(frame, corners, grid.x.window).reshape(grid.shape) for frame in (pair.a, pair.b)])
    rows, columns = (
        np.clip(np.rint((np.arange(axis.size) - axis.first) / axis.step), 0, axis.count - 1).astype(np.int64)
        for axis in (grid.y, grid.x)
    )
    found = np.zeros((4, *pair.a.shape), np.float32)
    _match(pair.a, pair.b, dark, rows, columns, found)
    return Particles(found[:2], found[2:])


def particle_diameter(peak: Peak) -> np.ndarray:
    """The e⁻² width of each window's particle images, which is that of the correlation peak over √2.

    Unlike an autocorrelation, the correlation of the two frames has no noise spike at its centre.
    """
    side = np.maximum(peak.side, 0.05 * (peak.side + peak.drop))
    return 2 / np.log((peak.side + peak.drop) / side).prod(axis=0) ** 0.25


def mutual_information(match: Match) -> np.ndarray:
    """The correlation peak's height over that of one of the window's bright particles (Xue 2014, eqs. 23 and 30)."""
    grid = match.grid
    corners = window_corners(grid, grid.x.window)
    first, second = (_bright_levels(height, corners, grid.x.window) for height in matched_particles(match).height)
    bright = np.sqrt(first * second).reshape(grid.shape)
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
def _dark_levels(image: np.ndarray, corners: np.ndarray, size: int) -> np.ndarray:
    """A low quantile of each window's 3 × 3 means. Unknown pixels, which are exactly zero, are passed over."""
    levels = np.zeros(len(corners))
    lowest = np.empty(int(_DARK_QUANTILE * (size // 4 + 1) ** 2) + 1, np.float32)
    for n in range(len(corners)):
        lowest[:] = 0  # the mean, which no dark level exceeds
        count = 0
        for y in range(max(corners[n, 0], 0) + 1, min(corners[n, 0] + size, image.shape[0]) - 1, 4):
            for x in range(max(corners[n, 1], 0) + 1, min(corners[n, 1] + size, image.shape[1]) - 1, 4):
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
    a: np.ndarray, b: np.ndarray, dark: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    zero = np.float32(0)
    product = np.maximum(a, zero) * np.maximum(b, zero)
    summit = np.zeros(a.shape[1] - 4, np.bool_)
    for y in range(2, a.shape[0] - 2):
        above, row, below = product[y - 1], product[y], product[y + 1]
        for i in range(summit.size):
            beside = max(max(row[i + 1], row[i + 3]), max(above[i + 2], below[i + 2]))
            corner = max(max(above[i + 1], above[i + 3]), max(below[i + 1], below[i + 3]))
            summit[i] = row[i + 2] > max(beside, corner)
        for x in np.flatnonzero(summit) + 2:
            xa, ya, first = _locate(a, y, x, dark[0, rows[y], columns[x]])
            xb, yb, second = _locate(b, y, x, dark[1, rows[y], columns[x]])
            if not np.isnan(first + second):
                out[0, y, x], out[1, y, x], out[2, y, x], out[3, y, x] = first, second, xb - xa, yb - ya


@kernel
def _bright_levels(height: np.ndarray, corners: np.ndarray, size: int) -> np.ndarray:
    """The peak intensity that carries most of each window's signal.

    It is that of the brightest single particles; the window's maximum would be that of two that overlap.
    """
    levels = np.full(len(corners), np.nan)
    peaks = np.empty(size * size + 1, np.float32)
    reach = np.float32(_SAME_BRIGHTNESS)
    for n in range(len(corners)):
        count = 0
        for y in range(max(corners[n, 0], 0), min(corners[n, 0] + size, height.shape[0])):
            for value in height[y, max(corners[n, 1], 0) : max(corners[n, 1] + size, 0)]:
                peaks[count] = value
                count += value > 0
        best = np.float32(0)
        for candidate in peaks[:count]:
            support = np.float32(0)
            for k in range(count):
                support += max(reach * candidate - abs(peaks[k] - candidate), np.float32(0))
            if support > best:
                best, levels[n] = support, candidate
    return levels
