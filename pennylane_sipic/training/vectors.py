"""A Numba type for a SIMD vector: sixteen single-precision numbers that are processed at once.

Numba does not vectorise loops as short as a window's rows. With this type a kernel states the
vectors itself, and LLVM maps them to the registers that the processor has. The operators
``+ - * /`` work on two vectors, or on a vector and a number to its right. A *lane* is one of the
sixteen places in a vector.

The functions are Numba intrinsics, which only compiled code can call. Numba runs each at compile
time, with a typing context (``_``) and the *types* of the arguments. The function returns its
signature, and an inner function that emits the LLVM instructions for the arguments' ``values``.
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

_FLOAT = ir.FloatType()
_FLOATS = ir.VectorType(_FLOAT, WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_BYTE = ir.IntType(8)
_FIRST_LANE = ir.IntType(32)(0)
_ALIGNMENT = 4  # bytes; a vector may start at any entry of an array
_ALLOW_FUSED_MULTIPLY_ADD = ("contract",)
_MANTISSA_BITS = 23  # of a single-precision number
_BITS_OF_SQRT_HALF = 0x3F3504F3  # √½ in single precision
_INSTRUCTIONS = {
    operator.add: "fadd",
    operator.iadd: "fadd",
    operator.sub: "fsub",
    operator.isub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="sipic.Vector")


_VECTOR = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the vector that starts at ``array[index]``. The bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values, _FLOATS)
        return builder.load(address, align=_ALIGNMENT)

    return _VECTOR(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write the vector to the entries from ``array[index]`` on. The bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature.args, values, _FLOATS)
        builder.store(values[2], address, align=_ALIGNMENT)

    return types.void(array, index, vector), emit


@intrinsic
def entry(_: Any, array: Any, index: Any) -> Any:
    """Return ``array[index]`` in every lane, without Numba's test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values, _FLOAT)
        return _repeated(builder, builder.load(address))

    return _VECTOR(array, index), emit


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    """Return the number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _repeated(builder, context.cast(builder, values[0], number, types.float32))

    return _VECTOR(number), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of all lanes, which are added in pairs."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = values[0]
        for distance in (8, 4, 2, 1):
            partners = [lane ^ distance for lane in range(WIDTH)]
            sums = builder.fadd(sums, _shuffled(builder, sums, sums, partners))
        return builder.extract_element(sums, _FIRST_LANE)

    return types.float32(vector), emit


@intrinsic
def square_root(_: Any, vector: Any) -> Any:
    """Return the square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function_type = ir.FunctionType(_FLOATS, [_FLOATS])
        name = f"llvm.sqrt.v{WIDTH}f32"
        sqrt = cgutils.get_or_insert_function(builder.module, function_type, name)
        return builder.call(sqrt, values)

    return _VECTOR(vector), emit


@intrinsic
def transpose_block(_: Any, source: Any, start: Any, target: Any, target_start: Any) -> Any:
    """Copy the 16×16 block at ``source[start]`` to ``target[target_start]``, transposed."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        sources = _row_addresses(context, builder, signature.args[:2], values[:2])
        rows = [builder.load(address, align=_ALIGNMENT) for address in sources]
        # Transposing swaps the row's number with the column's, which is done one bit at a time.
        for bit in (1, 2, 4, 8):
            rows = _with_bit_swapped(builder, rows, bit)
        targets = _row_addresses(context, builder, signature.args[2:], values[2:])
        for row, address in zip(rows, targets, strict=True):
            builder.store(row, address, align=_ALIGNMENT)

    return types.void(source, start, target, target_start), emit


@intrinsic
def exponent_and_mantissa(_: Any, vector: Any) -> Any:
    """Split each positive x into e and m, with x = 2^e m and m between √½ and √2."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sqrt_half = _INTEGERS([_BITS_OF_SQRT_HALF] * WIDTH)
        shift = _INTEGERS([_MANTISSA_BITS] * WIDTH)
        bits = builder.bitcast(values[0], _INTEGERS)
        # Read as an integer, a float grows by 2^23 each time that it doubles.
        exponent = builder.ashr(builder.sub(bits, sqrt_half), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _FLOATS)
        parts = (builder.sitofp(exponent, _FLOATS), mantissa)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_VECTOR, 2)(vector), emit


def _address(context: Any, builder: Any, kinds: Any, values: Any, pointee: Any) -> Any:
    """Return a pointer to ``array[index]``, where those two are the first of the ``values``."""
    array_type, index_type = kinds[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, pointee.as_pointer())


def _row_addresses(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Return pointers to the vector at ``array[index]`` and to the fifteen below it."""
    first = _address(context, builder, kinds, values, _BYTE)
    array = context.make_array(kinds[0])(context, builder, values[0])
    row_stride = cgutils.unpack_tuple(builder, array.strides)[-2]
    offsets = [builder.mul(row_stride, row_stride.type(row)) for row in range(WIDTH)]
    vector_pointer = _FLOATS.as_pointer()
    return [builder.bitcast(builder.gep(first, [offset]), vector_pointer) for offset in offsets]


def _with_bit_swapped(builder: Any, rows: list[Any], bit: int) -> list[Any]:
    """Move each entry to the place where this bit of its row and of its column are exchanged."""
    # The rows form pairs that differ in this bit, and each pair trades half of its lanes.
    upper_lanes = [j - bit + WIDTH if j & bit else j for j in range(WIDTH)]
    lower_lanes = [j + WIDTH if j & bit else j + bit for j in range(WIDTH)]
    swapped = []
    for i in range(WIDTH):
        lanes = lower_lanes if i & bit else upper_lanes
        swapped.append(_shuffled(builder, rows[i & ~bit], rows[i | bit], lanes))
    return swapped


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """Pick lanes from two vectors. Those of the second are numbered from ``WIDTH``."""
    return builder.shuffle_vector(first, second, _INTEGERS(lanes))


def _repeated(builder: Any, number: Any) -> Any:
    vector = builder.insert_element(_FLOATS(ir.Undefined), number, _FIRST_LANE)
    return _shuffled(builder, vector, vector, [0] * WIDTH)


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    """Teach Numba to compile a Python operator on vectors to one LLVM instruction."""

    @type_callable(operation)
    def make_typer(_: Any) -> Any:
        def result_type(left: Any, right: Any) -> Any:
            fits = left == _VECTOR and (right == _VECTOR or isinstance(right, types.Number))
            return _VECTOR if fits else None

        return result_type

    @lower_builtin(operation, _VectorType, _VectorType)
    @lower_builtin(operation, _VectorType, types.Number)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = values
        right_type = signature.args[1]
        if right_type != _VECTOR:
            right = _repeated(builder, context.cast(builder, right, right_type, types.float32))
        return getattr(builder, instruction)(left, right, flags=_ALLOW_FUSED_MULTIPLY_ADD)


for _operation, _instruction in _INSTRUCTIONS.items():
    _define_operator(_operation, _instruction)
