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
