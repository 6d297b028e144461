"""Symbolic partial derivatives."""

import math
from collections.abc import Callable, Sequence

from mimetic_engine.formula.graph import ZERO, Node, apply, constant, ordered, tabulated
from mimetic_engine.formula.special import BESSEL

_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "neg": lambda a, f: constant(-1),
    "sin": lambda a, f: apply("cos", a),
    "cos": lambda a, f: -apply("sin", a),
    "tan": lambda a, f: 1 + f**2,
    "asin": lambda a, f: 1 / apply("sqrt", 1 - a**2),
    "acos": lambda a, f: -1 / apply("sqrt", 1 - a**2),
    "atan": lambda a, f: 1 / (1 + a**2),
    "sinh": lambda a, f: apply("cosh", a),
    "cosh": lambda a, f: apply("sinh", a),
    "tanh": lambda a, f: 1 - f**2,
    "asinh": lambda a, f: 1 / apply("sqrt", a**2 + 1),
    "acosh": lambda a, f: 1 / apply("sqrt", a**2 - 1),
    "atanh": lambda a, f: 1 / (1 - a**2),
    "exp": lambda a, f: f,
    "log": lambda a, f: 1 / a,
    "sqrt": lambda a, f: 0.5 / f,
    "abs": lambda a, f: apply(">", a, 0) - apply("<", a, 0),
    "erf": lambda a, f: 2 / math.sqrt(math.pi) * apply("exp", -(a**2)),
    "erfc": lambda a, f: -2 / math.sqrt(math.pi) * apply("exp", -(a**2)),
    "interp": lambda a, f: tabulated("slope", f.value, a),
}
"""f′(a) for each function f of one argument, from the nodes of a and of f(a)."""

_ROOTS = ("hypot", "sqrt", "abs")
_STEPS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not", "floor", "slope")
_NEIGHBOURS = dict(zip(BESSEL, [(1, -1), (1, -1), (1, 1), (-1, -1)], strict=True))
"""Twice a Bessel function's derivative is these multiples of the orders ν − 1 and ν + 1."""


def derivative(root: Node, name: str) -> Node:
    """Differentiate the formula `root` along the coordinate `name`, and return the new graph.

    A piecewise formula is differentiated piece by piece.
    """
    slopes: dict[Node, Node] = {}
    for node in ordered([root]):
        if name not in node.variables or node.operation in _STEPS:
            slopes[node] = ZERO
        elif node.operation == "variable":
            slopes[node] = constant(1)
        elif _is_smooth_power_of_a_root(node):
            base, exponent = node.arguments
            square, slope = _square(base, slopes)
            slopes[node] = exponent / 2 * square ** (exponent / 2 - 1) * slope
        elif node.operation == "hypot" and any(a.operation in _ROOTS for a in node.arguments):
            # The inner root has no derivative on its axis, where the outer one has.
            slopes[node] = _square(node, slopes)[1] / (2 * node)
        else:
            slopes[node] = _chain_rule(node, [slopes[argument] for argument in node.arguments])
    return slopes[root]


def without_round_off(root: Node, *, always: bool = False) -> Node:
    """Return the formula, made exactly zero wherever its value is below its own rounding error.

    The Laplacian of a singular harmonic function is a sum of terms that grow without bound and
    cancel. What rounding leaves of them would look like a pole. Unless `always`, a formula that can
    have no pole is returned as it is.
    """
    nodes = ordered([root])
    if not always and not any(_may_have_a_pole(node) for node in nodes):
        return root
    errors: dict[Node, Node] = {}  # first-order bounds, in units of the rounding
    for node in nodes:
        errors[node] = ZERO
        if not node.arguments or node.operation in _STEPS:
            continue
        if node.operation == "where":
            condition, *branches = node.arguments
            errors[node] = apply("where", condition, *(errors[branch] for branch in branches))
            continue
        errors[node] = apply("abs", node)
        for index, argument in enumerate(node.arguments):
            alone = [errors[argument] if i == index else ZERO for i in range(len(node.arguments))]
            errors[node] += apply("abs", _chain_rule(node, alone))
    return apply("where", apply("<", apply("abs", root), 1e-14 * errors[root]), ZERO, root)


def _may_have_a_pole(node: Node) -> bool:
    if node.operation == "/":
        return bool(node.arguments[1].variables)
    if node.operation in BESSEL:
        return node.operation in ("bessely", "besselk") or not node.arguments[0].value.is_integer()
    return node.operation == "^" and (node.arguments[1].number or 0) < 0


def _chain_rule(f: Node, slopes: Sequence[Node]) -> Node:
    a, b, da, db = f.arguments[0], f.arguments[-1], slopes[0], slopes[-1]
    match f.operation:
        case "+" | "-":
            return apply(f.operation, da, db)
        case "*":
            return da * b + a * db
        case "/":
            return (da - f * db) / b
        case "^":
            return b * a ** (b - 1) * da + f * apply("log", a) * db
        case "atan2":
            return (b * da - a * db) / (a**2 + b**2)
        case "hypot":
            return (a * da + b * db) / f
        case "min":
            return apply("where", apply("<=", a, b), da, db)
        case "max":
            return apply("where", apply(">=", a, b), da, db)
        case "where":
            return apply("where", a, slopes[1], db)
        case name if name in BESSEL:
            below, above = _NEIGHBOURS[name]
            if a is ZERO:
                return above * apply(name, 1, b) * db
            return (below * apply(name, a - 1, b) + above * apply(name, a + 1, b)) / 2 * db
    return _SLOPES[f.operation](a, f) * da


def _is_smooth_power_of_a_root(node: Node) -> bool:
    """Tell whether a node is like r², which has a derivative at the origin where r has none."""
    if node.operation != "^":
        return False
    base, exponent = node.arguments
    return base.operation in _ROOTS and (exponent.number or 0) >= 2


def _square(node: Node, slopes: dict[Node, Node], depth: int = 3) -> tuple[Node, Node]:
    """Return the square of a node, and its derivative, without the roots that cancel."""
    if node.operation == "hypot" and depth:
        (a, da), (b, db) = (_square(argument, slopes, depth - 1) for argument in node.arguments)
        return a + b, da + db
    if node.operation == "sqrt":
        return node.arguments[0], slopes[node.arguments[0]]
    if node.operation == "abs":
        node = node.arguments[0]
    return node**2, 2 * node * slopes[node]
