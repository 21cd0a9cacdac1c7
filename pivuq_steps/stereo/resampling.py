"""Reading an image at given places, with an 8 × 8 windowed sinc."""

from functools import cache

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import (
    LANES,
    lane_array,
    load,
    load_at,
    same,
    start_of,
    store,
    store_at,
    turn_into,
    widened,
)

_TAPS = 8
_BEFORE = _TAPS // 2 - 1  # taps to the left of the pixel at or before a place
_PHASES = 2048  # places are rounded to this part of a pixel


def resampled(images: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`images` (..., row, column) at `places` (column and row, rows, columns).

    The result is NaN where they are, and within 4 px of an edge or a NaN.
    """
    frames = np.ascontiguousarray(images, np.float32).reshape(-1, *images.shape[-2:])
    flat = widened(places.reshape(2, -1), np.nan)
    out = np.empty((len(frames) + len(frames) % 2, flat.shape[1]), np.float32)
    for first in range(0, len(frames), 2):
        both = _interleaved(frames[first], frames[min(first + 1, len(frames) - 1)])
        _resample(both, flat, _tap_table(), lane_array(2, LANES), out[first : first + 2])
    return out[: len(frames), : places[0].size].reshape(*images.shape[:-2], *places.shape[1:])


@cache
def _tap_table() -> np.ndarray:
    """Lanczos' taps for each phase, each of them twice."""
    distance = np.arange(_TAPS) - _BEFORE - np.arange(_PHASES + 1)[:, None] / _PHASES
    taps = np.sinc(distance) * np.sinc(distance / (_TAPS / 2))
    table = lane_array(_PHASES + 1)
    table[:] = (taps / taps.sum(axis=1, keepdims=True)).repeat(2, axis=1)
    return table


@kernel
def _interleaved(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(row, column, frame), so that the lanes hold a row of eight pixels in both frames."""
    out = np.empty((first.shape[0], first.shape[1], 2), np.float32)
    a, b, both = start_of(first), start_of(second), out.reshape(-1)
    for n in range(np.uint64(first.size)):
        both[np.uint64(2) * n], both[np.uint64(2) * n + np.uint64(1)] = a[n], b[n]
    return out


@kernel
def _resample(both: np.ndarray, places: np.ndarray, table: np.ndarray, spare: np.ndarray, out: np.ndarray) -> None:
    """Sum down each place's patch, and then across the patches of sixteen places at once."""
    count, columns = places.shape[1], both.shape[1]
    right, bottom = columns - _TAPS + _BEFORE + 1, both.shape[0] - _TAPS + _BEFORE + 1
    pixels, taps, sums, target, at = start_of(both), start_of(table), start_of(spare), start_of(out), start_of(places)
    corner, across, down = np.empty(LANES, np.int64), np.empty(LANES, np.int32), np.empty(LANES, np.int32)
    rows_of_sums, before, phases, half = (
        np.arange(LANES) * LANES,
        np.float32(_BEFORE),
        np.float32(_PHASES),
        np.float32(0.5),
    )
    for piece in range(0, count, LANES):
        first = min(piece, count - LANES)
        for lane in range(LANES):
            x, y = at[first + lane], at[count + first + lane]
            inside = (x >= before) & (x < np.float32(right)) & (y >= before) & (y < np.float32(bottom))
            x, y = (x - before if inside else half), (y - before if inside else half)
            left, top = np.floor(x), np.floor(y)
            corner[lane] = 2 * (np.int32(top) * columns + np.int32(left)) if inside else -1
            across[lane], down[lane] = np.int32((x - left) * phases + half), np.int32((y - top) * phases + half)
        for lane in range(LANES):
            if corner[lane] < 0:
                store(sums, lane, np.nan)
                continue
            even = odd = same(0)
            for j in range(0, _TAPS, 2):
                row, tap = corner[lane] + 2 * j * columns, down[lane] * LANES + 2 * j
                even = even + taps[tap] * load_at(pixels, row)
                odd = odd + taps[tap + 2] * load_at(pixels, row + 2 * columns)
            store(sums, lane, (even + odd) * load(taps, across[lane]))
        turn_into(sums, LANES, 1, sums, rows_of_sums, 0)
        a = b = same(0)
        for i in range(LANES, 2 * LANES, 2):
            a, b = a + load(sums, i), b + load(sums, i + 1)
        store_at(target, first, a)
        store_at(target, count + first, b)
