"""Linear maps that act on the columns and on the rows of an image in turn: sparse matrices, and filters.

They work in float32 on the last two axes of an array, in a fraction of the time that SciPy's take.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.compiled.lanes import (
    LANES,
    aligned,
    load_at,
    same,
    start_of,
    store_at,
    turn_into,
    turn_out_of,
    widened,
)

_SUMS = 4  # at a time, since each waits for its last term


def separable(down: csr_array, across: csr_array, maps: np.ndarray) -> np.ndarray:
    """Apply one matrix along the columns of `maps` and another along their rows."""
    if down.shape[0] > down.shape[1]:  # along rows is the slower way, so it takes the fewer rows
        return along_columns(down, along_rows(across, maps))
    return along_rows(across, along_columns(down, maps))


def along_columns(matrix: csr_array, maps: np.ndarray) -> np.ndarray:
    """`matrix` @ `maps`."""
    _require_length(maps.shape[-2], matrix.shape[1])
    stack = _stacked(maps)
    out = aligned(len(stack), matrix.shape[0], stack.shape[2])
    _along_columns(stack, *parts(matrix), out)
    return _unstacked(out, maps, maps.shape[-1])


def along_rows(matrix: csr_array, maps: np.ndarray) -> np.ndarray:
    """`maps` @ `matrix`ᵀ. Columns beyond those of the matrix are ignored."""
    _require_length(min(maps.shape[-1], matrix.shape[1]), matrix.shape[1])
    stack = _stacked(maps)
    out = aligned(*stack.shape[:2], max(matrix.shape[0], LANES))
    turned = aligned(stack.shape[2] + out.shape[2], _SUMS, LANES)
    _along_rows(stack, *parts(matrix), turned, out)
    return _unstacked(out, maps, matrix.shape[0])


def filtered(maps: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Apply odd numbers of symmetric taps `down` and `across` each map, which is zero beyond its edges."""
    stack = _stacked(maps)
    out, line = aligned(*stack.shape), np.zeros(stack.shape[2] + len(across), np.float32)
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
def _pieces(first: int, columns: int) -> tuple[int, int, int, int]:
    """Where the next `_SUMS` pieces of a row start. None reaches beyond its end."""
    last = columns - LANES
    return min(first, last), min(first + LANES, last), min(first + 2 * LANES, last), min(first + 3 * LANES, last)


@kernel
def _zeros() -> Any:
    return same(0), same(0), same(0), same(0)


@kernel
def _add(sums: Any, weight: float, values: Any, row: int, pieces: Any) -> Any:
    return (
        sums[0] + weight * load_at(values, row + pieces[0]),
        sums[1] + weight * load_at(values, row + pieces[1]),
        sums[2] + weight * load_at(values, row + pieces[2]),
        sums[3] + weight * load_at(values, row + pieces[3]),
    )


@kernel
def _put(target: Any, row: int, pieces: Any, sums: Any) -> None:
    for part in range(_SUMS):
        store_at(target, row + pieces[part], sums[part])


@kernel
def _along_columns(
    maps: np.ndarray, starts: np.ndarray, rows: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    source, target, columns = start_of(maps), start_of(out), maps.shape[2]
    for index in range(len(maps)):
        first = index * maps.shape[1]
        for y in range(out.shape[1]):
            taps = range(np.uint64(starts[y]), np.uint64(starts[y + 1]))
            for x in range(0, columns, _SUMS * LANES):
                pieces, sums = _pieces(x, columns), _zeros()
                for n in taps:
                    sums = _add(sums, weights[n], source, (first + rows[n]) * columns, pieces)
                _put(target, (index * out.shape[1] + y) * columns, pieces, sums)


@kernel
def _along_rows(
    maps: np.ndarray, starts: np.ndarray, columns: np.ndarray, weights: np.ndarray, turned: np.ndarray, out: np.ndarray
) -> None:
    """Many rows at a time, one in each lane of each sum. `turned` holds their values, and after those their results."""
    rows, width, count = maps.shape[0] * maps.shape[1], maps.shape[2], out.shape[2]
    source, lanes, target = start_of(maps), start_of(turned), start_of(out)
    places, pieces = np.empty(LANES, np.int64), _pieces(0, _SUMS * LANES)
    for top in range(0, rows, _SUMS * LANES):
        for part in range(_SUMS):
            for lane in range(LANES):
                places[lane] = min(top + part * LANES + lane, rows - 1) * width
            for piece in range(0, width, LANES):
                x = min(piece, width - LANES)
                turn_into(lanes, _SUMS * x + part, _SUMS, source, places, x)
        for i in range(len(starts) - 1):
            sums = _zeros()
            for n in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                sums = _add(sums, weights[n], lanes, _SUMS * LANES * columns[n], pieces)
            _put(lanes, _SUMS * LANES * (width + i), pieces, sums)
        for part in range(_SUMS):
            for lane in range(LANES):
                places[lane] = min(top + part * LANES + lane, rows - 1) * count
            for piece in range(0, count, LANES):
                i = min(piece, count - LANES)
                turn_out_of(lanes, _SUMS * (width + i) + part, _SUMS, target, places, i)


@kernel
def _filter(maps: np.ndarray, down: np.ndarray, across: np.ndarray, line: np.ndarray, out: np.ndarray) -> None:
    """`line` holds one row between the two directions, with zeros to either side."""
    count, rows, columns = maps.shape
    source, between, target = start_of(maps), start_of(line), start_of(out)
    down_taps, across_taps, reach, margin = start_of(down), start_of(across), down.size // 2, across.size // 2
    for row in range(count * rows):
        y = row % rows
        for x in range(0, columns, _SUMS * LANES):
            pieces, sums = _pieces(x, columns), _zeros()
            for j in range(max(-reach, -y), min(reach + 1, rows - y)):
                sums = _add(sums, down_taps[reach + j], source, (row + j) * columns, pieces)
            _put(between, margin, pieces, sums)
        for x in range(0, columns, _SUMS * LANES):
            pieces, sums = _pieces(x, columns), _zeros()
            for i in range(across.size):
                sums = _add(sums, across_taps[i], between, i, pieces)
            _put(target, row * columns, pieces, sums)
