"""The discrete de Rham complex Λ⁰ → Λ¹ → … → Λⁿ on a mesh, and that of its boundary."""

from __future__ import annotations

from dataclasses import replace
from typing import get_args

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Field, Index, real
from mimetic_engine.errors import InputError
from mimetic_engine.forms.dual import DualForm, Starred
from mimetic_engine.forms.form import Form, Orientation
from mimetic_engine.geometry.assembly import UNNAMED
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.revolution import Family
from mimetic_engine.memo import memo
from mimetic_engine.polynomials import lobatto
from mimetic_engine.spaces import projections
from mimetic_engine.spaces.coefficients import Coefficient, CoefficientLike
from mimetic_engine.spaces.discretisation import Discretisation, Part
from mimetic_engine.spaces.grids import GridKind, Values, grid_of, rebase, reduce_values
from mimetic_engine.spaces.loads import volume_load
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.spaces.projections import Projection
from mimetic_engine.spaces.quadrature_cache import NO_CACHE, QuadratureCache
from mimetic_engine.spaces.reduction import reduce_on_elements, warn_of_jumps
from mimetic_engine.spaces.star import reduction_of_stars, star_sign
from mimetic_engine.topology.boundary import BoundaryPart


class DeRhamComplex(Discretisation):
    """The spaces of discrete k-forms on a mesh, for every degree k, at one polynomial order.

    These are the mimetic spectral elements of Kreeft, Palha and Gerritsma (2011). A k-form is
    held as its integrals over the k-cells of each element's Gauss–Lobatto grid.

    Args:
        mesh: The elements and their geometry.
        order: The number of cells along each axis of an element, from 1 up.

    Examples:
        >>> from mimetic_engine import DeRhamComplex, annulus
        >>> c = DeRhamComplex(annulus(radii=(1, 2), elements=(1, 4)), order=3)
        >>> c.cells, c.betti()
        ([48, 84, 36], [1, 1, 0])
        >>> (c.incidence(1) @ c.incidence(0)).count_nonzero() == 0
        np.True_
    """

    def __repr__(self) -> str:
        return f"DeRhamComplex({self.mesh!r}, order={self.order})"

    def boundary(self, part: Part = None) -> BoundaryComplex:
        """Return the complex on the boundary, or on the named part of it, where traces live."""
        if not len(self.mesh.complex.boundary_facets):
            raise InputError("the domain has no boundary, so there is no trace")
        return self._boundary(self.facets_named(part).astype(np.intp).tobytes())

    @memo
    def _boundary(self, facets: bytes) -> BoundaryComplex:
        return BoundaryComplex(self, np.frombuffer(facets, dtype=np.intp))

    @memo
    def mass(self, k: int) -> Mass:
        """Return the L² inner product of k-forms, as an operator that is never assembled."""
        return Mass(self, k)

    def mass_matrix(self, k: int, coefficient: CoefficientLike | None = None) -> sparse.csr_array:
        """Assemble the matrix M with `aᵀ M b = (a, K b)` for the cochains of k-forms.

        Args:
            k: The degree.
            coefficient: K, which is 1 by default: a number, a field, or those by region. It may
                have any sign. A field gives a scalar, or a symmetric tensor row by row.

        Examples:
            Solve `−u″ + x u = x² (1 − x) + 2` with u = 0 at both ends, which gives `x (1 − x)`:

            >>> from scipy.sparse.linalg import spsolve
            >>> from mimetic_engine import DeRhamComplex, box
            >>> c = DeRhamComplex(box([(0, 1)], [2]), order=4)
            >>> d, free = c.incidence(0), ~c.boundary_mask(0)
            >>> matrix = d.T @ c.mass_matrix(1) @ d + c.mass_matrix(0, lambda x: x)
            >>> u = c.load(0, lambda x: x**2 * (1 - x) + 2) * free
            >>> u[free] = spsolve(matrix[free][:, free], u[free])
            >>> c.form(0, u)([[0.3]]).round(12)
            array([[0.21]])
        """
        if coefficient is None:
            return self.mass(k).matrix()
        self.check_degree(k)
        material = Coefficient(self.mesh, coefficient, self.components(k), definite=False)
        return Mass(self, k, material).matrix()

    def load(self, k: int, field: Field | Form) -> Array:
        """Return the load vector b with `vᵀ b = (field, v)` for the cochain v of every k-form.

        Args:
            k: The degree.
            field: A function of the coordinates, or a k-form of this complex.
        """
        self.check_degree(k)
        if not isinstance(field, Form):
            return volume_load(self, k, field)
        return self.mass(k) @ self.own_form(k, field, "the source of a load").primal().cochain

    def own_form(self, k: int, form: Form, what: str) -> Form:
        """Return `form` if it is a k-form of this complex. `what` names it in the error."""
        if not isinstance(form, Form) or form.complex is not self or form.degree != k:
            raise InputError(f"{what} must be a {k}-form of the same complex")
        return form

    def form(self, k: int, cochain: Array, proxy: Proxy | None = None) -> Form:
        """Return the reconstruction `I cochain`: the k-form with these integrals over the k-cells.

        Args:
            k: The degree.
            cochain: One real, finite number for each k-cell.
            proxy: The components in which the form gives its values.
        """
        self.check_degree(k)
        cochain = real(cochain, "the cochain")
        if cochain.shape != (self.cells[k],):
            raise InputError(
                f"a {k}-cochain needs {self.cells[k]} values on this mesh at order {self.order}, "
                f"and this one has shape {cochain.shape}"
            )
        if not np.isfinite(cochain).all():
            raise InputError(f"value {np.isfinite(cochain).argmin()} of the cochain is not finite")
        return Form(self, k, cochain, proxy or self.proxy(k))

    def from_local(self, k: int, values: Array, proxy: Proxy | None = None) -> Form:
        """Return the k-form with the `(element, local cell)` values, averaged on shared cells."""
        return self.form(k, self.space(k).average(real(values, "the cochain").T), proxy)

    def _dual_form(
        self, k: int, local: Array, orientation: Orientation, proxy: Proxy | None = None
    ) -> DualForm:
        return DualForm(self, k, local, proxy, orientation)

    def _star(self, form: Form) -> Form:
        if self.mesh.family:
            raise InputError(
                "forms on a body of revolution have no Hodge star on their own complex"
            )
        return Starred(form)

    def revolved(self, family: Family | None) -> DeRhamComplex:
        """Return the complex with the same cells on `mesh.revolved(family)`."""
        return self if family == self.mesh.family else self._revolved(family)

    @memo
    def _revolved(self, family: Family | None) -> DeRhamComplex:
        twin = DeRhamComplex(self.mesh.revolved(family), self.order)
        twin.subdivision = self.subdivision
        return twin

    def reduce(
        self, k: int, field: Field, proxy: Proxy | None = None, *, singular: bool = False
    ) -> Form:
        """Return the projection `π = I R`: the k-form with the field's integral over each k-cell.

        Args:
            k: The degree.
            field: A function of one array for each coordinate, which returns the components.
            proxy: The components in which the field is given.
            singular: Whether the field may have a pole that grows more slowly than 1/distance.
        """
        return reduction(self, k, field, proxy, singular=singular)

    def project(
        self, k: int, given: Field | Form, projection: Projection = "primal", nodes: str = "lobatto"
    ) -> Form:
        """Project a field, or another discrete form, onto the k-forms of either grid.

        Args:
            k: The degree.
            given: A field, or a k-form of this complex.
            projection: `primal` is `π = I R`. `dual` and `dual_extended` are `π̃ = Ĩ R̃`, without
                and with each element's boundary points. `primal_star` and `primal_star_extended`
                are `π* = ±⋆π̃⋆`, likewise. `dual_star` is `π̃* = ±⋆π⋆`. `galerkin` is the primal
                form that is nearest in L².
            nodes: `lobatto` or `uniform`.

        Returns:
            An inner form on the primal grid, or an outer form on the dual one.
        """
        self.check_degree(k)
        if projection not in get_args(Projection):
            names = ", ".join(get_args(Projection))
            raise InputError(f"there is no projection {projection!r}; choose from: {names}")
        grid_of("primal", self.order, nodes)  # Refuses unknown nodes, whichever the projection.
        if isinstance(given, Form):
            proxy = self.own_form(k, given, "the form to project").proxy
            exact: Values = given.reference_values
        else:
            proxy = self.proxy_of(k, given)
            exact = projections.pulled_back_values(self, k, proxy, given)
        if projection == "galerkin":
            start = self._interpolate(k, given, proxy, "primal", "lobatto").cochain
            form = self.form(k, projections.galerkin(self.mass(k), exact, start))
        elif projection in projections.PROJECTIONS:
            form = self._interpolate(k, given, proxy, projections.PROJECTIONS[projection], nodes)
        else:
            n, kind = self.mesh.dimension, projections.COPROJECTIONS[projection]
            starred = given.star() if isinstance(given, Form) else given
            own = projections.proxy_of_star(k, proxy)
            form = self._interpolate(n - k, starred, own, kind, nodes)
            form = form.with_proxy(self.proxy(n - k)).star() * star_sign(n, k)
        return form.with_proxy(proxy)

    def _interpolate(
        self, k: int, given: Field | Form, proxy: Proxy, kind: GridKind, nodes: str
    ) -> Form:
        """Return `I R` on a grid, expanded in the Lobatto or the extended Gauss basis."""
        mesh, grid = self.mesh, grid_of(kind, self.order, nodes)
        if isinstance(given, Form):
            local = reduce_values(self, k, given.reference_values, reduction_of_stars(self, grid))
        elif (kind, nodes) == ("primal", "lobatto"):
            return self.reduce(k, given, proxy)
        else:
            if proxy != "cartesian":
                mesh.require_orientation(f"a {k}-form given by its {proxy}")
            local = reduce_on_elements(mesh.geometry, k, proxy, given, grid.breaks, grid.points)
        target = grid_of("primal" if kind == "primal" else "extended", self.order)
        local = rebase(mesh.dimension, k, local, grid, target)
        return self.from_local(k, local.T) if kind == "primal" else DualForm(self, k, local)


