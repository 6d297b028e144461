"""The names of boundary conditions, which the library and the jobs share.

This module imports no numerical library, so that a job can be validated without one.
"""

from typing import Literal, cast, get_args

from mimetic_engine.errors import InputError

Kind = Literal["absolute", "relative"]
ConditionName = Literal[
    "absolute", "relative", "value", "dirichlet", "flux", "neumann", "tangential", "normal"
]
WallName = Literal["no_slip", "velocity", "slip", "free_slip", "outflow"]
TermName = Literal["robin", "floating", "source"]
"""The conditions that add a term or an unknown to an equation."""

VECTOR_NAMES = ("tangential", "normal")
FLUX_NAMES = ("flux", "neumann")


def resolve(name: str, degree: int | None, dimension: int) -> Kind:
    """Return whether a condition is `absolute` or `relative` for forms of this degree.

    `relative` fixes the trace of the form: the value of a 0-form, the tangential part of a
    1-form, the normal part of a 2-form in 3D. `absolute` fixes the trace of its star, which at
    top degree is the value.

    Raises:
        InputError: The name is unknown, or has no meaning for this degree.
    """
    if name in get_args(Kind):
        return cast(Kind, name)
    if name in get_args(TermName):
        raise InputError(f"`{name}` is a condition of an equation, and has no meaning here")
    if name not in get_args(ConditionName):
        raise InputError(
            f"there is no boundary condition {name!r}; choose from: "
            + ", ".join(get_args(ConditionName))
        )
    if degree is None:
        raise InputError(
            f"`{name}` means something else for each degree; here use `absolute` or `relative`"
        )
    scalar = name not in VECTOR_NAMES
    if scalar != (degree in (0, dimension)):
        others = "`tangential` or `normal`" if scalar else "`value` or `flux`"
        raise InputError(
            f"`{name}` is for {'scalar' if scalar else 'vector'} fields, which a {degree}-form "
            f"in {dimension}D is not; use `absolute`, `relative`, {others}"
        )
    if scalar:
        fixes_trace = (name not in FLUX_NAMES) == (degree == 0)
    else:
        fixes_trace = (name == "tangential") == (degree == 1)
    return "relative" if fixes_trace else "absolute"


def role(name: str, degree: int, dimension: int) -> Kind | TermName:
    """Return what a condition does in an equation. A scalar's `source` is a given flux.

    Raises:
        InputError: The name is unknown, or has no meaning for this degree.
    """
    known, scalar = get_args(ConditionName) + get_args(TermName), degree in (0, dimension)
    if name not in known:
        raise InputError(
            f"there is no boundary condition {name!r}; choose from: {', '.join(known)}"
        )
    if name not in get_args(TermName):
        return resolve(name, degree, dimension)
    if name == "source":
        return resolve("flux", degree, dimension) if scalar else "absolute"
    if not scalar:
        raise InputError(
            f"`{name}` is for scalar fields, of degree 0 or {dimension}, not for a {degree}-form"
        )
    return cast(TermName, name)


def refusal_inside(name: str, degree: int, dimension: int, *, has_value: bool) -> str | None:
    """Return why an interface cannot take a condition, or None if it can."""
    does, top = role(name, degree, dimension), degree == dimension
    if name == "source" or name in FLUX_NAMES:
        return (
            None
            if has_value
            else (
                f"there `{name}` is a source on the sheet, and needs a `value`. It cannot insulate "
                "one side from the other; for that, the mesh needs a slit"
            )
        )
    if does == "robin" and top:
        return "there `robin` needs degree 0"
    if does == ("relative" if top else "absolute"):
        fixing = "value" if top or not degree else "tangential" if degree == 1 else "normal"
        return f"there `{name}` has no meaning; use `{fixing}` or `source`"
    return None
