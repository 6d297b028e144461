"""Meshes whose elements are far from parallelepipeds, as split tetrahedra are at any size."""

import numpy as np

from mimetic_engine.geometry.maps import BoxMap, stacked
from mimetic_engine.geometry.mesh import Mesh

NOT_CONVERGENT = (
    "order 1 does not converge for this problem on split tetrahedra or other distorted hexahedra, "
    "however fine the mesh"
)
LARGEST_DISTORTION = 0.12
_MOST_ELEMENTS = 2000


def defeats_lowest_order(mesh: Mesh) -> bool:
    """Tell whether fluxes and curls of order 1 cannot hold a constant on much of this mesh.

    Then no method built on them converges as meshes of this kind get finer (Falk, Gatto and Monk,
    2011). That happens in 3D, on hexahedra from a file whose Jacobians vary within each.
    """
    geometry = mesh.geometry
    if mesh.dimension < 3 or geometry.degree is None or isinstance(geometry, BoxMap):
        return False
    elements = np.unique(np.random.default_rng(0).integers(mesh.element_count, size=_MOST_ELEMENTS))
    axes = [np.array([-0.5, 0.5])] * 3
    entries = [entry for row in geometry.jacobian(elements, axes) for entry in row]
    jacobians = stacked(entries, axes, len(elements)).T.reshape(len(elements), -1, 3, 3)
    relative = np.linalg.solve(jacobians.mean(axis=1, keepdims=True), jacobians) - np.eye(3)
    # The eigenvalues do not depend on how much longer the element is than wide.
    distortion = np.abs(np.linalg.eigvals(relative)).max(axis=(1, 2))
    return bool(np.quantile(distortion, 0.75) > LARGEST_DISTORTION)
