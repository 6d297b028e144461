"""The periodic seams of a mesh: finding those it has, and joining its opposite sides."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mimetic_engine.arrays import Array, Index
from mimetic_engine.errors import InputError, warn
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.topology import cube
from mimetic_engine.topology.complex import CubicalComplex, classes

_SAME = 1e-5
"""Points this close, as a share of the mesh's size, are images of one another."""


def translations(mesh: Mesh) -> tuple[Array, Index]:
    """Return the mesh's independent periods, `(period, coordinate)`, and its other seams' facets.

    The other seams are those that turn, as the two ends of a sector do.
    """
    n, joins = mesh.dimension, mesh.complex.joins
    corners = mesh.points(np.array([-1.0, 1.0]))
    sides = cube.facets_of(np.arange(2**n).reshape(1, *(2,) * n)).reshape(2 * n, -1)
    shifts = np.empty((joins.shape[1], mesh.space_dimension))
    means = np.eye(2**n)[sides].mean(axis=1)
    for i in range(mesh.space_dimension):
        shifts[:, i] = np.diff((corners[..., i] @ means.T).ravel()[joins], axis=0)[0]
    size = max(float(np.ptp(corners[..., i])) for i in range(mesh.space_dimension))
    seams = np.flatnonzero(np.abs(shifts).max(axis=1, initial=0) > 100 * _SAME * size)
    elements, side = np.divmod(joins[:, seams], 2 * n)
    own, other = corners[elements[..., None], sides[side]]
    gaps = np.abs((own + shifts[seams, None])[:, :, None] - other[:, None]).max(axis=3)
    moved = gaps.min(axis=2).max(axis=1, initial=0) < _SAME * size
    periods = np.zeros((0, mesh.space_dimension))
    left = shifts[seams[moved]]
    while len(left):
        periods = np.vstack([periods, left[np.linalg.norm(left, axis=1).argmin()]])
        apart = left - left @ np.linalg.pinv(periods) @ periods
        left = left[np.abs(apart).max(axis=1) > 100 * _SAME * size]
    return periods, joins[0, seams[~moved]]


def unturned(mesh: Mesh) -> Mesh:
    """Open, with a warning, the seams that turn: a vector's components differ across those."""
    if not len(turned := translations(mesh)[1]):
        return mesh
    warn(
        "the mesh is periodic by a rotation, which a flow's decomposition does not follow; the "
        "seam's two sides are taken for open edges, and called `seam`"
    )
    return mesh.restricted(np.ones(mesh.element_count, bool), "seam", turned)


def wrapped(mesh: Mesh, axes: Mapping[int, str]) -> Mesh:
    """Join the mesh's opposite sides across each of `axes`, given with its name, if they are open.

    Raises:
        InputError: If the two sides' facets do not match.
    """
    n = mesh.dimension
    for axis, name in axes.items():
        if (np.abs(translations(mesh)[0][:, axis]) > 100 * _SAME * mesh.diameter).any():
            continue
        facets = mesh.complex.boundary_facets
        lattice = [np.linspace(-1, 1, 4)] * (n - 1)
        where = mesh.geometry.facets(facets).position(slice(None), lattice)
        x = np.stack(np.broadcast_arrays(*where), axis=-1).reshape(-1, len(facets), len(where))
        x = x.swapaxes(0, 1)
        labels = cube.facets_of(mesh.complex.labels)[facets].reshape(len(facets), -1)
        slack = _SAME * mesh.diameter
        low, high = (np.abs(x[..., axis] - end).max(axis=1) < slack for end in mesh.bounds[axis])
        x[..., axis] = 0
        matched = low.any() and low.sum() == high.sum()
        if matched:
            partner = KDTree(x[high].mean(axis=1)).query(x[low].mean(axis=1))[1]
            gaps = np.abs(x[low][:, :, None] - x[high][partner][:, None]).max(axis=3)
            matched = gaps.min(axis=2).max() < slack
        if not matched:
            raise InputError(
                f"the mesh cannot be periodic in {name}: the cells on its two sides across {name} "
                f"do not match; remove {name} from `periodic`, or mesh both sides alike"
            )
        images = np.take_along_axis(labels[high][partner], gaps.argmin(axis=2), axis=1)
        same = classes(int(mesh.complex.labels.max()) + 1, labels[low], images)
        rest = {key: np.setdiff1d(f, facets[low | high]) for key, f in mesh.boundaries.items()}
        mesh = replace(
            mesh,
            complex=CubicalComplex(same[mesh.complex.labels]),
            boundaries={key: f for key, f in rest.items() if len(f)},
        )
    return mesh
