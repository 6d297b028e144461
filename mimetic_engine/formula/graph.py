"""Formulas as a graph of operations in which equal subexpressions are one node."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from mimetic_engine.formula.special import SPECIAL, Table


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """Make a test return the numbers 0 and 1, which add and multiply as any others do."""
    return lambda *values: test(*values).astype(float)


OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    "where": np.where,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "hypot": np.hypot,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    **SPECIAL,
}


class Node:
    """A constant, a variable, or an operation on other nodes. Build one with the functions below.

    Nodes are immutable and interned: two that compute the same thing the same way are identical.
    """

    __slots__ = ("__weakref__", "arguments", "operation", "serial", "value", "variables")

    def __init__(self, operation: str, arguments: tuple[Node, ...], value: Any) -> None:
        self.operation = operation
        self.arguments = arguments
        self.value = value
        self.serial = next(_serials)
        self.variables: frozenset[str] = frozenset([value] if operation == "variable" else [])
        for argument in arguments:
            if not argument.variables <= self.variables:
                self.variables |= argument.variables

    @property
    def number(self) -> float | None:
        """The value, if the node is a constant."""
        return self.value if self.operation == "constant" else None

    def __add__(self, other: Node | float) -> Node:
        return apply("+", self, other)

    def __radd__(self, other: float) -> Node:
        return apply("+", other, self)

    def __sub__(self, other: Node | float) -> Node:
        return apply("-", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("-", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return apply("*", self, other)

    def __rmul__(self, other: float) -> Node:
        return apply("*", other, self)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return apply("/", other, self)

    def __pow__(self, other: Node | float) -> Node:
        return apply("^", self, other)

    def __neg__(self) -> Node:
        return apply("neg", self)


_serials = itertools.count()
_interned: WeakValueDictionary[tuple[Any, ...], Node] = WeakValueDictionary()


def _intern(operation: str, arguments: tuple[Node, ...] = (), value: Any = None) -> Node:
    key = (operation, repr(value), *[argument.serial for argument in arguments])
    node = _interned.get(key)
    if node is None:
        node = _interned[key] = Node(operation, arguments, value)
    return node


def constant(value: float) -> Node:
    """Return the node of a number."""
    # Adding zero turns -0.0 into 0.0, on which atan2 would take the other branch.
    return _intern("constant", value=float(value) + 0.0)


def variable(name: str) -> Node:
    """Return the node of the coordinate called `name`."""
    return _intern("variable", value=name)


ZERO, ONE = constant(0), constant(1)
TIME = "t"


def apply(operation: str, *arguments: Node | float) -> Node:
    """Return the node of one of `OPERATIONS`, with constants folded and neutral operands gone."""
    nodes = tuple([a if isinstance(a, Node) else constant(a) for a in arguments])
    if {node.operation for node in nodes} == {"constant"}:
        with np.errstate(all="ignore"):
            return constant(OPERATIONS[operation](*(np.float64(node.value) for node in nodes)))
    simpler = _simplify(operation, nodes)
    if simpler is not None:
        return simpler
    if operation in ("+", "*") and nodes[0].serial > nodes[1].serial:
        nodes = nodes[::-1]
    return _intern(operation, nodes)


def tabulated(operation: str, table: Table, argument: Node) -> Node:
    """Return the node of a table's `interp` or `slope`. The node's `value` is the table."""
    if argument.number is not None:
        return constant(table.evaluate(operation, argument.number))
    return _intern(operation, (argument,), table)


def _simplify(operation: str, nodes: tuple[Node, ...]) -> Node | None:
    a, b = nodes[0], nodes[-1]
    match operation, a.number, b.number:
        case ("+", 0, _) | ("*", 1, _):
            return b
        case ("+" | "-", _, 0) | ("*" | "/" | "^", _, 1):
            return a
        case ("-", 0, _) | ("*", -1, _):
            return -b
        case "*", _, -1:
            return -a
        case ("*" | "/", 0, _) | ("*", _, 0):
            return ZERO
        case "^", _, 0:
            return ONE
        case "*", _, _ if a is b:
            return a**2
        case "neg", _, _ if a.operation == "neg":
            return a.arguments[0]
        case "where", condition, _ if condition is not None or nodes[1] is b:
            return nodes[1] if condition else b
    return None


def substituted(roots: Sequence[Node], name: str, value: float) -> list[Node]:
    """Return formulas with a number in place of the variable `name`."""
    new = {variable(name): constant(value)}
    for node in ordered(root for root in roots if name in root.variables):
        if node.arguments and name in node.variables:
            arguments = [new.get(argument, argument) for argument in node.arguments]
            if node.operation in OPERATIONS:
                new[node] = apply(node.operation, *arguments)
            else:
                new[node] = tabulated(node.operation, node.value, *arguments)
    return [new.get(root, root) for root in roots]


def total(terms: Iterable[Node]) -> Node:
    """Return the node of the sum of the terms."""
    return sum(terms, ZERO)


def ordered(roots: Iterable[Node]) -> list[Node]:
    """List every node under the roots once, each after its arguments, in a graph of any depth."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(node.arguments))
    return order
