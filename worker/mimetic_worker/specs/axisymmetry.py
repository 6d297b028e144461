"""The field `axisymmetric` of the kinds that solve an equation."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from mimetic_worker.specs.base import either, pointer, suggesting
from mimetic_worker.specs.checker import Checker

_Word = Annotated[Literal["azimuthal"], suggesting("component")]
Axisymmetric = Annotated[
    StrictBool | _Word,
    either(lambda value: "word" if isinstance(value, str) else "flag", flag=StrictBool, word=_Word),
    Field(
        description="Whether x is the radius and y the axis of a body of revolution. "
        "With `azimuthal`, the unknown is a vector's component round the axis."
    ),
]


def _is_flow(job: Any) -> bool:
    return hasattr(job, "viscosity") or getattr(job, "operator", None) == "stokes"


def family_of(job: Any) -> Literal["meridional", "azimuthal"] | None:
    """Return which forms on the body of revolution a job is solved in, if it has one."""
    if not (given := getattr(job, "axisymmetric", False)):
        return None
    return "azimuthal" if given == "azimuthal" or _is_flow(job) or job.degree == 2 else "meridional"


def check_axisymmetric(checker: Checker, at: str, job: Any) -> None:
    """Check that the mesh is plane, and that `azimuthal` goes with a scalar."""
    given, domain = getattr(job, "axisymmetric", False), checker.domain
    here = pointer(at, "axisymmetric")
    if given and {domain.dimension, domain.space} - {None, 2}:
        checker.fail(here, "this needs a 2D mesh in the plane: x is the radius, and y the axis")
    elif given and "matrices" in job.outputs:
        checker.fail(here, "the output `matrices` is not written for a body of revolution")
    elif given == "azimuthal" and _is_flow(job):
        checker.fail(
            here, "a flow takes `true`. Its swirl is a `solve` of degree 0, with `azimuthal`"
        )
    elif given == "azimuthal" and job.degree != 0:
        checker.fail(here, "`azimuthal` solves for one component, so it needs `degree` 0")
    elif given and getattr(job, "degree", 0) == 1 and _is_scalar(getattr(job, "forcing", None)):
        checker.fail(
            here,
            "at degree 1 the vector lies in the mesh's plane. For a current and a potential round "
            'the axis, give "axisymmetric": "azimuthal" and "degree": 0',
        )


def _is_scalar(forcing: Any) -> bool:
    """Tell whether formulas are not the two components of a vector in the plane."""
    formulas = getattr(forcing, "components", forcing)
    return isinstance(formulas, str) or (isinstance(formulas, list) and len(formulas) != 2)
