"""The decomposition of fluxes through the edges of a staggered grid.

The velocities are a cochain already. ψ lives at the corners and χ in the cells, as in the model
that made them, so a flow with no discrete divergence has no divergent part at all.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.flows.domain import Options
from mimetic_engine.flows.grid.boundary import Boundary
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.metric import reciprocal
from mimetic_engine.flows.grid.potentials import GraphPotential
from mimetic_engine.flows.grid.preconditioners import Constraints
from mimetic_engine.flows.grid.staggered_geometry import StaggeredGeometry
from mimetic_engine.flows.grid.topology import surface_betti


class StaggeredSplitter:
    """Decomposes flows on the `wet` cells of a staggered grid.

    A cochain here is flat: the edges along axis 0, then those along axis 1. Its value is the flux
    to an edge's right, which is dψ for `u = ∂ψ/∂y`.
    """

    def __init__(self, geometry: StaggeredGeometry, wet: Mask, options: Options) -> None:
        self._geometry, self._wet, self._walls = geometry, wet, options.walls
        self._shape = tuple(len(axis.lines) for axis in geometry.axes)
        cells = self._padded(wet).reshape(self._shape)
        corners = GridComplex(geometry.axes, cells, 1, cells).adjacent([]) > 0
        self._grid = grid = GridComplex(geometry.axes, corners, 4, cells)
        self._boundary = Boundary(grid, geometry.metric, geometry.names)
        self._areas = self._padded(geometry.areas) * cells.ravel()
        self.measure = float(self._areas.sum())
        self.betti = surface_betti(grid, geometry.metric, not self._boundary.nodes.any())

        self._lengths = np.concatenate([self._padded(each) for each in geometry.lengths])
        halves = [
            (self._padded(each) * cells.ravel()).reshape(self._shape) for each in geometry.halves
        ]
        self._spans = np.concatenate(
            [(x + np.roll(x, 1, 1 - a)).ravel() for a, x in enumerate(halves)]
        )
        self._star = self._spans * reciprocal(self._lengths)
        self._d0 = sparse.vstack([grid.incidence(0), grid.incidence(1)], format="csr")
        self._d1 = sparse.hstack(
            [-grid.difference(1, cells), grid.difference(0, cells)], format="csr"
        )

    def _padded(self, values: Array) -> Array:
        """Return the values of cells or edges as a flat array on the corners."""
        padded = np.zeros(self._shape, values.dtype)
        kept = values[: self._shape[0], : self._shape[1]]
        padded[: len(kept), : kept.shape[1]] = kept
        return padded.ravel()

    def _in_cells(self, values: Array) -> Array:
        cut = values.reshape(self._shape)[: len(self._wet), : self._wet.shape[1]]
        return np.where(self._wet, cut, np.nan)

    def split(self, faces: list[Array]) -> tuple[dict[str, Array], dict[str, float], list[Any]]:
        """Return the fields in the cells, their rms, and the loops, for the normal velocities."""
        flux = self._fluxes(faces)
        slopes, conductance, solver = self._cell_problem
        chi = solver.solve(slopes.T @ flux)
        divergent = conductance * (slopes @ chi)
        load = self._d0.T @ (self._star * (flux - divergent))
        psi = self._stream.solve(load)
        rotational = self._d0 @ (self._tangent.solve(load) if self._boundary.nodes.any() else psi)
        parts = {
            "field": flux,
            "divergent": divergent,
            "nondivergent": flux - divergent,
            "rotational": rotational,
            "harmonic": flux - divergent - rotational,
        }
        fields = {name: self._vectors(each) for name, each in parts.items()}
        rms = {name: np.sqrt(self._star @ x**2 / self.measure) for name, x in parts.items()}
        vorticity = self._vorticity(flux)
        divergence = self._d1 @ flux * reciprocal(self._areas)
        rms["vorticity"] = np.sqrt(self._areas @ self._centred(vorticity**2) / self.measure)
        rms["divergence"] = np.sqrt(self._areas @ divergence**2 / self.measure)
        vorticity = self._centred(vorticity)
        scalars = {
            "vorticity": vorticity,
            "divergence": divergence,
            "velocity_potential": self._gauged(chi[: self._grid.size], self._outer),
            "streamfunction": self._gauged(self._interpolated(psi), np.zeros_like(self._outer)),
        }
        fields |= {name: self._in_cells(each) for name, each in scalars.items()}
        return fields, {name: float(x) for name, x in rms.items()}, self._loops(flux)

    def _fluxes(self, faces: list[Array]) -> Array:
        """Return the flux through each edge. A coast with no value has none.

        Models leave out a row of faces on the window's edge. The cells there get the divergence
        of their neighbours, which gives those faces their flux.
        """
        grid, across = self._grid, []
        for a, values in enumerate(faces):
            lines = np.moveaxis(values, a, 0).copy()
            if grid.axes[a].period:
                lines[0] = np.where(np.isfinite(lines[0]), lines[0], lines[-1])
            lost = np.zeros(lines.shape, bool)
            for end, inner in () if grid.axes[a].period else ((0, 1), (-1, -2)):
                if np.isnan(lines[end]).all():
                    lost[end], lines[end] = True, lines[inner]
            across.append(
                [self._padded(np.moveaxis(x, 0, a)) for x in (np.nan_to_num(lines), lost)]
            )
        real = (self._spans > 0) * self._lengths
        flux = np.concatenate([-across[1][0], across[0][0]]) * real
        lost = np.concatenate([across[1][1], across[0][1]]) * real
        if not lost.any():
            return flux
        outflow, open_length = self._d1 @ flux, abs(self._d1) @ lost
        whole = (open_length == 0) * grid.cells.ravel()
        outflows, areas = (
            ndimage.convolve((x * whole).reshape(self._shape), np.ones((3, 3)), mode="constant")
            for x in (outflow, self._areas)
        )
        wanted = (outflows * reciprocal(areas)).ravel() * self._areas
        return flux + lost * (self._d1.T @ ((wanted - outflow) * reciprocal(open_length)))

    @cached_property
    def _outer(self) -> Mask:
        """The corners on the boundary at which χ is zero."""
        nodes = self._boundary.open_nodes(self._walls)
        return self._boundary.outermost(nodes) if nodes.any() else nodes

    @cached_property
    def _cell_problem(self) -> tuple[sparse.csr_array, Array, GraphPotential]:
        """The differences of χ across the edges, their conductance, and their Laplacian's solver.

        After its values in the cells, χ has one for each piece of the boundary.
        """
        boundary, size = self._boundary, self._grid.size
        is_open = np.zeros(2 * size, bool)
        for name in boundary.open_names(self._walls):
            is_open |= np.concatenate(boundary.facets[name][::-1])
        outward = self._d1.sum(axis=0)
        edges = np.flatnonzero(is_open)
        entries = (outward[edges], (edges, boundary.pieces[edges % size]))
        slopes = sparse.hstack([-self._d1.T, sparse.csr_array(entries, (2 * size, size))], "csr")
        conductance = reciprocal(self._star) * (is_open | (outward == 0))
        matrix = (slopes.T @ sparse.diags_array(conductance) @ slopes).tocsr()
        matrix.eliminate_zeros()
        fixed = np.zeros(2 * size, bool)
        fixed[size + boundary.pieces[self._outer]] = True
        bodies = connected_components(matrix, directed=False)[1]
        constraints = Constraints(fixed, np.zeros_like(fixed), bodies, bodies)
        return (
            slopes,
            conductance,
            GraphPotential(matrix, constraints.unknowns(matrix.diagonal() > 0), 2),
        )

    def _corner_problem(self, fixed: Mask) -> GraphPotential:
        boundary = self._boundary
        constraints = Constraints(fixed, boundary.collapsed, boundary.pieces, boundary.bodies)
        matrix = self._d0.T @ sparse.diags_array(self._star) @ self._d0
        return GraphPotential(matrix, constraints.unknowns(self._grid.inside.ravel()), 2)

    @cached_property
    def _stream(self) -> GraphPotential:
        return self._corner_problem(np.zeros(self._grid.size, bool))

    @cached_property
    def _tangent(self) -> GraphPotential:
        return self._corner_problem(self._boundary.nodes)

    def _gauged(self, potential: Array, anchors: Mask) -> Array:
        """Give a potential in the cells zero mean on each body that has none of the `anchors`."""
        bodies = self._boundary.bodies
        means = np.bincount(bodies, self._areas * potential) * reciprocal(
            np.bincount(bodies, self._areas)
        )
        means[bodies[anchors]] = 0
        return potential - means[bodies]

    def _centred(self, corners: Array) -> Array:
        for a in (0, 1):
            corners = (corners + corners[self._grid.following(a)]) / 2
        return corners

    def _interpolated(self, corners: Array) -> Array:
        for matrix in self._midpoints:
            corners = matrix @ corners
        return corners

    @cached_property
    def _midpoints(self) -> list[sparse.csr_array]:
        return [self._grid.runs_of(range(a), a).on_intervals(lambda k: 0.5**k) for a in (0, 1)]

    def _vectors(self, flux: Array) -> Array:
        """Return `(component, cell, cell)`: the mean of the velocities through opposite edges."""
        grid, normal = self._grid, []
        speeds, lengths = np.split(flux * reciprocal(self._lengths), 2), np.split(self._lengths, 2)
        for a in (0, 1):
            speed, real = speeds[1 - a], 1.0 * (lengths[1 - a] > 0)
            mean = (speed + speed[grid.following(a)]) * reciprocal(real + real[grid.following(a)])
            normal.append(self._in_cells(-mean if a else mean))
        return np.einsum("ia...,a...->i...", self._geometry.dual, np.array(normal))

    def _vorticity(self, flux: Array) -> Array:
        """Return the circulation round each corner over its area; extrapolated to the boundary."""
        quarters = self._areas.reshape(self._shape) / 4
        for a in (0, 1):
            quarters = quarters + np.roll(quarters, 1, a)
        circulation, areas = self._d0.T @ (self._star * flux), quarters.ravel()
        for pole in self._geometry.metric.poles:
            circulation[pole], areas[pole] = circulation[pole].sum(), areas[pole].sum() / 2
        vorticity = circulation * reciprocal(areas) * ~self._boundary.nodes
        for matrix in self._outward:
            vorticity += matrix @ vorticity
        return vorticity

    @cached_property
    def _outward(self) -> list[sparse.csr_array]:
        """The steps that extrapolate from the inner corners to those on the boundary."""
        wanted, steps = self._boundary.nodes.copy(), []
        for a in (0, 1, 0):
            steps.append(self._grid.runs(a).extrapolation(wanted, 2))
            wanted &= np.diff(steps[-1].indptr) == 0
        return steps

    def _loops(self, flux: Array) -> list[dict[str, Any]]:
        """Return the loops. The velocity along a coast is extrapolated from the cells beside it."""
        if not self._boundary.nodes.any():
            return []
        grid, along = self._grid, []
        speeds = np.split(flux * reciprocal(self._lengths), 2)
        for a, lengths in enumerate(np.split(self._lengths, 2)):
            speed = speeds[1 - a] * (1 - 2 * a)
            tangent = (speed + speed[grid.following(a)]) / 2 * grid.cells.ravel()
            tangent, cells = tangent.reshape(self._shape), grid.cells
            near, far, has_far = (
                np.where(cells, np.roll(x, -k, 1 - a), np.roll(x, k + 1, 1 - a))
                for x, k in ((tangent, 0), (tangent, 1), (cells, 1))
            )
            along.append(np.where(has_far, 1.5 * near - 0.5 * far, near).ravel() * lengths)
        return self._boundary.loops(along, np.split(flux, 2))
