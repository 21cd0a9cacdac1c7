"""Finding spurious vectors, and filling the gaps that they leave."""

from typing import Literal

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.displacement.windows import Grid

_NOISE_FLOOR = 0.1  # px; the median test's ε
_CLEAR_PEAK = 1.5  # a peak ratio below this is easily reached by chance
_AGREEMENT = 1.0  # px; so such a peak counts only this close to its neighbours' median
# The median test alone rejects the extrema of resolved eddies. A spurious peak lands anywhere in the plane, so a
# clear one that departs from the median by no more than this gradient, in px per px, is kept.
_PLAUSIBLE_GRADIENT = 0.1
_FEWEST_NEIGHBOURS = 3
_FAINT = 0.1  # of the neighbours' signal: such a window holds no more than the rim of a particle
_SLOPED_LAYERS = 2  # gaps follow the field's slope this many vectors deep, and are level beyond


def valid_vectors(
    field: np.ndarray, peak_ratio: np.ndarray, usable: np.ndarray, grid: Grid, threshold: float
) -> np.ndarray:
    """Which `usable` vectors of `field` (dx, dy) pass the normalised median test and are more than a chance peak."""
    stride = _stride(grid)
    valid = usable & np.isfinite(field).all(axis=0)
    score, distance = median_test(field, valid, stride)
    # A second look without the suspects clears their sound neighbours and breaks up clusters.
    again, distance_again = median_test(field, valid & ~(score > threshold), stride)
    score, distance = np.where(np.isnan(again), [score, distance], [again, distance_again])
    weak = ~(peak_ratio >= _CLEAR_PEAK)
    suspect = score > threshold
    plausible = distance <= max(_AGREEMENT, _PLAUSIBLE_GRADIENT * stride * max(grid.x.step, grid.y.step))
    valid &= np.where(weak, ~suspect & (distance <= _AGREEMENT), ~suspect | plausible)
    # Amid outliers, even a clear peak is more likely one of them. Edges and masks lower what can be asked for.
    needed = np.where(weak, _FEWEST_NEIGHBOURS, np.minimum(neighbours(usable, stride) // 2, _FEWEST_NEIGHBOURS))
    while (alone := valid & (neighbours(valid, stride) < needed)).any():
        valid &= ~alone
    return valid


def faint(signal: np.ndarray, grid: Grid) -> np.ndarray:
    """The windows with far less signal than is usual around them."""
    around = _neighbourhood(np.nan_to_num(signal), _stride(grid), "edge")
    return signal < _FAINT * np.partition(around, 4, axis=0)[4]


def neighbours(valid: np.ndarray, stride: int = 1) -> np.ndarray:
    """How many of each vector's eight neighbours, `stride` vectors away, are valid."""
    return _neighbourhood(valid, stride, "constant").sum(axis=0) - valid


def median_test(field: np.ndarray, valid: np.ndarray, stride: int = 1) -> np.ndarray:
    """Each vector's normalised residual (Westerweel and Scarano 2005), and its distance from the median in px.

    Both are the larger of the two components', and NaN for a vector without valid neighbours.
    """
    return _median_test(np.ascontiguousarray(field, np.float64), np.ascontiguousarray(valid), stride)


def filled(field: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """`field` with every invalid vector estimated from the valid ones around it; zero if there are none."""
    out = np.ascontiguousarray(np.where(valid, field, 0), np.float64)
    if valid.any() and not valid.all():
        _fill(out, np.array(valid, order="C"))
    return out


def _stride(grid: Grid) -> int:
    """Windows that overlap by more than half share their spurious peaks, so neighbours are taken beyond them."""
    return max(round(grid.x.window / 2 / grid.x.step), 1)


def _neighbourhood(values: np.ndarray, stride: int, outside: Literal["constant", "edge"]) -> np.ndarray:
    """The 3 × 3 values around each point, along a new first axis."""
    rows, columns = values.shape
    padded = np.pad(values, stride, outside)
    steps = (0, stride, 2 * stride)
    return np.array([padded[j : j + rows, i : i + columns] for j in steps for i in steps])


@kernel
def _median(values: np.ndarray, count: int) -> float:
    for i in range(1, count):  # an insertion sort without branches, which random data would mispredict
        for j in range(i, 0, -1):
            values[j - 1], values[j] = min(values[j - 1], values[j]), max(values[j - 1], values[j])
    return 0.5 * (values[(count - 1) // 2] + values[count // 2])


@kernel
def _median_test(field: np.ndarray, valid: np.ndarray, stride: int) -> np.ndarray:
    rows, columns = valid.shape
    out = np.full((2, rows, columns), np.nan)
    around = np.empty((2, 8))

    def usable(y: int, x: int) -> bool:
        return 0 <= y < rows and 0 <= x < columns and valid[y, x]

    for y in range(rows):
        for x in range(columns):
            count = 0
            for j in (-stride, 0, stride):
                for i in (-stride, 0, stride):
                    if j == 0 and i == 0:
                        continue
                    if usable(y + j, x + i):
                        for c in range(2):
                            around[c, count] = field[c, y + j, x + i]
                        count += 1
                    elif usable(y - j, x - i) and usable(y - 2 * j, x - 2 * i):
                        # Continue the opposite side's slope, or shear along an edge would look like an outlier.
                        for c in range(2):
                            around[c, count] = 3 * field[c, y - j, x - i] - 2 * field[c, y - 2 * j, x - 2 * i]
                        count += 1
            if count == 0 or np.isnan(field[0, y, x] + field[1, y, x]):
                continue
            score = distance = 0.0
            for c in range(2):
                values = around[c]
                median = _median(values, count)
                for n in range(count):
                    values[n] = abs(values[n] - median)
                residual = abs(field[c, y, x] - median)
                score = max(score, residual / (_median(values, count) + _NOISE_FLOOR))
                distance = max(distance, residual)
            out[0, y, x], out[1, y, x] = score, distance
    return out


@kernel
def _fill(field: np.ndarray, known: np.ndarray) -> None:
    """Grow the known region one layer at a time, by a distance-weighted plane through the 5 × 5 neighbours."""
    rows, columns = known.shape
    gaps = np.argwhere(~known)
    layer = 0
    while len(gaps):
        done = np.zeros(len(gaps), np.bool_)
        for n in range(len(gaps)):
            y, x = gaps[n, 0], gaps[n, 1]
            if not known[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2].any():
                continue
            done[n] = True
            for c in range(2):
                s = sx = sy = sxx = sxy = syy = f = fx = fy = 0.0
                for j in range(max(-2, -y), min(3, rows - y)):
                    for i in range(max(-2, -x), min(3, columns - x)):
                        if known[y + j, x + i]:
                            w = 1.0 / (i * i + j * j) ** 2
                            s, sx, sy = s + w, sx + w * i, sy + w * j
                            sxx, sxy, syy = sxx + w * i * i, sxy + w * i * j, syy + w * j * j
                            value = w * field[c, y + j, x + i]
                            f, fx, fy = f + value, fx + value * i, fy + value * j
                mx, my, mean = sx / s, sy / s, f / s
                if layer < _SLOPED_LAYERS:
                    ridge = 1e-3  # leaves the plane level in a direction that the neighbours do not span
                    vxx, vxy, vyy = sxx / s - mx * mx + ridge, sxy / s - mx * my, syy / s - my * my + ridge
                    cx, cy = fx / s - mx * mean, fy / s - my * mean
                    mean -= (mx * (vyy * cx - vxy * cy) + my * (vxx * cy - vxy * cx)) / (vxx * vyy - vxy * vxy)
                field[c, y, x] = mean
        for n in range(len(gaps)):
            known[gaps[n, 0], gaps[n, 1]] = done[n]
        gaps = gaps[~done]
        layer += 1
