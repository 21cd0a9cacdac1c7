"""How well two dewarped frames match: the correlation at zero lag and one pixel to either side, summed directly.

The evaluation's sub-pixel step and the correlation statistics both start from these sums, so the uncertainty
describes the very estimator that made the vector.
"""

from typing import Any, NamedTuple

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import LANES, fetch_ahead, if_known, load_at, same, start_of, store_at, widened
from pivuq_steps.displacement.separable import along_rows, filtered, parts, separable
from pivuq_steps.displacement.windows import Grid

_AHEAD = 3 * LANES  # px along a row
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
            drop = np.minimum(self.drop, 0.9 * centre)
            return np.where(drop > 0, 4 * side * np.log1p(drop / side), np.nan)

    @property
    def offset(self) -> np.ndarray:
        """The displacement left between the frames: eq. 4 of Wieneke (2015), to first order."""
        return self.asymmetry / self.slope


def centred(a: np.ndarray, b: np.ndarray, grid: Grid) -> Centred:
    """Remove from each frame its mean over the windows, interpolated to the pixels."""
    a, b = widened(a), widened(b)
    rows = np.empty((5, grid.y.count, a.shape[1]), np.float32)
    _moment_rows(a, b, *parts(grid.y.weights), rows)
    totals = along_rows(grid.x.weights, rows)
    count, seen = totals[0], totals[0] > 0
    means = totals[1:3] / np.where(seen, count, 1)
    if seen.any() and not seen.all():
        means = _spread(means, seen)
    out = np.empty((2, *a.shape), np.float32)
    _subtract(a, b, grid.along_rows(means), *parts(grid.y.to_pixels), out)
    textured = (totals[3:] > _FLAT * count * abs(means)).all(axis=0)
    first, second = np.ascontiguousarray(out[..., : grid.x.size])
    return Centred(first, second, count / np.maximum(grid.areas, 1e-30), textured)


def peak_sums(pair: Centred, grid: Grid) -> Peak:
    """The three-point correlation peak of every window."""
    return peak_and_likeness(pair, grid)[0]


def peak_and_likeness(pair: Centred, grid: Grid) -> tuple[Peak, np.ndarray]:
    """The same, and each window's correlation coefficient at zero lag."""
    a, b = widened(pair.a), widened(pair.b)
    rows = np.empty((8, grid.y.count, a.shape[1]), np.float32)
    _peak_rows(a, b, *parts(grid.y.weights), rows)
    rows[0:6:2, :, [0, grid.x.size - 1]] = 0  # the outermost pixels lack a neighbour along x
    totals = along_rows(grid.x.weights, rows)
    peak = Peak(totals[0:2], totals[2:4], totals[4:6])
    with np.errstate(invalid="ignore", divide="ignore"):
        return peak, (peak.side[1] + peak.drop[1]) / np.sqrt(totals[6]) / np.sqrt(totals[7])


