"""Sums and means over neighbourhoods, along the last two axes of an array."""

import math

import numpy as np

from pivuq_steps.displacement.separable import filtered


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
    return filtered(values, taps / taps.sum(), taps / taps.sum())


def local_mean(values: np.ndarray, size: float) -> np.ndarray:
    """Means of the finite values in Gaussian windows with the area `size`²; NaN where there are none."""
    known = np.isfinite(values)
    weight = blurred(known.astype(float), size)
    return blurred(np.where(known, values, 0.0), size) / np.where(weight > 0, weight, np.nan)


def with_neighbours(values: np.ndarray, weight: float) -> np.ndarray:
    """The sum over 3 × 3 points, with the taps (`weight`, 1, `weight`) along each axis."""
    taps = np.array([weight, 1, weight])
    return filtered(values, taps, taps)
