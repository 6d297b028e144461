"""Choosing the kind of domain for a flow."""

from mimetic_engine.flows.cells import mesh_domain
from mimetic_engine.flows.domain import Domain, Options
from mimetic_engine.flows.grid import grid_domain
from mimetic_engine.flows.scattered import scattered_domain
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.samples.meshed.forms import fill_a_grid


def domain_for(data: FlowData, options: Options, mesh: Mesh | None = None) -> Domain:
    """Return the domain of the user's mesh, the file's cells, a grid, or else scattered points."""
    if mesh is not None:
        return mesh_domain(data, options, mesh)
    if data.cells is None:
        return grid_domain(data, options) or scattered_domain(data, options)
    cells = data.cells()
    walls = () if isinstance(options.walls, bool) else options.walls
    plain = not set(walls) & set(cells.mesh.boundaries) and fill_a_grid(cells, data.points)
    return (grid_domain(data, options) if plain else None) or mesh_domain(data, options, None)
