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

_WORD = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        super().__init__(f"Vector({dtype}, {width})")
        self.dtype, self.width = dtype, width


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, kind.width))


def _builtin(define: Callable[..., Any]) -> Any:
    """Make an intrinsic of `define`, which maps types to a signature and a code generator."""
    return intrinsic(define)


def _address(context: Any, builder: Any, kinds: Any, values: Any, width: int = 1) -> Any:
    """Emit the address of number `width · values[1]` of the array or pointer `values[0]`."""
    start = values[0]
    if isinstance(kinds[0], types.Array):
        start = context.make_array(kinds[0])(context, builder, start).data
    offset = context.cast(builder, values[1], kinds[1], types.intp)
    return builder.gep(start, [builder.mul(offset, offset.type(width))], inbounds=True)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, wanted: _Vector) -> Any:
    """Emit a vector as it is, or a number copied to every SIMD lane."""
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(context.get_value_type(wanted)(ir.Undefined), number, _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, wanted.width)(None))


def _reader(kind: Any, step: int) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values, step)
        return builder.load(
            builder.bitcast(address, context.get_value_type(kind).as_pointer()), align=4
        )

    return emit


def _writer(kind: Any, step: int) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, value = _address(context, builder, signature.args, values, step), values[2]
        if isinstance(kind, _Vector):
            value = _broadcast(context, builder, value, signature.args[2], kind)
        builder.store(value, builder.bitcast(address, value.type.as_pointer()), align=4)

    return emit


def _fits(value: Any, kind: Any) -> bool:
    """Tell whether a value is of that kind, or a number to broadcast to it."""
    return bool(value == kind or (isinstance(kind, _Vector) and isinstance(value, types.Float)))


def _item(array: Any) -> tuple[Any, int]:
    return (array.dtype, 1) if array.ndim == 1 else (_Vector(array.dtype, ROW), ROW)


@_builtin
def pointer(typing: Any, base: Any, offset: Any) -> Any:
    """Point at number `offset` of a contiguous array, or that many past another pointer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _address(context, builder, signature.args, values)

    return types.CPointer(base.dtype)(base, offset), emit


@_builtin
def load(typing: Any, base: Any, offset: Any) -> Any:
    """Read the `WIDTH` floats from `offset` on, as a vector."""
    kind = _Vector(base.dtype, WIDTH)
    return kind(base, offset), _reader(kind, 1)


@_builtin
def store(typing: Any, base: Any, offset: Any, value: Any) -> Any:
    """Write a vector, or `WIDTH` copies of a number, from `offset` on."""
    kind = _Vector(base.dtype, WIDTH)
    return (types.void(base, offset, value), _writer(kind, 1)) if _fits(value, kind) else None


@_builtin
def entry(typing: Any, array: Any, index: Any) -> Any:
    """Read `array[index]`, a number or a row as a vector, so one loop serves 1 or `ROW` columns."""
    return _item(array)[0](array, index), _reader(*_item(array))


@_builtin
def set_entry(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Set `array[index] = value`."""
    kind, step = _item(array)
    return (types.void(array, index, value), _writer(kind, step)) if _fits(value, kind) else None


@_builtin
def doubled(typing: Any, vector: Any) -> Any:
    """Convert a vector to double precision."""
    kind = _Vector(types.double, vector.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (value,) = values
        return value if vector == kind else builder.fpext(value, context.get_value_type(kind))

    return kind(vector), emit


@_builtin
def total(typing: Any, vector: Any) -> Any:
    """Sum the entries of a vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = [builder.extract_element(values[0], _WORD(i)) for i in range(vector.width)]
        while (half := len(lanes) // 2) > 0:
            lanes = list(map(builder.fadd, lanes[:half], lanes[half:]))
        return lanes[0]

    return vector.dtype(vector), emit


def _define(operations: list[Any], instruction: str) -> None:
    """Define arithmetic on two vectors, or a vector and a number, in the vector's precision."""

    @_builtin
    def apply(typing: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, _Vector) else right

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(values, signature.args, strict=True)
            operands = [_broadcast(context, builder, *pair, kind) for pair in pairs]
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return kind(left, right), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        kind = left if isinstance(left, _Vector) else right
        if isinstance(kind, _Vector) and _fits(left, kind) and _fits(right, kind):
            return lambda left, right: apply(left, right)
        return None

    for operation in operations:
        overload(operation)(choose)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul, operator.imul], "fmul")
