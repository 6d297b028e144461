"""The operators of vector calculus, in terms of d and the star."""

from mimetic_engine.errors import InputError

VECTOR_OPERATORS = ("grad", "curl", "div")


def in_exterior_terms(name: str, k: int, n: int) -> tuple[int, list[str]]:
    """Return the sign, and the operators in their order, that stand for `name` on a k-form in nD.

    In 1D a 1-form serves as a scalar and as a vector.
    """
    match name, k, n:
        case ("grad", 0, 1 | 2 | 3) | ("curl", 1, 2 | 3) | ("div", 2, 3):
            return 1, ["d"]
        case "grad", _, _ if k == n > 0:
            return 1, ["star", "d"]
        case "curl", 2, _:
            return 1, ["codiff"]
        case "curl", 0, 2:
            return -1, ["d", "star"]
        case "div", 1, _:
            return -1, ["codiff"]
    if n < (2 if name == "curl" else 1):
        raise InputError(f"there is no {name} in {n}D")
    wanted, given = ("a scalar", "a vector") if name == "grad" else ("a vector", "a scalar")
    raise InputError(f"{name} acts on {wanted}, but a {k}-form in {n}D is {given}")
