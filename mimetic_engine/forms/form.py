"""A discrete differential form."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from mimetic_engine.arrays import Array, Field
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.frames import Frame, Proxy
from mimetic_engine.geometry.maps import ElementMap, Elements, Vector, lay_out, stacked
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.fields import evaluate
from mimetic_engine.spaces.space import bases_at

if TYPE_CHECKING:
    from mimetic_engine.forms.complex import Boundary, DeRhamComplex, Part

GridName = Literal["primal", "dual"]
Orientation = Literal["inner", "outer"]


@dataclass(frozen=True, eq=False)
class Form:
    """The k-form whose integral over each k-cell of its `grid` is `cochain`.

    `proxy` says in which components its values are given; see `geometry.frames`. The star changes
    both the grid and the `orientation`, and only forms that agree in both can be added.
    """

    complex: DeRhamComplex
    degree: int
    cochain: Array
    proxy: Proxy
    orientation: Orientation = dataclasses.field(default="inner", kw_only=True)

    __array_ufunc__ = None

    def __repr__(self) -> str:
        return (
            f"Form(degree {self.degree}, {self.orientation}, on the {self.grid} grid, "
            f"order {self.complex.order})"
        )

    @property
    def grid(self) -> GridName:
        return "primal"

    def with_cochain(self, cochain: Array) -> Form:
        return dataclasses.replace(self, cochain=cochain)

    def with_proxy(self, proxy: Proxy) -> Form:
        """The same form, with its values given in other components."""
        return self._relabelled(proxy=proxy)

    def oriented(self, orientation: Orientation) -> Form:
        """The same values, taken as an inner or an outer form."""
        if orientation not in get_args(Orientation):
            raise InputError(f"an orientation is 'inner' or 'outer', not {orientation!r}")
        return self._relabelled(orientation=orientation)

    def _relabelled(self, **labels: str) -> Form:
        twin = copy(self)
        vars(twin).update(labels)
        return twin

    def to(self, grid: GridName) -> Form:
        """The projection onto a grid, expanded in that grid's basis. It keeps the orientation."""
        from mimetic_engine.forms.dual import on_dual, on_primal

        if grid not in get_args(GridName):
            raise InputError(f"a grid is 'primal' or 'dual', not {grid!r}")
        return on_primal(self) if grid == "primal" else on_dual(self)

    def primal(self) -> Form:
        """This form as its primal cochain gives it. One on the dual grid is refused."""
        if self.grid != "primal":
            raise InputError(
                "this needs a form on the primal grid, and the one given is on the dual grid; "
                "project it with form.to('primal')"
            )
        return self._on_own_grid()

    def require_same_complex(self, other: Form) -> None:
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
        return self._times(float(number))

    __rmul__ = __mul__

    def __truediv__(self, number: float) -> Form:
        return self._times(1 / float(number))

    def __neg__(self) -> Form:
        return self._times(-1.0)

    def d(self) -> Form:
        """The exterior derivative, `d I c = I δ c`."""
        if self.degree == self.complex.mesh.dimension:
            raise InputError(f"d of a {self.degree}-form is zero here: it has top degree")
        return self._d()

    def star(self) -> Form:
        """The Hodge star, `a ∧ ⋆b = (a, b) vol`, on the other grid. In the plane `⋆dx = dy`."""
        from mimetic_engine.forms.dual import Starred

        return Starred(self)

    def codiff(self) -> Form:
        """The codifferential `d* = (−1)^(n(k+1)+1) ⋆d⋆`, with no boundary condition."""
        from mimetic_engine.forms.codifferential import codiff

        return codiff(self)

    def adjoint_codiff(self, boundary: Boundary = "absolute") -> Form:
        """The b with `(b, v) = (a, dv)` for every v whose trace is zero on the `relative` part."""
        from mimetic_engine.forms.codifferential import adjoint_codiff

        return adjoint_codiff(self, boundary)

    def laplace(self) -> Form:
        """The Laplace–de Rham operator `dd* + d*d`, which is `−∇²`."""
        from mimetic_engine.forms.codifferential import laplace

        return laplace(self)

    def wedge(self, other: Form) -> Form:
        """`π(a ∧ b)`: on the primal grid if the two share a grid, and on the dual if not."""
        from mimetic_engine.forms.products import wedge

        return wedge(self, other)

    def trace(self, part: Part = None) -> Form:
        """The pullback to the boundary, or to a named part: a form of `complex.boundary(part)`."""
        from mimetic_engine.forms.trace import trace

        return trace(self, part)

    def tangential(self, part: Part = None) -> Form:
        """The trace, with its values in the Cartesian components of the surrounding space."""
        return self.trace(part).with_proxy("cartesian")

    def normal(self, part: Part = None) -> Form:
        """`ι_n a` on the boundary, for the outward unit normal n: of a 1-form, `v·n`."""
        from mimetic_engine.forms.trace import normal_part

        return normal_part(self, part)

    def integral(self, chain: Array | None = None) -> float:
        """The pairing `⟨R a, chain⟩`; by default the integral of an n-form over the domain."""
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
        return float(self.cochain @ chain)

    def inner(self, other: Form) -> float:
        """The L² inner product, `∫ a ∧ ⋆b`."""
        self._require_same_space(other)
        if self._by_cochain and other._by_cochain:
            return self.complex.mass(self.degree).inner(self.cochain, other.cochain)
        from mimetic_engine.forms.products import inner_product

        return inner_product(self, other)

    @property
    def _by_cochain(self) -> bool:
        """Whether the form is I of a primal cochain, so that the mass matrix applies."""
        return True

    def norm(self) -> float:
        return float(np.sqrt(max(self.inner(self), 0)))

    def inner_hd(self, other: Form) -> float:
        """The inner product of HΛ: `(a, b) + (da, db)`."""
        top = self.degree == self.complex.mesh.dimension
        return self.inner(other) + (0.0 if top else self.d().inner(other.d()))

    def norm_hd(self) -> float:
        top = self.degree == self.complex.mesh.dimension
        return float(np.hypot(self.norm(), 0.0 if top else self.d().norm()))

    def reference_values(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        """The components of the pullback to the reference cube, on a grid as maps take it."""
        space = self.complex.space(self.degree)
        bases = bases_at(self.complex.order, axes)
        return space.interpolate(space.gather(self.cochain, elements), bases)

    def values(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        """The physical components on such a grid."""
        return self._values(elements, axes, _frame_of(self.complex.mesh.geometry, elements, axes))

    def _values(
        self, elements: Elements, axes: Sequence[Array], frame: Callable[[], Frame]
    ) -> Vector:
        mesh, reference = self.complex.mesh, self.reference_values(elements, axes)
        if self.degree == 0 and self.proxy == "cartesian":
            return reference
        if self.proxy != "cartesian":
            mesh.require_orientation(f"the {self.proxy} of a {self.degree}-form")
        with np.errstate(all="ignore"):
            return frame().push(self.degree, self.proxy, reference)

    def __call__(self, points: Array) -> Array:
        """The reconstruction at `(point, coordinate)`, as `(point, component)`; NaN outside."""
        elements, reference = self.complex.mesh.locate(points)
        inside = np.flatnonzero(elements >= 0)
        result = np.full((len(elements), self.complex.components(self.degree, self.proxy)), np.nan)

        def work(part: slice) -> None:
            own = inside[part]
            axes = [xi[None] for xi in reference[own].T]
            result[own] = stacked(self.values(elements[own], axes), axes, len(own))[:, 0].T

        map_chunks(work, len(inside), self.complex.space(self.degree).local_size // 8)
        return result

    def sample(self, axis_points: Array) -> Array:
        """The values at `mesh.points(axis_points)`: `(element, point, component)`."""
        return sample_together([self], axis_points)[0]

    def distance(self, field: Field | Form) -> float:
        """The L² distance to a form on either grid, or to a field: on a curve or a surface, to
        its tangential part."""
        if isinstance(field, Form):
            from mimetic_engine.forms.products import distance

            self._require_same_degree(field)
            return distance(self, field)
        mesh, k = self.complex.mesh, self.degree
        points, weights = gauss(self.complex.fine_gauss_points)
        axes, weight = [points] * mesh.dimension, outer([weights] * mesh.dimension)
        own = self.with_proxy(self.complex.proxy_of(k, field, self.proxy))
        count = self.complex.components(k, own.proxy)

        def work(part: slice) -> float:
            frame = Frame(mesh.geometry.jacobian(part, axes))
            exact = evaluate(field, mesh.geometry.position(part, axes), count)
            if frame.m > frame.n:
                exact = frame.push(k, own.proxy, frame.pull(k, own.proxy, exact))
            found = own._values(part, axes, lambda: frame)
            gaps = [a - b for a, b in zip(found, exact, strict=True)]
            return float(np.sum(dot(gaps, gaps) * frame.volume * weight))

        return float(np.sqrt(sum(map_chunks(work, mesh.element_count, weight.size))))


def _frame_of(
    geometry: ElementMap, elements: Elements, axes: Sequence[Array]
) -> Callable[[], Frame]:
    """Makes the frame when a form first needs it."""
    made: list[Frame] = []

    def frame() -> Frame:
        if not made:
            made.append(Frame(geometry.jacobian(elements, axes)))
        return made[0]

    return frame


def sample_together(forms: Sequence[Form], axis_points: Array) -> list[Array]:
    """Each form's `sample`, for forms of one complex. They share the work on the geometry."""
    complex_, mesh = forms[0].complex, forms[0].complex.mesh
    axes = [np.asarray(axis_points, dtype=float)] * mesh.dimension
    shape = mesh.element_count, len(axis_points) ** mesh.dimension
    results = [np.empty((*shape, complex_.components(f.degree, f.proxy))) for f in forms]

    def work(part: slice) -> None:
        frame = _frame_of(mesh.geometry, part, axes)
        for form, result in zip(forms, results, strict=True):
            lay_out(form._values(part, axes, frame), axes, result[part])

    map_chunks(work, shape[0], max(shape[1], (complex_.order + 1) ** mesh.dimension))
    return results
