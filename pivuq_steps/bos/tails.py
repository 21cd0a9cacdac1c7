"""The flow beyond the reference edges, where it has not quite died out at the outermost vectors."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

_CLEAR = 3  # times the noise's power, which chance exceeds on one edge in a hundred after the smoothing below
_SMOOTHING = 1 / 16  # of an edge's length, as a Gaussian's σ: it leaves four or five independent values
# The decay is fitted from the edge inward, until the deflection has grown by this factor. A larger factor gives a
# steadier fit, but one that says less about the edge itself.
_GROWTH = 4
_SUMMIT = 0.7  # of the deflection at a summit; beyond it the profile bends toward its peak, and is no tail any more
_DIED_OUT = 0.02  # of the outermost deflection; what lies beyond holds no more than that share of the tail


def tail(displacement: np.ndarray, noise: np.ndarray, edge: str) -> np.ndarray | None:
    """The deflection at each step beyond `edge`, as a share of the outermost one, until it has died out.

    Its logarithm continues as the parabola that fits it inside, which holds for exponential and Gaussian tails. It is
    empty if the edge shows only noise, and None if the deflection does not fall toward the edge. `displacement` is
    (2, y, x) with NaN in gaps, and `noise` holds samples of its errors along a further axis.
    """
    power, chance = (_power_inward(values, edge) for values in (displacement[..., None], noise))
    if not power[0] > _CLEAR * chance[0]:
        return np.zeros(0)
    size = np.sqrt(np.maximum(power - chance, 0))
    # The tail belongs to the first summit from the edge, which ends where the profile has clearly fallen again.
    fallen = size + np.sqrt(chance) < _SUMMIT * np.maximum.accumulate(size)
    summit = size[~np.logical_or.accumulate(fallen)].max()
    count = max(int(np.argmax(size >= min(_GROWTH * size[0], _SUMMIT * summit))) + 1, 3)
    size, depth = size[:count], np.arange(count)
    if size.min() == 0 or size[-1] <= size[0]:
        return None
    fit = np.polyfit(depth, np.log(size), 2, w=size)
    if fit[0] > 0:  # such a parabola would rise again
        fit = np.polyfit(depth, np.log(size), 1, w=size)
    logarithm = np.polyval(fit, -np.arange(1, power.size + 1)) - np.log(size[0])
    if logarithm[-1] > np.log(_DIED_OUT):
        return None
    return np.exp(logarithm[: np.argmax(logarithm <= np.log(_DIED_OUT)) + 1])


def widths(tails: Mapping[str, np.ndarray]) -> list[tuple[int, int]]:
    """How many rows and columns the tails add before and after the grid, as `numpy.pad` takes them."""
    sides = (("top", "bottom"), ("left", "right"))
    return [(len(tails.get(before, ())), len(tails.get(after, ()))) for before, after in sides]


def continued(displacement: np.ndarray, tails: Mapping[str, np.ndarray]) -> np.ndarray:
    """`displacement` with the tails added around it."""
    _, rows, columns = displacement.shape
    down = np.concatenate([tails.get("top", np.zeros(0))[::-1], np.ones(rows), tails.get("bottom", ())])
    across = np.concatenate([tails.get("left", np.zeros(0))[::-1], np.ones(columns), tails.get("right", ())])
    return np.pad(displacement, [(0, 0), *widths(tails)], "edge") * np.outer(down, across)


def _power_inward(samples: np.ndarray, edge: str) -> np.ndarray:
    """The mean square of the deflection across `edge`, line by line from there inward."""
    lines = samples[1] if edge in ("top", "bottom") else samples[0].swapaxes(0, 1)
    lines = np.nan_to_num(lines if edge in ("top", "left") else lines[::-1])
    return np.mean(ndimage.gaussian_filter1d(lines, _SMOOTHING * lines.shape[1], axis=1) ** 2, axis=(1, 2))
