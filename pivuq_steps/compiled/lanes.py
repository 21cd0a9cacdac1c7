"""Sixteen float32 values that a kernel handles as one number, so that sixteen windows go through it side by side.

LLVM maps them onto whatever vector registers the processor has. An array of them has `LANES` as its last axis and is
indexed flat, in units of that axis. The functions below exist only inside kernels, and take scalars for any operand.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_POINTER = types.CPointer(types.float32)
_FUSED = ("contract",)


class _Lanes(types.Type):
    pass


_TYPE = _Lanes("float32x16")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def lane_array(*shape: int) -> np.ndarray:
    """Zeros of `shape` + (LANES,), on the boundaries of cache lines."""
    size = int(np.prod(shape)) * LANES
    spare = np.zeros(size + LANES, np.float32)
    start = -spare.ctypes.data % (4 * LANES) // 4
    return spare[start : start + size].reshape(*shape, LANES)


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


def _root(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32"), [value])


_elementwise(operator.add, 2, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_elementwise(operator.sub, 2, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_elementwise(operator.mul, 2, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_elementwise(operator.truediv, 2, lambda builder, a, b: builder.fdiv(a, b))
_elementwise(operator.neg, 1, lambda builder, a: builder.fneg(a))
_elementwise(np.sqrt, 1, _root)
_elementwise(max, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_elementwise(min, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _address(builder: Any, values: Any) -> Any:
    return builder.gep(builder.bitcast(values[0], _VECTOR.as_pointer()), [values[1]])


@intrinsic
def start_of(_: Any, array: Any) -> Any:
    """What `load` and `store` take. Handing them the array would count its references in the innermost loops.

    The array must be one of the kernel's arguments, so that it outlives the pointer.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    fits = isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"
    return (_POINTER(array), generate) if fits else None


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
def turn_into(_: Any, target: Any, index: Any, stride: Any, source: Any, offsets: Any, shift: Any) -> Any:
    """Write source[offsets[lane] + shift + i] to the lanes at index + i stride, for i below `LANES`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places, word = context.make_array(offsets)(context, builder, values[4]).data, values[1].type
        starts = (builder.add(builder.load(builder.gep(places, [word(lane)])), values[5]) for lane in range(LANES))
        rows = [builder.load(_address(builder, [builder.gep(values[3], [at]), word(0)]), align=4) for at in starts]
        half = LANES // 2
        zips = [_INDICES([first + i // 2 + i % 2 * LANES for i in range(LANES)]) for first in (0, half)]
        for _ in range(LANES.bit_length() - 1):  # so many perfect shuffles transpose a square
            rows = [builder.shuffle_vector(rows[i], rows[i + half], mask) for i in range(half) for mask in zips]
        for i, row in enumerate(rows):
            at = builder.add(values[1], builder.mul(values[2], word(i)))
            builder.store(row, _address(builder, [values[0], at]), align=4)

    return types.none(_POINTER, types.intp, types.intp, _POINTER, offsets, types.intp), generate
