"""Integrals of formulas in a result's forms, over regions, boundaries and interfaces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError, place, warn
from mimetic_engine.forms.complex import BoundaryComplex, DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.integrand import NORMAL, component_names, parse_integrand
from mimetic_engine.formula.scope import SPACE, Scope
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import Elements, Vector, stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces import adaptive, rough
from mimetic_engine.spaces.boundary_loads import unit_normal

TOLERANCE = 1e-11
_SPARE_POINTS = 2e6
_DOUBTFUL = 2e-3


def integrate(
    of: str | float,
    forms: Mapping[str, Form],
    over: str | None = None,
    *,
    side: str | None = None,
    define: Mapping[str, str | float] | None = None,
    axisymmetric: bool = False,
) -> float:
    """Integrate a formula in some forms over the domain, or over a named part of it.

    The quadrature adapts to the integrand, which may have jumps and peaks.

    Args:
        of: A formula in the coordinates and the forms. A vector `u` enters as `u_x`, `u_y` and
            `u_z`. On a boundary or an interface, the normal is `n_x`, `n_y` and `n_z`.
        forms: Forms of one complex, by the names that the formula uses.
        over: The name of a region, a boundary or an interface.
        side: On an interface, the region whose values count and out of which the normal points.
            Without it, the two sides are averaged.
        define: Further names for the formula, each a formula or a number.
        axisymmetric: Whether to integrate over the body of revolution, whose radius is x.
            For the forms of an axisymmetric problem that goes without saying.

    Returns:
        The integral. Over an end of an interval, that is the value there.

    Examples:
        >>> from mimetic_engine import DeRhamComplex, box, integrate
        >>> c = DeRhamComplex(box([(0, 2), (0, 1)], [2, 2]), order=2)
        >>> u = c.reduce(1, lambda x, y: (x, 0))
        >>> round(integrate("u_x*n_x + u_y*n_y", {"u": u}, "xmax"), 12)
        2.0
    """
    if not forms or not all(isinstance(form, Form) for form in forms.values()):
        raise InputError("give at least one form by its name, as in {'u': form}")
    first, *others = forms.values()
    for other in others:
        if other.complex.subdivision is not first.complex.subdivision:
            first.require_same_complex(other)
    complex_ = next((f.complex for f in forms.values() if f.complex.mesh.family), first.complex)
    return integral_on(complex_, Scope(define), of, forms, over, side, axisymmetric)


def integral_on(
    complex_: DeRhamComplex,
    scope: Scope,
    of: str | float,
    forms: Mapping[str, Form],
    over: str | None,
    side: str | None,
    axisymmetric: bool = False,
) -> float:
    """Do what `integrate` does, on a given complex and with the names of a given scope."""
    mesh, m = complex_.mesh, complex_.mesh.space_dimension
    if not mesh.dimension:
        raise InputError("the form lives on points, so there is nothing to integrate; use probes")
    components = {
        label: (form, index)
        for name, form in forms.items()
        for label, index in component_names(
            name, complex_.components(form.degree, form.proxy), m
        ).items()
    }
    elements = _elements(complex_, over)
    node = parse_integrand(scope, of, components, m, normal=elements is None)
    if axisymmetric:
        mesh.revolved(mesh.family or "meridional")  # Refuses a mesh that is no meridian.
    if axisymmetric or mesh.family:
        node = node * Scope().parse("2*pi*x")
    used = {label: source for label, source in components.items() if label in node.variables}
    normal = not node.variables.isdisjoint(NORMAL)
    field = FormulaField([node], [*SPACE[:m], *used, *NORMAL[: m * normal]])
    integrand = _Integrand(complex_, field, list(used.values()), normal)
    if side is not None and over not in mesh.interfaces:
        raise InputError("only an integral over an interface takes a `side`")
    if elements is not None:
        sums, share = [integrand.over(elements, None)], 1.0
    else:
        facets, share = _facets(mesh, str(over), side, normal)
        owners, sides = np.divmod(facets, 2 * mesh.dimension)
        sums = [
            integrand.over(owners[sides == s], (int(s // 2), 2.0 * (s % 2) - 1))
            for s in np.unique(sides)
        ]
    value, size, doubt = share * np.sum([np.zeros(3), *sums], axis=0)
    if doubt > _DOUBTFUL * size:
        warn(
            f"the integral of {str(of)[:60]!r} did not settle: two rules differ by {doubt:.2g}. "
            "It may be infinite; if it is not, refine the mesh"
        )
    return float(value)


def _elements(complex_: DeRhamComplex, over: str | None) -> Index | None:
    """Return the elements that `over` names, or None if it names facets."""
    mesh = complex_.mesh
    if over is None:
        return np.arange(mesh.element_count)
    if isinstance(complex_, BoundaryComplex):
        inside = np.isin(complex_.part.facets, facets := complex_.parent.facets_named(over))
        if inside.sum() < len(facets):
            raise InputError(f"the form is a trace that does not cover the boundary {over!r}")
        return np.flatnonzero(inside)
    of_facets = over in mesh.boundaries or over in mesh.interfaces
    if over in mesh.regions and of_facets:
        raise InputError(f"{over!r} names both a region and a boundary; rename one in the mesh")
    if over not in mesh.regions and not of_facets:
        names = ", ".join([*mesh.regions, *mesh.boundaries, *mesh.interfaces]) or "none"
        raise InputError(f"the mesh has no region, boundary or interface {over!r}. It has: {names}")
    return None if of_facets else mesh.regions[over]


def _facets(mesh: Mesh, over: str, side: str | None, normal: bool) -> tuple[Index, float]:
    """Return the facets of a boundary or an interface, and the weight of each in the integral."""
    if over in mesh.boundaries:
        return mesh.boundaries[over], 1.0
    joins = mesh.complex.joins
    pairs = joins[:, np.isin(joins, mesh.interfaces[over]).any(axis=0)]
    if side is None and not normal:
        return pairs.ravel(), 0.5
    inside = {name: np.isin(pairs // (2 * mesh.dimension), e) for name, e in mesh.regions.items()}
    sides = [name for name, mask in inside.items() if (mask.sum(axis=0) == 1).all()]
    if side is None and sides:
        side = sides[0]
        warn(f"the normal on {over!r} was taken to point out of {side!r}; choose with `side`")
    if side not in sides:
        raise InputError(
            f"the normal on the interface {over!r} needs a `side`: a region that lies along just "
            f"one side of it. The mesh has: {', '.join(sides) or 'none'}"
        )
    return pairs[inside[side]], 1.0


@dataclass(frozen=True)
class _Integrand:
    """A formula whose arguments are the coordinates, some components of forms, and the normal.

    The adaptive quadrature takes it for a geometry, whose `position` is all of those.
    """

    complex: DeRhamComplex
    field: FormulaField
    components: list[tuple[Form, int]]
    normal: bool

    def position(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        geometry = self.complex.mesh.geometry
        values = {f: f.values(elements, axes) for f in {form for form, _ in self.components}}
        normal = unit_normal(Frame(geometry.jacobian(elements, axes)), axes) if self.normal else []
        chosen = [values[form][index] for form, index in self.components]
        return [*geometry.position(elements, axes), *chosen, *normal]

    def _sums(self, elements: Index, axes: list[Array], weight: Array, across: int | None) -> Array:
        """Apply a rule, and return each element's integrals of the integrand and of its size."""
        with np.errstate(all="ignore"):
            arguments = self.position(elements, axes)
            frame = Frame(self.complex.mesh.geometry.jacobian(elements, axes))
            measure = np.abs(frame.volume)
            if across is not None:
                gradient = [row[across] for row in frame.gradients]
                measure = np.nan_to_num(measure * np.sqrt(dot(gradient, gradient)))
            terms = np.where(measure > 0, self.field.unchecked(*arguments)[0] * measure * weight, 0)
        terms = stacked([terms], axes, len(elements))[0]
        if not np.isfinite(terms).all():
            points = stacked(arguments[: frame.m], axes, len(elements))[:, ~np.isfinite(terms)]
            raise InputError(
                f"the integrand is not finite at {place(points[:, 0])}; "
                "guard it with where(c, a, b)"
            )
        return np.array([terms.sum(axis=0), np.abs(terms).sum(axis=0)])

    def _by_gauss(self, elements: Index, side: tuple[int, float] | None, count: int) -> Array:
        across, end = side or (None, 0.0)
        rules = [
            (np.array([end]), np.ones(1)) if a == across else gauss(count)
            for a in range(self.complex.mesh.dimension)
        ]
        axes, weight = [xi for xi, _ in rules], outer([w for _, w in rules])
        parts = map_chunks(
            lambda part: self._sums(elements[part], axes, weight, across),
            len(elements),
            weight.size,
        )
        return np.concatenate(parts, axis=1)

    def _smooth(self, elements: Index, side: tuple[int, float] | None) -> Array:
        """Raise the number of points in each element until its integral stays the same."""
        n, count = self.complex.mesh.dimension - bool(side), self.complex.gauss_points
        sums, active = self._by_gauss(elements, side, count), np.arange(len(elements))
        step, doubt = 1, 0.0
        while len(active) and count < 200:
            count += step
            if step > 1 and len(active) * count**n > _SPARE_POINTS:
                break
            finer = self._by_gauss(elements[active], side, count)
            change = np.abs(finer[0] - sums[0, active])
            sums[:, active], step, doubt = finer, 2 + count // 3, change.sum()
            active = active[change > TOLERANCE * sums[1].mean()]
        return np.array([*sums.sum(axis=1), doubt])

    def _sharp(self, boxes: adaptive.Boxes, across: int | None) -> Array:
        """Cut the boxes until they resolve the integrand, and integrate with two rules."""
        count, geometry = self.complex.gauss_points + 3, self._as_geometry
        boxes = adaptive.resolve(self.field, geometry, boxes, count)
        coarse, fine = (
            sum(
                self._sums(own.elements, axes, weight, across).sum(axis=1)
                for own, axes, weight in boxes.rules(points)
            )
            for points in (count, count + 2)
        )
        return np.append(fine, np.abs(np.subtract(fine, coarse))[0])

    @property
    def _as_geometry(self) -> Any:
        return self

    def over(self, elements: Index, side: tuple[int, float] | None) -> Array:
        """Integrate over elements, or one `side` of each. Returns ∫f, ∫|f| and the error's size."""
        boxes, total = rough.whole(elements, self.complex.mesh.dimension, side), np.zeros(3)
        with np.errstate(invalid="ignore"):
            sharp = rough.suspects(self.field, self._as_geometry, boxes, self.complex.gauss_points)
        if sharp.any():
            total += self._sharp(boxes[sharp], side[0] if side else None)
        if not sharp.all():
            total += self._smooth(elements[~sharp], side)
        return total