def pixel_shares(pair: Centred, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's share of the peak's asymmetry and of its drop, along image axis `axis` (0 for y, 1 for x)."""
    a, b, columns = widened(pair.a), widened(pair.b), pair.a.shape[1]
    shares = np.empty((2, *a.shape), np.float32)
    _share_rows(a, b, 1 if axis == 1 else a.shape[1], shares)
    shares[:, [0, -1]] = 0
    if axis == 1:
        shares[:, :, [0, columns - 1]] = 0
    asymmetry, drop = np.ascontiguousarray(shares[..., :columns])
    return asymmetry, drop


def lag_sums(shares: np.ndarray, down: np.ndarray, across: np.ndarray, grid: Grid) -> np.ndarray:
    """Σ w² shares(p) Σ taps(lag) shares(p + lag) over each window, for taps that are the product `down` × `across`."""
    products = filtered(shares, down, across)
    products *= shares
    return separable(grid.y.squared_weights, grid.x.squared_weights, products).astype(float)


def _spread(means: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Give windows that hold no known pixel the means of the nearest one that does."""
    from scipy.ndimage import distance_transform_edt

    return means[:, *distance_transform_edt(~seen, return_distances=False, return_indices=True)]


@kernel
def _moment_rows(
    first: np.ndarray, second: np.ndarray, starts: np.ndarray, rows: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """Sums down each row of windows: known pixels, each frame, and each frame's absolute steps from the row above."""
    in_a, in_b, totals, columns, term = start_of(first), start_of(second), start_of(out), out.shape[2], out[0].size
    for j in range(out.shape[1]):
        for piece in range(0, columns, LANES):
            x = min(piece, columns - LANES)
            count = sum_a = sum_b = steps_a = steps_b = same(0)
            for n in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                here, above, weight = rows[n] * columns + x, max(rows[n] - 1, 0) * columns + x, weights[n]
                fetch_ahead(in_a, here + _AHEAD)
                fetch_ahead(in_b, here + _AHEAD)
                a, b = load_at(in_a, here), load_at(in_b, here)
                count = if_known(a + b, count + weight, count)
                sum_a, sum_b = if_known(a + b, sum_a + weight * a, sum_a), if_known(a + b, sum_b + weight * b, sum_b)
                a, b = abs(a - load_at(in_a, above)), abs(b - load_at(in_b, above))
                steps_a = if_known(a + b, steps_a + weight * a, steps_a)
                steps_b = if_known(a + b, steps_b + weight * b, steps_b)
            for k, total in enumerate((count, sum_a, sum_b, steps_a, steps_b)):
                store_at(totals, k * term + j * columns + x, total)


@kernel
def _subtract(
    first: np.ndarray,
    second: np.ndarray,
    means: np.ndarray,
    starts: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    rows, columns = first.shape
    in_a, in_b, levels, target = start_of(first), start_of(second), start_of(means), start_of(out)
    for y in range(rows):
        for piece in range(0, columns, LANES):
            x = min(piece, columns - LANES)
            level_a = level_b = same(0)
            for n in range(np.uint64(starts[y]), np.uint64(starts[y + 1])):
                level_a = level_a + weights[n] * load_at(levels, nodes[n] * columns + x)
                level_b = level_b + weights[n] * load_at(levels, (means.shape[1] + nodes[n]) * columns + x)
            a, b = load_at(in_a, y * columns + x), load_at(in_b, y * columns + x)
            store_at(target, y * columns + x, if_known(a + b, a - level_a, 0))
            store_at(target, (rows + y) * columns + x, if_known(a + b, b - level_b, 0))


@kernel
def _pixel_terms(in_a: Any, in_b: Any, at: int, step: int) -> tuple[Any, Any, Any]:
    """The pixels' shares of the `Peak` members, times 2, 4 and 4, from their neighbours `step` before and after.

    Both neighbouring pairs count half, so that all three sums run over the same pixels.
    """
    a0, a, a1 = load_at(in_a, at - step), load_at(in_a, at), load_at(in_a, at + step)
    b0, b, b1 = load_at(in_b, at - step), load_at(in_b, at), load_at(in_b, at + step)
    return a * (b1 - b0) - b * (a1 - a0), a * (b1 + b0) + b * (a1 + a0), (a1 - a) * (b1 - b) + (a0 - a) * (b0 - b)


@kernel
def _peak_rows(
    first: np.ndarray, second: np.ndarray, starts: np.ndarray, rows: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """Sums down each row of windows: the members of `Peak` along x and y, and each frame's squares."""
    in_a, in_b, totals, columns, term = start_of(first), start_of(second), start_of(out), out.shape[2], out[0].size
    for j in range(out.shape[1]):
        for piece in range(0, columns, LANES):
            x = min(piece, columns - LANES)
            skew_x = skew_y = side_x = side_y = drop_x = drop_y = squares_a = squares_b = same(0)
            for n in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
                if 0 < rows[n] < len(first) - 1:
                    at, weight = rows[n] * columns + x, weights[n]
                    fetch_ahead(in_a, at + _AHEAD)
                    fetch_ahead(in_b, at + _AHEAD)
                    skew, side, drop = _pixel_terms(in_a, in_b, at, np.int64(1))
                    skew_x, side_x, drop_x = skew_x + weight * skew, side_x + weight * side, drop_x + weight * drop
                    skew, side, drop = _pixel_terms(in_a, in_b, at, columns)
                    skew_y, side_y, drop_y = skew_y + weight * skew, side_y + weight * side, drop_y + weight * drop
                    a, b = load_at(in_a, at), load_at(in_b, at)
                    squares_a, squares_b = squares_a + weight * a * a, squares_b + weight * b * b
            sums = skew_x / 2, skew_y / 2, side_x / 4, side_y / 4, drop_x / 4, drop_y / 4, squares_a, squares_b
            for k, total in enumerate(sums):
                store_at(totals, k * term + j * columns + x, total)


@kernel
def _share_rows(first: np.ndarray, second: np.ndarray, step: int, out: np.ndarray) -> None:
    """The asymmetry and the drop of all rows but the outermost."""
    in_a, in_b, target, columns = start_of(first), start_of(second), start_of(out), first.shape[1]
    for piece in range(columns, first.size - columns, LANES):
        at = min(piece, first.size - columns - LANES)
        skew, _, drop = _pixel_terms(in_a, in_b, at, step)
        store_at(target, at, skew / 2)
        store_at(target, first.size + at, drop / 4)
