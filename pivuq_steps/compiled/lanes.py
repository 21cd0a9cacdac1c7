"""Float32 values that a kernel handles as one number: the same pixel of several windows, or several pixels of a row.

LLVM maps them onto whatever vector registers the processor has. An array of them has `LANES` as its last axis and is
indexed flat, in units of that axis. The intrinsics below exist only inside kernels, and take scalars for any operand.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pivuq_steps.compiled.cache import processor_features

LANES = 16 if "+avx512f" in processor_features() else 8
"""As many as one register holds. With more, a kernel's sums would not all fit into the registers."""

_LINE = 64  # bytes
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_POINTER = types.CPointer(types.float32)
_FUSED = ("contract",)


class _Lanes(types.Type):
    pass


_TYPE = _Lanes(f"float32x{LANES}")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned(*shape: int) -> np.ndarray:
    """An empty array of float32 that starts with a cache line. Lanes that straddle two lines take twice as long."""
    size = math.prod(shape)
    spare = np.empty(size + _LINE // 4, np.float32)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % _LINE // 4
    return spare[start : start + size].reshape(shape)


def lane_array(*shape: int) -> np.ndarray:
    """Aligned zeros of `shape` + (LANES,)."""
    array = aligned(*shape, LANES)
    array.fill(0)
    return array


def widened(array: np.ndarray, fill: float = 0) -> np.ndarray:
    """As contiguous float32 with at least `LANES` columns.

    A kernel that walks along rows moves its last step back so that it ends with the row, which needs so many.
    """
    if (missing := LANES - array.shape[-1]) > 0:
        array = np.concatenate([array, np.full((*array.shape[:-1], missing), fill, np.float32)], axis=-1)
    return np.ascontiguousarray(array, np.float32)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    def spread(kind: Any, value: Any) -> Any:
        scalar = context.cast(builder, value, kind, types.float32)
        first = builder.insert_element(_VECTOR(None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES(None))

    return [value if kind == _TYPE else spread(kind, value) for kind, value in zip(kinds, values, strict=True)]


def _elementwise(function: Callable[..., Any], count: int, build: Callable[..., Any]) -> None:
    """Let kernels call `function` on `count` operands of which at least one is lanes."""

    def result(*kinds: Any) -> Any:
        return _TYPE if _TYPE in kinds and all(isinstance(kind, _Lanes | types.Number) for kind in kinds) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_vectors(context, builder, signature.args, values))

    type_callable(function)(lambda _: (lambda a: result(a)) if count == 1 else (lambda a, b: result(a, b)))
    for kinds in [[_Lanes]] if count == 1 else [[_Lanes, _Lanes], [_Lanes, types.Number], [types.Number, _Lanes]]:
        lower_builtin(function, *kinds)(generate)


def _from_llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), [value])

    return build


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


