"""What `axisymmetric` means for each problem."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from mimetic_engine.errors import InputError, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.mesh import Mesh

Axisymmetric = bool | Literal["azimuthal"]


def revolved_for(complex_: DeRhamComplex, k: int, axisymmetric: Axisymmetric) -> DeRhamComplex:
    """Return the complex on which to solve for k-forms. A flow counts as its pressure, k = 2."""
    if axisymmetric not in (True, False, "azimuthal"):
        raise InputError(f"`axisymmetric` is True, False or 'azimuthal', not {axisymmetric!r}")
    if axisymmetric == "azimuthal" and k:
        raise InputError(
            "`axisymmetric='azimuthal'` solves for one component, so it needs degree 0"
        )
    if not axisymmetric and not (complex_.mesh.family and k):
        return complex_
    return complex_.revolved("azimuthal" if k == 2 or axisymmetric == "azimuthal" else "meridional")


def warn_of_axis(mesh: Mesh, names: Iterable[str]) -> None:
    """Warn of the boundaries on the axis among `names`, whose conditions cannot hold there."""
    for name in names if mesh.family else ():
        if name in mesh.boundaries and np.isin(mesh.boundaries[name], mesh.axis_facets).all():
            warn(
                f"{name!r} is the axis, which is no boundary of the body, so its condition was "
                "ignored. For a wire or a rod along the axis, let the mesh start at its radius"
            )
