"""Sixteen single-precision numbers as one value inside a kernel.

Numba does not vectorise loops as short as a window's rows. This type says so outright, and LLVM
maps it to the registers that the processor has. ``+ - * /`` work on two vectors, or with a number
on the right.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Vector = Any

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_FUSABLE = ("contract",)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="sipic.Vector")


_VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at ``array[index]``. Nothing checks the bounds."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _VECTOR(array, index), code


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, index, vector), code


@intrinsic
def entry(_: Any, array: Any, index: Any) -> Any:
    """``array[index]`` in every place, without the cost of allowing for a negative index."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, ir.FloatType())
        return _repeated(builder, builder.load(address))

    return _VECTOR(array, index), code


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeated(builder, context.cast(builder, values[0], number, types.float32))

    return _VECTOR(number), code


@intrinsic
def total(_: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (sums,) = values
        for distance in (8, 4, 2, 1):
            partners = [place ^ distance for place in range(WIDTH)]
            sums = builder.fadd(sums, _shuffled(builder, sums, sums, partners))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(vector), code


@intrinsic
def square_root(_: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
        return builder.call(root, values)

    return _VECTOR(vector), code


@intrinsic
def transpose_block(_: Any, source: Any, start: Any, target: Any, target_start: Any) -> Any:
    """Copy a square of ``WIDTH`` rows, transposed."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def rows(kinds: Any, array: Any, index: Any) -> list[Any]:
            first = _address(context, builder, types.void(*kinds), (array, index), ir.IntType(8))
            strides = context.make_array(kinds[0])(context, builder, array).strides
            stride = cgutils.unpack_tuple(builder, strides)[-2]
            offsets = [builder.mul(stride, stride.type(row)) for row in range(WIDTH)]
            return [builder.bitcast(builder.gep(first, [o]), _FLOATS.as_pointer()) for o in offsets]

        block = [builder.load(row, align=4) for row in rows(signature.args[:2], *values[:2])]
        for bit in (1, 2, 4, 8):  # swap this bit of the row's number with that of the column's
            upper = [j - bit + WIDTH if j & bit else j for j in range(WIDTH)]
            lower = [j + WIDTH if j & bit else j + bit for j in range(WIDTH)]
            block = [
                _shuffled(builder, block[i & ~bit], block[i | bit], lower if i & bit else upper)
                for i in range(WIDTH)
            ]
        for vector, row in zip(block, rows(signature.args[2:], *values[2:]), strict=True):
            builder.store(vector, row, align=4)

    return types.void(source, start, target, target_start), code


@intrinsic
def exponent_and_mantissa(_: Any, vector: Any) -> Any:
    """e and m with x = 2^e m and m between √½ and √2, for positive x."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        root_of_a_half = _INTEGERS([0x3F3504F3] * WIDTH)
        shift = _INTEGERS([23] * WIDTH)
        bits = builder.bitcast(values[0], _INTEGERS)
        exponent = builder.ashr(builder.sub(bits, root_of_a_half), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _FLOATS)
        parts = builder.sitofp(exponent, _FLOATS), mantissa
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_VECTOR, 2)(vector), code


def _address(context: Any, builder: Any, signature: Any, values: Any, of: Any = _FLOATS) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, of.as_pointer())


def _shuffled(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, _INTEGERS(places))


def _repeated(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return _shuffled(builder, vector, vector, [0] * WIDTH)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(_: Any) -> Any:
        def of(left: Any, right: Any) -> Any:
            fits = left == _VECTOR and (right == _VECTOR or isinstance(right, types.Number))
            return _VECTOR if fits else None

        return of

    @lower_builtin(operation, _VectorType, _VectorType)
    @lower_builtin(operation, _VectorType, types.Number)
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (left, right) = values
        kind = signature.args[1]
        if kind != _VECTOR:
            right = _repeated(builder, context.cast(builder, right, kind, types.float32))
        return getattr(builder, instruction)(left, right, flags=_FUSABLE)


for _operation, _instruction in (
    (operator.add, "fadd"), (operator.iadd, "fadd"), (operator.sub, "fsub"),
    (operator.isub, "fsub"), (operator.mul, "fmul"), (operator.truediv, "fdiv"),
):  # fmt: skip
    _define(_operation, _instruction)
