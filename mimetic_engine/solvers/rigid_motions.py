"""The translations and rotations of a fluid that its walls do not resist."""

from itertools import combinations

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import Vector
from mimetic_engine.polynomials import gauss, lobatto
from mimetic_engine.spaces.curvature import WallShape
from mimetic_engine.spaces.facet_grids import FacetGrid
from mimetic_engine.spaces.reduction import reduce_on_elements
from mimetic_engine.topology.subdivision import Subdivision

_MISFIT = 1e-5
"""The angle between a motion and a wall below which it runs along the wall."""


def _motions(points: Array) -> Array:
    """Return each basic rigid motion's velocity, `(motion, coordinate, …)`, at some points."""
    m = len(points)
    result = np.zeros((m * (m + 1) // 2, *points.shape))
    for i in range(m):
        result[i, i] = 1
    for motion, (i, j) in zip(result[m:], combinations(range(m), 2), strict=True):
        motion[i], motion[j] = -points[j], points[i]
    return result


def free_motions(complex_: DeRhamComplex, walls: WallShape, outflow: Index, body: int) -> Array:
    """Return the rigid motions of one body that run along `walls` and straight through `outflow`.

    They are (n−1)-cochains, one a row.
    """
    mesh, n = complex_.mesh, complex_.mesh.dimension
    inside = mesh.complex.bodies == body
    corners = np.moveaxis(mesh.points(np.array([-1.0, 1.0]))[inside], -1, 0).reshape(
        mesh.space_dimension, -1
    )
    centre = corners.mean(axis=1)
    radius = np.linalg.norm(corners.T - centre, axis=1).max() or mesh.diameter

    def motions(points: Array) -> Array:
        return _motions((points.T - centre).T / radius)

    def mean_square(misfit: Array) -> Array:
        rows = misfit.reshape(len(misfit), -1)
        return rows @ rows.T / max(rows.shape[1], 1)

    own = inside[walls.grid.facets // (2 * n)]
    across = motions(walls.grid.position[..., own]) * walls.normal[..., own]
    gram = mean_square(across.sum(axis=1))
    if len(outflow := outflow[inside[outflow // (2 * n)]]):
        grid = FacetGrid(mesh, outflow, gauss(4)[0])
        for tangent in grid.tangents:
            along = tangent / np.maximum(np.linalg.norm(tangent, axis=0), 1e-300)
            gram += mean_square((motions(grid.position) * along).sum(axis=1))
    # A motion must agree with itself across a periodic seam, and stay within a surface.
    vertices = Subdivision(mesh.complex, 1).numbering(0).cells[inside].ravel()
    _, first, twin = np.unique(vertices, return_index=True, return_inverse=True)
    gram += len(vertices) * mean_square(motions(corners) - motions(corners[:, first[twin]]))
    if mesh.space_dimension > n:
        elements, axes = np.flatnonzero(inside), [gauss(3)[0]] * n
        frame = Frame(mesh.geometry.jacobian(elements, axes))
        both = np.broadcast_arrays(*mesh.geometry.position(elements, axes), *frame.tangent)
        position, normal = np.split(np.array(both), 2)
        gram += mean_square((motions(position) * normal / frame.volume).sum(axis=1))
    if mesh.family:
        gram += np.diag([1e6, 0, 1e6])  # Only the motion along the axis keeps the symmetry.
    squares, vectors = np.linalg.eigh(gram)
    allowed = _MISFIT + walls.roughness(own)

    def cochain(amounts: Array) -> Array:
        def field(*at: Array) -> Vector:
            return list(np.tensordot(amounts, motions(np.array(np.broadcast_arrays(*at))), 1))

        nodes = lobatto(complex_.order)
        local = reduce_on_elements(mesh.geometry, n - 1, "flux", field, nodes, nodes)
        return complex_.space(n - 1).average(local * inside)

    rows = [cochain(amounts) for amounts in vectors.T[squares < allowed**2]]
    return np.reshape(rows, (len(rows), complex_.cells[n - 1]))