class BoundaryComplex(DeRhamComplex):
    """The forms on some boundary facets. Element i is facet `part.facets[i]` of `parent`."""

    def __init__(self, parent: DeRhamComplex, facets: Index) -> None:
        self.parent = parent
        self.part = part = BoundaryPart(parent.mesh.complex, facets)
        mesh = Mesh(part.unturned, parent.mesh.geometry.facets(facets))
        if mesh.dimension:
            mesh = mesh.mirrored(part.inward)
        else:
            mesh = replace(mesh, signs=1.0 - 2 * part.inward)
        rim = mesh.complex.boundary_facets
        super().__init__(replace(mesh, boundaries={UNNAMED: rim} if len(rim) else {}), parent.order)

    def mass_matrix(self, k: int, coefficient: CoefficientLike | None = None) -> sparse.csr_array:
        """Assemble the mass matrix. On the ends of an interval it is the coefficient there."""
        if self.mesh.dimension > 0:
            return super().mass_matrix(k, coefficient)
        material = Coefficient(
            self.mesh, 1.0 if coefficient is None else coefficient, 1, definite=False
        )
        values = np.empty(self.cells[0])
        values[self.numbering(0).cells[:, 0]] = material(slice(None), [])[0]
        return sparse.diags_array(values, format="csr")

    @memo
    def trace_matrix(self, k: int) -> sparse.csr_array:
        """Return the matrix that takes the parent's k-cochains to their traces on this complex."""
        return self.part.trace(k, self.parent.subdivision, self.subdivision)


def reduction(
    complex_: DeRhamComplex,
    k: int,
    field: Field,
    proxy: Proxy | None = None,
    *,
    singular: bool = False,
    cache: QuadratureCache = NO_CACHE,
) -> Form:
    """Do what `DeRhamComplex.reduce` does. A `cache` keeps the geometry for the next field."""
    complex_.check_degree(k)
    proxy, nodes = proxy or complex_.proxy_of(k, field), lobatto(complex_.order)
    if proxy != "cartesian":
        complex_.mesh.require_orientation(f"a {k}-form given by its {proxy}")
    local = reduce_on_elements(
        complex_.mesh.geometry, k, proxy, field, nodes, nodes, singular=singular, cache=cache
    )
    form = complex_.from_local(k, local.T, proxy)
    warn_of_jumps(complex_.mesh, local, complex_.space(k).gather(form.cochain, slice(None)))
    return form
