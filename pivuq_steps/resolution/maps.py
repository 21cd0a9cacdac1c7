"""Sums and means over neighbourhoods, along the last two axes of an array."""

import math

import numpy as np

from pivuq_steps.compiled.jit import kernel


def binned(values: np.ndarray, side: int) -> np.ndarray:
    """Sums over squares of this `side`. Those in the last row and column may be cut short."""
    rows = values[..., ::side, :].copy()
    for offset in range(1, side):
        part = values[..., offset::side, :]
        rows[..., : part.shape[-2], :] += part
    out = rows[..., ::side].copy()
    for offset in range(1, side):
        part = rows[..., offset::side]
        out[..., : part.shape[-1]] += part
    return out


def enlarged(values: np.ndarray, side: int, shape: tuple[int, ...]) -> np.ndarray:
    """The reverse of `binned`: each square's value on all of its members, in an array of `shape`."""
    return values.repeat(side, axis=-1).repeat(side, axis=-2)[..., : shape[-2], : shape[-1]]


def blurred(values: np.ndarray, size: float) -> np.ndarray:
    """Means over Gaussian windows with the area `size`², in which zero stands for what is beyond the edges."""
    sigma = size / math.sqrt(4 * math.pi)
    reach = max(round(3 * sigma), 1)
    taps = np.exp(-((np.arange(-reach, reach + 1) / sigma) ** 2) / 2)
    return _filtered(values, taps / taps.sum())


def local_mean(values: np.ndarray, size: float) -> np.ndarray:
    """Means of the finite values in Gaussian windows with the area `size`²; NaN where there are none."""
    known = np.isfinite(values)
    weight = blurred(known.astype(float), size)
    return blurred(np.where(known, values, 0.0), size) / np.where(weight > 0, weight, np.nan)


def with_neighbours(values: np.ndarray, weight: float) -> np.ndarray:
    """The sum over 3 × 3 points, with the taps (`weight`, 1, `weight`) along each axis."""
    return _filtered(values, np.array([weight, 1, weight]))


def _filtered(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
    maps = np.ascontiguousarray(values, np.float32).reshape(-1, *values.shape[-2:])
    return _separable(maps, taps.astype(np.float32)).reshape(values.shape)


@kernel
def _separable(maps: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Apply the symmetric `taps` down and across each map. SciPy's filters take several times as long."""
    count, rows, columns = maps.shape
    reach = taps.size // 2
    out = np.zeros((count, rows, columns), np.float32)
    for n in range(count):
        for y in range(rows):
            padded = np.zeros(columns + 2 * reach, np.float32)
            inner, result = padded[reach:], out[n, y]
            for j in range(max(y - reach, 0), min(y + reach + 1, rows)):
                tap, row = taps[j - y + reach], maps[n, j]
                for x in range(columns):
                    inner[x] += tap * row[x]
            for i in range(taps.size):
                tap, shifted = taps[i], padded[i:]
                for x in range(columns):
                    result[x] += tap * shifted[x]
    return out
