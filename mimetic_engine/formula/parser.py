"""From the text of a formula to its graph."""

import difflib
import math
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise

from mimetic_engine.errors import InputError
from mimetic_engine.formula.grammar import Grammar, Level, Token
from mimetic_engine.formula.graph import Node, apply, constant, tabulated
from mimetic_engine.formula.special import BESSEL, Table

MAX_DEPTH = 100
MAX_LENGTH = 100_000

_UNARY = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log sqrt abs"
_FIXED_ORDER = {f"{name[-1]}{order}": (name, order) for name in BESSEL for order in (0, 1)}
_ANY_ORDER = {
    **{name: name for name in BESSEL},
    **{f"{name[-1]}v": name for name in BESSEL},
    **{f"{letter}n": f"bessel{letter}" for letter in "jyk"},
}
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(_UNARY.split(), 1),
    **dict.fromkeys(("erf", "erfc", "sign", "floor", "ceil", *_FIXED_ORDER), 1),
    **dict.fromkeys(_ANY_ORDER, 2),
    "interp": 3,
    "atan2": 2,
    "where": 3,
    **dict.fromkeys(("hypot", "min", "max")),
}
"""Each function's number of arguments; None for two or more."""

_SPELLINGS = {
    "&": "and",
    "|": "or",
    "!": "not",
    "~": "not",
    "=": "==",
    "[": "(",
    "{": "(",
    "−": "-",
    "×": "*",
    "·": "*",
    "ln": "log",
    "sgn": "sign",
    "mod": "a - b*floor(a/b)",
    "table": "interp(x, [x0, x1], [y0, y1])",
    "pow": "a^b",
    "if": "where(c, a, b)",
    "e": "exp(1)",
    "π": "pi",
    "θ": "theta",
}


def parse(
    text: str, names: Mapping[str, Node], max_depth: int = MAX_DEPTH, max_length: int = MAX_LENGTH
) -> Node:
    """Parse a formula into its graph.

    `names` holds the graph of each name that it may use. A fault, or a text past a limit on its
    nesting or its length, raises an InputError that gives the column and a remedy.
    """
    if len(text) > max_length:
        raise InputError(
            f"the formula has {len(text)} characters; the limit on formula length is {max_length}"
        )
    if not text.strip():
        raise InputError("the formula is empty; write 0 for zero")
    return _Formula(text, names, max_depth).parse()


