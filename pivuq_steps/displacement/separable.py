"""Linear maps that act on the columns and on the rows of an image in turn: sparse matrices, and filters.

They work in float32 on the last two axes of an array, in a fraction of the time that SciPy's take.
"""

import numpy as np
from scipy.sparse import csr_array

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
    turn_out_of,
    widened,
)


def separable(down: csr_array, across: csr_array, maps: np.ndarray) -> np.ndarray:
    """Apply one matrix along the columns of `maps` and another along their rows."""
    if down.shape[0] > down.shape[1]:  # along rows is the slower way, so it takes the fewer rows
        return along_columns(down, along_rows(across, maps))
    return along_rows(across, along_columns(down, maps))


def along_columns(matrix: csr_array, maps: np.ndarray) -> np.ndarray:
    """`matrix` @ `maps`."""
    _require_length(maps.shape[-2], matrix.shape[1])
    stack = _stacked(maps)
    out = np.empty((len(stack), matrix.shape[0], stack.shape[2]), np.float32)
    _along_columns(stack, *parts(matrix), out)
    return _unstacked(out, maps, maps.shape[-1])


def along_rows(matrix: csr_array, maps: np.ndarray) -> np.ndarray:
    """`maps` @ `matrix`ᵀ. Columns beyond those of the matrix are ignored."""
    _require_length(min(maps.shape[-1], matrix.shape[1]), matrix.shape[1])
    stack = _stacked(maps)
    out = np.empty((*stack.shape[:2], max(matrix.shape[0], LANES)), np.float32)
    turned = lane_array(stack.shape[2] + out.shape[2], 2)
    _along_rows(stack, *parts(matrix), turned, out)
    return _unstacked(out, maps, matrix.shape[0])


def filtered(maps: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Apply odd numbers of symmetric taps `down` and `across` each map, which is zero beyond its edges."""
    stack = _stacked(maps)
    out, line = np.empty_like(stack), np.zeros(stack.shape[2] + len(across), np.float32)
    _filter(stack, np.asarray(down, np.float32), np.asarray(across, np.float32), line, out)
    return _unstacked(out, maps, maps.shape[-1])


def parts(matrix: csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A sparse matrix as the row starts, columns and values that a kernel can take."""
    return np.asarray(matrix.indptr, np.int64), np.asarray(matrix.indices, np.int64), np.asarray(matrix.data, "f4")


def _require_length(found: int, wanted: int) -> None:
    if found != wanted:  # the kernels would read beyond the array
        raise ValueError(f"a matrix for {wanted} values was applied to {found}")


def _stacked(maps: np.ndarray) -> np.ndarray:
    wide = widened(maps)
    return wide.reshape(-1, *wide.shape[-2:])


def _unstacked(stack: np.ndarray, like: np.ndarray, columns: int) -> np.ndarray:
    return np.ascontiguousarray(stack[..., :columns]).reshape(*like.shape[:-2], stack.shape[1], columns)


@kernel
def _along_columns(
    maps: np.ndarray, starts: np.ndarray, rows: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    source, target, columns = start_of(maps), start_of(out), maps.shape[2]
    for index in range(len(maps)):
        first = index * maps.shape[1]
        for y in range(out.shape[1]):
            taps = range(np.uint64(starts[y]), np.uint64(starts[y + 1]))
            for piece in range(0, columns, 2 * LANES):  # two sums at a time, since each waits for its last term
                left, right = min(piece, columns - LANES), min(piece + LANES, columns - LANES)
                on_left = on_right = same(0)
                for n in taps:
                    row = (first + rows[n]) * columns
                    on_left = on_left + weights[n] * load_at(source, row + left)
                    on_right = on_right + weights[n] * load_at(source, row + right)
                store_at(target, (index * out.shape[1] + y) * columns + left, on_left)
                store_at(target, (index * out.shape[1] + y) * columns + right, on_right)


@kernel
def _along_rows(
    maps: np.ndarray, starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, turned: np.ndarray, out: np.ndarray
) -> None:
    """Twice sixteen rows at a time, one in each lane. `turned` holds their values, and after those their results."""
    rows, width, count = maps.shape[0] * maps.shape[1], maps.shape[2], out.shape[2]
    source, lanes, target = start_of(maps), start_of(turned), start_of(out)
    places = np.empty(LANES, np.int64)
    for top in range(0, rows, 2 * LANES):
        for half in range(2):
            for lane in range(LANES):
                places[lane] = min(top + half * LANES + lane, rows - 1) * width
            for piece in range(0, width, LANES):
                x = min(piece, width - LANES)
                turn_into(lanes, 2 * x + half, 2, source, places, x)
        for i in range(len(starts) - 1):
            upper = lower = same(0)
            for n in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                at = 2 * columns[n]
                upper, lower = upper + weights[n] * load(lanes, at), lower + weights[n] * load(lanes, at + 1)
            store(lanes, 2 * (width + i), upper)
            store(lanes, 2 * (width + i) + 1, lower)
        for half in range(2):
            for lane in range(LANES):
                places[lane] = min(top + half * LANES + lane, rows - 1) * count
            for piece in range(0, count, LANES):
                i = min(piece, count - LANES)
                turn_out_of(lanes, 2 * (width + i) + half, 2, target, places, i)


@kernel
def _filter(maps: np.ndarray, down: np.ndarray, across: np.ndarray, line: np.ndarray, out: np.ndarray) -> None:
    """`line` holds one row between the two directions, with zeros to either side."""
    count, rows, columns = maps.shape
    source, between, target = start_of(maps), start_of(line), start_of(out)
    down_taps, across_taps, reach, margin = start_of(down), start_of(across), down.size // 2, across.size // 2
    for row in range(count * rows):
        y = row % rows
        for piece in range(0, columns, 2 * LANES):
            left, right = min(piece, columns - LANES), min(piece + LANES, columns - LANES)
            on_left = on_right = same(0)
            for j in range(max(-reach, -y), min(reach + 1, rows - y)):
                on_left = on_left + down_taps[reach + j] * load_at(source, (row + j) * columns + left)
                on_right = on_right + down_taps[reach + j] * load_at(source, (row + j) * columns + right)
            store_at(between, margin + left, on_left)
            store_at(between, margin + right, on_right)
        for piece in range(0, columns, 2 * LANES):
            left, right = min(piece, columns - LANES), min(piece + LANES, columns - LANES)
            on_left = on_right = same(0)
            for i in range(across.size):
                on_left = on_left + across_taps[i] * load_at(between, left + i)
                on_right = on_right + across_taps[i] * load_at(between, right + i)
            store_at(target, row * columns + left, on_left)
            store_at(target, row * columns + right, on_right)
