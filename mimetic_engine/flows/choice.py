"""Choosing the kind of domain for a flow."""

import math

import numpy as np

from mimetic_engine.flows.cells import mesh_domain
from mimetic_engine.flows.domain import Domain, Options
from mimetic_engine.flows.grid import grid_domain
from mimetic_engine.flows.scattered import scattered_domain
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.rectilinear import find_grid, flattest_axis
from mimetic_engine.io.fields.flow_data import Cells, FlowData
from mimetic_engine.topology.homology import betti_numbers


def domain_for(data: FlowData, options: Options, mesh: Mesh | None = None) -> Domain:
    """Return the domain of the user's mesh, the file's cells, a grid, or else scattered points."""
    if mesh is not None:
        return mesh_domain(data, options, mesh)
    if data.cells is None:
        return grid_domain(data, options) or scattered_domain(data, options)
    cells = data.cells()
    walls = () if isinstance(options.walls, bool) else options.walls
    plain = not set(walls) & set(cells.mesh.boundaries) and _fill_a_grid(cells, data)
    return (grid_domain(data, options) if plain else None) or mesh_domain(data, options, None)


def _fill_a_grid(cells: Cells, data: FlowData) -> bool:
    """Tell whether cells say no more than their points do: no hole, no thin wall, no seam."""
    mesh, points = cells.mesh, data.points
    if cells.location != "point" or mesh.dimension != mesh.space_dimension:
        return False
    grid = find_grid(points) if np.isfinite(points).all() else None
    if grid is None or math.prod(grid.shape) != len(points):
        return False
    extents = np.ptp(points, axis=0)
    if len(extents) > mesh.dimension:
        extents = np.delete(extents, flattest_axis(points))
    if not math.isclose(mesh.measure, extents.prod(), rel_tol=1e-7):
        return False
    return betti_numbers(mesh.complex, np.zeros(0, int))[:2] == [1, 0]
