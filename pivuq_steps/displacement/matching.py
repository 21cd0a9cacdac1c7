"""How well two dewarped frames match: the correlation at zero lag and one pixel to either side, summed directly.

The evaluation's sub-pixel step and the correlation statistics both start from these sums, so the uncertainty
describes the very estimator that made the vector.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.displacement.windows import Grid, parts

_FLAT = 1e-4  # a window whose contrast is below this share of its mean holds nothing but rounding error


class Centred(NamedTuple):
    """A pair with its local mean removed, and zero wherever either frame is unknown."""

    a: np.ndarray
    b: np.ndarray
    known: np.ndarray
    """The share of each window's weight that lies on known pixels."""
    textured: np.ndarray
    """Whether both frames vary within each window."""


class Peak(NamedTuple):
    """The correlation peak of each window along x and y; every member is (2, rows, columns)."""

    asymmetry: np.ndarray
    """C₊ - C₋."""
    side: np.ndarray
    """(C₊ + C₋) / 2."""
    drop: np.ndarray
    """C₀ - side."""

    @property
    def slope(self) -> np.ndarray:
        """The asymmetry that one pixel of displacement causes in a Gaussian peak; NaN where there is no peak."""
        with np.errstate(invalid="ignore", divide="ignore"):
            centre = self.side + self.drop
            side = np.maximum(self.side, 0.1 * centre)  # the flanks of sub-pixel particles drown in noise
            return np.where((self.drop > 0) & (centre > 0), 4 * side * np.log(centre / side), np.nan)

    @property
    def offset(self) -> np.ndarray:
        """The displacement left between the frames: eq. 4 of Wieneke (2015), to first order."""
        return self.asymmetry / self.slope


def centred(a: np.ndarray, b: np.ndarray, grid: Grid) -> Centred:
    """Remove from each frame its mean over the windows, interpolated to the pixels."""
    count, *sums = _window_totals(_moment_rows, (a, b), grid.y.weights, grid.x.weights)
    seen = count > 0
    means = np.array(sums[:2]) / np.where(seen, count, 1)
    if seen.any() and not seen.all():
        means = np.array([_spread(mean, seen) for mean in means])
    out = np.empty((2, *a.shape), np.float32)
    rows = (grid.along_rows(mean) for mean in means)
    _subtract(a, b, *rows, *parts(grid.y.to_pixels), out[0], out[1])
    full = np.outer(grid.y.weights.sum(axis=1), grid.x.weights.sum(axis=1))
    textured = (np.array(sums[2:]) > _FLAT * count * abs(means)).all(axis=0)
    return Centred(out[0], out[1], count / np.maximum(full, 1e-30), textured)


def peak_sums(pair: Centred, grid: Grid) -> Peak:
    """The three-point correlation peak of every window."""
    totals = _window_totals(_peak_rows, (pair.a, pair.b), grid.y.weights, grid.x.weights)
    return Peak(totals[0:2], totals[2:4], totals[4:6])


