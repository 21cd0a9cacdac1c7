"""Reading an image at given places, with an 8 × 8 windowed sinc."""

from functools import cache

import numpy as np

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import (
    LANES,
    fetch_ahead,
    lane_array,
    load,
    load_at,
    same,
    start_of,
    store,
    store_at,
    turn_into,
)
from pivuq_steps.compiled.taps import REACH, TAPS, set_taps, tap_polynomials

_BEFORE = REACH - 1  # taps to the left of the pixel at or before a place
_BLOCK = 64  # places
_PARTS = 2 * TAPS // LANES  # so many lanes hold one row of a patch, in both frames


def resampled(images: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`images` (..., row, column) at `places` (column and row, rows, columns).

    The result is NaN where they are, and within 4 px of an edge or a NaN.
    """
    frames = np.ascontiguousarray(images, np.float32).reshape(-1, *images.shape[-2:])
    flat, (rows, columns) = np.ascontiguousarray(places.reshape(2, -1), np.float32), frames.shape[1:]
    if flat.shape[1] < _BLOCK:
        flat = np.pad(flat, ((0, 0), (0, _BLOCK)), constant_values=np.nan)
    out = np.empty((len(frames) + len(frames) % 2, flat.shape[1]), np.float32)
    # Rows are an odd number of cache lines long, or those of a patch would push each other out of the cache.
    both = np.empty((max(rows, TAPS), (-(-columns // TAPS) | 1) * TAPS, 2), np.float32)
    for first in range(0, len(frames), 2):
        _interleave(frames[first], frames[min(first + 1, len(frames) - 1)], both)
        _resample(both, rows, columns, flat, _polynomials(), lane_array(3, _PARTS * _BLOCK), out[first : first + 2])
    return out[: len(frames), : places[0].size].reshape(*images.shape[:-2], *places.shape[1:])


def _lanczos_taps(phases: np.ndarray) -> np.ndarray:
    distance = np.arange(TAPS) - _BEFORE - phases[:, None]
    taps = np.sinc(distance) * np.sinc(distance / REACH)
    return taps / taps.sum(axis=1, keepdims=True)


@cache
def _polynomials() -> np.ndarray:
    return tap_polynomials(_lanczos_taps)


@kernel
def _interleave(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """As (row, column, frame), so that a patch's row lies in one piece for both frames."""
    for y in range(len(first)):
        a, b, both = first[y], second[y], out[y].reshape(-1)
        for n in range(np.uint64(len(a))):
            both[np.uint64(2) * n], both[np.uint64(2) * n + np.uint64(1)] = a[n], b[n]


@kernel
def _resample(
    both: np.ndarray,
    rows: int,
    columns: int,
    places: np.ndarray,
    polynomials: np.ndarray,
    spare: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sum down each place's patch, and then across the patches of `LANES` places at once.

    Each stage takes a block of places before the next begins, which would otherwise wait for its results.
    """
    count, stride = places.shape[1], 2 * both.shape[1]
    pixels, target, at, coefficients = start_of(both), start_of(out), start_of(places), start_of(polynomials)
    taps, sums, turned = start_of(spare), start_of(spare[1]), start_of(spare[2])
    corners, rows_of_sums = np.empty(_BLOCK, np.int32), np.arange(LANES) * 2 * TAPS
    for block in range(0, count, _BLOCK):
        first = min(block, count - _BLOCK)
        for n in range(_BLOCK):
            x, y = at[first + n] - np.float32(_BEFORE), at[count + first + n] - np.float32(_BEFORE)
            inside = (x >= 0) & (x < np.float32(columns - TAPS + 1)) & (y >= 0) & (y < np.float32(rows - TAPS + 1))
            corners[n] = np.int32(y) * np.int32(stride) + 2 * np.int32(x) if inside else 0
            turned[n] = x if inside else np.float32(np.nan)  # which makes its taps NaN
        for piece in range(0, _BLOCK, LANES):
            x, y = load_at(turned, piece), load_at(at, count + first + piece)
            set_taps(x - np.floor(x), coefficients, taps, _PARTS * piece)
            set_taps(y - np.floor(y), coefficients, taps, _PARTS * piece + TAPS)
            for array in (at, target):
                fetch_ahead(array, first + piece + 2 * _BLOCK)
                fetch_ahead(array, count + first + piece + 2 * _BLOCK)
        for piece in range(0, _BLOCK, LANES):
            for lane in range(LANES):
                for part in range(_PARTS):
                    corner, even, odd = corners[piece + lane] + part * LANES, same(0), same(0)
                    for j in range(0, TAPS, 2):
                        tap = (_PARTS * piece + TAPS + j) * LANES + lane
                        even = even + taps[tap] * load_at(pixels, corner + j * stride)
                        odd = odd + taps[tap + LANES] * load_at(pixels, corner + (j + 1) * stride)
                    store(sums, _PARTS * (piece + lane) + part, even + odd)
            for lane in range(0, LANES, 4):
                fetch_ahead(pixels, corners[piece + lane] + (TAPS + 2) * stride)
        for piece in range(0, _BLOCK, LANES):
            for part in range(_PARTS):
                turn_into(turned, part * LANES, 1, sums, rows_of_sums, piece * 2 * TAPS + part * LANES)
            a = b = same(0)
            for i in range(TAPS):
                across = load(taps, _PARTS * piece + i)
                a, b = a + across * load(turned, 2 * i), b + across * load(turned, 2 * i + 1)
            store_at(target, first + piece, a)
            store_at(target, count + first + piece, b)
