"""Write a kernel for given sizes by running Python on symbols, which emits LLVM's instructions.

A `Value` holds one number for each element of a batch, in one vector register. A Python loop is
unrolled, and `Code.loop` makes one that runs in the kernel. Nothing here checks a bound.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from llvmlite import ir

from mimetic_engine.linalg.weights import VECTOR_BYTES, lanes_of

_LONG, _WORD = ir.IntType(64), ir.IntType(32)


class Whole:
    """An integer that is known only when the kernel runs."""

    def __init__(self, builder: Any, symbol: Any) -> None:
        self._builder, self.symbol = builder, symbol

    def __add__(self, other: Offset) -> Whole:
        return Whole(self._builder, self._builder.add(self.symbol, _long(other), flags=["nsw"]))

    def __sub__(self, other: Offset) -> Whole:
        return Whole(self._builder, self._builder.sub(self.symbol, _long(other), flags=["nsw"]))

    def __mul__(self, other: Offset) -> Whole:
        return Whole(self._builder, self._builder.mul(self.symbol, _long(other), flags=["nsw"]))

    __radd__, __rmul__ = __add__, __mul__

    def at_most(self, other: Offset) -> Whole:
        """Return the lesser of this and `other`."""
        less = self._builder.icmp_signed("<", self.symbol, _long(other))
        return Whole(self._builder, self._builder.select(less, self.symbol, _long(other)))


Offset = Whole | int


def _long(offset: Offset) -> Any:
    return offset.symbol if isinstance(offset, Whole) else _LONG(offset)


class Value:
    """A vector of floats, or one float. A Python number that it meets stands for all lanes."""

    def __init__(self, builder: Any, symbol: Any) -> None:
        self._builder, self.symbol = builder, symbol

    def _with(self, instruction: str, left: Value | float, right: Value | float) -> Value:
        kind = self.symbol.type
        operands = [x.symbol if isinstance(x, Value) else kind(float(x)) for x in (left, right)]
        emitted = getattr(self._builder, instruction)(*operands, flags=["contract", "nsz"])
        return Value(self._builder, emitted)

    def __add__(self, other: Value | float) -> Value:
        return self if other == 0 else self._with("fadd", self, other)

    def __sub__(self, other: Value | float) -> Value:
        return self if other == 0 else self._with("fsub", self, other)

    def __rsub__(self, other: float) -> Value:
        return -self if other == 0 else self._with("fsub", other, self)

    def __mul__(self, other: Value | float) -> Value:
        return self._with("fmul", self, other)

    def __truediv__(self, other: Value | float) -> Value:
        return self._with("fdiv", self, other)

    def __rtruediv__(self, other: float) -> Value:
        return self._with("fdiv", other, self)

    def __neg__(self) -> Value:
        return Value(self._builder, self._builder.fneg(self.symbol))

    __radd__, __rmul__ = __add__, __mul__


class Numbers:
    """An array of numbers of one type. Adding an offset gives the array from there on."""

    def __init__(self, code: Code, pointer: Any) -> None:
        self._code, self._pointer = code, pointer

    def _address(self, offset: Offset) -> Any:
        return self._code.builder.gep(self._pointer, [_long(offset)], inbounds=True)

    def __add__(self, offset: Offset) -> Numbers:
        return Numbers(self._code, self._address(offset))

    def __getitem__(self, offset: Offset) -> Value:
        return Value(self._code.builder, self._code.builder.load(self._address(offset)))

    def __setitem__(self, offset: Offset, value: Value) -> None:
        self._code.builder.store(value.symbol, self._address(offset))

    def whole(self, offset: Offset) -> Whole:
        """Read one integer."""
        builder = self._code.builder
        return Whole(builder, builder.sext(builder.load(self._address(offset)), _LONG))

    def everywhere(self, offset: Offset) -> Value:
        """Read one number into all lanes."""
        return self._code.packed([self[offset]] * self._code.lanes)

    def prefetch(self, offset: Offset) -> None:
        """Ask for a number to be brought into the second cache. It may lie past the array's end."""
        builder, address = self._code.builder, ir.IntType(8).as_pointer()
        signature = ir.FunctionType(ir.VoidType(), [address, _WORD, _WORD, _WORD])
        function = self._code.module.declare_intrinsic("llvm.prefetch.p0", fnty=signature)
        target = builder.bitcast(builder.gep(self._pointer, [_long(offset)]), address)
        builder.call(function, [target, _WORD(0), _WORD(2), _WORD(1)])

    def vector_at(self, offset: Offset) -> Any:
        """Return the address of the vector that starts at a number."""
        return self._code.builder.bitcast(self._address(offset), self._code.vector.as_pointer())