def pixel_shares(pair: Centred, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's share of the peak's asymmetry and of its drop, along image axis `axis` (0 for y, 1 for x)."""
    asymmetry, drop = np.zeros((2, *pair.a.shape), np.float32)
    _share_rows(pair.a, pair.b, axis, asymmetry, drop)
    return asymmetry, drop


def lag_sums(shares: np.ndarray, down: np.ndarray, across: np.ndarray, grid: Grid) -> np.ndarray:
    """Σ w² shares(p) Σ taps(lag) shares(p + lag) over each window, for taps that are the product `down` × `across`."""
    taps = (np.asarray(down, np.float32), np.asarray(across, np.float32))
    return _window_totals(_lag_rows, (shares, *taps), grid.y.squared_weights, grid.x.squared_weights)[0]


def _window_totals(
    rows_kernel: Callable[..., np.ndarray], inputs: tuple[np.ndarray, ...], down: csr_array, across: csr_array
) -> np.ndarray:
    """Sum a kernel's terms over the windows: it sums down the image, row by row, and the sum across follows here."""
    rows = rows_kernel(*inputs, *parts(down.T.tocsr()), down.shape[0])
    return _sum_across(rows, *parts(across))


def _spread(mean: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Give windows that hold no known pixel the mean of the nearest one that does."""
    from scipy.ndimage import distance_transform_edt

    return mean[tuple(distance_transform_edt(~seen, return_distances=False, return_indices=True))]


@kernel
def _sum_across(rows: np.ndarray, starts: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From (window row, term, column) to (term, window row, window column). A window's columns are consecutive."""
    totals = np.zeros((rows.shape[1], rows.shape[0], len(starts) - 1))
    for j in range(rows.shape[0]):
        for term in range(rows.shape[1]):
            for i in range(len(starts) - 1):
                if starts[i + 1] > starts[i]:
                    first, left, total = np.uint64(starts[i]), np.uint64(columns[starts[i]]), np.float32(0)
                    for n in range(np.uint64(starts[i + 1] - starts[i])):
                        total += weights[first + n] * rows[j, term, left + n]
                    totals[term, j, i] = total
    return totals


@kernel
def _add_to_windows(terms: np.ndarray, windows: np.ndarray, weights: np.ndarray, totals: np.ndarray) -> None:
    flat = terms.reshape(-1)
    for n in range(windows.size):
        total, weight = totals[windows[n]].reshape(-1), weights[n]
        for i in range(flat.size):
            total[i] += weight * flat[i]


@kernel
def _moment_rows(
    a: np.ndarray, b: np.ndarray, starts: np.ndarray, windows: np.ndarray, weights: np.ndarray, count: int
) -> np.ndarray:
    """Known pixels, each frame's sum, and each frame's sum of absolute steps from the row above."""
    rows, columns = a.shape
    totals = np.zeros((count, 5, columns), np.float32)
    terms = np.empty((5, columns), np.float32)
    zero, one = np.float32(0), np.float32(1)
    for y in range(rows):
        above = max(y - 1, 0)
        for x in range(columns):
            known = not np.isnan(a[y, x] + b[y, x])
            terms[0, x] = one if known else zero
            terms[1, x] = a[y, x] if known else zero
            terms[2, x] = b[y, x] if known else zero
        for x in range(columns):
            step_a, step_b = abs(a[y, x] - a[above, x]), abs(b[y, x] - b[above, x])
            known = not np.isnan(step_a + step_b)
            terms[3, x] = step_a if known else zero
            terms[4, x] = step_b if known else zero
        _add_to_windows(terms, windows[starts[y] : starts[y + 1]], weights[starts[y] : starts[y + 1]], totals)
    return totals


@kernel
def _subtract(
    a: np.ndarray,
    b: np.ndarray,
    mean_a: np.ndarray,
    mean_b: np.ndarray,
    starts: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    out_a: np.ndarray,
    out_b: np.ndarray,
) -> None:
    rows, columns = a.shape
    level_a, level_b = np.empty(columns, np.float32), np.empty(columns, np.float32)
    zero = np.float32(0)
    for y in range(rows):
        level_a[:] = 0
        level_b[:] = 0
        for n in range(starts[y], starts[y + 1]):
            weight, node = weights[n], nodes[n]
            for x in range(columns):
                level_a[x] += weight * mean_a[node, x]
                level_b[x] += weight * mean_b[node, x]
        for x in range(columns):
            known = not np.isnan(a[y, x] + b[y, x])
            out_a[y, x] = a[y, x] - level_a[x] if known else zero
            out_b[y, x] = b[y, x] - level_b[x] if known else zero


@kernel
def _pixel_terms(
    a0: np.ndarray,
    a: np.ndarray,
    a1: np.ndarray,
    b0: np.ndarray,
    b: np.ndarray,
    b1: np.ndarray,
    asymmetry: np.ndarray,
    side: np.ndarray,
    drop: np.ndarray,
) -> None:
    """Each pixel's share of the `Peak` members, from its neighbours before (0) and after (1) it.

    Both neighbouring pairs count half, so that all three sums run over the same pixels.
    """
    half, quarter = np.float32(0.5), np.float32(0.25)
    for x in range(a.size):
        asymmetry[x] = half * (a[x] * (b1[x] - b0[x]) - b[x] * (a1[x] - a0[x]))
    for x in range(a.size):
        side[x] = quarter * (a[x] * (b1[x] + b0[x]) + b[x] * (a1[x] + a0[x]))
    for x in range(a.size):
        drop[x] = quarter * ((a1[x] - a[x]) * (b1[x] - b[x]) + (a0[x] - a[x]) * (b0[x] - b[x]))


@kernel
def _peak_rows(
    a: np.ndarray, b: np.ndarray, starts: np.ndarray, windows: np.ndarray, weights: np.ndarray, count: int
) -> np.ndarray:
    rows, columns = a.shape
    totals = np.zeros((count, 6, columns), np.float32)
    t = np.zeros((6, columns), np.float32)
    for y in range(1, rows - 1):
        p, q = a[y], b[y]
        _pixel_terms(p[:-2], p[1:-1], p[2:], q[:-2], q[1:-1], q[2:], t[0, 1:-1], t[2, 1:-1], t[4, 1:-1])
        _pixel_terms(a[y - 1], p, a[y + 1], b[y - 1], q, b[y + 1], t[1], t[3], t[5])
        _add_to_windows(t, windows[starts[y] : starts[y + 1]], weights[starts[y] : starts[y + 1]], totals)
    return totals


@kernel
def _share_rows(a: np.ndarray, b: np.ndarray, axis: int, asymmetry: np.ndarray, drop: np.ndarray) -> None:
    side = np.empty(a.shape[1], np.float32)
    for y in range(1, a.shape[0] - 1):
        p, q = a[y], b[y]
        if axis == 1:
            _pixel_terms(p[:-2], p[1:-1], p[2:], q[:-2], q[1:-1], q[2:], asymmetry[y, 1:-1], side, drop[y, 1:-1])
        else:
            _pixel_terms(a[y - 1], p, a[y + 1], b[y - 1], q, b[y + 1], asymmetry[y], side, drop[y])


@kernel
def _lag_rows(
    shares: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    starts: np.ndarray,
    windows: np.ndarray,
    weights: np.ndarray,
    count: int,
) -> np.ndarray:
    rows, columns = shares.shape
    totals = np.zeros((count, 1, columns), np.float32)
    padded = np.zeros(columns + across.size - 1, np.float32)
    inner = padded[across.size // 2 : across.size // 2 + columns]
    terms = np.empty((1, columns), np.float32)
    for y in range(rows):
        inner[:] = 0
        for j in range(down.size):
            row, tap = y + j - down.size // 2, down[j]
            if 0 <= row < rows:
                for x in range(columns):
                    inner[x] += tap * shares[row, x]
        terms[:] = 0
        for i in range(across.size):
            shifted, tap = padded[i:], across[i]
            for x in range(columns):
                terms[0, x] += tap * shifted[x]
        for x in range(columns):
            terms[0, x] *= shares[y, x]
        _add_to_windows(terms, windows[starts[y] : starts[y + 1]], weights[starts[y] : starts[y + 1]], totals)
    return totals
