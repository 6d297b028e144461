"""The form that fits a file's samples on its own cells, or on a mesh that has thin walls."""

import math
from dataclasses import replace

import numpy as np

from mimetic_engine.arrays import Array, Mask
from mimetic_engine.errors import InputError, MeshError, warn
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.periods import translations, wrapped
from mimetic_engine.geometry.rectilinear import find_grid, flattest_axis
from mimetic_engine.io.fields.flow_data import Cells
from mimetic_engine.io.fields.reader import Samples
from mimetic_engine.samples.cloud import Cloud, vector_frame
from mimetic_engine.samples.fit import check_components, nodal_form
from mimetic_engine.samples.meshed.fit import MeshFit
from mimetic_engine.samples.meshed.holes import judge_gaps, without
from mimetic_engine.samples.meshed.placing import Placed, in_own_cells, jacobians, positions
from mimetic_engine.samples.meshed.sites import Sites
from mimetic_engine.topology.homology import betti_numbers

_PROBES = 2000
_REACH = np.array([1e-3, 0.25, 0.5, 1, 2, 3, 4])
"""How far beyond a boundary to look for more of the mesh, in spacings of the samples."""


def fill_a_grid(cells: Cells, points: Array) -> bool:
    """Tell whether cells say no more than their points do: no hole, no thin wall, no seam."""
    mesh = cells.mesh
    if cells.location != "point" or mesh.dimension != mesh.space_dimension:
        return False
    grid = find_grid(points) if np.isfinite(points).all() else None
    if grid is None or math.prod(grid.shape) != len(points):
        return False
    for x, lines, site in zip(points.T, grid.axes, grid.sites.T, strict=True):
        if np.abs(x - lines[site]).max() > 1e-3 * np.diff(lines).min(initial=np.inf):
            return False
    extents = np.ptp(points, axis=0)
    if len(extents) > mesh.dimension:
        extents = np.delete(extents, flattest_axis(points))
    if not math.isclose(mesh.measure, extents.prod(), rel_tol=1e-7):
        return False
    return betti_numbers(mesh.complex, np.zeros(0, int))[:2] == [1, 0]


def in_file_cells(
    samples: Samples, dimension: int | None, gaps: str
) -> tuple[Cloud, Placed] | None:
    """Return the valid samples and their places in the file's cells, less any holes.

    Returns None if the file has no cells that serve in a space of `dimension`.
    """
    try:
        cells = samples.cells() if samples.cells else None
    except MeshError as error:
        warn(f"the file's cells cannot serve as a mesh, so only its samples are used: {error}")
        return None
    if cells is None or cells.mesh.dimension < 2 or fill_a_grid(cells, samples.points):
        return None
    m = cells.mesh.space_dimension
    if dimension not in (None, m):
        return None
    axes = list(cells.axes or range(m))
    frame, names = np.eye(samples.points.shape[1])[axes], [samples.axis_names[a] for a in axes]
    periodic = {i: names[i] for i, a in enumerate(axes) if samples.axes[a] in samples.periodic}
    cells = replace(cells, mesh=wrapped(cells.mesh, periodic))
    placed, values = in_own_cells(cells, samples.points[:, axes]), samples.values
    if samples.directions is not None:
        values = values @ vector_frame(samples, frame).T
    if not samples.valid.all():
        sites = Sites(placed)
        choice = "holes" if gaps == "auto" and samples.directions is None else gaps
        holes = judge_gaps(sites, *sites.gather(values, samples.valid), choice, names)[0]
        placed = without(placed, sites, holes) if holes.any() else placed
    kept = samples.valid & np.isfinite(placed.points).all(axis=1)
    rows = np.where(kept, np.cumsum(kept) - 1, -1)
    return Cloud(placed.points[kept], values[kept], rows, frame, None), placed


def has_thin_walls(mesh: Mesh, samples: int) -> bool:
    """Tell whether a patch of the nearest samples could reach across the mesh's boundary."""
    n, facets = mesh.dimension, mesh.complex.boundary_facets
    if n < 2 or not len(facets) or not samples or len(translations(mesh)[1]):
        return False
    elements, sides = np.divmod(facets[:: len(facets) // _PROBES + 1], 2 * n)
    outward = np.eye(n)[sides // 2] * (2.0 * (sides % 2) - 1)[:, None]
    normals = np.einsum("fa,fac->fc", outward, np.linalg.pinv(jacobians(mesh, elements, outward)))
    normals *= (mesh.measure / samples) ** (1 / n) / np.linalg.norm(normals, axis=1, keepdims=True)
    beyond = positions(mesh, elements, outward) + _REACH[:, None, None] * normals
    found = mesh.locate(beyond.reshape(-1, mesh.space_dimension))[0].reshape(len(_REACH), -1)
    return bool(((found >= 0) & (found != elements)).any())


def fit_through_mesh(
    complex_: DeRhamComplex, degree: int, cloud: Cloud, placed: Placed, *, drop: bool
) -> tuple[Form, Mask]:
    """Return the form that fits the rows of a file, and the rows whose values are spurious.

    Args:
        complex_: The form's complex.
        degree: Its degree.
        cloud: The valid samples.
        placed: Where each row of the file lies in the complex's mesh.
        drop: Whether to leave the spurious values out.
    """
    check_components(complex_, degree, cloud)
    valid = cloud.rows >= 0
    placed = replace(placed, elements=np.where(valid, placed.elements, -1))
    sites = Sites(placed)
    values, known = sites.gather(cloud.values[cloud.rows], valid)
    if not known.any():
        raise InputError("no valid sample lies inside the mesh; check their units and origins")
    fit = MeshFit(sites, complex_)
    fitted = fit(values, known, drop=drop)
    wild = (sites.of_samples >= 0) & fitted.spurious[sites.of_samples]
    return nodal_form(complex_, degree, fit.at_nodes(fitted)), wild
