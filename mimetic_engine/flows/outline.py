"""The boundary of a plane mesh, which a result keeps for its picture."""

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.geometry.mesh import Mesh

_MOST_SEGMENTS = 20_000


def outline_of(mesh: Mesh) -> Array | None:
    """Return the boundary as segments `(segment, end, coordinate)`.

    There is none unless the mesh lies in the plane and its boundary is closed, as across a periodic
    seam it is not.
    """
    facets = mesh.complex.boundary_facets
    if (mesh.dimension, mesh.space_dimension) != (2, 2) or not 0 < len(facets) <= _MOST_SEGMENTS:
        return None
    along = [np.linspace(-1, 1, int(np.clip(1000 / len(facets), 2, 17)))]
    points = stacked(mesh.geometry.facets(facets).position(slice(None), along), along, len(facets))
    ends = points[:, [0, -1]].reshape(2, -1)
    # Along closed loops each end occurs twice, so they pair off when they are sorted.
    ordered = np.sort(np.array([1, np.sqrt(2)]) @ ends)
    if np.abs(ordered[::2] - ordered[1::2]).max() > 1e-6 * mesh.diameter:
        return None
    return np.stack([points[:, :-1], points[:, 1:]]).transpose(3, 2, 0, 1).reshape(-1, 2, 2)
