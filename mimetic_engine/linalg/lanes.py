"""Short vectors and bare pointers for the compiled kernels.

numba vectorises only long loops, and counts references for each slice of an array. The kernels'
loops are short, so they name their vectors, which LLVM maps to the registers of any processor, and
walk with pointers. Nothing here checks a bound: callers allocate in Python, with room to spare.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from mimetic_engine.linalg.weights import WIDTH

ROW = 4
"""How many columns a two-dimensional array has in `entry` and `set_entry`."""

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        super().__init__(f"Lanes{width}")
        self.width = width


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(_DOUBLE, kind.width))


def _builtin(define: Callable[..., Any]) -> Any:
    """`define` takes the arguments' types, and gives a signature and a function that emits code."""
    return intrinsic(define)


def _address(context: Any, builder: Any, kinds: Any, values: Any, width: int = 1) -> Any:
    """Where number `width · values[1]` lies in the array or after the pointer `values[0]`."""
    start = values[0]
    if isinstance(kinds[0], types.Array):
        start = context.make_array(kinds[0])(context, builder, start).data
    offset = context.cast(builder, values[1], kinds[1], types.intp)
    return builder.gep(start, [builder.mul(offset, offset.type(width))], inbounds=True)


def _as_vector(builder: Any, address: Any, width: int, kind: Any = _DOUBLE) -> Any:
    return builder.bitcast(address, ir.VectorType(kind, width).as_pointer())


def _spread(builder: Any, value: Any, width: int) -> Any:
    """A vector as it is, and a number in every lane."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(_DOUBLE, width)(ir.Undefined), value, _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, width)(None))


def _reader(width: int, step: int) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values, step)
        if width == 1:
            return builder.load(address)
        kind = context.get_value_type(signature.args[0].dtype)
        vector = builder.load(_as_vector(builder, address, width, kind), align=4)
        return vector if kind == _DOUBLE else builder.fpext(vector, ir.VectorType(_DOUBLE, width))

    return emit


def _writer(width: int, step: int) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, value = _address(context, builder, signature.args, values, step), values[2]
        if width > 1:
            address, value = _as_vector(builder, address, width), _spread(builder, value, width)
        builder.store(value, address, align=8)

    return emit


@_builtin
def pointer(typing: Any, base: Any, offset: Any) -> Any:
    """A pointer to number `offset` of a contiguous array, or to that many past another pointer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _address(context, builder, signature.args, values)

    return types.CPointer(base.dtype)(base, offset), emit


@_builtin
def load(typing: Any, base: Any, offset: Any) -> Any:
    """The `WIDTH` floats from `offset` on, in double precision."""
    return _Lanes(WIDTH)(base, offset), _reader(WIDTH, 1)


@_builtin
def store(typing: Any, base: Any, offset: Any, value: Any) -> Any:
    """Write a vector, or `WIDTH` copies of a number, from `offset` on."""
    signature = types.void(base, offset, value)
    return (signature, _writer(WIDTH, 1)) if base.dtype == types.double else None


@_builtin
def entry(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]`: a number, or a row as a vector. So one loop serves one column or `ROW`."""
    if array.ndim == 1:
        return array.dtype(array, index), _reader(1, 1)
    return _Lanes(ROW)(array, index), _reader(ROW, ROW)


@_builtin
def set_entry(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""
    width = 1 if array.ndim == 1 else ROW
    return types.void(array, index, value), _writer(width, width)


@_builtin
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = [builder.extract_element(values[0], _WORD(i)) for i in range(vector.width)]
        while (half := len(lanes) // 2) > 0:
            lanes = list(map(builder.fadd, lanes[:half], lanes[half:]))
        return lanes[0]

    return types.double(vector), emit


def _define(operations: list[Any], instruction: str) -> None:
    """Arithmetic on two vectors, or on a vector and a double."""

    @_builtin
    def apply(typing: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, _Lanes) else right

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = [_spread(builder, value, kind.width) for value in values]
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return kind(left, right), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        kinds = {left, right} - {types.double}
        if len(kinds) == 1 and isinstance(kinds.pop(), _Lanes):
            return lambda left, right: apply(left, right)
        return None

    for operation in operations:
        overload(operation)(choose)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul, operator.imul], "fmul")
