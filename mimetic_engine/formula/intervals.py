"""Interval arithmetic (Moore, 1966) on formulas, to find what falls between quadrature points.

A narrow peak, a spot or a thin layer can come only from a switch, or from a function whose
argument sweeps a wide range. So each node has bounds on a box, and says whether it may be sharp.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from mimetic_engine.formula.graph import OPERATIONS, Node, ordered
from mimetic_engine.formula.special import BESSEL, bessel_bounds


class Enclosure(NamedTuple):
    """For each box, bounds on a node, and whether it may vary on a finer scale than the box."""

    low: Any
    high: Any
    sharp: Any = False


_DOMAINS = {
    **dict.fromkeys(("exp", "sinh", "tanh", "atan", "asinh", "erf", "erfc"), (-np.inf, np.inf)),
    **dict.fromkeys(("log", "sqrt"), (0, np.inf)),
    **dict.fromkeys(("asin", "acos", "atanh"), (-1, 1)),
    "acosh": (1, np.inf),
}
"""The monotonic functions."""
_GENTLE = {"constant", "variable", "+", "-", "*", "neg", "sin", "cos"}
_WIDE = 6.0
_LOW_POWER = 12


def may_be_sharp(roots: Sequence[Node]) -> bool:
    """Tell whether formulas hold anything but low powers, sums, products, sines and cosines."""
    return not all(map(_is_gentle, ordered(roots)))


def _is_gentle(node: Node) -> bool:
    if node.operation == "/":
        return not node.arguments[1].variables
    if node.operation == "^":
        return node.arguments[1].number in range(_LOW_POWER)
    if node.operation == "besselj":
        return node.arguments[0].value.is_integer()
    return node.operation in _GENTLE


def enclose(roots: Sequence[Node], boxes: Mapping[str, Enclosure]) -> list[Enclosure]:
    """Bound formulas on boxes, given the bounds of each coordinate by its name."""
    found: dict[Node, Enclosure] = {}
    with np.errstate(all="ignore"):
        for node in ordered(roots):
            if not node.arguments:
                found[node] = (
                    boxes[node.value]
                    if node.variables
                    else Enclosure(*[np.float64(node.value)] * 2)
                )
                continue
            arguments = [found[argument] for argument in node.arguments]
            if node.operation == "where":
                low, high, sharp = _choice(*arguments)
            else:
                low, high, sharp = _apply(node, *arguments)
                inherited = arguments
                if _is_square_of_a_root(node):
                    inherited = [found[inner] for inner in node.arguments[0].arguments]
                elif node.operation == "hypot":
                    inherited = [found[inner] for inner in _under_roots(node)]
                sharp = reduce(np.logical_or, (each.sharp for each in inherited), sharp)
            low, high = (
                np.where(np.isnan(low), -np.inf, low),
                np.where(np.isnan(high), np.inf, high),
            )
            found[node] = Enclosure(low, high, sharp & (high > low))
    return [found[root] for root in roots]


def _is_square_of_a_root(node: Node) -> bool:
    roots = node.operation == "^" and node.arguments[0].operation in ("hypot", "sqrt", "abs")
    return roots and node.arguments[1].number in range(2, _LOW_POWER, 2)


def _under_roots(node: Node) -> list[Node]:
    """Return what a `hypot` is made of. It squares its arguments, so their roots leave no kink."""
    waiting, leaves = set(node.arguments), []
    while waiting:
        if (each := waiting.pop()).operation in ("hypot", "abs"):
            waiting |= set(each.arguments)
        else:
            leaves.append(each)
    return leaves


def _hull(*values: Any, sharp: Any = False) -> Enclosure:
    return Enclosure(reduce(np.minimum, values), reduce(np.maximum, values), sharp)


def _size(a: Enclosure) -> Enclosure:
    return Enclosure(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _nears_zero(a: Enclosure) -> Any:
    size = _size(a)
    return size.low < 0.15 * size.high


def _truth(a: Enclosure) -> tuple[Any, Any]:
    """Return where a value is surely true, and where it may be."""
    return (a.low > 0) | (a.high < 0), (a.low != 0) | (a.high != 0)


def _switch(surely: Any, maybe: Any) -> Enclosure:
    return Enclosure(1.0 * surely, 1.0 * maybe, surely != maybe)


def _choice(condition: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    surely, maybe = _truth(condition)
    either = np.minimum(a.low, b.low), np.maximum(a.high, b.high), True
    return Enclosure(
        *(
            np.where(surely, x, np.where(maybe, both, y))
            for x, y, both in zip(a, b, either, strict=True)
        )
    )


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    # Zero times an unbounded factor is zero.
    return _hull(*(np.where((x == 0) | (y == 0), 0, x * y) for x in a[:2] for y in b[:2]))


def _reciprocal(a: Enclosure) -> Enclosure:
    pole = (a.low <= 0) & (a.high >= 0)
    return Enclosure(np.where(pole, -np.inf, 1 / a.high), np.where(pole, np.inf, 1 / a.low))


def _power(a: Enclosure, b: Enclosure, exponent: float | None) -> Enclosure:
    if exponent is None:
        logs = _product(Enclosure(*np.log(np.maximum(np.broadcast_arrays(*a[:2]), 0))), b)
        return Enclosure(np.exp(logs.low), np.exp(logs.high), logs.high - logs.low > _WIDE)
    size = _size(a)
    base = a if exponent % 2 == 1 else size
    found = _hull(base.low ** abs(exponent), base.high ** abs(exponent))
    sharp = (abs(exponent) >= _LOW_POWER) & (abs(exponent) * np.log(size.high / size.low) > _WIDE)
    if exponent < 0 or not exponent.is_integer():
        sharp = sharp | _nears_zero(a)
    return (_reciprocal(found) if exponent < 0 else found)._replace(sharp=sharp)


def _wave(a: Enclosure, crest: float) -> Enclosure:
    """Bound a sine wave that has a crest at `crest`."""
    low, high = a.low - crest, a.high - crest
    ends = _hull(np.cos(low), np.cos(high))
    trough, top = (
        np.floor((high - at) / (2 * np.pi)) >= (low - at) / (2 * np.pi) for at in (np.pi, 0)
    )
    return Enclosure(np.where(trough, -1, ends.low), np.where(top, 1, ends.high))


def _apply(node: Node, a: Enclosure, b: Enclosure | None = None) -> Enclosure:
    if node.operation not in OPERATIONS:
        return Enclosure(*node.value.bounds(node.operation, a.low, a.high))
    operation, function, b = node.operation, OPERATIONS[node.operation], b or a
    wide = a.high - a.low > _WIDE
    match operation:
        case "+":
            return Enclosure(a.low + b.low, a.high + b.high)
        case "-":
            return Enclosure(a.low - b.high, a.high - b.low)
        case "neg":
            return Enclosure(-a.high, -a.low)
        case "*":
            return _product(a, b)
        case "/":
            return _product(a, _reciprocal(b))._replace(sharp=_nears_zero(b))
        case "^":
            return _power(a, b, node.arguments[1].number)
        case "<" | "<=":
            return _switch(function(a.high, b.low) > 0, function(a.low, b.high) > 0)
        case ">" | ">=":
            return _switch(function(a.low, b.high) > 0, function(a.high, b.low) > 0)
        case "==" | "!=":
            equal = (a.low == b.high) & (a.high == b.low)
            maybe = (a.low <= b.high) & (b.low <= a.high)
            return _switch(equal, maybe) if operation == "==" else _switch(~maybe, ~equal)
        case "and" | "or":
            return _switch(*(function(x, y) > 0 for x, y in zip(_truth(a), _truth(b), strict=True)))
        case "not":
            return _switch(*(~each for each in _truth(a)[::-1]))
        case "abs":
            return _size(a)._replace(sharp=(a.low < 0) & (a.high > 0))
        case "min" | "max":
            crossing = (a.low < b.high) & (b.low < a.high)
            return Enclosure(function(a.low, b.low), function(a.high, b.high), crossing)
        case "hypot":
            found = Enclosure(*map(np.hypot, _size(a)[:2], _size(b)[:2]))
            return found._replace(sharp=_nears_zero(found))
        case "atan2":
            cut = (a.low <= 0) & (a.high >= 0) & (b.low <= 0)
            found = _hull(*(np.arctan2(y, x) for y in a[:2] for x in b[:2]))
            return Enclosure(
                np.where(cut, -np.pi, found.low), np.where(cut, np.pi, found.high), cut
            )
        case "sin" | "cos":
            return _wave(a, np.pi / 2 if operation == "sin" else 0)
        case "floor":
            return Enclosure(np.floor(a.low), np.floor(a.high), np.floor(a.low) < np.floor(a.high))
        case _ if operation in BESSEL:
            order, letter = node.arguments[0].value, operation[-1]
            singular = letter in "yk" or not order.is_integer()
            sharp = (singular & _nears_zero(b)) | ((letter in "ik") & (b.high - b.low > _WIDE))
            return Enclosure(*bessel_bounds(letter, order, b.low, b.high), sharp)
        case "cosh":
            return _hull(*map(np.cosh, _size(a)[:2]), sharp=wide)
        case _ if operation in _DOMAINS:
            sharp = _nears_zero(a) if operation in ("log", "sqrt") else wide
            return _hull(*(function(np.clip(x, *_DOMAINS[operation])) for x in a[:2]), sharp=sharp)
        case "tan":
            pole = np.floor(a.high / np.pi + 0.5) > np.floor(a.low / np.pi + 0.5)
            low, high = (
                np.where(pole, -np.inf, np.tan(a.low)),
                np.where(pole, np.inf, np.tan(a.high)),
            )
            return Enclosure(low, high, high - low > _WIDE)
    return Enclosure(-np.inf, np.inf)
