"""Approximate inverses of the velocity block and the Schur complement of Stokes flow in 3D.

The velocity's operator is `curl curl − grad div`. On smooth fields that is the Laplacian of each
Cartesian component, which multigrid inverts at the nodes; Gauss–Seidel sweeps take the rest.
The two are added. One cannot follow the other, because the stencil with diagonal masses has the
right size on rough fields only.
"""

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.linalg.amg.cycles import algebraic_multigrid, smoothed
from mimetic_engine.linalg.amg.gauss_seidel import GaussSeidel
from mimetic_engine.linalg.krylov import Operator
from mimetic_engine.linalg.threads import map_threads
from mimetic_engine.solvers.preconditioners.low_order import cell_vectors
from mimetic_engine.solvers.preconditioners.thin_cells import layer_correction

# Each part's share of the sum, as measured to give the fewest iterations.
SWEEP_WEIGHT = 0.5
LAYER_WEIGHT = 0.7
LOCAL_PRESSURE_WEIGHT = 0.6
DARCY_WEIGHT = 1.5
TANGENT_THRESHOLD = 0.05
"""The mean square sine between a node's walls and a direction, below which it runs along them."""


class ViscousBlocks:
    """The diagonal blocks of the Stokes preconditioner, built on the low-order-refined complex.

    No flux crosses `walls`. Those in `slip`, a part of them, are free-slip walls. `enclosed` holds
    the cells of each body that no flux can leave.
    """

    def __init__(
        self, complex_: DeRhamComplex, walls: Index, slip: Index, enclosed: list[Index]
    ) -> None:
        self._complex = complex_
        cells, boundary = complex_.subdivision, complex_.mesh.complex.boundary_facets
        self._open, free_edges = ~cells.mask(2, walls), ~cells.mask(1, slip)
        self._means = _corner_means(complex_)
        areas = cell_vectors(complex_, 2)
        sizes = np.linalg.norm(areas, axis=0)
        normals = areas / np.where(sizes > 0, sizes, 1)
        self._areas = areas * self._open

        stencil = self._stencil(free_edges)
        self.diagonal: Array = stencil.diagonal()
        """Close to that of the velocity's operator, and zero on the walls."""
        self._sweeps = smoothed(GaussSeidel(stencil))
        del stencil
        self._layers = layer_correction(
            complex_, areas, self.diagonal, cells.mask(1, boundary) & free_edges
        )

        boundary_nodes, allowed = self._boundary_projectors(normals, slip)
        self._cycles: dict[bytes, Operator] = {}
        free = np.einsum("nii->ni", allowed) > 1 - 1e-6
        self._components = [self._cycle(boundary_nodes[~own]) for own in free.T]
        oblique = allowed * ~free[:, None] * ~free[:, :, None]
        self._oblique = (
            self._oblique_correction(boundary_nodes, oblique) if (oblique > 0.1).any() else None
        )
        self._darcy = self._darcy_inverse(normals, enclosed)

    def velocity(self, load: Array) -> Array:
        """Solve `curl curl u − grad div u = load` approximately, and return the 2-cochain u."""
        vectors = self._nodal(np.array([self._means.T @ (area * load) for area in self._areas]))
        flux = SWEEP_WEIGHT * self._sweeps(load)
        if self._layers:
            self._layers(LAYER_WEIGHT * load, flux)
        for area, component in zip(self._areas, vectors, strict=True):
            flux += area * (self._means @ component)
        return flux

    def pressure(self, sources: Array, weighted: Array) -> Array:
        """Apply the approximate inverse of the Schur complement to the 3-cochain `sources`.

        The result is about the q whose load `δᵀq` drives a flow with `δu = sources`. Over short
        distances that is `weighted`, the mass matrix times `sources`. Along a pipe or a gap,
        Darcy's law holds instead, so the two terms are added.

        Over short distances that is `weighted`. Along a pipe or a gap, Darcy's law holds instead.
        """
        return LOCAL_PRESSURE_WEIGHT * weighted + DARCY_WEIGHT * self._darcy(sources)

    def _nodal(self, loads: Array) -> Array:
        """Apply the approximate inverse Laplacian to nodal vectors, `(component, node)`."""
        vectors = np.array(map_threads(lambda i: self._components[i](loads[i]), range(3)))
        return vectors + self._oblique(loads) if self._oblique else vectors

    def _stencil(self, free_edges: Mask) -> sparse.csr_array:
        """Assemble the velocity's operator, with each mass matrix replaced by its diagonal."""
        complex_ = self._complex
        edges, faces, cells = (complex_.mass(k).diagonal for k in (1, 2, 3))
        curl = _scaled(faces * self._open, complex_.incidence(1), free_edges / np.sqrt(edges))
        div = _scaled(np.sqrt(cells), complex_.incidence(2), 1.0 * self._open)
        both = sparse.hstack([curl, div.T.tocsr()], format="csr")
        return both @ both.T

    def _boundary_projectors(self, normals: Array, slip: Index) -> tuple[Index, Array]:
        """Return the boundary's nodes, and `(node, 3, 3)` projectors on the velocities allowed."""
        cells = self._complex.subdivision
        faces = np.flatnonzero(cells.mask(2, self._complex.mesh.complex.boundary_facets))
        across = np.einsum("if,jf->fij", normals[:, faces], normals[:, faces])
        on_slip = cells.mask(2, slip)[faces, None, None]
        fixed = np.where(on_slip, across, np.eye(3) - across * self._open[faces, None, None])
        means = self._means[faces].T.tocsr()
        shares = means.sum(axis=1)
        boundary_nodes = np.flatnonzero(shares)
        fixed = means[boundary_nodes] @ fixed.reshape(-1, 9) / shares[boundary_nodes, None]
        values, vectors = np.linalg.eigh(fixed.reshape(-1, 3, 3))
        return boundary_nodes, np.einsum(
            "nik,nk,njk->nij", vectors, values < TANGENT_THRESHOLD, vectors
        )

    def _laplacian(self, fixed: Index, reaction: Array | float = 0.0) -> sparse.csr_array:
        """Assemble the low-order Laplacian for nodal values that vanish on `fixed`."""
        complex_ = self._complex
        free = np.ones(complex_.cells[0])
        free[fixed] = 0
        gradient = _scaled(np.sqrt(complex_.mass(1).diagonal), complex_.incidence(0), free)
        # A shift by the size of the domain removes the constants from the kernel.
        reaction = reaction + complex_.mass(0).diagonal / complex_.mesh.diameter**2
        return (gradient.T @ gradient + sparse.diags_array(free * reaction)).tocsr()

    def _cycle(self, fixed: Index) -> Operator:
        if fixed.tobytes() not in self._cycles:
            self._cycles[fixed.tobytes()] = algebraic_multigrid(self._laplacian(fixed))
        return self._cycles[fixed.tobytes()]

    def _oblique_correction(self, boundary_nodes: Index, allowed: Array) -> Operator:
        """Return the nodal correction for velocities that the boundary allows off the axes.

        They are `T w`, where w is free there, and T extends the projectors `allowed` smoothly.
        """
        complex_ = self._complex
        whole, inside = self._laplacian(boundary_nodes[:0]), self._cycle(boundary_nodes)
        field = np.zeros((3, 3, complex_.cells[0]))
        field[..., boundary_nodes] = allowed.T
        for i, j in zip(*np.triu_indices(3), strict=True):
            for _ in range(3):
                field[i, j] -= inside(whole @ field[i, j])
            field[j, i] = field[i, j]
        # An even w has the energy of grad T, shared by three components and an edge's two ends.
        delta = complex_.incidence(0)
        squares = sum((delta @ entry) ** 2 for entry in field.reshape(9, -1))
        reaction = abs(delta).T @ (complex_.mass(1).diagonal * squares) / 6
        fixed = boundary_nodes[~(allowed > 0.1).any(axis=(1, 2))]
        cycle = algebraic_multigrid(self._laplacian(fixed, reaction))

        def solve(loads: Array) -> Array:
            amounts = map_threads(cycle, list(np.einsum("ijn,jn->in", field, loads)))
            return np.einsum("ijn,jn->in", field, amounts)

        return solve

    def _darcy_inverse(self, normals: Array, enclosed: list[Index]) -> Operator:
        """Return a multigrid cycle for the Darcy term of the Schur complement.

        This is Darcy's law on the cells. The permeability is the speed that a unit force gives.
        """
        complex_ = self._complex
        volumes, delta = complex_.mass(0).diagonal, complex_.incidence(2)
        permeability = np.zeros(complex_.cells[2])
        for normal, axis in zip(normals, np.eye(3), strict=True):
            speeds = self._means @ self._nodal(np.outer(axis, volumes)).T
            permeability += normal * np.einsum("if,fi->f", normals, speeds)
        conductance = np.abs(permeability) * self._open / complex_.mass(2).diagonal
        # A face with all its corners on walls still lets some flow through.
        conductance += 1 / np.where(self.diagonal > 0, self.diagonal, np.inf)
        matrix = delta @ sparse.diags_array(conductance) @ delta.T
        diagonal, anchors = matrix.diagonal(), np.zeros(complex_.cells[3])
        for cells in enclosed:
            anchors[cells[diagonal[cells].argmax()]] = diagonal[cells].max()
        return algebraic_multigrid((matrix + sparse.diags_array(anchors)).tocsr())


def _corner_means(complex_: DeRhamComplex) -> sparse.csr_array:
    """Return the matrix that takes values at the nodes to their mean on each face."""
    corners = complex_.cell_nodes(2)
    starts = np.arange(0, corners.size + 1, 4, dtype=np.int32)
    entries = np.full(corners.size, 0.25), corners.flatten(), starts
    return sparse.csr_array(entries, shape=(len(corners), complex_.cells[0]))


def _scaled(rows: Array, matrix: sparse.csr_array, columns: Array) -> sparse.csr_array:
    return sparse.diags_array(rows, format="csr") @ matrix @ sparse.diags_array(columns)
