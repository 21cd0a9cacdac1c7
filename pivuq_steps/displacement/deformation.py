"""Resampling a frame along a displacement field, with an 8 × 8 interpolation kernel."""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pivuq_steps.compiled.jit import kernel
from pivuq_steps.displacement.outliers import filled
from pivuq_steps.displacement.windows import Grid, parts

_TAPS = 8
_PAD = _TAPS // 2
_RIM = 2  # px; closer to an edge or a mask, the taps that reach beyond it spoil the interpolation
_PHASE_BITS = 11
_PHASES = 1 << _PHASE_BITS  # positions are rounded to 1/2048 px


class Deformable:
    """One image, ready to be deformed any number of times. NaN pixels are masked."""

    def __init__(self, image: np.ndarray) -> None:
        self._padded = np.pad(
            np.ascontiguousarray(image, np.float32), _PAD, mode="reflect"
        )  # the kernel reads it by rows
        unknown = np.isnan(self._padded)
        self._unknown = unknown if unknown.any() else np.zeros((0, 0), bool)
        if self._unknown.size:
            _extend(self._padded, self._unknown)

    def deformed(self, field: np.ndarray, grid: Grid, share: float) -> np.ndarray:
        """The image at x + share × field(x); NaN at, and close to, masks and edges. `field` is (dx, dy) on `grid`."""
        out = np.empty((grid.y.size, grid.x.size), np.float32)
        dx, dy = (grid.along_rows(share * component) for component in field)
        _deform(self._padded, self._unknown, dx, dy, *parts(grid.y.to_pixels), _tap_table(), out)
        return out


def dewarp_pair(pair: np.ndarray, field: np.ndarray, grid: Grid, *, symmetric: bool) -> np.ndarray:
    """Move the frames onto each other along `field` (dx, dy), which sits midway between them and may have gaps."""
    field = filled(field, np.isfinite(field).all(axis=0))
    if symmetric:
        return np.array(
            [Deformable(pair[0]).deformed(field, grid, -0.5), Deformable(pair[1]).deformed(field, grid, 0.5)]
        )
    return np.array([pair[0], Deformable(pair[1]).deformed(_from_first_frame(field, grid), grid, 1.0)], np.float32)


def _from_first_frame(field: np.ndarray, grid: Grid) -> np.ndarray:
    """The displacement f of what starts at each centre: f(x) = field(x + f / 2), with `field` locally linear."""
    if min(grid.shape) < 2:
        return field
    d_dy, d_dx = np.gradient(field, grid.y.step, grid.x.step, axis=(1, 2))
    forward = field
    for _ in range(3):
        forward = field + (d_dx * forward[0] + d_dy * forward[1]) / 2
    return forward


@cache
def _tap_table() -> np.ndarray:
    """For each sub-pixel phase, the 8 taps with the least squared error on particle images 3 px across.

    They resemble a windowed sinc, with half the displacement bias of Lanczos-4 on 2 px particles.
    """
    k = np.linspace(0, np.pi, 257)
    spectrum = np.exp(-((3 / 4 * k) ** 2) / 2) * np.sinc(k / (2 * np.pi))
    spectrum[0] = 1e3  # a constant image must come through unchanged

    def waves(positions: np.ndarray) -> np.ndarray:
        angle = np.outer(k, positions)
        return np.concatenate([spectrum[:, None] * np.cos(angle), spectrum[:, None] * np.sin(angle)])

    taps = np.linalg.pinv(waves(np.arange(_TAPS) - (_PAD - 1))) @ waves(np.arange(_PHASES) / _PHASES)
    return np.ascontiguousarray(taps.T, np.float32)


@kernel
def _extend(image: np.ndarray, unknown: np.ndarray) -> None:
    """Replace NaN by the mean of the known pixels nearby, so that a mask does not ring; widen `unknown` by the rim."""
    source = image.copy()
    rows, columns = image.shape
    for y in range(rows):
        for x in range(columns):
            if np.isnan(source[y, x]):
                total, count = 0.0, 0
                for j in range(max(y - _PAD, 0), min(y + _PAD + 1, rows)):
                    for i in range(max(x - _PAD, 0), min(x + _PAD + 1, columns)):
                        if not np.isnan(source[j, i]):
                            total += source[j, i]
                            count += 1
                image[y, x] = total / max(count, 1)
                if count:
                    unknown[max(y - _RIM, 0) : y + _RIM + 1, max(x - _RIM, 0) : x + _RIM + 1] = True


