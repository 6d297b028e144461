"""The flux `−K grad u` of a 0-form, and fluxes through the boundary."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.forms.broken import BrokenForm
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.polynomials import lobatto
from mimetic_engine.problems.conditions import BoundaryConditions
from mimetic_engine.spaces import boundary_loads, loads
from mimetic_engine.spaces.reduction import integrate_cells, largest
from mimetic_engine.topology import cube


@dataclass(frozen=True, eq=False)
class _Weighted(Form):
    """A coefficient times a 1-form. Its values are exact, and its cochain is their reduction."""

    source: loads.Values | None = None

    def with_cochain(self, cochain: Array) -> Form:
        return Form(self.complex, self.degree, cochain, self.proxy, orientation=self.orientation)

    def _values(
        self, elements: Elements, axes: Sequence[Array], frame: Callable[[], Frame]
    ) -> Vector:
        if self.source is None:
            return super()._values(elements, axes, frame)
        vector = self.source(elements, axes)
        if self.proxy == "cartesian":
            return vector
        self.complex.mesh.require_orientation(f"the {self.proxy} of a 1-form")
        with np.errstate(all="ignore"):
            return frame().push(1, self.proxy, frame().pull(1, "cartesian", vector))


def flux_values(du: Form, conditions: BoundaryConditions) -> loads.Values:
    """Return the function that evaluates the flux `−K (grad u − B)` point by point, given du.

    For an azimuthal potential it is `K (curl u − B)`.
    """
    coefficient, remanence = conditions.coefficient, conditions.remanence
    slope = du.complex.form(1, du.cochain, "cartesian").values

    def negated(elements: Elements, axes: Sequence[Array]) -> Vector:
        return [-component for component in slope(elements, axes)]

    descent: loads.Values = negated
    if remanence is not None:
        descent = remanence.added_to(descent, 1.0, "cartesian")
    if du.complex.mesh.family == "azimuthal":
        descent = (
            du.values if remanence is None else remanence.added_to(du.values, -1.0, "cartesian")
        )
    if coefficient is None:
        return descent
    return lambda elements, axes: coefficient.times(elements, axes, descent(elements, axes))


def flux_form(du: Form, conditions: BoundaryConditions) -> Form:
    """Return the flux `−K (grad u − B)` as a 1-form with exact values, given du."""
    complex_, n = du.complex, du.complex.mesh.dimension
    if conditions.coefficient is None and conditions.remanence is None:
        return (
            du
            if complex_.mesh.family == "azimuthal"
            else complex_.form(1, -du.cochain, "cartesian")
        )
    source, nodes = flux_values(du, conditions), lobatto(complex_.order)

    def sample(elements: Index, axes: Sequence[Array], along: cube.Axes) -> tuple[Array, Array]:
        # Just inside the element, where a coefficient that jumps at its sides has its own value.
        axes = [xi * (1 - 1e-10) for xi in axes]
        frame = frame_of(complex_.mesh.geometry, elements, axes)
        value = frame.pull(1, "cartesian", source(elements, axes))[along[0]]
        return value, 1e6 * largest([value])

    elements = np.arange(complex_.mesh.element_count)
    local = integrate_cells(sample, elements, cube.components(n, 1), nodes, [nodes] * n).values
    return _Weighted(
        complex_, 1, complex_.from_local(1, local.T).cochain, "cartesian", source=source
    )


def balanced_fluxes(
    u: Form, du: Form, conditions: BoundaryConditions, outflows: Array, penalised: Mask
) -> Array:
    """Return the flux of a 0-form out of the domain through each facet of each element.

    Together the fluxes match the sources. Where the flux is given, or follows from u by Robin's
    condition, it is that. Elsewhere it is what remains of the `outflows` of the nodes' equations,
    and facets that share a node split that by their own gradients. So it is too at `penalised`
    nodes, where `h (u − g)` is lost in rounding.
    """
    complex_, topology = u.complex, u.complex.mesh.complex
    known = [(facets, -values) for facets, values in conditions.natural]
    held = np.concatenate([conditions.relative, *(part.facets for part in conditions.floating)])
    if (transfer := conditions.transfer) is not None:
        known.append((transfer.facets, transfer.facet_loads(u.cochain)))
        stiff = penalised[complex_.subdivision.on_facets(0, transfer.facets).cells].all(axis=1)
        held = np.concatenate([held, transfer.facets[stiff]])
    known = [(facets[~np.isin(facets, held)], own[~np.isin(facets, held)]) for facets, own in known]
    result = np.zeros(2 * topology.dimension * topology.element_count)
    for facets, values in known:
        result[facets] += values.sum(axis=1)
    if len(held := topology.both_sides(held)):
        residual = outflows - boundary_loads.boundary_load(complex_, 0, known)
        own = boundary_loads.facet_loads(complex_, 0, held, flux_values(du, conditions))
        nodes = complex_.subdivision.on_facets(0, held).cells
        gap = (residual - boundary_loads.boundary_load(complex_, 0, [(held, own)]))[nodes]
        result[held] += (own + gap / np.bincount(nodes.ravel())[nodes]).sum(axis=1)
    return result


def mixed_flux(complex_: DeRhamComplex, sigma: Array, conditions: BoundaryConditions) -> Form:
    """Return the flux at top degree. It jumps across the interfaces that have a condition."""
    k = complex_.mesh.dimension - 1
    if not len(conditions.inside):
        return complex_.form(k, sigma, "flux")
    local = conditions.complex.space(k).gather(sigma, slice(None))
    if conditions.jump is not None:
        local[:, conditions.jump.elements] += conditions.jump.local
    return BrokenForm(complex_, k, complex_.space(k).average(local), "flux", local=local)


def mixed_fluxes(flux: Form, facets: Index) -> Array:
    """Return a `mixed_flux` out of the elements through some of their facets."""
    complex_, n = flux.complex, flux.complex.mesh.dimension
    if not isinstance(flux, BrokenForm):
        return boundary_loads.facet_totals(complex_, flux.cochain, facets)
    elements, sides = np.divmod(facets, 2 * n)
    values = flux.local[cube.facet_cells(n, n - 1, complex_.order)[sides].T, elements]
    return values.sum(axis=0) * boundary_loads.outward_signs(complex_, facets)


def vector_fluxes(u: Form) -> Array:
    """Return the outward flux through each boundary facet of a 1-form's or (n−1)-form's vector."""
    complex_, boundary = u.complex, u.complex.mesh.complex.boundary_facets
    if u.degree == 1 and u.proxy == "cartesian":
        return boundary_loads.facet_loads(complex_, 0, boundary, u.values).sum(axis=1)
    return boundary_loads.facet_totals(complex_, u.cochain, boundary)
