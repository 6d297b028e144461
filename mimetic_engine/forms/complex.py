"""The discrete de Rham complex Λ⁰ → Λ¹ → … → Λⁿ on a mesh, at one order."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from math import comb
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Field, Index, Mask
from mimetic_engine.errors import InputError, place, warn
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import BoxMap, as_components
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.linalg.elements import ElementSystem, Term
from mimetic_engine.memo import memo
from mimetic_engine.polynomials import lobatto
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.reduction import reduce_on_elements
from mimetic_engine.spaces.space import Space
from mimetic_engine.topology.dual import DualComplex
from mimetic_engine.topology.homology import Generators, Homology, betti_numbers, homology
from mimetic_engine.topology.subdivision import Numbering, Subdivision

if TYPE_CHECKING:
    from mimetic_engine.forms.projections import Projection
    from mimetic_engine.forms.trace import BoundaryComplex

Part = str | Sequence[str] | None
"""The name of a boundary, or several names; None for the whole boundary."""

Boundary = str | Mapping[str, str] | Index
"""`absolute` or `relative`; or those words by boundary name, with `*` for the rest; or the
relative facets themselves."""


class DeRhamComplex:
    """Each element holds `order` cells along each axis, between Gauss–Lobatto points."""

    def __init__(self, mesh: Mesh, order: int) -> None:
        if not isinstance(order, (int, np.integer)) or order < 1:
            raise InputError(f"the order must be a whole number from 1 up, not {order!r}")
        self.mesh, self.order = mesh, int(order)
        self.subdivision = Subdivision(mesh.complex, self.order)
        if 2 * mesh.dimension * max(self.cells) >= 2**31:
            raise InputError(f"{max(self.cells)} cells are more than can be numbered")

    def __repr__(self) -> str:
        return f"DeRhamComplex({self.mesh!r}, order={self.order})"

    @property
    def cells(self) -> list[int]:
        """How many k-cells there are, for each k."""
        return self.subdivision.counts

    def check_degree(self, k: int) -> None:
        n = self.mesh.dimension
        if not 0 <= k <= n:
            raise InputError(f"a {n}D domain has forms of degree 0 to {n}, not {k}")

    def incidence(self, k: int) -> sparse.csr_array:
        """The coboundary δ, from k-cochains to (k+1)-cochains."""
        return self.subdivision.incidence(k)

    def coboundary(self, k: int, cochain: Array) -> Array:
        """`incidence(k) @ cochain`, without the matrix."""
        lower, upper = self.space(k), self.space(k + 1)
        return upper.collect(lambda part: lower.coboundary(lower.gather(cochain, part), upper))

    def numbering(self, k: int) -> Numbering:
        return self.subdivision.numbering(k)

    @cached_property
    def dual(self) -> DualComplex:
        return DualComplex(self.subdivision)

    def boundary(self, part: Part = None) -> BoundaryComplex:
        """The complex on the boundary, or on the named part of it, where traces live."""
        from mimetic_engine.forms.trace import facets_named

        return self._boundary(facets_named(self.mesh, part).astype(np.intp).tobytes())

    @memo
    def _boundary(self, facets: bytes) -> BoundaryComplex:
        from mimetic_engine.forms.trace import BoundaryComplex

        return BoundaryComplex(self, np.frombuffer(facets, dtype=np.intp))

    def cell_nodes(self, k: int) -> Index:
        return self.subdivision.cell_nodes(k)

    def node_points(self) -> Array:
        """Where the 0-cells are: `(cell, coordinate)`. One on a periodic seam has one place."""
        return self.at_nodes(self.mesh.points(lobatto(self.order)))

    def at_nodes(self, values: Array) -> Array:
        """From `(element, Lobatto point, component)`, one element's values for each 0-cell."""
        return values.reshape(-1, values.shape[-1]).take(self.subdivision.places(0), axis=0)

    def relative_facets(self, boundary: Boundary) -> Index:
        """The part Γ of the boundary on which traces vanish."""
        if isinstance(boundary, np.ndarray):
            return boundary
        words = {"*": boundary} if isinstance(boundary, str) else boundary
        for word in words.values():
            if word not in ("absolute", "relative"):
                raise InputError(f"a boundary condition is 'absolute' or 'relative', not {word!r}")
        shares = self.mesh.on_boundaries(words, "absolute")
        chosen = [facets for facets, word in shares if word == "relative"]
        return np.sort(np.concatenate([np.zeros(0, dtype=np.intp), *chosen]))

    @memo
    def _homology(self, facets: bytes) -> Homology:
        return homology(self.mesh.complex, np.frombuffer(facets, dtype=np.intp))

    @memo
    def _evident_betti(self, facets: bytes) -> list[int | None]:
        return betti_numbers(self.mesh.complex, np.frombuffer(facets, dtype=np.intp))

    def betti_number(self, k: int, boundary: Boundary = "absolute") -> int:
        self.check_degree(k)
        facets = self.relative_facets(boundary).astype(np.intp)
        known = self._evident_betti(facets.tobytes())[k]
        return self._homology(facets.tobytes()).betti[k] if known is None else known

    def betti(self, boundary: Boundary = "absolute") -> list[int]:
        """The dimensions of `Hₖ(Ω, Γ)`."""
        facets = self.relative_facets(boundary)
        return [self.betti_number(k, facets) for k in range(self.mesh.dimension + 1)]

    def generators(self, k: int, boundary: Boundary = "absolute") -> Generators:
        """Dual bases of `Hₖ(Ω, Γ)` and `Hᵏ(Ω, Γ)` on this order's cells, free of rounding."""
        facets, cells = self.relative_facets(boundary).astype(np.intp), self.subdivision
        if not self.betti_number(k, facets):
            return Generators(*[sparse.csr_array((0, self.cells[k]))] * 2)
        chains, cochains = self._homology(facets.tobytes()).generators(k)
        rows = [cochains[[i]].toarray()[0] for i in range(cochains.shape[0])]
        spread = [sparse.csr_array(cells.spread(k, row)[None]) for row in rows]
        return Generators(chains @ cells.chain_map(k).T, sparse.vstack(spread, format="csr"))

    @cached_property
    def gauss_points(self) -> int:
        """Gauss points per axis in mass matrices. They are exact on rectangles."""
        if isinstance(self.mesh.geometry, BoxMap):
            return self.order + 1
        spare = self.mesh.element_count * (self.order + 2) ** self.mesh.dimension <= 2e5
        return max(self.order + 1 + spare, min(self.mesh.gauss_points, 12))

    @cached_property
    def fine_gauss_points(self) -> int:
        """Gauss points per axis in integrals of users' fields: generous where that is cheap."""
        spare = (2e5 / self.mesh.element_count) ** (1 / max(self.mesh.dimension, 1))
        return int(np.clip(spare, max(self.order + 2, self.gauss_points), 2 * self.order + 32))

    @memo
    def space(self, k: int) -> Space:
        self.check_degree(k)
        return Space(self.subdivision, k)

    @memo
    def extended_space(self, k: int) -> Space:
        """Holds the forms of the dual grid."""
        return Space(self.dual.extended, k)

    @memo
    def mass(self, k: int) -> Mass:
        return Mass(self, k)

    def mass_matrix(self, k: int) -> sparse.csr_array:
        return self.mass(k).matrix()

    def system(
        self,
        numbering: Numbering,
        fixed: Mask,
        terms: Callable[[Index], list[Term]],
        negative: Mask | None = None,
    ) -> ElementSystem:
        """The sum of element matrices on this mesh, less the `fixed` rows and columns."""
        return ElementSystem(
            len(fixed),
            np.ascontiguousarray(np.where(fixed.take(numbering.cells), -1, numbering.cells)),
            np.ascontiguousarray(numbering.signs),
            terms,
            self.mesh.geometry.chart(),
            self.mesh.complex.neighbours,
            negative,
        )

    def proxy(self, k: int) -> Proxy:
        """The components in which k-forms are given by default."""
        return "density" if k == self.mesh.dimension > 0 else "cartesian"

    def components(self, k: int, proxy: Proxy | None = None) -> int:
        m = self.mesh.space_dimension
        return {"cartesian": comb(m, k), "density": 1, "flux": m}[proxy or self.proxy(k)]

    def proxy_of(self, k: int, field: Field, usual: Proxy | None = None) -> Proxy:
        """On a curve or a surface, a top-degree field may be a density or a form of the space."""
        if k != self.mesh.dimension or self.components(k, "cartesian") == 1:
            return usual or self.proxy(k)
        at = self.mesh.geometry.position(slice(0, 1), [np.zeros(1)] * k)
        with np.errstate(all="ignore"):
            return "density" if len(as_components(field(*at))) == 1 else "cartesian"

    def form(self, k: int, cochain: Array, proxy: Proxy | None = None) -> Form:
        """The reconstruction I of a k-cochain."""
        self.check_degree(k)
        cochain = np.asarray(cochain, dtype=float)
        if cochain.shape != (self.cells[k],):
            raise InputError(
                f"a {k}-cochain needs {self.cells[k]} values on this mesh at order {self.order}, "
                f"and this one has shape {cochain.shape}"
            )
        if not np.isfinite(cochain).all():
            raise InputError(f"value {np.isfinite(cochain).argmin()} of the cochain is not finite")
        return Form(self, k, cochain, proxy or self.proxy(k))

    def from_local(self, k: int, values: Array, proxy: Proxy | None = None) -> Form:
        """A form from each element's `(element, local cell)` values; shared ones are averaged."""
        space, total = self.space(k), np.zeros(self.cells[k])
        space.scatter(values.T, slice(None), total)
        return self.form(k, total / space.multiplicity(), proxy)

    def reduce(
        self, k: int, field: Field, proxy: Proxy | None = None, *, singular: bool = False
    ) -> Form:
        """The projection `π = I R`: the k-form with the same integral over each k-cell.

        With `singular`, the field may have a pole that grows more slowly than 1/distance.
        """
        self.check_degree(k)
        proxy, nodes = proxy or self.proxy_of(k, field), lobatto(self.order)
        if proxy != "cartesian":
            self.mesh.require_orientation(f"a {k}-form given by its {proxy}")
        local = reduce_on_elements(
            self.mesh.geometry, k, proxy, field, nodes, nodes, singular=singular
        )
        form = self.from_local(k, local.T, proxy)
        self._warn_of_jumps(local, self.space(k).gather(form.cochain, slice(None)))
        return form

    def project(
        self, k: int, given: Field | Form, projection: Projection = "primal", nodes: str = "lobatto"
    ) -> Form:
        """A projection of a field, or of another discrete form, on `lobatto` or `uniform` nodes.

        - `primal`: `π = I R`
        - `dual`, `dual_extended`: `π̃ = Ĩ R̃`, without and with each element's boundary points
        - `primal_star`, `primal_star_extended`: `π* = ±⋆π̃⋆`, likewise
        - `dual_star`: `π̃* = ±⋆π⋆`
        - `galerkin`: the primal form that is nearest in L²

        The result is inner on the primal grid and outer on the dual one.
        """
        from mimetic_engine.forms.projections import project

        return project(self, k, given, projection, nodes)

    def _warn_of_jumps(self, own: Array, averaged: Array) -> None:
        gaps = np.abs(own - averaged).max(axis=0)
        if gaps.max() > 1e-4 * np.abs(own).max() > 1e-13 * min(self.mesh.diameter, 1):
            centre = self.mesh.geometry.point(int(gaps.argmax()))
            warn(
                f"the field jumps at a side of the element at {place(centre)} (is it not "
                "periodic, though the mesh is?); the two values there were averaged"
            )
