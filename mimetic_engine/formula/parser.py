"""From the text of a formula to its graph, by precedence climbing."""

import difflib
import re
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from mimetic_engine.errors import InputError
from mimetic_engine.formula.graph import Node, apply, constant

MAX_DEPTH = 100
MAX_LENGTH = 100_000

_UNARY = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp log sqrt abs"
FUNCTIONS: dict[str, int | None] = {
    **dict.fromkeys(_UNARY.split(), 1),
    "atan2": 2,
    "where": 3,
    **dict.fromkeys(("hypot", "min", "max")),
}
"""Each function's number of arguments; None for two or more."""

KEYWORDS = ("and", "or", "not")
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^<>(),])"
    r"|(?P<stray>\S)"
)
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_BINDING = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", _PRODUCT),
    **dict.fromkeys(("^", "**"), _POWER),
}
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
    "pow": "a^b",
    "if": "where(c, a, b)",
    "e": "exp(1)",
    "π": "pi",
    "θ": "theta",
}


class Token(NamedTuple):
    kind: str
    text: str
    column: int


def tokenize(text: str) -> list[Token]:
    tokens = [
        Token("symbol" if m[0] in KEYWORDS else str(m.lastgroup), m[0], m.start() + 1)
        for m in _TOKEN.finditer(text)
    ]
    return [*tokens, Token("end", "", len(text) + 1)]


def parse(
    text: str, names: Mapping[str, Node], max_depth: int = MAX_DEPTH, max_length: int = MAX_LENGTH
) -> Node:
    """The graph of a formula in which `names` may be used. Errors give the column."""
    if len(text) > max_length:
        raise InputError(
            f"the formula has {len(text)} characters; the limit on formula length is {max_length}"
        )
    if not text.strip():
        raise InputError("the formula is empty; write 0 for zero")
    parser = _Parser(text, names, max_depth)
    node = parser.expression(0)
    parser.expect("")
    return node


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Node], max_depth: int) -> None:
        self.text = text
        self.names = names
        self.max_depth = max_depth
        self.depth = 0
        self.remaining = tokenize(text)[::-1]

    @property
    def next(self) -> Token:
        return self.remaining[-1]

    def expression(self, floor: int) -> Node:
        """The longest expression whose operators all bind more tightly than `floor`."""
        if self.depth > self.max_depth:
            problem = f"the nesting passes the limit on formula depth ({self.max_depth})"
            raise self.error(problem, self.next, "name its parts in `define`")
        self.depth += 1
        left = self.operand()
        compared: Node | None = None
        while (binding := _BINDING.get(self.next.text, 0)) > floor:
            operator = self.remaining.pop().text
            if binding == _POWER:
                left = left ** self.expression(_SIGN)
            elif binding == _COMPARISON:
                right = self.expression(binding)
                if compared is None:
                    left = apply(operator, left, right)
                else:  # a < b < c means a < b and b < c
                    left = apply("and", left, apply(operator, compared, right))
                compared = right
            else:
                left = apply(operator, left, self.expression(binding))
        self.depth -= 1
        return left

    def operand(self) -> Node:
        token = self.remaining.pop()
        if token.kind == "number":
            return constant(float(token.text))
        if token.kind == "name":
            return self.call(token) if self.next.text == "(" else self.name(token)
        if token.text == "(":
            inner = self.expression(0)
            self.expect(")")
            return inner
        if token.text in ("+", "-"):
            inner = self.expression(_SIGN)
            return -inner if token.text == "-" else inner
        if token.text == "not":
            return apply("not", self.expression(_NOT))
        raise self.unexpected(token, "a number, a name or '('")

    def name(self, token: Token) -> Node:
        if token.text in self.names:
            return self.names[token.text]
        if token.text in FUNCTIONS:
            raise self.error(f"'{token.text}' is a function", token, f"write {token.text}(...)")
        remedy = _nearest(token.text, self.names) or "give it a value in `define`"
        raise self.error(f"unknown name '{token.text[:40]}'", token, remedy)

    def call(self, token: Token) -> Node:
        name = token.text
        if name not in FUNCTIONS:
            remedy = _nearest(name, FUNCTIONS) or "the functions are " + " ".join(FUNCTIONS)
            if name in self.names:
                remedy = f"to multiply, write {name[:40]}*(...)"
            raise self.error(f"unknown function '{name[:40]}'", token, remedy)
        arguments: list[Node] = []
        while not arguments or self.next.text == ",":
            self.remaining.pop()
            arguments.append(self.expression(0))
        self.expect(")")
        wanted = FUNCTIONS[name]
        if wanted is None and len(arguments) >= 2:
            return reduce(lambda a, b: apply(name, a, b), arguments)
        if len(arguments) != wanted:
            problem = f"{name} is given {len(arguments)} argument(s)"
            raise self.error(problem, token, f"it takes {wanted or '2 or more'}")
        return apply(name, *arguments)

    def expect(self, text: str) -> None:
        token = self.remaining.pop()
        if token.text == text:
            return
        if token.kind in ("name", "number") or token.text == "(":
            problem = f"an operator is missing before '{token.text[:40]}'"
            raise self.error(problem, token, "to multiply, write *")
        if token.text == ",":
            remedy = "decimals take a point, and each component is a formula of its own"
            raise self.error("unexpected ','", token, remedy)
        raise self.unexpected(token, f"'{text}'" if text else "an operator or the end")

    def unexpected(self, token: Token, wanted: str) -> InputError:
        problem = "the formula ends" if token.kind == "end" else f"unexpected {token.text!r}"
        spelling = _SPELLINGS.get(token.text)
        return self.error(problem, token, f"write {spelling}" if spelling else f"expected {wanted}")

    def error(self, problem: str, token: Token, remedy: str) -> InputError:
        start, end = max(0, token.column - 30), token.column + 30
        excerpt = "…" * (start > 0) + self.text[start:end] + "…" * (end < len(self.text))
        return InputError(f"{problem} at column {token.column} of {excerpt!r}; {remedy}")


def _nearest(word: str, known: Mapping[str, object]) -> str | None:
    if word in _SPELLINGS:
        return f"write {_SPELLINGS[word]}"
    lowered = {name.lower()[:40]: name for name in known}
    close = difflib.get_close_matches(word.lower()[:40], lowered, n=1)
    return f"did you mean '{lowered[close[0]]}'?" if close else None
