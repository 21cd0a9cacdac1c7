"""Smooth waves across the image, which stand for what a camera's model misses.

A fitted camera has them at zero height. They exist so that its covariance can tell of errors that no change of the
model's own parameters would make.
"""

import numpy as np

# Half waves along the columns and the rows. Shorter ones are hard to tell from the scatter of single marks.
_ORDERS = np.array([(i, j) for i in range(9) for j in range(9 - i)])
_DEPTH_ORDERS = np.array([(i, j) for i in range(3) for j in range(3 - i)])
ACROSS = len(_ORDERS)  # the first so many are the same at every depth; the others grow with z
COUNT = ACROSS + len(_DEPTH_ORDERS)


def ripples(pixels: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The waves at scaled pixels [2, n] and depths [n], as [COUNT, n]. The shorter a wave, the lower it is."""
    across, down = np.cos(np.arange(_ORDERS.max() + 1)[:, None] * np.pi * (pixels[:, None] / 1.6 + 0.5))
    i, j = np.vstack([_ORDERS, _DEPTH_ORDERS]).T
    waves = across[i] * down[j] / (1 + (i * i + j * j) / 9)[:, None]
    waves[ACROSS:] *= z
    return waves
