"""The cells, the numbering and the quadrature of a mesh at one order."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from math import comb

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Field, Index, Mask
from mimetic_engine.condition_names import resolve
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import BoxMap, as_components
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.linalg.elements import ElementSystem, Term
from mimetic_engine.memo import memo
from mimetic_engine.polynomials import lobatto
from mimetic_engine.spaces.space import Space
from mimetic_engine.topology.dual import DualComplex
from mimetic_engine.topology.homology import Generators, Homology, betti_numbers, homology
from mimetic_engine.topology.subdivision import Numbering, Subdivision

Part = str | Sequence[str] | None
"""The name of a boundary, or several names; None for the whole boundary."""

Boundary = str | Mapping[str, str] | Index
"""A condition's name; or such names by boundary, with `*` for the rest; or the `relative` facets
themselves."""


class Discretisation:
    """The cell complex that divides each element into `order` cells along each axis.

    Its nodes are the Gauss–Lobatto points. It holds all of a `DeRhamComplex` that makes no form.
    """

    def __init__(self, mesh: Mesh, order: int) -> None:
        if not isinstance(order, (int, np.integer)) or order < 1:
            raise InputError(f"the order must be a whole number from 1 up, not {order!r}")
        self.mesh, self.order = mesh, int(order)
        self.subdivision = Subdivision(mesh.complex, self.order)
        if 2 * mesh.dimension * max(self.cells) >= 2**31:
            raise InputError(f"{max(self.cells)} cells are more than can be numbered")

    @property
    def cells(self) -> list[int]:
        """The number of k-cells, for each degree k."""
        return self.subdivision.counts

    def check_degree(self, k: int) -> None:
        """Raise an `InputError` unless the mesh has forms of degree k."""
        n = self.mesh.dimension
        if not 0 <= k <= n:
            raise InputError(f"a {n}D domain has forms of degree 0 to {n}, not {k}")

    def incidence(self, k: int) -> sparse.csr_array:
        """Return the incidence matrix of the coboundary δ, from k-cochains to (k+1)-cochains.

        Args:
            k: The degree of the cochains that it acts on.

        Returns:
            A sparse matrix of shape `(cells[k + 1], cells[k])`, which holds no metric.
        """
        return self.subdivision.incidence(k)

    def coboundary(self, k: int, cochain: Array) -> Array:
        """Return `incidence(k) @ cochain`, without assembling the matrix."""
        lower, upper = self.space(k), self.space(k + 1)
        return upper.collect(lambda part: lower.coboundary(lower.gather(cochain, part), upper))

    def numbering(self, k: int) -> Numbering:
        """Return the global numbers and signs of each element's k-cells, `(element, cell)`."""
        return self.subdivision.numbering(k)

    @cached_property
    def dual(self) -> DualComplex:
        """The dual cell complex, whose (n−k)-cells cross the primal k-cells."""
        return DualComplex(self.subdivision)

    def cell_nodes(self, k: int) -> Index:
        """Return the nodes at the corners of each k-cell: `(cell, corner)`."""
        return self.subdivision.cell_nodes(k)

    def node_points(self) -> Array:
        """Return the coordinates of the 0-cells: `(cell, coordinate)`.

        A node on a periodic seam gets one of its positions.
        """
        return self.at_nodes(self.mesh.points(lobatto(self.order)))

    def at_nodes(self, values: Array) -> Array:
        """Return values at the 0-cells, `(cell, component)`, each taken from one element.

        `values` has the shape `(element, Lobatto point, component)`.
        """
        return values.reshape(-1, values.shape[-1]).take(self.subdivision.places(0), axis=0)

    def relative_facets(self, boundary: Boundary, degree: int | None = None) -> Index:
        """Return the facets of the part Γ of the boundary on which traces vanish.

        Names such as `dirichlet` have a meaning only for forms of a given `degree`.
        """
        if isinstance(boundary, np.ndarray):
            return boundary
        names = boundary if isinstance(boundary, Mapping) else {"*": boundary}
        kinds = {part: resolve(name, degree, self.mesh.dimension) for part, name in names.items()}
        shares = self.mesh.on_boundaries(kinds, "absolute")
        if self.mesh.family == "azimuthal":
            shares.append((self.mesh.axis_facets, "relative"))
        return joined_facets(facets for facets, kind in shares if kind == "relative")

    @memo
    def _homology(self, facets: bytes) -> Homology:
        return homology(self.mesh.complex, np.frombuffer(facets, dtype=np.intp))

    @memo
    def _evident_betti(self, facets: bytes) -> list[int | None]:
        return betti_numbers(self.mesh.complex, np.frombuffer(facets, dtype=np.intp))

    def betti_number(self, k: int, boundary: Boundary = "absolute") -> int:
        """Return the dimension of `Hₖ(Ω, Γ)`, where Γ is the `relative` part of `boundary`."""
        self.check_degree(k)
        facets = self.relative_facets(boundary, k).astype(np.intp)
        known = self._evident_betti(facets.tobytes())[k]
        return self._homology(facets.tobytes()).betti[k] if known is None else known

    def betti(self, boundary: Boundary = "absolute") -> list[int]:
        """Return the Betti numbers: the dimensions of `Hₖ(Ω, Γ)` for k from 0 to n.

        Args:
            boundary: `absolute`, `relative`, or those by boundary name. Γ is the `relative` part.
        """
        facets = np.setdiff1d(self.relative_facets(boundary), self.mesh.axis_facets)
        return [self.betti_number(k, facets) for k in range(self.mesh.dimension + 1)]

    def generators(self, k: int, boundary: Boundary = "absolute") -> Generators:
        """Return dual bases of `Hₖ(Ω, Γ)` and `Hᵏ(Ω, Γ)` on this order's cells, free of rounding.

        Args:
            k: The degree.
            boundary: `absolute`, `relative`, or those by boundary name. Γ is the `relative` part.

        Returns:
            The `chains` and the `cochains`, each a sparse matrix `(generator, k-cell)`.
        """
        facets, cells = self.relative_facets(boundary, k).astype(np.intp), self.subdivision
        if not self.betti_number(k, facets):
            return Generators(*[sparse.csr_array((0, self.cells[k]))] * 2)
        chains, cochains = self._homology(facets.tobytes()).generators(k)
        rows = [cochains[[i]].toarray()[0] for i in range(cochains.shape[0])]
        spread = [sparse.csr_array(cells.spread(k, row)[None]) for row in rows]
        return Generators(chains @ cells.chain_map(k).T, sparse.vstack(spread, format="csr"))

    @cached_property
    def gauss_points(self) -> int:
        """The number of Gauss points per axis in mass matrices, which is exact on rectangles."""
        if isinstance(self.mesh.geometry, BoxMap):
            return self.order + 1
        spare = self.mesh.element_count * (self.order + 2) ** self.mesh.dimension <= 2e5
        return max(self.order + 1 + spare, min(self.mesh.gauss_points, 12))

    @cached_property
    def fine_gauss_points(self) -> int:
        """The number of Gauss points per axis in integrals of users' fields.

        It is generous where that is cheap.
        """
        budget = 2e5 if self.mesh.dimension == 3 else 2e4
        spare = (budget / self.mesh.element_count) ** (1 / max(self.mesh.dimension, 1))
        return int(np.clip(spare, max(self.order + 2, self.gauss_points), 2 * self.order + 32))

    @memo
    def space(self, k: int) -> Space:
        """Return the space of k-forms on the primal grid."""
        self.check_degree(k)
        return Space(self.subdivision, k)

    @memo
    def extended_space(self, k: int) -> Space:
        """Return the space of k-forms on the extended Gauss grid, which holds the dual forms."""
        return Space(self.dual.extended, k)

    def system(
        self,
        numbering: Numbering,
        fixed: Mask,
        terms: Callable[[Index], list[Term]],
        negative: Mask | None = None,
        *,
        symmetric: bool = True,
    ) -> ElementSystem:
        """Return the sum of element matrices on this mesh, less the `fixed` rows and columns.

        `terms` gives the matrices of the elements that it is called with.
        """
        return ElementSystem(
            len(fixed),
            np.ascontiguousarray(np.where(fixed.take(numbering.cells), -1, numbering.cells)),
            np.ascontiguousarray(numbering.signs),
            terms,
            self.mesh.geometry.chart(),
            self.mesh.complex.neighbours,
            negative,
            symmetric,
        )

    def proxy(self, k: int) -> Proxy:
        """Return the kind of components in which k-forms are given by default."""
        return "density" if k == self.mesh.dimension > 0 else "cartesian"

    def components(self, k: int, proxy: Proxy | None = None) -> int:
        """Return the number of components of a k-form in `proxy`, or in the default proxy."""
        m = self.mesh.space_dimension
        return {"cartesian": comb(m, k), "density": 1, "flux": m}[proxy or self.proxy(k)]

    def proxy_of(self, k: int, field: Field, usual: Proxy | None = None) -> Proxy:
        """Return the proxy in which `field` gives a k-form: `usual`, or else the default.

        On a curve or a surface, a top-degree field may be a density or a form of the surrounding
        space. There its number of components decides.
        """
        if k != self.mesh.dimension or self.components(k, "cartesian") == 1:
            return usual or self.proxy(k)
        at = self.mesh.geometry.position(slice(0, 1), [np.zeros(1)] * k)
        with np.errstate(all="ignore"):
            return "density" if len(as_components(field(*at))) == 1 else "cartesian"

    def facets_named(self, part: Part) -> Index:
        """Return the sorted facets of the named boundaries, or of the whole boundary for None."""
        names = ["*"] if part is None else [part] if isinstance(part, str) else list(part)
        if not names:
            raise InputError("name at least one boundary, or leave the part out for all of it")
        shares = self.mesh.on_boundaries(dict.fromkeys(names, True), False)
        return joined_facets(facets for facets, chosen in shares if chosen)

    def boundary_mask(self, k: int, part: Part = None) -> Mask:
        """Return, for each k-cell, whether it lies in the boundary, or in the named part of it."""
        self.check_degree(k)
        return self.subdivision.mask(k, self.facets_named(part))


def joined_facets(groups: Iterable[Index]) -> Index:
    """Return the facets of all the groups, of which there may be none, as one sorted array."""
    return np.sort(np.concatenate([np.zeros(0, dtype=np.intp), *groups]))
