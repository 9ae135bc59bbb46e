"""SIMD vectors of sixteen 32-bit floats, so that one sweep serves sixteen destinations.

In a kernel, vectors take `+`, `-`, `*` and `/`. A comparison gives 1 in the lanes where it holds
and 0 in the others, so a product with it selects lanes.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from distopt.problems.network.kernels.simd import LANES, intrinsic, padded_matrix

Singles = NDArray[np.float32]

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class VectorType(types.Type):
    """Numba's type for a vector of floats."""


@extending.register_model(VectorType)
class _VectorModel(extending.models.PrimitiveModel):
    """Numba holds it in registers."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_vector = VectorType("float_lanes")


def vector_rows(rows: int) -> Singles:
    """Zeros, with one vector in each row."""
    matrix = padded_matrix(rows, LANES).view(np.float32)
    matrix.fill(0)
    return matrix


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


@intrinsic
def load(_: Any, matrix: Any, row: Any) -> Any:
    return _vector(matrix, types.intp), lambda *call: call[1].load(_row(*call), align=4)


@intrinsic
def store(_: Any, matrix: Any, row: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(matrix, types.intp, _vector), build


@intrinsic
def every(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    return _vector(types.float32), build


@intrinsic
def lesser(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *pair), *pair)

    return _vector(_vector, _vector), build


@intrinsic
def any_below(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *pair), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, ir.IntType(LANES)(0))

    return types.boolean(_vector, _vector), build


@intrinsic
def total(_: Any, values: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        reduction = cgutils.get_or_insert_function(builder.module, shape, name)
        summed = builder.call(reduction, [ir.FloatType()(0), arguments[0]], fastmath=["reassoc"])
        return builder.fpext(summed, ir.DoubleType())

    return types.float64(_vector), build


def _define(function: Any, instruction: Any) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _vector if left == right == _vector else None

    extending.type_callable(function)(lambda _: typer)
    lower = extending.lower_builtin(function, VectorType, VectorType)
    lower(lambda _, builder, __, pair: instruction(builder, *pair))


def _where(sign: str) -> Any:
    ones, zeros = _VECTOR([1.0] * LANES), _VECTOR(None)
    return lambda builder, *pair: builder.select(builder.fcmp_ordered(sign, *pair), ones, zeros)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.lt, _where("<"))
_define(operator.le, _where("<="))
