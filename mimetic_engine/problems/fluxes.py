"""The flux `−K grad u` of a 0-form, and fluxes through the boundary."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.polynomials import lobatto
from mimetic_engine.spaces import boundary_loads, loads
from mimetic_engine.spaces.coefficients import Coefficient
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


def flux_values(du: Form, coefficient: Coefficient | None) -> loads.Values:
    """Return the function that evaluates the flux `−K grad u` point by point, given du and K."""
    descent = du.complex.form(1, -du.cochain, "cartesian")
    if coefficient is None:
        return descent.values
    return lambda elements, axes: coefficient.times(elements, axes, descent.values(elements, axes))


def flux_form(du: Form, coefficient: Coefficient | None) -> Form:
    """Return the flux `−K grad u` as a 1-form with exact values, given du and K."""
    complex_, n = du.complex, du.complex.mesh.dimension
    if coefficient is None:
        return complex_.form(1, -du.cochain, "cartesian")
    source, nodes = flux_values(du, coefficient), lobatto(complex_.order)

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
    du: Form,
    coefficient: Coefficient | None,
    natural: Sequence[tuple[Index, Array]],
    dirichlet: Index,
    residual: Array,
) -> Array:
    """Return the outward flux of a 0-form through each boundary facet.

    Together the fluxes match the sources. Where the flux was given, in `natural`, it is that. On
    the `dirichlet` facets it is the `residual` of the equations of their nodes.
    Facets that share a node split its residual by their own gradients.
    """
    complex_, boundary = du.complex, du.complex.mesh.complex.boundary_facets
    result = np.zeros(len(boundary))
    for facets, values in natural:
        result[np.searchsorted(boundary, facets)] = -values.sum(axis=1)
    if len(dirichlet):
        own = boundary_loads.facet_loads(complex_, 0, dirichlet, flux_values(du, coefficient))
        nodes = complex_.subdivision.on_facets(0, dirichlet).cells
        gap = (residual - boundary_loads.boundary_load(complex_, 0, [(dirichlet, own)]))[nodes]
        shares = own + gap / np.bincount(nodes.ravel())[nodes]
        result[np.searchsorted(boundary, dirichlet)] = shares.sum(axis=1)
    return result


def vector_fluxes(u: Form) -> Array:
    """Return the outward flux through each boundary facet of a 1-form's or (n−1)-form's vector."""
    complex_, boundary = u.complex, u.complex.mesh.complex.boundary_facets
    if u.degree == 1 and u.proxy == "cartesian":
        return boundary_loads.facet_loads(complex_, 0, boundary, u.values).sum(axis=1)
    return boundary_loads.facet_totals(complex_, u.cochain, boundary)
