"""The `expression` of an `apply` job, from its text to a tree."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NoReturn

from mimetic_engine.errors import InputError
from mimetic_engine.formula.grammar import Grammar, Level, Token
from mimetic_engine.formula.graph import constant
from mimetic_engine.formula.parser import FUNCTIONS
from mimetic_engine.formula.scope import Scope
from mimetic_worker.specs.base import unknown

OPERATORS = (
    *("d", "star", "codiff", "laplace", "wedge", "trace"),
    *("adjoint_codiff", "tangential", "normal", "primal", "dual"),
    *("interior", "lie", "grad", "curl", "div"),
)
ALONG_VECTOR = ("interior", "lie")
ONTO_BOUNDARY = ("trace", "tangential", "normal")
MOST_TERMS = 500


@dataclass(frozen=True)
class Term:
    """`factor` times: a `number` (1), a `form` (named by `words`), a `sum`, or an operator."""

    operation: str
    column: int
    arguments: tuple["Term", ...] = ()
    words: tuple[str, ...] = ()
    factor: float = 1.0


def refuse_at(column: int, message: str) -> NoReturn:
    """Raise an InputError about this column of the expression."""
    raise _fault(column, message)


def parse_expression(text: str, forms: Collection[str], scope: Scope, max_depth: int) -> Term:
    """Parse an expression into its tree, with all arithmetic on numbers worked out.

    It may name the `forms` and the constants of `scope`, and nest `max_depth` deep.
    """
    return _Expression(text, forms, scope, max_depth).parse()


class _Expression(Grammar[Term]):
    """The meaning of the grammar on forms: numbers scale them, and calls are operators."""

    logic = False

    def __init__(self, text: str, forms: Collection[str], scope: Scope, max_depth: int) -> None:
        super().__init__(text)
        self.forms, self.scope, self.max_depth = forms, scope, max_depth
        self.terms = 0

    def descend(self, floor: Level) -> None:
        self.depth += floor in (Level.WHOLE, Level.EXPONENT)

    def admit(self, token: Token) -> None:
        self.terms += 1
        if self.depth > self.max_depth:
            refuse_at(
                token.column, f"the expression passes the limit on nesting ({self.max_depth})"
            )
        if self.terms > MOST_TERMS:
            refuse_at(token.column, f"the expression passes the limit on its terms ({MOST_TERMS})")

    def number(self, token: Token) -> Term:
        return _number(float(token.text), token.column)

    def name(self, token: Token) -> Term:
        _, name, column = token
        if name in self.forms:
            return Term("form", column, words=(name,))
        if name in OPERATORS:
            refuse_at(column, f"write {name}(…), with the form in parentheses")
        try:
            return _number(self.scope.parse(name, ()).value, column)
        except InputError:
            hint = "; besides forms, only constants may be named here"
            refuse_at(column, unknown("form", name, self.forms) + hint)

    def call(self, token: Token) -> Term:
        _, name, column = token
        if name in FUNCTIONS:
            return self._function(token)
        if name not in OPERATORS:
            refuse_at(column, unknown("operator", name, OPERATORS))
        arguments, words = [self.expression()], []
        if name == "wedge":
            self.expect(",")
            arguments.append(self.expression())
            while self.accept(","):
                arguments.append(self.expression())
        if name in ALONG_VECTOR:
            self.expect(",")
            arguments.append(self.expression())
        while name in ("adjoint_codiff", *ONTO_BOUNDARY) and self.accept(","):
            if (word := self.word()) is None:
                refuse_at(self.next.column, "expected a name, bare or in quotes")
            words.append(word)
        self.expect(")")
        return Term(name, column, tuple(arguments), tuple(words))

    def _function(self, token: Token) -> Term:
        """Work out a call such as sqrt(2) as a formula."""
        try:
            return _number(self.scope.parse(self.skip_call(token), ()).value, token.column)
        except InputError as error:
            problem = f"a function can act on constants only, and in this call: {error}"
            refuse_at(token.column, problem)

    def unary(self, operator: str, operand: Term) -> Term:
        return replace(operand, factor=-operand.factor)

    def binary(self, operator: str, column: int, left: Term, right: Term) -> Term:
        if operator == "^":
            if (left.operation, right.operation) != ("number", "number"):
                refuse_at(column, "only numbers have powers; for a ∧ b write wedge(a, b)")
            return _number((constant(left.factor) ** right.factor).value, column)
        if operator == "/" and (right.operation != "number" or right.factor == 0):
            refuse_at(column, "only a number other than zero can divide")
        if "number" not in (left.operation, right.operation):
            refuse_at(column, "the product of two forms is written wedge(a, b)")
        factor = left.factor * right.factor if operator == "*" else left.factor / right.factor
        scaled = left if right.operation == "number" else right
        return replace(scaled, factor=_number(factor, column).factor)

    def add(self, terms: list[Term], sign: str, term: Term) -> None:
        terms.append(self.unary("neg", term) if sign == "-" else term)

    def total(self, terms: list[Term]) -> Term:
        if all(term.operation == "number" for term in terms):
            return _number(sum(term.factor for term in terms), terms[0].column)
        return Term("sum", terms[0].column, tuple(terms))

    def mismatch(self, token: Token, wanted: str | None) -> InputError:
        expected = "a form, an operator or a number" if wanted is None else _shown(wanted)
        return _fault(token.column, f"expected {expected}, but found {_shown(token.text)}")


def _fault(column: int, message: str) -> InputError:
    return InputError(f"{message} (column {column})")


def _shown(text: str) -> str:
    return repr(text[:40]) if text else "the end"


def _number(value: float, column: int) -> Term:
    if not math.isfinite(value):
        refuse_at(column, f"a number in the expression is {value}; it must be finite")
    return Term("number", column, factor=value)
