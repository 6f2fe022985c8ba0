"""Eight doubles as one value inside a kernel, and the other machine instructions that Numba does not offer.

The solvers' rows are too short for the compiler to vectorise unaided: it would spend its time on alias checks and
scalar remainders. These compile to whichever vector instructions the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from famc.core.arrays import Floats

LANES = 8
_LINE = 64  # bytes
_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic  # Callers leave out the first argument.
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


@register_jitable
def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    """An array that starts on a cache line, so that no vector of it lies in two. For kernels, and for their callers."""
    size = 1
    for length in shape:
        size *= length
    room = np.zeros(size + _LINE, dtype)
    start = (_LINE - np.intp(room.ctypes.data) % _LINE) // room.itemsize
    return room[start : start + size].reshape(shape)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    parts = context.make_array(kind)(context, builder, array)
    offset = builder.add(builder.mul(row, builder.extract_value(parts.shape, 1)), column)
    return builder.bitcast(builder.gep(parts.data, [offset]), _VECTOR.as_pointer())


def _is_table(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float64, 2, "C")


def _widened(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


@_intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + LANES], unchecked. A column out of range runs on into the neighbouring row."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return (_LANES(array, types.intp, types.intp), build) if _is_table(array) else None


@_intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, array, *arguments[:3]), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, _LANES), build) if _is_table(array) else None


@_intrinsic
def prefetch(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Start to bring from memory what `load` will want. No place is out of range."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[_INDEX] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, _INDEX(0), _INDEX(3), _INDEX(1)])  # to read, into every cache, as data
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp), build) if _is_table(array) else None


@register_jitable(forceinline=True)
def vector(array: Floats, index: int) -> Any:
    """The array's vectors in a row, whatever its shape. Constant steps in the `index` then cost nothing."""
    return load(array, 0, index * LANES)


@register_jitable(forceinline=True)
def put(array: Floats, index: int, value: Any) -> None:
    store(array, 0, index * LANES, value)


@_intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """array.flat[index], without the test for a negative index."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]]))

    return (array.dtype(array, types.intp), build) if array.layout == "C" else None


@_intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, arguments: _widened(builder, arguments[0])


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = ir.DoubleType()(0)
        for lane in range(LANES):
            result = builder.fadd(result, builder.extract_element(arguments[0], _INDEX(lane)))
        return result

    return types.float64(_LANES), build


@_intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest 1 of an integer."""
    return bits(bits), lambda context, builder, signature, arguments: builder.cttz(arguments[0], ir.IntType(1)(0))


def _define(instruction: str, *functions: Callable[..., Any]) -> None:
    """Arithmetic between lanes, or between lanes and a number."""

    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*(_widened(builder, each) for each in arguments), flags=["contract"])

        return _LANES(*(each if each == _LANES else types.float64 for each in (left, right))), build

    def choose(left: Any, right: Any) -> Any:
        def combine(left: Any, right: Any) -> Any:
            return apply(left, right)

        return combine if _LANES in (left, right) else None

    for function in functions:
        overload(function, jit_options={"forceinline": True})(choose)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
