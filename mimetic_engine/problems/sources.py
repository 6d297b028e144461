"""What drives a Hodge–Laplace problem from within: forcings, point sources and remanence."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Field, Index, real
from mimetic_engine.errors import InputError, place
from mimetic_engine.forms.complex import DeRhamComplex, reduction
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Frame, Proxy
from mimetic_engine.geometry.location import SLACK, nearest_in
from mimetic_engine.geometry.maps import Elements, Vector, stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.polynomials import edge, gauss, lobatto, nodal
from mimetic_engine.problems.inputs import FieldLike, Regional, fields_by_region
from mimetic_engine.spaces import loads, rough
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.quadrature_cache import QuadratureCache
from mimetic_engine.spaces.reduction import reduce_on_elements
from mimetic_engine.spaces.regions import RegionValues

Forcing = FieldLike | Regional | Form | None
PointSources = Iterable[Mapping[str, Any] | tuple[Sequence[float], float]]
"""Each is `(point, strength)`, or a job's `{"at": point, "strength": q}`."""


def forcing_shares(mesh: Mesh, forcing: FieldLike | Regional) -> list[tuple[Index, Field]]:
    """Return each field of a forcing, after the elements on which it acts."""
    shares = mesh.on_regions(fields_by_region(forcing, mesh), None)
    return [(elements, field) for elements, field in shares if field is not None]


def discrete_forcing(
    complex_: DeRhamComplex, k: int, forcing: Forcing, cache: QuadratureCache
) -> Form | Array:
    """Return a forcing as a form or a load. At top degree it is reduced, which conserves it."""
    mesh = complex_.mesh
    if forcing is None:
        return complex_.form(k, np.zeros(complex_.cells[k]))
    if isinstance(forcing, Form):
        return complex_.own_form(k, forcing, "the forcing").primal()
    shares = forcing_shares(mesh, forcing)
    if k < mesh.dimension:
        quadrature, load = loads.VolumeLoads(complex_, k, cache), np.zeros(complex_.cells[k])
        for elements, field in shares:
            load += quadrature(field, within=elements)
            if quadrature.unheld:
                rough.warn_if_narrow("the forcing", quadrature.unheld)
        return load
    if len(shares) == 1 and len(shares[0][0]) == mesh.element_count:
        return reduction(complex_, k, shares[0][1], singular=True, cache=cache)
    mesh.require_orientation(f"a {k}-form given by its density")
    local, nodes = np.zeros((mesh.element_count, complex_.order**k)), lobatto(complex_.order)
    for elements, field in shares:
        corner = np.ones((k, len(elements)))
        part, proxy = mesh.geometry.parts(elements, -corner, corner), complex_.proxy_of(k, field)
        local[elements] = reduce_on_elements(part, k, proxy, field, nodes, nodes, singular=True).T
    return complex_.from_local(k, local)


class Remanence:
    """The B of `d*(K (du − B))`. At top degree, where K acts on the gradient, so does B."""

    def __init__(self, complex_: DeRhamComplex, k: int, given: FieldLike | Regional) -> None:
        mesh, self._k = complex_.mesh, k
        self._top, self._geometry = k == mesh.dimension, mesh.geometry
        self._degree = k - 1 if self._top else k + 1
        self._proxy: Proxy = "flux" if self._top else complex_.proxy(k + 1) if k else "cartesian"
        count = complex_.components(self._degree, self._proxy)
        self._values = RegionValues(mesh, fields_by_region(given, mesh), count)

    def load(self, complex_: DeRhamComplex, coefficient: Coefficient | None) -> Array:
        """Return the load `v ↦ (K B, dv)`; at top degree `τ ↦ (B, τ)`, on the fluxes."""
        quadrature = loads.VolumeLoads(complex_, self._degree)
        times = coefficient.times if coefficient and not self._top else None
        load = np.zeros(complex_.cells[self._degree])
        for elements, field in self._values.shares:
            load += quadrature(field, self._proxy, within=elements, times=times)
        return load if self._top else complex_.incidence(self._k).T @ load

    def __call__(self, elements: Elements, axes: Sequence[Array]) -> Vector:
        """Return B on a reference grid. On an element's side it is the value from within."""
        return self._values(elements, [xi * (1 - 1e-13) for xi in axes])

    def added_to(self, values: loads.Values, sign: float, proxy: Proxy) -> loads.Values:
        """Return the function that evaluates `values + sign · B`, in the components of `proxy`."""

        def total(elements: Elements, axes: Sequence[Array]) -> Vector:
            own = self(elements, axes)
            if proxy != self._proxy:
                frame = Frame(self._geometry.jacobian(elements, axes))
                own = frame.push(self._degree, proxy, frame.pull(self._degree, self._proxy, own))
            return [a + sign * b for a, b in zip(values(elements, axes), own, strict=True)]

        return total


