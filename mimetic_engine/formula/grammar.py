"""The tokens and the grammar that formulas and expressions of forms share."""

import re
from abc import ABC, abstractmethod
from enum import IntEnum
from typing import ClassVar, Generic, NamedTuple, TypeVar

from mimetic_engine.errors import InputError

KEYWORDS = ("and", "or", "not")
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    rf"|(?P<keyword>(?:{'|'.join(KEYWORDS)})\b)"
    rf"|(?P<name>{NAME.pattern})"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^<>(),])"
    r"""|(?P<quoted>'[^']*'|"[^"]*")"""
    r"|(?P<stray>\S)"
)


class Token(NamedTuple):
    """A `number`, `name`, `keyword`, `symbol`, `quoted` text, `stray` character or the `end`."""

    kind: str
    text: str
    column: int


def tokenize(text: str) -> list[Token]:
    """Split a text into tokens, with columns that count from 1. The last token is the end."""
    tokens = [Token(m.lastgroup or "", m[0], m.start() + 1) for m in _TOKEN.finditer(text)]
    return [*tokens, Token("end", "", len(text) + 1)]


class Level(IntEnum):
    """The levels of precedence, from the loosest to the tightest."""

    WHOLE, OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, EXPONENT, POWER = range(10)


_ARITHMETIC = {
    **dict.fromkeys("+-", Level.SUM),
    **dict.fromkeys("*/", Level.PRODUCT),
    **dict.fromkeys(("^", "**"), Level.POWER),
}
_LOGIC = {
    "or": Level.OR,
    "and": Level.AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), Level.COMPARISON),
}
_SIGNS = ("+", "-")

Value = TypeVar("Value")


class Grammar(ABC, Generic[Value]):
    """A parser of one text, by precedence climbing. A subclass says what each construct means.

    Without `logic` there are no comparisons, and the keywords are ordinary names.
    """

    logic: ClassVar[bool]

    def __init__(self, text: str) -> None:
        self.text = text
        self.depth = 0
        self._remaining = tokenize(text)[::-1]
        self._levels = _ARITHMETIC | _LOGIC if self.logic else _ARITHMETIC

    @property
    def next(self) -> Token:
        return self._remaining[-1]

    def parse(self) -> Value:
        """Return the value of the whole text, or raise an InputError that gives the column."""
        value = self.expression()
        self.expect("")
        return value

    def expression(self, floor: Level = Level.WHOLE) -> Value:
        """Read the longest expression whose operators all bind more tightly than `floor`."""
        remaining, outer = self._remaining, self.depth
        self.descend(floor)
        if remaining[-1].text in _SIGNS:
            inner, negative = self.depth, self._signs()
            left = self.expression(Level.SIGN)
            left, self.depth = self.unary("neg", left) if negative else left, inner
        else:
            left = self._operand()
        compared: Value | None = None
        while (level := self._levels.get(remaining[-1].text, Level.WHOLE)) > floor:
            if level is Level.SUM:
                terms = [left]
                while remaining[-1].text in _SIGNS:
                    self.add(terms, remaining.pop().text, self.expression(level))
                left = self.total(terms)
                continue
            _, operator, column = remaining.pop()
            if level is Level.POWER:
                left = self.binary("^", column, left, self.expression(Level.EXPONENT))
                continue
            right = self.expression(level)
            if level is Level.COMPARISON and compared is not None:  # a < b < c is a < b and b < c
                operator, test = "and", self.binary(operator, column, compared, right)
                left = self.binary(operator, column, left, test)
            else:
                left = self.binary(operator, column, left, right)
            if level is Level.COMPARISON:
                compared = right
        self.depth = outer
        return left

    def accept(self, text: str) -> bool:
        """Read the next token if it is `text`, and tell whether it was."""
        found = self.next.text == text
        if found:
            self._remaining.pop()
        return found

    def expect(self, text: str) -> None:
        """Read the next token, which must be `text`. The empty text stands for the end."""
        if not self.accept(text):
            raise self.mismatch(self.next, text)

    def word(self) -> str | None:
        """Read a label, bare or in quotes. Return None, and read nothing, if none comes next."""
        kind, text, _ = self.next
        if kind != "quoted" and not re.fullmatch(r"[\w*]+", text):
            return None
        self._remaining.pop()
        return text[1:-1] if kind == "quoted" else text

    def skip_call(self, name: Token) -> str:
        """Pass over the arguments of the call that `name` begins, and return the call's text."""
        level, last = 1, name
        while level and self.next.kind != "end":
            last = self._remaining.pop()
            level += (last.text == "(") - (last.text == ")")
        return self.text[name.column - 1 : None if level else last.column]

    def _signs(self) -> bool:
        """Read a run of signs, and tell whether they negate."""
        negative = self._remaining.pop().text == "-"
        while self.next.text in _SIGNS:
            self.descend(Level.SIGN)
            negative ^= self._remaining.pop().text == "-"
        return negative

    def _operand(self) -> Value:
        token = self._remaining.pop()
        self.admit(token)
        if token.kind == "number":
            return self.number(token)
        if token.kind == "name" or (token.kind == "keyword" and not self.logic):
            return self.call(token) if self.accept("(") else self.name(token)
        if token.text == "(":
            inner = self.expression()
            self.expect(")")
            return inner
        if token.text == "not":
            return self.unary("not", self.expression(Level.NOT))
        raise self.mismatch(token, None)

    def admit(self, token: Token) -> None:
        """Refuse the operand that begins at `token` if it passes a limit. By default none does."""

    @abstractmethod
    def descend(self, floor: Level) -> None:
        """Add to `depth` for a subexpression at this level. The grammar restores it afterwards."""

    @abstractmethod
    def number(self, token: Token) -> Value:
        """Return the value of a number."""

    @abstractmethod
    def name(self, token: Token) -> Value:
        """Return the value of a name that is not called."""

    @abstractmethod
    def call(self, token: Token) -> Value:
        """Read a call's arguments and its closing parenthesis, and return its value."""

    @abstractmethod
    def unary(self, operator: str, operand: Value) -> Value:
        """Return the value of `neg` or `not`."""

    @abstractmethod
    def binary(self, operator: str, column: int, left: Value, right: Value) -> Value:
        """Return the value of a product, a quotient, a power, a comparison, `and` or `or`."""

    @abstractmethod
    def add(self, terms: list[Value], sign: str, term: Value) -> None:
        """Take the next term of a sum, with its sign "+" or "-", into the `terms` so far."""

    @abstractmethod
    def total(self, terms: list[Value]) -> Value:
        """Return the value of a sum, from the list that `add` has left."""

    @abstractmethod
    def mismatch(self, token: Token, wanted: str | None) -> InputError:
        """Return the error for `token` in place of `wanted`, or of an operand if that is None."""
