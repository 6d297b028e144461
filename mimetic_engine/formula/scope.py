"""The names that formulas may use: coordinates, `pi` and the user's definitions."""

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from mimetic_engine.errors import InputError
from mimetic_engine.formula.grammar import KEYWORDS, NAME, tokenize
from mimetic_engine.formula.graph import TIME, Node, apply, constant, substituted, variable
from mimetic_engine.formula.parser import MAX_DEPTH, MAX_LENGTH, parse

SPACE = ("x", "y", "z")
BOX = ("xi", "eta", "zeta")

_BUILT_IN = {
    **{name: variable(name) for name in SPACE + BOX},
    "pi": constant(math.pi),
    "r": apply("hypot", variable("x"), variable("y")),
    "theta": apply("atan2", variable("y"), variable("x")),
}


class DefinitionError(InputError):
    """A fault in the definition called `name`."""

    def __init__(self, message: str, name: str) -> None:
        super().__init__(message)
        self.name = name


class Scope:
    """The built-in names and the user's definitions, in which formulas are parsed.

    `define` gives a formula or a number for each name. Definitions may use one another in any
    order, and a fault in one raises a DefinitionError. The limits hold for each formula. With
    `time`, a formula in space may also depend on `t`, unless that name is defined.
    """

    def __init__(
        self,
        define: Mapping[str, str | float] | None = None,
        *,
        max_depth: int = MAX_DEPTH,
        max_length: int = MAX_LENGTH,
        time: bool = False,
    ) -> None:
        self._limits = max_depth, max_length
        self._names = dict(_BUILT_IN)
        define = define or {}
        self.defined = frozenset(define)
        if time and TIME not in define:
            self._names[TIME] = variable(TIME)
        for name in _in_order_of_use(define):
            try:
                self._names[name] = self.parse(define[name], SPACE + BOX)
            except InputError as error:
                raise DefinitionError(str(error), name) from None

    def with_variables(self, names: Iterable[str]) -> "Scope":
        """Return this scope with further variables, which a formula may have as coordinates."""
        wider = copy(self)
        wider._names = self._names | {name: variable(name) for name in names}
        return wider

    def at(self, time: float) -> "Scope":
        """Return this scope with a number for the time."""
        fixed, nodes = copy(self), substituted(list(self._names.values()), TIME, time)
        fixed._names = dict(zip(self._names, nodes, strict=True))
        return fixed

    def parse(self, formula: str | float, coordinates: Sequence[str] = SPACE) -> Node:
        """Parse a formula or a number into its graph, which may depend on `coordinates` alone."""
        if not isinstance(formula, str):
            return constant(formula)
        node = parse(formula, self._names, *self._limits)
        foreign = sorted(node.variables - {*coordinates, *[TIME] * ("x" in coordinates)})
        if foreign:
            allowed = (
                f"the coordinates here are {', '.join(coordinates)}"
                if set(coordinates) - {TIME}
                else "a constant is needed here"
            )
            raise InputError(f"the formula depends on {', '.join(foreign)}, but {allowed}")
        return node


def _in_order_of_use(define: Mapping[str, str | float]) -> list[str]:
    """Sort the defined names so that each comes after those that it uses."""
    uses: dict[str, list[str]] = {}
    for name, formula in define.items():
        if not NAME.fullmatch(name):
            raise DefinitionError(
                f"{name[:40]!r} is not a name; use letters, digits and _, with no digit first", name
            )
        if name in SPACE + KEYWORDS:
            raise DefinitionError(f"'{name}' is built in; choose another name", name)
        tokens = tokenize(formula) if isinstance(formula, str) else []
        uses[name] = [
            token.text
            for token, following in pairwise(tokens)
            if token.kind == "name" and token.text in define and following.text != "("
        ]
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = " -> ".join(cycle if len(cycle) < 9 else [*cycle[:6], "…", cycle[-1]])
        raise DefinitionError(
            f"the definitions form a cycle ({path}); none may depend on itself", cycle[0]
        ) from None
