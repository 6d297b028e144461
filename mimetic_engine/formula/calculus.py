"""The exterior derivative and the codifferential of forms that are given by formulas.

A form is the list of its Cartesian components, or of its density for the top degree. On a curve
or a surface every derivative is taken along it, so the formulas' values off it do not matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from mimetic_engine.formula.derivative import derivative
from mimetic_engine.formula.graph import ONE, ZERO, Node, apply, total
from mimetic_engine.formula.scope import BOX, SPACE, Scope

Vector = Sequence[Node]


def dot(a: Vector, b: Vector) -> Node:
    return total(x * y for x, y in zip(a, b, strict=True))


def cross(a: Vector, b: Vector) -> list[Node]:
    return [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]


def unit(vector: Vector) -> list[Node]:
    length = apply("sqrt", dot(vector, vector))
    return [component / length for component in vector]


@dataclass(frozen=True)
class Calculus:
    """Vector calculus on formulas, for a domain of `dimension` in a space of `space` dimensions.

    `orientation` is a curve's unit tangent or a surface's unit normal. It may depend on the
    parameters xi and eta, whose gradients along the domain are then `parameter_gradients`.

    With a `family`, x is the radius of a body of revolution. An `azimuthal` 0-form is the θ
    component of a vector. Below the radius `on_axis`, a quotient by the radius is its limit.
    """

    dimension: int
    space: int
    orientation: Vector = ()
    parameter_gradients: Sequence[Vector] = ()
    family: str | None = None
    on_axis: float = 0.0

    def _hoop(self, component: Node) -> Node:
        """Return the term `component / r` that a body of revolution adds to a derivative."""
        if self.family is None:
            return ZERO
        radius = Scope().parse("x")
        if not self.on_axis:
            return component / radius
        off_axis = Scope().parse(f"x > {self.on_axis!r}")
        return apply("where", off_axis, component / radius, derivative(component, "x"))

    def tangential(self, vector: Vector) -> list[Node]:
        """Project a vector onto the domain's tangent space."""
        if not self.orientation:
            return list(vector)
        along = [dot(vector, self.orientation) * axis for axis in self.orientation]
        return along if self.dimension == 1 else [v - a for v, a in zip(vector, along, strict=True)]

    def gradient(self, scalar: Node) -> list[Node]:
        """Return the gradient along the domain, in Cartesian components."""
        result = self.tangential([derivative(scalar, name) for name in SPACE[: self.space]])
        for name, gradient in zip(BOX, self.parameter_gradients, strict=False):
            slope = derivative(scalar, name)
            result = [r + slope * g for r, g in zip(result, gradient, strict=True)]
        return result

    def divergence(self, vector: Vector) -> Node:
        """Return the divergence, along the domain, of a vector's tangential part."""
        slopes = (self.gradient(v)[i] for i, v in enumerate(self.tangential(vector)))
        return total(slopes) + self._hoop(vector[0])

    def curl(self, vector: Vector) -> list[Node]:
        """Return the curl. In the plane and on a surface it is the normal component alone."""
        slopes = [self.gradient(v) for v in self.tangential(vector)]
        if self.space == 2:
            return [slopes[1][0] - slopes[0][1]]
        curl = [slopes[i - 1][i - 2] - slopes[i - 2][i - 1] for i in range(3)]
        return [dot(curl, self.orientation)] if self.orientation else curl

    def pulled_back(self, degree: int, form: Vector) -> list[Node]:
        """Drop the normal part of a form. A vector along a curve becomes a density."""
        if degree == 0 or len(form) == 1:
            return list(form)
        return [dot(form, self.orientation)] if self.dimension == 1 else self.tangential(form)

    def d(self, degree: int, form: Vector) -> list[Node]:
        """Return the exterior derivative of a form whose degree is below the top one."""
        if degree == 0 and self.family == "azimuthal":
            return replace(self, on_axis=0.0).codifferential(2, [-form[0]])
        if degree == 0:
            return self.pulled_back(1, self.gradient(form[0]))
        return self.curl(form) if degree == 1 else [self.divergence(form)]

    def codifferential(self, degree: int, form: Vector) -> list[Node]:
        """Apply d*, the formal adjoint of d, to a form of degree 1 or more: −div to a 1-form."""
        if degree < self.dimension:
            return [-self.divergence(form)] if degree == 1 else self.curl(form)
        slope = self.gradient(self.pulled_back(degree, form)[0])
        if self.family:
            return [slope[1], -slope[0] - self._hoop(form[0])]
        if degree == 2:
            normal = self.orientation or (ZERO, ZERO, ONE)
            return cross([*slope, ZERO][:3], normal)[: self.space]
        return self.pulled_back(degree, [-component for component in slope])

    def interior(self, degree: int, vector: Vector, form: Vector) -> list[Node]:
        """Return the interior product of a vector with a form of degree 1 or more."""
        vector, form = self.tangential(vector), self.pulled_back(degree, form)
        if degree == 1:
            return [dot(self.pulled_back(1, vector), form)]
        if degree < self.dimension:
            return cross(form, vector)
        if degree == 2:
            vector = cross(self.orientation or (ZERO, ZERO, ONE), [*vector, ZERO][:3])[: self.space]
        return [form[0] * component for component in vector]

    def lie(self, degree: int, vector: Vector, form: Vector) -> list[Node]:
        """Return the Lie derivative of a form along a vector: `div(u v)` at top degree."""
        form = self.pulled_back(degree, form)
        if degree == self.dimension:
            return [self.divergence([form[0] * component for component in vector])]
        if degree == 0:
            hoop = self._hoop(form[0]) * vector[0] if self.family == "azimuthal" else ZERO
            return [dot(vector, self.gradient(form[0])) + hoop]
        along = self.interior(degree + 1, vector, self.d(degree, form))
        across = self.d(degree - 1, self.interior(degree, vector, form))
        return [a + b for a, b in zip(along, across, strict=True)]

    def laplacian(
        self, degree: int, form: Vector, coefficient: Vector = (ONE,), *, curl_curl: bool = False
    ) -> list[Node]:
        """Return `dd*u + d*(K du)`, or `−div(K grad u)` for the two scalar degrees.

        u is `form`. K is `coefficient`: one node, or a matrix row by row.
        `curl_curl` leaves out `dd*u`.
        """
        if self.on_axis and degree != 1:  # Those are needed only off the axis.
            return replace(self, on_axis=0.0).laplacian(degree, form, coefficient)
        form = self.pulled_back(degree, form)
        if degree == 0 and self.family == "azimuthal":
            return [-self.curl(times(coefficient, self.d(0, form)))[0]]
        if degree in (0, self.dimension):
            return [-self.divergence(times(coefficient, self.gradient(form[0])))]
        result = self.codifferential(degree + 1, times(coefficient, self.d(degree, form)))
        if curl_curl:
            return result
        other = self.d(degree - 1, replace(self, on_axis=0.0).codifferential(degree, form))
        return [a + b for a, b in zip(result, other, strict=True)]


def parametrised(mapping: Vector, dimension: int) -> Calculus:
    """Return the calculus on the curve or surface that `mapping` traces. xi and eta orient it."""
    tangents = [[derivative(x, name) for x in mapping] for name in BOX[:dimension]]
    if dimension == 1:
        (t,) = tangents
        return Calculus(1, len(mapping), unit(t), [[x / dot(t, t) for x in t]])
    a, b = tangents
    normal = cross(a, b)
    duals = cross(b, normal), cross(normal, a)
    return Calculus(2, 3, unit(normal), [[x / dot(normal, normal) for x in v] for v in duals])


def level_set(function: Node) -> Calculus:
    """Return the calculus on a surface where `function` is constant. Its gradient orients it."""
    return Calculus(2, 3, unit([derivative(function, name) for name in SPACE]))


def times(coefficient: Vector, vector: Vector) -> list[Node]:
    """Multiply a vector by one node, or by a matrix that is given row by row."""
    size = len(vector)
    if len(coefficient) == 1:
        return [coefficient[0] * component for component in vector]
    return [dot(coefficient[i * size : (i + 1) * size], vector) for i in range(size)]
