"""The names in an integrand: the components of forms, and the normal."""

from collections.abc import Collection

from mimetic_engine.errors import InputError
from mimetic_engine.formula.grammar import tokenize
from mimetic_engine.formula.graph import Node
from mimetic_engine.formula.scope import SPACE, Scope

NORMAL = tuple(f"n_{axis}" for axis in SPACE)


def component_names(name: str, count: int, space: int) -> dict[str, int]:
    """Return the index of each name of a form's `count` components. In 1D the one has two names."""
    vector = {f"{name}_{axis}": index for index, axis in enumerate(SPACE[:count])}
    return vector if count > 1 else {name: 0, **(vector if space == 1 else {})}


def parse_integrand(
    scope: Scope, formula: str | float, components: Collection[str], space: int, *, normal: bool
) -> Node:
    """Parse a formula that may also use the `components` and, if `normal`, the normal."""
    names = [*components, *NORMAL[: space * normal]]
    words = {token.text for token in tokenize(str(formula)) if token.kind == "name"}
    for word in sorted(words):
        if word in names and word in scope.defined:
            raise InputError(
                f"'{word}' is both a definition and a part of the result; rename the definition"
            )
        if word in names or word in scope.defined:
            continue
        if word in NORMAL[:space]:
            raise InputError(f"'{word}' exists only on a boundary; name one in `over`")
        if f"{word}_x" in names:
            own = ", ".join(name for axis in SPACE if (name := f"{word}_{axis}") in names)
            raise InputError(f"'{word}' is a vector; use its components {own}")
    try:
        return scope.with_variables(words & {*names}).parse(formula, [*SPACE[:space], *names])
    except InputError as error:
        if not str(error).startswith("unknown name"):
            raise
        listed = ", ".join([*dict.fromkeys(names)][:40]) + ", …" * (len(names) > 40)
        sentence = str(error) + "." * (not str(error).endswith("?"))
        raise InputError(f"{sentence} The result has: {listed or 'none'}") from None