def point_sources(complex_: DeRhamComplex, k: int, sources: PointSources) -> Array | None:
    """Return point sources as a load at degree 0, or as a cochain at top degree; None for none.

    At top degree each is the polynomial with the moments of Dirac's delta, shared equally among
    the elements that touch the point.
    """
    mesh, n, order = complex_.mesh, complex_.mesh.dimension, complex_.order
    pairs = [_pair(mesh, index, source) for index, source in enumerate(sources)]
    if not pairs:
        return None
    if k not in (0, n):
        raise InputError(f"point sources are for scalars, of degree 0 or {n}, not {k}", "/sources")
    points, strengths = (np.array(column) for column in zip(*pairs, strict=True))
    elements, reference = mesh.locate(points)
    if (elements < 0).any():
        index = int(elements.argmin())
        raise InputError(
            f"the source at {place(points[index])} is outside the mesh; move it into the domain",
            f"/sources/{index}/at",
        )
    nodes, (xi, weights) = lobatto(order), gauss(order)
    if k:
        origins, elements, reference = _touching(mesh, elements, reference)
        strengths = (strengths / np.bincount(origins))[origins]
        gram = edge(nodes, xi).T * weights @ edge(nodes, xi)
    local = strengths[None]
    for along in reference.T:
        basis = np.linalg.solve(gram, edge(nodes, along).T) if k else nodal(nodes, along).T
        local = (local[:, None] * basis).reshape(-1, len(elements))
    total = np.zeros(complex_.cells[k])
    complex_.space(k).scatter(local, elements, total)
    return total


def _pair(mesh: Mesh, index: int, source: Any) -> tuple[Array, float]:
    if isinstance(source, Mapping) and set(source) == {"at", "strength"}:
        source = source["at"], source["strength"]
    if not isinstance(source, tuple | list) or len(source) != 2:
        raise InputError(f"source {index} must be (point, strength), or have `at` and `strength`")
    point, strength = np.ravel(real(source[0], "a source's point")), real(source[1], "a strength")
    if len(point) != mesh.space_dimension or strength.ndim:
        raise InputError(f"source {index} needs {mesh.space_dimension} coordinate(s) and a number")
    if not np.isfinite([*point, strength]).all():
        raise InputError(f"the point or the strength of source {index} is not finite")
    return point, float(strength)


def _touching(mesh: Mesh, elements: Index, reference: Array) -> tuple[Index, Index, Array]:
    """Return each point's number, element and coordinates, for every element that touches it."""
    corners, found = mesh.complex.entities[0], []
    for index, (element, xi) in enumerate(zip(elements, reference, strict=True)):
        found.append((index, element, xi))
        if np.abs(xi).max() < 1 - SLACK:
            continue
        others = np.flatnonzero(np.isin(corners, corners[:, element]).any(axis=0))
        others, axes = others[others != element], list(xi[:, None])
        if len(others):
            point = stacked(mesh.geometry.position(elements[[index]], axes), axes, 1)[:, 0]
            start, size = (
                np.zeros((len(xi), len(others))),
                point[:, 0] - mesh.geometry.point(element),
            )
            own, gap = nearest_in(mesh.geometry, np.repeat(point, len(others), 1), others, start)
            near = gap <= SLACK * np.linalg.norm(size)
            found += [(index, *each) for each in zip(others[near], own.T[near], strict=True)]
    origins, owners, places = (np.array(column) for column in zip(*found, strict=True))
    return origins, owners, places
