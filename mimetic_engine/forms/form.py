"""A discrete differential form, with the operators of exterior calculus as its methods."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, get_args

import numpy as np

from mimetic_engine.arrays import Array, Field, real
from mimetic_engine.errors import InputError
from mimetic_engine.forms.vector_calculus import in_exterior_terms
from mimetic_engine.geometry.frames import Frame, Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.spaces import evaluation, products
from mimetic_engine.spaces.discretisation import Boundary, Part
from mimetic_engine.spaces.grids import GridKind, grid_of, reduce_values
from mimetic_engine.spaces.interior import interior_load
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.spaces.star import codifferential_sign, reduction_of_stars

if TYPE_CHECKING:
    from mimetic_engine.forms.complex import DeRhamComplex

GridName = Literal["primal", "dual"]
Orientation = Literal["inner", "outer"]


@dataclass(frozen=True, eq=False)
class Form:
    """A discrete k-form: the polynomial form with given integrals over the k-cells of its grid.

    A complex makes them, with `reduce`, `form` and `project`. The star changes both the grid and
    the orientation, and only forms that agree in both can be added.

    Attributes:
        complex: The `DeRhamComplex` that it belongs to.
        degree: k.
        cochain: Its integral over each k-cell.
        proxy: The components in which it gives its values: `cartesian`, `flux` or `density`.
        orientation: `inner` or `outer`.

    Examples:
        Stokes's theorem for `x dy` on the unit square:

        >>> from mimetic_engine import DeRhamComplex, box
        >>> c = DeRhamComplex(box([(0, 1), (0, 1)], [2, 2]), order=3)
        >>> a = c.reduce(1, lambda x, y: (0, x))
        >>> round(a.d().integral(), 12), round(a.trace().integral(), 12)
        (1.0, 1.0)
        >>> a([[0.25, 0.5]]).round(12)
        array([[0.  , 0.25]])
    """

    complex: DeRhamComplex
    degree: int
    cochain: Array
    proxy: Proxy
    orientation: Orientation = dataclasses.field(default="inner", kw_only=True)

    __array_ufunc__ = None
    _polynomial: ClassVar[bool] = True
    """Whether the pullback to each element is a polynomial, which that of a star is not."""

    def __repr__(self) -> str:
        return (
            f"Form(degree {self.degree}, {self.orientation}, on the {self.grid} grid, "
            f"order {self.complex.order})"
        )

    @property
    def grid(self) -> GridName:
        """`primal` (Gauss–Lobatto) or `dual` (Gauss)."""
        return "primal"

    def with_cochain(self, cochain: Array) -> Form:
        """Return the form of the same kind with another cochain."""
        return dataclasses.replace(self, cochain=real(cochain, "the cochain"))

    def with_proxy(self, proxy: Proxy) -> Form:
        """Return the same form, with its values given in other components."""
        return self._relabelled(proxy=proxy)

    def oriented(self, orientation: Orientation) -> Form:
        """Return the same values, taken as an `inner` or an `outer` form."""
        if orientation not in get_args(Orientation):
            raise InputError(f"an orientation is 'inner' or 'outer', not {orientation!r}")
        return self._relabelled(orientation=orientation)

    def _relabelled(self, **labels: str) -> Form:
        twin = copy(self)
        vars(twin).update(labels)
        return twin

    def to(self, grid: GridName) -> Form:
        """Project onto the `primal` or the `dual` grid, keeping the orientation."""
        if grid not in get_args(GridName):
            raise InputError(f"a grid is 'primal' or 'dual', not {grid!r}")
        if grid == self.grid:
            return self._on_own_grid()
        k, complex_ = self.degree, self.complex
        if grid == "dual":
            return complex_._dual_form(k, self.dual_integrals(), self.orientation, self.proxy)
        local = self._reduced("primal")
        return complex_.from_local(k, local.T, self.proxy).oriented(self.orientation)

    def dual_integrals(self) -> Array:
        """Return the integrals over each element's extended Gauss grid, as `(cell, element)`."""
        return self._reduced("extended")

    def _reduced(self, kind: GridKind) -> Array:
        rule = reduction_of_stars(self.complex, grid_of(kind, self.complex.order))
        return reduce_values(self.complex, self.degree, self.reference_values, rule)

    def primal(self) -> Form:
        """Return this form as its primal cochain gives it. One on the dual grid is refused."""
        if self.grid != "primal":
            raise InputError(
                "this needs a form on the primal grid, and the one given is on the dual grid; "
                "project it with form.to('primal')"
            )
        return self._on_own_grid()

    def require_same_complex(self, other: Form) -> None:
        """Refuse anything but a form of the same complex."""
        if not isinstance(other, Form):
            raise InputError(f"this needs two forms, and one is of type {type(other).__name__}")
        if other.complex is not self.complex:
            raise InputError("the two forms belong to different complexes")

    def _require_same_degree(self, other: Form) -> None:
        self.require_same_complex(other)
        if other.degree != self.degree:
            raise InputError(f"the forms have different degrees, {self.degree} and {other.degree}")

    def _require_same_space(self, other: Form) -> None:
        self._require_same_degree(other)
        if (other.grid, other.orientation) != (self.grid, self.orientation):
            raise InputError(
                f"one form is {self.orientation} and on the {self.grid} grid, and the other is "
                f"{other.orientation} and on the {other.grid} grid. Is a star missing? If not, "
                f"convert the second with .to({self.grid!r}).oriented({self.orientation!r})"
            )

    # Forms that are held otherwise than by a primal cochain override these four.

    def _on_own_grid(self) -> Form:
        return self

    def _plus(self, other: Form) -> Form:
        return self.with_cochain(self.cochain + other.cochain)

    def _times(self, number: float) -> Form:
        return self.with_cochain(self.cochain * number)

    def _d(self) -> Form:
        cochain = self.complex.coboundary(self.degree, self.cochain)
        return self.complex.form(self.degree + 1, cochain).oriented(self.orientation)

    def __add__(self, other: Form) -> Form:
        self._require_same_space(other)
        return self._plus(other)

    def __sub__(self, other: Form) -> Form:
        return self + -other

    def __mul__(self, number: float) -> Form:
        if isinstance(number, Form):
            raise InputError("the product of two forms is a.wedge(b)")
        return self._times(float(real(number, "the factor")))

    __rmul__ = __mul__

    def __truediv__(self, number: float) -> Form:
        return self._times(1 / float(real(number, "the divisor")))

    def __neg__(self) -> Form:
        return self._times(-1.0)

    def d(self) -> Form:
        """Return the exterior derivative, `d I c = I δ c`: the gradient, curl or divergence."""
        if self.degree == self.complex.mesh.dimension:
            raise InputError(f"d of a {self.degree}-form is zero here: it has top degree")
        return self._d()

    def grad(self) -> Form:
        """Return the gradient of a scalar, as a 1-form: `da`, or `d⋆a` at top degree."""
        return self._by_vector_calculus("grad")

    def curl(self) -> Form:
        """Return the curl of a vector: `da` of a 1-form, and `d*a` of a 2-form in 3D.

        In 2D the curl of a scalar ψ is the vector `(∂ψ/∂y, −∂ψ/∂x)`.
        """
        return self._by_vector_calculus("curl")

    def div(self) -> Form:
        """Return the divergence of a vector: `−d*a` of a 1-form, and `da` of a 2-form in 3D."""
        return self._by_vector_calculus("div")

    def _by_vector_calculus(self, name: str) -> Form:
        n, form = self.complex.mesh.dimension, self
        sign, operators = in_exterior_terms(name, self.degree, n)
        if self.proxy == "flux" and n == 2:
            return self.d() if name == "div" else self._as_covector().d()
        for operator in operators:
            form = getattr(form, operator)()
        return form * sign

    def star(self) -> Form:
        """Return the Hodge star, on the other grid: `a ∧ ⋆b = (a, b) vol`, so `⋆dx = dy` in 2D."""
        return self.complex._star(self)

    def _require_codifferential(self) -> None:
        if self.degree == 0:
            raise InputError("the codifferential of a 0-form is zero: it has the lowest degree")

    def codiff(self) -> Form:
        """Return the codifferential `d* = (−1)^(n(k+1)+1) ⋆d⋆`, with no boundary condition."""
        self._require_codifferential()
        sign = codifferential_sign(self.complex.mesh.dimension, self.degree)
        return self.star().d().star() * sign

    def adjoint_codiff(self, boundary: Boundary = "absolute") -> Form:
        """Return the b with `(b, v) = (a, dv)` for each v with no trace on the `relative` part."""
        self._require_codifferential()
        complex_, k = self.complex, self.degree - 1
        free = ~complex_.subdivision.mask(k, complex_.relative_facets(boundary, self.degree))
        load = complex_.incidence(k).T @ complex_.load(self.degree, self)
        cochain = complex_.mass(k).solve_within(free, load)
        return complex_.form(k, cochain).oriented(self.orientation)

    def laplace(self) -> Form:
        """Apply the Laplace–de Rham operator `dd* + d*d`, which is `−∇²`."""
        if self.degree == 0:
            return self.d().codiff()
        if self.degree == self.complex.mesh.dimension:
            return self.codiff().d().with_proxy(self.proxy)
        return (self.codiff().d() + self.d().codiff()).with_proxy(self.proxy)

    def wedge(self, other: Form) -> Form:
        """Return the discrete wedge product `π(a ∧ b)`.

        It is primal if the two share a grid, and inner if they share an orientation. So `a ∧ ⋆b`
        is an outer n-form on the dual grid.
        """
        self.require_same_complex(other)
        complex_, degrees = self.complex, (self.degree, other.degree)
        n, k = complex_.mesh.dimension, sum(degrees)
        if k > n:
            raise InputError(
                f"the wedge of a {self.degree}-form and a {other.degree}-form is zero here: "
                f"a {n}D domain has no {k}-forms"
            )
        kind: GridKind = "primal" if self.grid == other.grid else "extended"
        factors = self.reference_values, other.reference_values
        metric = not (self._polynomial and other._polynomial)
        local = products.wedge(complex_, degrees, *factors, kind, metric=metric)
        orientation: Orientation = "inner" if self.orientation == other.orientation else "outer"
        if kind == "primal":
            return complex_.from_local(k, local.T).oriented(orientation)
        return complex_._dual_form(k, local, orientation)

    def interior(self, u: Form) -> Form:
        """Return the interior product `ιᵤa` with the vector of the 1-form u.

        It is the (k−1)-form with `(ιᵤa, b) = (a, u ∧ b)` for all primal b: `u·a` of a 1-form,
        `a × u` of a 2-form in 3D, and the flux `a u` of a density. Its grid and its orientation
        follow the rule of `wedge`.
        """
        self._require_vector(u)
        complex_, k = self.complex, self.degree
        if k == 0:
            raise InputError("the interior product of a 0-form is zero: it has the lowest degree")
        load = interior_load(complex_, k, u._as_covector().reference_values, self.reference_values)
        form = complex_.form(k - 1, complex_.mass(k - 1).solve(load))
        form = form.to("primal" if self.grid == u.grid else "dual")
        return form.oriented("inner" if self.orientation == u.orientation else "outer")

    def lie(self, u: Form) -> Form:
        """Return the Lie derivative along the vector of the 1-form u: `d ιᵤa + ιᵤ da`.

        That is Cartan's formula, so it commutes with d. Of a scalar it is `u·grad a`, and of a
        density `div(a u)`.

        Examples:
            Turning about the origin takes x to −y:

            >>> from mimetic_engine import DeRhamComplex, box
            >>> c = DeRhamComplex(box([(0, 1), (0, 1)], [1, 1]), order=2)
            >>> u = c.reduce(1, lambda x, y: (-y, x))
            >>> c.reduce(0, lambda x, y: x).lie(u)([[0.5, 0.25]]).round(12)
            array([[-0.25]])
        """
        self._require_vector(u)
        if self.degree == 0:
            return self.d().interior(u)
        result = self.interior(u).d()
        if self.degree < self.complex.mesh.dimension:
            result = result + self.d().interior(u)
        return result.with_proxy(self.proxy)

    def _require_vector(self, u: Form) -> None:
        self.require_same_complex(u)
        if u.degree != 1:
            remedy = "; take its star" if u.degree == self.complex.mesh.dimension - 1 else ""
            raise InputError(f"the vector u must be a 1-form, not a {u.degree}-form{remedy}")

    def _as_covector(self) -> Form:
        """Return the 1-form of the vector that this one shows, which a flux in 2D has turned."""
        return -self.star() if self.proxy == "flux" and self.complex.mesh.dimension == 2 else self

    def trace(self, part: Part = None) -> Form:
        """Return the pullback to the boundary, or to a named part: a form of `c.boundary(part)`."""
        k, boundary = self.degree, self.complex.boundary(part)
        if k > boundary.mesh.dimension:
            raise InputError(
                f"the trace of a {k}-form is zero here: it has top degree. "
                "For its values on the boundary, take the trace of its star"
            )
        if self.grid == "primal":
            cochain = boundary.trace_matrix(k) @ self.cochain
            return boundary.form(k, cochain).oriented(self.orientation)
        local = boundary.part.restrict(k, boundary.order + 1, self.dual_integrals())
        return boundary._dual_form(k, local, self.orientation)

    def tangential(self, part: Part = None) -> Form:
        """Return the trace, with its values in the Cartesian components of the space around it."""
        return self.trace(part).with_proxy("cartesian")

    def normal(self, part: Part = None) -> Form:
        """Return `ι_n a = ±⋆ tr ⋆a` for the outward unit normal n. Of a 1-form, that is `v·n`."""
        k, n = self.degree, self.complex.mesh.dimension
        if k == 0:
            raise InputError("a 0-form has no normal part; for its slope, take that of its d")
        return self.star().trace(part).star() * (-1) ** ((k - 1) * (n - k))

    def integral(self, chain: Array | None = None) -> float:
        """Integrate over a chain, `⟨R a, chain⟩`; by default, an n-form over the domain."""
        mesh = self.complex.mesh
        if chain is None:
            if self.degree != mesh.dimension:
                raise InputError(f"give the {self.degree}-chain to integrate this form over")
            mesh.require_orientation("an integral over the domain")
            chain = np.ones(len(self.cochain))
            if mesh.signs is not None:
                chain[self.complex.numbering(0).cells[:, 0]] = mesh.signs
        if np.shape(chain) != self.cochain.shape:
            raise InputError(
                f"the chain needs {len(self.cochain)} coefficients, not shape {np.shape(chain)}"
            )
        return float(self.cochain @ real(chain, "the chain"))

    def inner(self, other: Form) -> float:
        """Return the L² inner product, `∫ a ∧ ⋆b`."""
        self._require_same_space(other)
        if self.grid == "primal" and self._polynomial and other._polynomial:
            return self.complex.mass(self.degree).inner(self.cochain, other.cochain)
        factors = self.reference_values, other.reference_values
        return products.inner_product(self.complex, self.degree, *factors)

    def norm(self) -> float:
        """Return the L² norm."""
        return float(np.sqrt(max(self.inner(self), 0)))

    def inner_hd(self, other: Form) -> float:
        """Return the inner product of HΛ, `(a, b) + (da, db)`."""
        top = self.degree == self.complex.mesh.dimension
        return self.inner(other) + (0.0 if top else self.d().inner(other.d()))

    def norm_hd(self) -> float:
        """Return the norm of HΛ."""
        top = self.degree == self.complex.mesh.dimension
        return float(np.hypot(self.norm(), 0.0 if top else self.d().norm()))

    def distance(self, field: Field | Form) -> float:
        """Return the L² distance to a form on either grid, or to a field.

        On a curve or a surface, only a field's tangential part counts.
        """
        complex_, k = self.complex, self.degree
        if isinstance(field, Form):
            self._require_same_degree(field)
            return products.distance(complex_, k, self.reference_values, field.reference_values)
        own = self.with_proxy(complex_.proxy_of(k, field, self.proxy))
        return products.distance_to_field(complex_, k, own.proxy, own._values, field)

    def reference_values(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        """Evaluate the pullback to the reference cube: one `(*points, element)` per component."""
        if (values := self._compiled(elements, axes)) is not None:
            return list(values)
        space = self.complex.space(self.degree)
        bases = bases_at(self.complex.order, axes)
        return space.interpolate(space.gather(self.cochain, elements), bases)

    def values(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        """Evaluate the physical components on a reference grid, shaped as `reference_values`."""
        frame = evaluation.lazy_frame(self.complex.mesh.geometry, elements, axes)
        return self._values(elements, axes, frame)

    def _values(
        self, elements: Elements, axes: Sequence[Array], frame: Callable[[], Frame]
    ) -> Vector:
        if (found := self._compiled(elements, axes, self.proxy)) is not None:
            return list(found)
        mesh, reference = self.complex.mesh, self.reference_values(elements, axes)
        if mesh.family == "azimuthal":
            with np.errstate(all="ignore"):
                values = frame().push(self.degree, self.proxy, reference)
            return (
                evaluation.bounded_at_axis(self.complex, self._pushed, values, elements, axes)
                if self.degree
                else values
            )
        if self.degree == 0 and self.proxy == "cartesian":
            return reference
        if self.proxy != "cartesian":
            mesh.require_orientation(f"the {self.proxy} of a {self.degree}-form")
        with np.errstate(all="ignore"):
            return frame().push(self.degree, self.proxy, reference)

    def _compiled(self, *grid: Any, **layout: Any) -> Array | None:
        """Return `evaluation.compiled_values`, for a form that its cochain alone gives."""
        if type(self) is not Form:
            return None
        return evaluation.compiled_values(self.complex, self.degree, self.cochain, *grid, **layout)

    def _pushed(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        frame = frame_of(self.complex.mesh.geometry, elements, axes)
        return frame.push(self.degree, self.proxy, self.reference_values(elements, axes))

    def __call__(self, points: Array) -> Array:
        """Evaluate at `(point, coordinate)`. Returns `(point, component)`, with NaN outside."""
        count = self.complex.components(self.degree, self.proxy)
        return evaluation.at_points(self.complex, self.degree, self._values, count, points)

    def sample(self, axis_points: Array) -> Array:
        """Evaluate at `mesh.points(axis_points)`. Returns `(element, point, component)`."""
        complex_, axes = (
            self.complex,
            [np.asarray(axis_points, float)] * self.complex.mesh.dimension,
        )
        shape = complex_.mesh.element_count, len(axis_points) ** len(axes)
        result = np.empty((*shape, complex_.components(self.degree, self.proxy)))

        def work(part: slice) -> None:
            result[part] = sample_together([self], part, axes)[0]

        map_chunks(work, shape[0], max(shape[1], (complex_.order + 1) ** len(axes)))
        return result


def sample_together(forms: Sequence[Form], elements: slice, axes: Sequence[Array]) -> list[Array]:
    """Return a range of each form's `sample`, for forms of one complex. They share the geometry."""
    frame, samples = evaluation.lazy_frame(forms[0].complex.mesh.geometry, elements, axes), []
    for form in forms:
        own = form._compiled(elements, axes, form.proxy, by_element=True)
        if own is None:
            values = form._values(elements, axes, frame)
            own = evaluation.by_element(values, axes, elements.stop - elements.start)
        samples.append(own)
    return samples
