"""Masking the parts of a frame that get no light.

A shadow's edge stands still and cuts the particle images that cross it, and windows that straddle it measure off their
centres. A mask has neither effect on the error bars. Only a region that shows nothing but noise is masked, and only if
it is too large to be a chance gap between the particles.
"""

import numpy as np
from scipy import ndimage

DARKNESS_MASKED = "darkness_masked"
"""The attribute of images that have been through `without_darkness`."""

_TILE = 16  # px; of the search for such a region
_BLOCK = 4  # px; to which its edge is located
_WELL_LIT = 0.9  # the quantile of the tiles' contrast that stands for full light
_DIM = 0.3  # of that contrast; no brighter tile is examined
_SPARSE = 0.25  # the share of empty tiles among particles, from which a gap no longer tells where the light ends
_CHANCE = 1e-4  # that a frame which is lit all over has a gap of the size that counts
# In noise, pixels 3 apart differ as much as neighbours, and the skewness is 0. Each limit is three standard errors of a
# tile above that.
_WHITE, _SKEW = 1.15, 0.45
_ABOVE_NOISE = 2  # times the contrast of noise alone, where the light begins


def without_darkness(pair: np.ndarray) -> np.ndarray:
    """`pair` with NaN in each frame's unlit regions; itself if there are none."""
    regions = [unlit_pixels(frame) for frame in pair]
    if all(region is None for region in regions):
        return pair
    masked = (
        frame if dark is None else np.where(dark, np.nan, frame) for frame, dark in zip(pair, regions, strict=True)
    )
    return np.array(list(masked), np.float32)


def unlit_pixels(frame: np.ndarray) -> np.ndarray | None:
    """True in the frame's unlit regions and a little beyond, where particles are cut. None if there are none."""
    highest, lowest = _extremes(frame[::2], _TILE // 2, _TILE)  # every other row will do, in half the time
    contrast = highest - lowest
    known = contrast[np.isfinite(contrast)]
    if not known.size or known.min() >= _DIM * known.max():
        return None
    dim = _DIM * np.quantile(known, _WELL_LIT)
    cores = _beyond_chance(contrast < dim, contrast >= dim)
    if cores.any():
        cores = _beyond_chance(_only_noise(frame, cores), contrast >= dim)
    if not cores.any():
        return None
    return _grown(frame, cores, min(dim, _ABOVE_NOISE * np.median(contrast[cores])))


def _extremes(frame: np.ndarray, height: int, width: int) -> list[np.ndarray]:
    """The highest and the lowest value in each whole tile; NaN if it is partly masked."""
    rows, columns = frame.shape[0] // height, frame.shape[1] // width
    strips = frame[: rows * height, : columns * width].reshape(rows, height, columns, width)
    across_rows = (extreme(strips, axis=1).transpose(2, 0, 1).astype(np.float32, "C") for extreme in (np.max, np.min))
    return [extreme(values, axis=0) for extreme, values in zip((np.max, np.min), across_rows, strict=True)]


def _beyond_chance(empty: np.ndarray, lit: np.ndarray) -> np.ndarray:
    """The `empty` tiles in squares that seeding does not explain. The neighbours of `lit` tiles show the seeding."""
    if not (empty[:-1, :-1] & empty[:-1, 1:] & empty[1:, :-1] & empty[1:, 1:]).any():  # the smallest square
        return np.zeros_like(empty)
    beside = ndimage.convolve(lit.astype(int), [[0, 1, 0], [1, 0, 1], [0, 1, 0]], mode="constant")
    share = (beside[empty].sum() + 1) / (beside[empty | lit].sum() + 2)
    if share > _SPARSE:
        return np.zeros_like(empty)
    side = max(int(np.ceil(np.sqrt(np.log(_CHANCE / empty.size) / np.log(share)))), 2)
    return ndimage.binary_opening(empty, np.ones((side, side), bool))


def _only_noise(frame: np.ndarray, tiles: np.ndarray) -> np.ndarray:
    """Which of these `tiles` show no particles, however dim: neither wide ones, nor single bright pixels."""
    rows, columns = tiles.shape
    pixels = frame[: rows * _TILE, : columns * _TILE].reshape(rows, _TILE, columns, _TILE).swapaxes(1, 2)[tiles]
    pixels = pixels - pixels.mean(axis=(1, 2), keepdims=True, dtype=float)

    def mean(values: np.ndarray) -> np.ndarray:
        return values.mean(axis=(1, 2))

    def difference(lag: int) -> np.ndarray:
        return mean((pixels[:, lag:] - pixels[:, :-lag]) ** 2) + mean((pixels[..., lag:] - pixels[..., :-lag]) ** 2)

    squares, noise = pixels**2, np.zeros_like(tiles)
    noise[tiles] = (difference(3) <= _WHITE * difference(1)) & (mean(squares * pixels) <= _SKEW * mean(squares) ** 1.5)
    return noise


def _grown(frame: np.ndarray, cores: np.ndarray, limit: float) -> np.ndarray:
    """The pixels that a tile covers as it slides out from the `cores`, while its contrast stays within `limit`.

    It goes no further than its own width, since dim particles beyond may still be measured.
    """
    blocks = _TILE // _BLOCK
    highest, lowest = _extremes(frame, _BLOCK, _BLOCK)
    highest = ndimage.maximum_filter(np.nan_to_num(highest, nan=-np.inf), blocks)
    lowest = ndimage.minimum_filter(np.nan_to_num(lowest, nan=np.inf), blocks)
    starts = np.zeros(highest.shape, bool)
    starts[tuple(blocks * index + blocks // 2 for index in np.nonzero(cores))] = True
    reached = ndimage.maximum_filter(starts, 2 * blocks + 1) & (highest - lowest <= limit)
    covered = ndimage.maximum_filter(reached, blocks + 2, origin=-1)  # and one block more on each side
    pixels = covered.repeat(_BLOCK, axis=0).repeat(_BLOCK, axis=1)
    return np.pad(pixels, [(0, full - own) for full, own in zip(frame.shape, pixels.shape, strict=True)], "edge")
