"""Reading an image at given places, with an 8 × 8 windowed sinc."""

from functools import cache

import numpy as np

from pivuq_steps.compiled.jit import kernel

_TAPS = 8
_BEFORE = _TAPS // 2 - 1  # taps to the left of the pixel at or before a place
_PHASES = 2048  # places are rounded to this part of a pixel


def resampled(image: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`image` at `places` (column and row, rows, columns). NaN where they are, and within 4 px of an edge or a NaN."""
    out = np.empty(places.shape[1:], np.float32)
    _resample(np.ascontiguousarray(image, np.float32), np.ascontiguousarray(places, np.float32), _tap_table(), out)
    return out


@cache
def _tap_table() -> np.ndarray:
    """Lanczos' taps for each phase."""
    distance = np.arange(_TAPS) - _BEFORE - np.arange(_PHASES + 1)[:, None] / _PHASES
    taps = np.sinc(distance) * np.sinc(distance / (_TAPS / 2))
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel
def _resample(image: np.ndarray, places: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    right, bottom = image.shape[1] - _TAPS + _BEFORE + 1, image.shape[0] - _TAPS + _BEFORE + 1
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            column, row = places[0, y, x], places[1, y, x]
            if not (_BEFORE <= column < right and _BEFORE <= row < bottom):
                out[y, x] = np.nan
                continue
            left, top = np.uint64(column - _BEFORE), np.uint64(row - _BEFORE)
            across = table[np.uint64((column - _BEFORE - left) * _PHASES + 0.5)]
            down = table[np.uint64((row - _BEFORE - top) * _PHASES + 0.5)]
            total = np.float32(0)
            for j in range(np.uint64(_TAPS)):
                line = np.float32(0)
                for i in range(np.uint64(_TAPS)):
                    line += across[i] * image[top + j, left + i]
                total += down[j] * line
            out[y, x] = total
