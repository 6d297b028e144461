"""Choosing the kind of domain for a flow."""

from dataclasses import replace

import numpy as np

from mimetic_engine.errors import place, warn
from mimetic_engine.flows.cells import mesh_domain
from mimetic_engine.flows.domain import Domain, Options
from mimetic_engine.flows.grid import grid_domain
from mimetic_engine.flows.grid.lattice import on_sphere
from mimetic_engine.flows.scattered import scattered_domain
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.io.fields.flow_data import FlowData
from mimetic_engine.samples.meshed.forms import fill_a_grid
from mimetic_engine.samples.strays import strays


def domain_for(data: FlowData, options: Options, mesh: Mesh | None = None) -> Domain:
    """Return the domain of the user's mesh, the file's cells, a grid, or else scattered points."""
    if mesh is not None:
        return mesh_domain(data, options, mesh)
    if data.cells is None:
        data = _without_strays(data) if len(data.layout.sample_shape) == 1 else data
        return grid_domain(data, options) or scattered_domain(data, options)
    cells = data.cells()
    walls = () if isinstance(options.walls, bool) else options.walls
    plain = not set(walls) & set(cells.mesh.boundaries) and fill_a_grid(cells, data.points)
    return (grid_domain(data, options) if plain else None) or mesh_domain(data, options, None)


def _without_strays(data: FlowData) -> FlowData:
    """Take the place from each row that lies far from all others, since a mesh would reach it."""
    sphere = data.coordinates == "lonlat"
    rows = strays(on_sphere(*data.points.T[:2])[2].T if sphere else data.points)
    if not len(rows):
        return data
    warn(
        f"{len(rows):,} of the rows lie far from all others, the first at "
        f"{place(data.points[rows[0]])}, and have no result; check their coordinates"
    )
    points = data.points.astype(float)
    points[rows] = np.nan
    return replace(data, points=points)