class Vectors:
    """An array of vectors, which lie `step` numbers apart in `numbers`."""

    def __init__(self, code: Code, numbers: Numbers, step: Offset | None = None) -> None:
        self._code, self.numbers = code, numbers
        self._step = code.lanes if step is None else step

    def __add__(self, offset: Offset) -> Vectors:
        return Vectors(self._code, self.numbers + offset * self._step, self._step)

    def __getitem__(self, offset: Offset) -> Value:
        builder = self._code.builder
        return Value(builder, builder.load(self.numbers.vector_at(offset * self._step), align=4))

    def __setitem__(self, offset: Offset, value: Value) -> None:
        self._code.builder.store(value.symbol, self.numbers.vector_at(offset * self._step), align=4)


class Code:
    """A function that is being written. Each of its arguments is an integer or an address."""

    def __init__(self, floats: Any, arguments: int) -> None:
        self.module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [_LONG] * arguments)
        self._function = ir.Function(self.module, signature, "kernel")
        self._function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(self._function.append_basic_block())
        self.lanes = lanes_of(floats)
        self.floats = ir.DoubleType() if np.dtype(floats) == np.float64 else ir.FloatType()
        self.vector = ir.VectorType(self.floats, self.lanes)
        self._arguments = iter(self._function.args)

    def whole(self) -> Whole:
        """Take the next argument as an integer."""
        return Whole(self.builder, next(self._arguments))

    def numbers(self, bits: int = 0) -> Numbers:
        """Take the next argument as an array of floats, or of integers with so many `bits`."""
        kind = ir.IntType(bits) if bits else self.floats
        return Numbers(self, self.builder.inttoptr(self.whole().symbol, kind.as_pointer()))

    def scratch(self) -> Vectors:
        """Take the next argument as room for vectors. Up to one is skipped, to align the rest."""
        start = self.builder.and_((self.whole() + VECTOR_BYTES).symbol, _LONG(-VECTOR_BYTES))
        pointer = self.builder.inttoptr(start, self.floats.as_pointer())
        return Vectors(self, Numbers(self, pointer))

    def packed(self, numbers: Sequence[Value]) -> Value:
        """Return the vector of floats that has one of these numbers in each lane."""
        vector = ir.VectorType(numbers[0].symbol.type, self.lanes)(ir.Undefined)
        for lane, number in enumerate(numbers):
            vector = self.builder.insert_element(vector, number.symbol, _WORD(lane))
        whole = vector.type != self.vector
        return Value(self.builder, self.builder.sitofp(vector, self.vector) if whole else vector)

    @contextmanager
    def loop(self, count: Offset, step: int = 1) -> Iterator[Offset]:
        """Repeat the block for `range(0, count, step)`, which must not be empty."""
        if isinstance(count, int) and count <= step:
            yield 0
            return
        builder, before, body = self.builder, self.builder.block, self.builder.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        counter = Whole(builder, builder.phi(_LONG))
        counter.symbol.add_incoming(_LONG(0), before)
        yield counter
        following, after = (counter + step).symbol, builder.append_basic_block()
        counter.symbol.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, _long(count)), body, after)
        builder.position_at_end(after)

    @contextmanager
    def loops(self, shape: Sequence[int]) -> Iterator[list[Offset]]:
        """Repeat the block for each index of an array."""
        with ExitStack() as stack:
            yield [stack.enter_context(self.loop(count)) for count in shape]

    def text(self) -> str:
        """End the function, and return it in LLVM's language."""
        self.builder.ret_void()
        return str(self.module)
