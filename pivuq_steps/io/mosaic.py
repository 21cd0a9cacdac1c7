"""The 2 × 2 pattern in the raw frames of a colour sensor. It stands still, and so pulls displacements to even px."""

import numpy as np
from scipy import ndimage

_SITES = [(slice(row, None, 2), slice(column, None, 2)) for row in (0, 1) for column in (0, 1)]
_TILE, _CROP = 32, 512  # px; the middle of a frame tells enough
_FEWEST_TILES = 8
_SIGNIFICANCE = 8  # standard errors, so that chance never passes in a long recording
# In real frames of grey sensors, odd and even lines differ by up to 0.1 of the contrast in level, and 5 % in gain.
_LEVEL, _GAIN = 0.4, 1.12
_DIM = 0.25  # of the best site's contrast; amplifying a dimmer site would add more noise than signal


def has_mosaic(frame: np.ndarray) -> bool:
    """Whether rows, columns or both alternate in brightness, and do so alike all over the frame."""
    rows, columns = (min(size, _CROP) // _TILE for size in frame.shape)
    top, left = (frame.shape[0] - rows * _TILE) // 2, (frame.shape[1] - columns * _TILE) // 2
    middle = frame[top : top + rows * _TILE, left : left + columns * _TILE]
    tiles = middle.reshape(rows, _TILE, columns, _TILE).swapaxes(1, 2).reshape(-1, _TILE, _TILE)
    tiles = tiles - tiles.mean(axis=(1, 2), keepdims=True)
    spread = np.sqrt(np.einsum("nij,nij->n", tiles, tiles)) / _TILE
    if (varied := spread > 0).sum() < _FEWEST_TILES:
        return False
    taper = np.hanning(_TILE) / np.hanning(_TILE).sum()  # or a plain gradient would count
    both = np.array([taper, taper * (-1) ** np.arange(_TILE)], tiles.dtype)
    patterns = (both @ (tiles @ both.T)).reshape(-1, 4)[varied, 1:].T / spread[varied]
    strength, error = np.abs(patterns.mean(axis=1)), patterns.std(axis=1, ddof=1) / np.sqrt(varied.sum())
    if not (significant := strength > _SIGNIFICANCE * error).any():
        return False
    tiles = tiles[varied] / spread[varied, None, None]
    contrasts = [tiles[:, *site].std(axis=(1, 2)).mean() for site in _SITES]
    strong = (2 * strength > _LEVEL) | (max(contrasts) > _GAIN * min(contrasts))
    return bool((strong & significant).any())


def balanced(frame: np.ndarray) -> np.ndarray:
    """The frame with one mean and contrast at all four sites. Sites that a laser hardly lights are interpolated."""
    means = np.array([np.nanmean(frame[site]) for site in _SITES])
    contrasts = np.array([np.nanstd(frame[site]) for site in _SITES])
    lit = contrasts > _DIM * contrasts.max()
    if not lit.any():
        return frame
    even, known = np.zeros_like(frame), np.zeros_like(frame)
    for index in np.flatnonzero(lit):
        site = _SITES[index]
        even[site] = (frame[site] - means[index]) * (contrasts[lit].mean() / contrasts[index]) + means[lit].mean()
        known[site] = 1
    if lit.all():
        return even
    around = np.outer((1, 2, 1), (1, 2, 1))
    total, weight = (ndimage.correlate(plane, around, mode="constant") for plane in (even, known))
    return np.where(known > 0, even, total / weight)