class _Formula(Grammar[Node]):
    """The meaning of the grammar in a formula: each construct is a node of the graph."""

    logic = True

    def __init__(self, text: str, names: Mapping[str, Node], max_depth: int) -> None:
        super().__init__(text)
        self.names = names
        self.max_depth = max_depth

    def descend(self, floor: Level) -> None:
        if self.depth > self.max_depth:
            problem = f"the nesting passes the limit on formula depth ({self.max_depth})"
            raise self.error(problem, self.next, "name its parts in `define`")
        self.depth += 1

    def number(self, token: Token) -> Node:
        return constant(float(token.text))

    def unary(self, operator: str, operand: Node) -> Node:
        return apply(operator, operand)

    def binary(self, operator: str, column: int, left: Node, right: Node) -> Node:
        return apply(operator, left, right)

    def add(self, terms: list[Node], sign: str, term: Node) -> None:
        # Nodes are evaluated in the order of their making. Adding each term at once lets a long
        # sum free each term's array before it computes the next.
        terms[0] = apply(sign, terms[0], term)

    def total(self, terms: list[Node]) -> Node:
        return terms[0]

    def name(self, token: Token) -> Node:
        if token.text in self.names:
            return self.names[token.text]
        if token.text in FUNCTIONS:
            remedy = f"write {token.text}(...), or give it a value in `define`"
            raise self.error(f"'{token.text}' is a function", token, remedy)
        remedy = _nearest(token.text, self.names) or "give it a value in `define`"
        if token.text == "t":
            remedy = "give it a value in `define`; it is the time only in a job with `time`"
        raise self.error(f"unknown name '{token.text[:40]}'", token, remedy)

    def call(self, token: Token) -> Node:
        name = token.text
        if name not in FUNCTIONS:
            remedy = _nearest(name, FUNCTIONS) or "the functions are " + " ".join(FUNCTIONS)
            if name in self.names:
                remedy = f"to multiply, write {name[:40]}*(...)"
            raise self.error(f"unknown function '{name[:40]}'", token, remedy)
        if name in _FIXED_ORDER and name in self.names:
            function, order = _FIXED_ORDER[name]
            remedy = f"to multiply, write {name}*(...); for the function, {function}({order}, ...)"
            raise self.error(f"'{name}' is both defined and a function", token, remedy)
        arguments = [self.expression()]
        if name == "interp":
            return tabulated(name, self._table(token), arguments[0])
        while self.accept(","):
            arguments.append(self.expression())
        self.expect(")")
        wanted = FUNCTIONS[name]
        if wanted is None and len(arguments) >= 2:
            return reduce(lambda a, b: apply(name, a, b), arguments)
        if len(arguments) != wanted:
            problem = f"{name} is given {len(arguments)} argument(s)"
            raise self.error(problem, token, f"it takes {wanted or '2 or more'}")
        return self._applied(token, arguments)

    def _applied(self, token: Token, arguments: list[Node]) -> Node:
        name, a = token.text, arguments[0]
        if name == "sign":
            return apply(">", a, 0) - apply("<", a, 0)
        if name == "ceil":
            return -apply("floor", -a)
        if name in _FIXED_ORDER:
            return apply(*_FIXED_ORDER[name], a)
        if name in _ANY_ORDER and (a.number is None or not math.isfinite(a.number)):
            remedy = f"it comes first, as in {name}(2, x)"
            raise self.error(f"the order of {name} must be a finite constant", token, remedy)
        return apply(_ANY_ORDER.get(name, name), *arguments)

    def _table(self, token: Token) -> Table:
        """Read the two lists of `interp`, and its closing parenthesis."""
        knots, values = self._list(), self._list()
        self.expect(")")
        if len(knots) != len(values) or len(knots) < 2:
            problem = f"the table has {len(knots)} point(s) and {len(values)} value(s)"
            raise self.error(problem, token, "give as many of each, and at least 2")
        if knots[0] > knots[-1]:
            knots, values = knots[::-1], values[::-1]
        for a, b in pairwise(knots):
            if not a < b:
                problem = f"the table's points {a:g} and {b:g} are equal or out of order"
                raise self.error(problem, token, "sort them; for a jump, use where(c, a, b)")
        return Table(knots, values)

    def _list(self) -> tuple[float, ...]:
        """Read a comma, and then a list of constants in square brackets."""
        usage, entries = "write interp(x, [x0, x1, ...], [y0, y1, ...])", []
        if not (self.accept(",") and self.accept("[")):
            raise self.error("a list is missing", self.next, usage)
        while not self.accept("]"):
            start, number = self.next, self.expression().number
            if number is None or not math.isfinite(number):
                raise self.error("an entry of a table must be a finite constant", start, usage)
            entries.append(number)
            if self.next.text != "]":
                self.expect(",")
        return tuple(entries)

    def mismatch(self, token: Token, wanted: str | None) -> InputError:
        if wanted is None:
            return self.unexpected(token, "a number, a name or '('")
        if token.kind in ("name", "number") or token.text == "(":
            problem = f"an operator is missing before '{token.text[:40]}'"
            return self.error(problem, token, "to multiply, write *")
        if token.text == ",":
            remedy = "decimals take a point, and each component is a formula of its own"
            return self.error("unexpected ','", token, remedy)
        return self.unexpected(token, f"'{wanted}'" if wanted else "an operator or the end")

    def unexpected(self, token: Token, wanted: str) -> InputError:
        found = token.text[0] if token.kind == "quoted" else token.text
        problem = "the formula ends" if token.kind == "end" else f"unexpected {found!r}"
        spelling = _SPELLINGS.get(token.text)
        return self.error(problem, token, f"write {spelling}" if spelling else f"expected {wanted}")

    def error(self, problem: str, token: Token, remedy: str) -> InputError:
        start, end = max(0, token.column - 30), token.column + 30
        excerpt = "…" * (start > 0) + self.text[start:end] + "…" * (end < len(self.text))
        return InputError(f"{problem} at column {token.column} of {excerpt!r}; {remedy}")


def _nearest(word: str, known: Mapping[str, object]) -> str | None:
    """Suggest our spelling of a word, or else the known name that is nearest to it."""
    if word in _SPELLINGS:
        return f"write {_SPELLINGS[word]}"
    lowered = {name.lower()[:40]: name for name in known}
    close = difflib.get_close_matches(word.lower()[:40], lowered, n=1)
    return f"did you mean '{lowered[close[0]]}'?" if close else None
