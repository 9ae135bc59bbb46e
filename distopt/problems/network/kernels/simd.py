"""SIMD vectors for kernels: sixteen unsigned 32-bit numbers, the *lanes*, as one value.

LLVM turns these operations into whatever vector instructions the processor has. Loops over rows
this short gain little from its own vectoriser, which also cannot say which lanes passed a test.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import models, register_model
from numpy.typing import NDArray

intrinsic: Any = extending.intrinsic  # its stubs count the typing context as an argument

LANES = 16
"""Sixteen numbers of 4 bytes fill one cache line, and the widest x86 vector register."""

_WORD = ir.IntType(32)
_VECTOR = ir.VectorType(_WORD, LANES)


class LanesType(types.Type):
    """Numba's type for a vector."""


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    """How Numba holds a vector: as LLVM's own."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = LanesType("lanes")


def padded_matrix(rows: int, columns: int) -> NDArray[np.int32]:
    """An empty matrix whose rows are whole lanes, each on a cache line of its own."""
    width = -(-columns // LANES) * LANES
    memory = np.empty(rows * width + LANES, np.int32)
    start = -memory.ctypes.data // memory.itemsize % LANES
    return memory[start : start + rows * width].reshape(rows, width)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    matrix = context.make_array(signature.args[0])(context, builder, arguments[0])
    first = cgutils.get_item_pointer(context, builder, signature.args[0], matrix, arguments[1:3])
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _lanes(matrix, types.intp, types.intp), build


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(matrix, types.intp, types.intp, _lanes), build


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], _WORD(0))
        return builder.shuffle_vector(first, first, _VECTOR(None))

    return _lanes(types.int32), build


@intrinsic
def least(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape, name = ir.FunctionType(_WORD, [_VECTOR]), f"llvm.vector.reduce.umin.v{LANES}i32"
        reduction = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.zext(builder.call(reduction, arguments), ir.IntType(64))

    return types.int64(_lanes), build


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


lowest_bit: Any = trailing_zeros


def _binary(result: Any, instruction: Any) -> Any:
    def operation(_: Any, left: Any, right: Any) -> Any:
        return result(_lanes, _lanes), lambda _, builder, __, pair: instruction(builder, *pair)

    return intrinsic(operation)


def _lesser(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_unsigned("<", left, right), left, right)


def _greater(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.icmp_unsigned("<", left, right), right, left)


def _where_less(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.icmp_unsigned("<", left, right), ir.IntType(LANES))
    return builder.zext(bits, ir.IntType(64))


plus = _binary(_lanes, ir.IRBuilder.add)
minus = _binary(_lanes, ir.IRBuilder.sub)
bit_and = _binary(_lanes, ir.IRBuilder.and_)
bit_or = _binary(_lanes, ir.IRBuilder.or_)
lesser = _binary(_lanes, _lesser)
greater = _binary(_lanes, _greater)
where_less = _binary(types.int64, _where_less)
"""A bit for each lane in which the left number is the smaller."""
