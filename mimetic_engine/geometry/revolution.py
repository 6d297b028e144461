"""Bodies of revolution: a plane mesh whose x is the radius and whose y is the axis.

Fields that do not depend on the angle θ fall into two complexes (Bernardi, Dauge and Maday, 1999).
Each has the plane's cells and coboundary, and the volume element `2πr dr dz`.

- `meridional`: the forms without dθ. They are a scalar, a vector in the plane, and its curl.
- `azimuthal`: the forms `a ∧ dθ`. They are the θ component of a vector, a flux, and a density. The
  cochains are integrals over the rings that the cells sweep out, so they vanish on the axis.
"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.frames import Frame, Proxy, StraightFrame, scaled
from mimetic_engine.geometry.maps import ElementMap, Elements, Matrix, NodalMap, Vector, is_shared
from mimetic_engine.memo import memo, unlocked_property

Family = Literal["meridional", "azimuthal"]
NOT_CONVERGENT_AT_AXIS = "at order 1, a flux or a curl does not converge at the axis"


class RevolvedMap(ElementMap):
    """The `plane` maps, with forms of one `family`. A radius below `least` counts as zero."""

    def __init__(self, plane: ElementMap, family: Family, least: float) -> None:
        self.plane, self.family, self.least = plane, family, least
        self.dimension, self.element_count = plane.dimension, plane.element_count
        self.degree = plane.degree

    def position(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        return self.plane.position(elements, axes)

    def jacobian(self, elements: Elements, axes: Sequence[Array]) -> Matrix:
        return self.plane.jacobian(elements, axes)

    def parts(self, parents: Index, low: Array, high: Array) -> ElementMap:
        return self.around(self.plane.parts(parents, low, high))

    def facets(self, facets: Index) -> ElementMap:
        return self.around(self.plane.facets(facets))

    def chart(self) -> Array:
        return self.plane.chart()

    def around(self, plane: ElementMap) -> "RevolvedMap":
        """Return other maps, revolved as these are."""
        return RevolvedMap(plane, self.family, self.least)

    def girth(self, radius: Array) -> Array:
        """Return 2πr."""
        return 2 * np.pi * np.where(radius > self.least, radius, 0.0)


class RevolvedFrame(Frame):
    """A `Frame` whose volume has the factor `girth`, as do the pullbacks of `azimuthal` forms.

    The Cartesian components of an azimuthal 1-form are those of a curl, so that d takes the θ
    component of a vector potential to its field.
    """

    def __init__(self, jacobian: Matrix, girth: Array, family: Family) -> None:
        super().__init__(jacobian)
        self.plane, self.girth, self.family = Frame(jacobian), girth, family

    @unlocked_property
    def volume(self) -> Any:
        return self.plane.volume * self.girth

    @unlocked_property
    def gradients(self) -> Matrix:
        return self.plane.gradients

    @property
    def starred(self) -> Frame:
        other: Family = "meridional" if self.family == "azimuthal" else "azimuthal"
        return RevolvedFrame(self.jacobian, self.girth, other)

    def _swept(self, matrix: Matrix, k: int, proxy: Proxy, factor: Array) -> Matrix:
        if (self.n, k, proxy) == (2, 1, "cartesian"):
            return scaled([matrix[1]], -factor) + scaled([matrix[0]], factor)
        return scaled(matrix, factor)

    def pullback(self, k: int, proxy: Proxy) -> Matrix:
        matrix = self.plane.pullback(k, proxy)
        return matrix if self.family == "meridional" else self._swept(matrix, k, proxy, self.girth)

    @memo
    def pushforward(self, k: int, proxy: Proxy) -> Matrix:
        matrix = self.plane.pushforward(k, proxy)
        if self.family == "meridional":
            return matrix
        return self._swept(matrix, k, proxy, 1 / np.where(self.girth > 0, self.girth, np.inf))


def frame_of(geometry: ElementMap, elements: Elements, axes: Sequence[Array]) -> Frame:
    """Return the frame on a reference grid, in which to measure and to pull forms back."""
    straight = geometry.straight if isinstance(geometry, NodalMap) else None
    if straight and is_shared(axes) and straight.signs is not None:
        return StraightFrame(straight, elements, axes)
    jacobian = geometry.jacobian(elements, axes)
    if not isinstance(geometry, RevolvedMap):
        return Frame(jacobian)
    girth = geometry.girth(geometry.position(elements, axes)[0])
    return RevolvedFrame(jacobian, girth, geometry.family)
