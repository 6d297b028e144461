"""The `expression` of an `apply` job, from its text to a tree."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NoReturn

from mimetic_engine.errors import InputError
from mimetic_engine.formula.parser import FUNCTIONS, NAME
from mimetic_engine.formula.scope import Scope
from mimetic_worker.specs.base import unknown

OPERATORS = (
    *("d", "star", "codiff", "laplace", "wedge", "trace"),
    *("adjoint_codiff", "tangential", "normal", "primal", "dual"),
)
ONTO_BOUNDARY = ("trace", "tangential", "normal")
MOST_TERMS = 500

_TOKEN = re.compile(
    rf"""(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|{NAME.pattern}|'[^']*'|"[^"]*"|\*\*|\S"""
)


@dataclass(frozen=True)
class Term:
    """`factor` times: a `number` (1), a `form` (named by `words`), a `sum`, or an operator."""

    operation: str
    column: int
    arguments: tuple["Term", ...] = ()
    words: tuple[str, ...] = ()
    factor: float = 1.0


def refuse_at(column: int, message: str) -> NoReturn:
    raise InputError(f"{message} (column {column})")


def parse_expression(text: str, forms: Collection[str], scope: Scope, max_depth: int) -> Term:
    parser = _Parser(text, forms, scope, max_depth)
    term = parser.sum(0)
    parser.expect("")
    return term


class _Parser:
    def __init__(self, text: str, forms: Collection[str], scope: Scope, max_depth: int) -> None:
        self.text, self.forms, self.scope, self.max_depth = text, forms, scope, max_depth
        self.tokens = [(m[0], m.start() + 1) for m in _TOKEN.finditer(text)]
        self.tokens.append(("", len(text) + 1))
        self.at = self.terms = 0

    @property
    def next(self) -> str:
        return self.tokens[self.at][0]

    def take(self) -> tuple[str, int]:
        token = self.tokens[self.at]
        self.at += token[0] != ""
        return token

    def expect(self, wanted: str) -> None:
        text, column = self.take()
        if text != wanted:
            wanted, text = (repr(t[:40]) if t else "the end" for t in (wanted, text))
            refuse_at(column, f"expected {wanted}, but found {text}")

    def sum(self, depth: int) -> Term:
        terms = [self.product(depth)]
        while self.next in ("+", "-"):
            terms.append(self.product(depth))
        if len(terms) == 1:
            return terms[0]
        if all(term.operation == "number" for term in terms):
            return _number(sum(term.factor for term in terms), terms[0].column)
        return Term("sum", terms[0].column, tuple(terms))

    def product(self, depth: int) -> Term:
        term = self.signed(depth)
        while self.next in ("*", "/"):
            (symbol, column), other = self.take(), self.signed(depth)
            if symbol == "/" and (other.operation != "number" or other.factor == 0):
                refuse_at(column, "only a number other than zero can divide")
            if "number" not in (term.operation, other.operation):
                refuse_at(column, "the product of two forms is written wedge(a, b)")
            factor = term.factor * other.factor if symbol == "*" else term.factor / other.factor
            term = term if other.operation == "number" else other
            term = replace(term, factor=_number(factor, column).factor)
        return term

    def signed(self, depth: int) -> Term:
        sign = 1
        while self.next in ("+", "-"):
            sign *= -1 if self.take()[0] == "-" else 1
        term = self.primary(depth + 1)
        if self.next in ("^", "**"):
            column, exponent = self.take()[1], self.signed(depth + 1)
            if (term.operation, exponent.operation) != ("number", "number"):
                refuse_at(column, "only numbers have powers; for a ∧ b write wedge(a, b)")
            power = self.scope.parse(f"({term.factor!r})^({exponent.factor!r})", ())
            term = _number(power.value, column)
        return replace(term, factor=sign * term.factor)

    def primary(self, depth: int) -> Term:
        text, column = self.take()
        self.terms += 1
        if depth > self.max_depth:
            refuse_at(column, f"the expression passes the limit on nesting ({self.max_depth})")
        if self.terms > MOST_TERMS:
            refuse_at(column, f"the expression passes the limit on its terms ({MOST_TERMS})")
        if text == "(":
            term = self.sum(depth)
            self.expect(")")
            return term
        if self.next == "(" and text in OPERATORS:
            return self.operator(text, column, depth)
        if self.next == "(" and NAME.fullmatch(text):
            if text not in FUNCTIONS:
                refuse_at(column, unknown("operator", text, OPERATORS))
            return self.function(column)
        if text in self.forms:
            return Term("form", column, words=(text,))
        if text in OPERATORS:
            refuse_at(column, f"write {text}(…), with the form in parentheses")
        if re.match(r"\.?[0-9]", text):
            return _number(float(text), column)
        if not NAME.fullmatch(text):
            found = repr(text[:40]) if text else "the end"
            refuse_at(column, f"expected a form, an operator or a number, but found {found}")
        try:
            return _number(self.scope.parse(text, ()).value, column)
        except InputError:
            hint = "; besides forms, only constants may be named here"
            refuse_at(column, unknown("form", text, self.forms) + hint)

    def function(self, column: int) -> Term:
        """A call such as sqrt(2), which the formula language works out."""
        level = 0
        while True:
            text, end = self.take()
            level += (text == "(") - (text == ")")
            if level == 0 or not text:
                break
        try:
            return _number(self.scope.parse(self.text[column - 1 : end], ()).value, column)
        except InputError as error:
            refuse_at(column, f"a function can act on constants only, and in this call: {error}")

    def operator(self, name: str, column: int, depth: int) -> Term:
        self.expect("(")
        arguments, words = [self.sum(depth)], []
        if name == "wedge":
            self.expect(",")
            arguments.append(self.sum(depth))
        while self.next == "," and name in ("wedge", "adjoint_codiff", *ONTO_BOUNDARY):
            self.take()
            if name == "wedge":
                arguments.append(self.sum(depth))
                continue
            text, here = self.take()
            if not re.fullmatch(r"""[\w*]+|'.*'|".*\"""", text):
                refuse_at(here, "expected a name, bare or in quotes")
            words.append(text[1:-1] if text[0] in "'\"" else text)
        self.expect(")")
        return Term(name, column, tuple(arguments), tuple(words))


def _number(value: float, column: int) -> Term:
    if not math.isfinite(value):
        refuse_at(column, f"a number in the expression is {value}; it must be finite")
    return Term("number", column, factor=value)