_elementwise(operator.add, 2, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_elementwise(operator.sub, 2, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_elementwise(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_elementwise(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b))
_elementwise(operator.neg, 1, lambda builder, a: builder.fneg(a))
_elementwise(np.sqrt, 1, _from_llvm("sqrt"))
_elementwise(np.floor, 1, _from_llvm("floor"))
_elementwise(abs, 1, _from_llvm("fabs"))
_elementwise(max, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_elementwise(min, 2, _lesser)


def _address(builder: Any, values: Any) -> Any:
    return builder.gep(builder.bitcast(values[0], _VECTOR.as_pointer()), [values[1]])


def _address_at(builder: Any, start: Any, index: Any, kind: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(start, [index]), kind.as_pointer())


@intrinsic
def start_of(_: Any, array: Any) -> Any:
    """What `load` and `store` take. Handing them the array would count its references in the innermost loops.

    The array must be one of the kernel's arguments, so that it outlives the pointer.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    fits = isinstance(array, types.Array) and array.dtype in (types.float32, types.uint8) and array.layout == "C"
    return (types.CPointer(array.dtype)(array), generate) if fits else None


@intrinsic
def load(_: Any, start: Any, index: Any) -> Any:
    """The lanes at a flat index, which is not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(builder, values), align=4)

    return _TYPE(_POINTER, types.intp), generate


@intrinsic
def store(_: Any, start: Any, index: Any, value: Any) -> Any:
    """Write lanes at a flat index, which is not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = _vectors(context, builder, signature.args[2:], values[2:])
        builder.store(vector, _address(builder, values), align=4)

    return types.none(_POINTER, types.intp, value), generate


@intrinsic
def load_at(_: Any, start: Any, index: Any) -> Any:
    """`LANES` consecutive elements of float32 or uint8, from a flat index that counts elements and is not checked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if start == _POINTER:
            return builder.load(_address_at(builder, *values), align=4)
        whole = builder.load(_address_at(builder, values[0], values[1], ir.VectorType(ir.IntType(8), LANES)), align=1)
        return builder.uitofp(whole, _VECTOR)

    return _TYPE(start, types.intp), generate


@intrinsic
def store_at(_: Any, start: Any, index: Any, value: Any) -> Any:
    """The reverse of `load_at`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (vector,) = _vectors(context, builder, signature.args[2:], values[2:])
        builder.store(vector, _address_at(builder, values[0], values[1]), align=4)

    return types.none(_POINTER, types.intp, value), generate


@intrinsic
def fetch_ahead(_: Any, start: Any, index: Any) -> Any:
    """Have the element at a flat index brought into the second cache. Any index is harmless.

    The processor does this by itself along a few rows, but not for a kernel that walks down many.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, address = ir.IntType(32), builder.bitcast(builder.gep(values[0], [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [address, word(0), word(2), word(1)])

    return types.none(_POINTER, types.intp), generate


@intrinsic
def counting(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return _TYPE(), lambda *_: _VECTOR([float(lane) for lane in range(LANES)])


@intrinsic
def same(_: Any, value: Any) -> Any:
    """One scalar in every lane."""
    return _TYPE(value), lambda context, builder, signature, values: _vectors(context, builder, [value], values)[0]


@intrinsic
def if_above(_: Any, a: Any, b: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where a > b, and `no` in the others."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, *choices = _vectors(context, builder, signature.args, values)
        return builder.select(builder.fcmp_ordered(">", left, right), *choices)

    return _TYPE(a, b, yes, no), generate


@intrinsic
def if_known(_: Any, value: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes where `value` is not NaN, and `no` in the others."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tested, *choices = _vectors(context, builder, signature.args, values)
        return builder.select(builder.fcmp_ordered("ord", tested, tested), *choices)

    return _TYPE(value, yes, no), generate


@intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    """Whether a > b in any lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", *_vectors(context, builder, signature.args, values))
        return builder.icmp_unsigned("!=", builder.bitcast(above, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(a, b), generate


@intrinsic
def least(_: Any, value: Any) -> Any:
    """The smallest of the lanes, none of which may be NaN."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        for bit in reversed(range(LANES.bit_length() - 1)):
            partners = _INDICES([lane ^ 1 << bit for lane in range(LANES)])
            vector = _lesser(builder, vector, builder.shuffle_vector(vector, vector, partners))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(_TYPE), generate


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Each block of 4 × 4, and then the square of blocks. Shuffles within a block, or of whole blocks, are fast."""

    def by_zipping(vectors: list[Any], width: int) -> list[Any]:
        """Transpose the squares whose elements are `width` lanes: log₂ n perfect shuffles do that for a side of n."""
        side = len(vectors)
        places = [divmod(lane % (side * width) // width, 2) for lane in range(LANES)]
        masks = [
            [
                lane - lane % (side * width) + (first + element) * width + lane % width + other * LANES
                for lane, (element, other) in enumerate(places)
            ]
            for first in (0, side // 2)
        ]
        for _ in range(side.bit_length() - 1):
            pairs = zip(vectors[: side // 2], vectors[side // 2 :], strict=True)
            vectors = [builder.shuffle_vector(a, b, _INDICES(mask)) for a, b in pairs for mask in masks]
        return vectors

    rows = [row for first in range(0, LANES, 4) for row in by_zipping(rows[first : first + 4], 1)]
    for first in range(4):
        rows[first::4] = by_zipping(rows[first::4], 4)
    return rows


def _turning(offsets: Any, *, into: bool) -> Any:
    """The signature and the code of `turn_into` or `turn_out_of`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, index, stride, image, _, shift = values
        places, word = context.make_array(offsets)(context, builder, values[4]).data, index.type
        starts = [builder.add(builder.load(builder.gep(places, [word(lane)])), shift) for lane in range(LANES)]
        in_image = [_address_at(builder, image, start) for start in starts]
        in_lanes = [_address(builder, [lanes, builder.add(index, builder.mul(stride, word(i)))]) for i in range(LANES)]
        sources, targets = (in_image, in_lanes) if into else (in_lanes, in_image)
        rows = _transposed(builder, [builder.load(source, align=4) for source in sources])
        for row, target in zip(rows, targets, strict=True):
            builder.store(row, target, align=4)

    return types.none(_POINTER, types.intp, types.intp, _POINTER, offsets, types.intp), generate


@intrinsic
def turn_into(_: Any, lanes: Any, index: Any, stride: Any, image: Any, offsets: Any, shift: Any) -> Any:
    """Write image[offsets[lane] + shift + i] to the `lanes` at index + i stride, for i below `LANES`."""
    return _turning(offsets, into=True)


@intrinsic
def turn_out_of(_: Any, lanes: Any, index: Any, stride: Any, image: Any, offsets: Any, shift: Any) -> Any:
    """The reverse of `turn_into`."""
    return _turning(offsets, into=False)