@intrinsic
def _weighted_patch(_: Any, image: Any, corner: Any, stride: Any, table: Any, across: Any, down: Any) -> Any:
    """Σ table[down + j] table[across + i] image[corner + j stride + i] over 8 × 8 pixels, by flat indices.

    Written as 8-lane vector code because LLVM does not vectorise so short a loop by itself.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pixels, taps = (context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 3))
        lane, vector, fast = ir.IntType(32), ir.VectorType(ir.FloatType(), _TAPS), ("fast",)

        def address(base: Any, index: Any, offset: Any) -> Any:
            return builder.gep(base, [builder.add(index, offset)])

        def load(pointer: Any) -> Any:
            return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=4)

        word = arguments[1].type
        total = None
        for j in range(_TAPS):
            row = load(address(pixels, arguments[1], builder.mul(arguments[2], word(j))))
            weight = builder.insert_element(vector(None), builder.load(address(taps, arguments[5], word(j))), lane(0))
            weight = builder.shuffle_vector(weight, weight, ir.VectorType(lane, _TAPS)(None))
            term = builder.fmul(row, weight, flags=fast)
            total = term if total is None else builder.fadd(total, term, flags=fast)
        total = builder.fmul(total, load(address(taps, arguments[4], word(0))), flags=fast)
        reduce_type = ir.FunctionType(ir.FloatType(), [ir.FloatType(), vector])
        reduce = cgutils.get_or_insert_function(builder.module, reduce_type, f"llvm.vector.reduce.fadd.v{_TAPS}f32")
        return builder.call(reduce, [ir.FloatType()(0), total], fastmath=fast)

    return types.float32(image, types.intp, types.intp, table, types.intp, types.intp), generate


@kernel
def _deform(
    padded: np.ndarray,
    unknown: np.ndarray,
    dx: np.ndarray,
    dy: np.ndarray,
    starts: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
) -> None:
    rows, columns = out.shape
    stride = padded.shape[1]
    shift = np.empty((2, columns), np.float32)
    place = np.empty((2, columns), np.int32)  # fixed point, in phases
    inside = np.empty(columns, np.bool_)
    half, limit = _PHASES // 2, np.float32(2**29)
    first = _RIM * _PHASES - half
    right, bottom = (columns - 1) * _PHASES - first, (rows - 1) * _PHASES - first
    for y in range(rows):
        shift[:] = 0.5
        for n in range(starts[y], starts[y + 1]):
            weight, node = weights[n] * np.float32(_PHASES), nodes[n]
            for x in range(columns):
                shift[0, x] += weight * dx[node, x]
                shift[1, x] += weight * dy[node, x]
        for x in range(columns):
            # The comparisons also turn away NaN, which has no defined integer.
            sane = (abs(shift[0, x]) < limit) & (abs(shift[1, x]) < limit)
            px = np.int32(x * _PHASES + np.int32(np.floor(shift[0, x] if sane else limit)))
            py = np.int32(y * _PHASES + np.int32(np.floor(shift[1, x] if sane else limit)))
            ok = (px >= first) & (px < right) & (py >= first) & (py < bottom)
            inside[x] = ok
            place[0, x], place[1, x] = (px if ok else 0), (py if ok else 0)
        for x in range(columns):
            px, py = place[0, x], place[1, x]
            corner = ((py >> _PHASE_BITS) + 1) * stride + (px >> _PHASE_BITS) + 1
            across, down = (px & (_PHASES - 1)) * _TAPS, (py & (_PHASES - 1)) * _TAPS
            out[y, x] = _weighted_patch(padded, corner, stride, table, across, down)
        if unknown.size:
            for x in range(columns):
                if unknown[((place[1, x] + half) >> _PHASE_BITS) + _PAD, ((place[0, x] + half) >> _PHASE_BITS) + _PAD]:
                    inside[x] = False
        for x in range(columns):
            out[y, x] = out[y, x] if inside[x] else np.float32(np.nan)
