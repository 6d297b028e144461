"""Moving points onto a mesh that only approximates the curved wall on which they lie."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.location import nearest_in
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.geometry.mesh import Mesh

TYPED = 1e-3
"""A point within this share of a facet's size is on it, to the digits that people type."""
SHARPEST_BEND = 0.9
"""Facets that meet at a larger angle, in radians, make a corner and not a curve."""
_CANDIDATES = 12


def snapped(mesh: Mesh, points: Array) -> Array:
    """Return `(point, coordinate)`, with each point that the mesh just misses moved onto it.

    A mesh of polynomial elements misses a curved wall, or a surface, by less than the facets' size
    times a quarter of the angle between neighbouring ones. Points further out stay where they are.
    """
    from scipy.spatial import KDTree

    outside, solid = np.flatnonzero(mesh.locate(points)[0] < 0), mesh.dimension == points.shape[1]
    n = mesh.dimension - solid
    if not len(outside) or n < 1 or (solid and not len(mesh.complex.boundary_facets)):
        return points
    patches = mesh.geometry.facets(mesh.complex.boundary_facets) if solid else mesh.geometry
    count, centre, ends = patches.element_count, [np.zeros(1)] * n, [np.array([-1.0, 1.0])] * n
    centres = stacked(patches.position(slice(None), centre), centre, count)[:, 0].T
    sizes = np.linalg.norm(
        np.ptp(stacked(patches.position(slice(None), ends), ends, count), 1), axis=0
    )
    directions = stacked(Frame(patches.jacobian(slice(None), centre)).tangent, centre, count)[
        :, 0
    ].T
    directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300

    near = KDTree(centres).query(points[outside], range(1, min(_CANDIDATES, count) + 1))[1]
    targets = np.repeat(points[outside], near.shape[1], axis=0).T
    xi, distances = nearest_in(patches, targets, near.ravel(), np.zeros((n, near.size)))
    chosen = distances.reshape(near.shape).argmin(axis=1) + near.shape[1] * np.arange(len(near))
    patch, axes = near.ravel()[chosen], [row[None] for row in xi[:, chosen]]
    cosines = np.abs(np.einsum("pci,pi->pc", directions[near], directions[patch]))
    angles = np.arccos(np.minimum(cosines, 1))
    angles[
        np.linalg.norm(centres[near] - centres[patch, None], axis=2) > 2 * sizes[patch, None]
    ] = 0
    bend = np.where(angles < SHARPEST_BEND, angles, 0).max(axis=1) * (
        mesh.geometry.degree is not None
    )
    close = distances[chosen] <= sizes[patch] * (TYPED + bend / 3)
    result = points.copy()
    result[outside[close]] = stacked(patches.position(patch, axes), axes, len(patch))[:, 0].T[close]
    return result
