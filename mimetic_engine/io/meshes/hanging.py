"""Finding elements that touch without sharing a whole facet.

Such a join would pass for a crack with a wall on each side. Its mark is that the centre of one
open facet lies flat on another, with their elements on opposite sides.
"""

import numpy as np

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import MeshError, place
from mimetic_engine.io.meshes.facets import Facets, shortest_edges
from mimetic_engine.io.meshes.raw import RawMesh
from mimetic_engine.io.meshes.split import Elements, facet_nodes
from mimetic_engine.polynomials import lobatto, nodal, nodal_derivative

_TOUCHING = 1e-3
"""A gap below this fraction of the shortest edge of the two cells is no gap."""

_SAME_SHAPE = 1e-2
_NEIGHBOURS = 9
_CHUNK = 1 << 20


def check_joins(raw: RawMesh, facets: Facets, elements: Elements, *, merge: bool) -> None:
    """Raise at a hanging node. Without `merge`, cells that share no vertex may touch freely."""
    from scipy.spatial import KDTree

    n, size, m = raw.dimension, elements.nodes.shape[1], raw.points.shape[1]
    element, local = np.nonzero(np.isin(elements.sides, facets.open))
    if n == 1 or len(element) < 2:
        return
    side = elements.sides[element, local]
    nodes = elements.nodes.reshape(len(elements.nodes), -1, m)
    patches = nodes[element[:, None], facet_nodes(n, size)[local]]
    patches = patches.reshape(len(element), *(size,) * (n - 1), m)
    inward = nodes[element[:, None], facet_nodes(n, size)[local ^ 1]].mean(axis=1)
    inward -= patches.reshape(len(element), -1, m).mean(axis=1)
    centres, tangents = _evaluate(patches, np.zeros((len(element), n - 1)))
    reach = _TOUCHING * shortest_edges(raw.points, raw.cells)[facets.cells[side]]

    near = KDTree(centres).query(centres, k=min(_NEIGHBOURS, len(centres)))[1]
    guess = (centres[near] - centres[:, None]) @ _left_inverse(tangents).transpose(0, 2, 1)
    apart = facets.cells[side[near]] != facets.cells[side][:, None]
    hosts, rank = np.nonzero(apart & (np.abs(guess).max(axis=2) < 1.3))
    guests = near[hosts, rank]
    step = max(_CHUNK // patches[0].size, 1)
    for start in range(0, len(hosts), step):
        host, guest = hosts[start : start + step], guests[start : start + step]
        gap = np.minimum(reach[host], reach[guest])
        on, normal = _lies_on(centres[guest], patches[host], gap)
        a, b = ((normal @ inward[facet][..., None])[..., 0] for facet in (host, guest))
        on &= (a * b).sum(axis=1) < 0.5 * np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
        across = np.linalg.norm(tangents[guest] @ normal, axis=2)
        on &= (across < 0.5 * np.linalg.norm(tangents[guest], axis=2)).all(axis=1)
        host, guest, gap = host[on], guest[on], gap[on]
        own, other = facets.corners[side[host]], facets.corners[side[guest]]
        faulty = ~(_among(raw, own, other, gap) & _among(raw, other, own, gap)).all(axis=1)
        if not merge:
            faulty &= ((own[:, :, None] == other[:, None]) & (own[:, :, None] >= 0)).any((1, 2))
        for pair in np.flatnonzero(faulty)[:1]:
            sides = side[[host[pair], guest[pair]]]
            pieces = [patches[side == one] for one in sides]
            raise _described(raw, facets, sides, pieces, gap[pair], centres[guest[pair]])


def check_curved_facets(raw: RawMesh, facets: Facets, elements: Elements) -> None:
    """Raise if a shared facet is not the same in both of its cells.

    Cells are joined by their corners alone, so nothing else ensures that.
    """
    n, size, m = raw.dimension, elements.nodes.shape[1], raw.points.shape[1]
    if n == 1 or size == 2:
        return
    nodes = elements.nodes.reshape(len(elements.nodes), -1, m)
    middles = np.stack([nodes[:, facet].mean(axis=1) for facet in facet_nodes(n, size)], axis=1)
    sides, middles = elements.sides[elements.sides >= 0], middles[elements.sides >= 0]
    centres = np.stack([np.bincount(sides, x) / np.bincount(sides) for x in middles.T], axis=1)
    other = np.unique(facets.ids, return_index=True)[1][facets.ids]
    reach = _SAME_SHAPE * shortest_edges(raw.points, raw.cells)[facets.cells]
    gaps = np.linalg.norm(centres - centres[other], axis=1)
    for side in np.flatnonzero(gaps > np.maximum(reach, reach[other]))[:1]:
        numbers = np.concatenate([part.numbers for part in raw.cells])[facets.cells]
        raise MeshError(
            f"elements {numbers[other[side]]} and {numbers[side]} share the corners of "
            f"{'an edge' if n == 2 else 'a face'} but not its shape, near {place(centres[side])}; "
            "give them the same nodes there, or if it is a hole, put more elements round it"
        )


def _among(raw: RawMesh, corners: Index, others: Index, gap: Array) -> Mask:
    """(facet, corner): whether each corner is at the place of one of `others`. Slits are so."""
    a, b = (raw.points[np.where(rows < 0, rows[:, -1:], rows)] for rows in (corners, others))
    return np.linalg.norm(a[:, :, None] - b[:, None], axis=3).min(axis=2) <= gap[:, None]


def _described(
    raw: RawMesh, facets: Facets, sides: Index, pieces: list[Array], gap: float, where: Array
) -> MeshError:
    numbers = np.concatenate([part.numbers for part in raw.cells])[facets.cells[sides]]
    noun = "an edge" if raw.dimension == 2 else "a face"
    shared = np.intersect1d(*facets.corners[sides]).max(initial=-1) >= 0
    other_way = "" if shared else ', or set "merge": false if these are separate bodies'
    for host, guest in ((0, 1), (1, 0)):
        own, other = facets.corners[sides[[host]]], facets.corners[sides[[guest]]]
        for corner in other[~_among(raw, other, own, np.array([gap])) & (other >= 0)]:
            point = raw.points[corner]
            if _lies_on(np.tile(point, (len(pieces[host]), 1)), pieces[host], gap)[0].any():
                return MeshError(
                    f"there is a hanging node at {place(point)}: a corner of element "
                    f"{numbers[guest]} lies on {noun} of element {numbers[host]}; remesh so that "
                    f"neighbours share whole edges and faces{other_way}"
                )
    return MeshError(
        f"elements {numbers[0]} and {numbers[1]} touch near {place(where)} but do not share "
        f"{noun}, so the mesh is not conforming; remesh so that their faces match{other_way}"
    )


def _lies_on(points: Array, patches: Array, gap: Array | float) -> tuple[Mask, Array]:
    """Whether each point is on its patch, and the projector onto the patch's normals there."""
    xi = np.zeros((len(points), patches.ndim - 2))
    for _ in range(8):
        x, tangents = _evaluate(patches, xi)
        inverse = _left_inverse(tangents)
        xi, before = (xi + (inverse @ (points - x)[..., None])[..., 0]).clip(-1, 1), xi
        if np.abs(xi - before).max() < 1e-10:
            break
    normal = np.eye(points.shape[1]) - tangents.transpose(0, 2, 1) @ inverse
    return np.linalg.norm(points - x, axis=1) <= gap, normal


def _left_inverse(tangents: Array) -> Array:
    """(patch, axis, coordinate): from a displacement to the nearest step in the patch."""
    metric = tangents @ tangents.transpose(0, 2, 1)
    trace = np.trace(metric, axis1=1, axis2=2)[:, None, None]
    return np.linalg.solve(metric + (1e-14 * trace + 1e-290) * np.eye(metric.shape[1]), tangents)


def _evaluate(patches: Array, xi: Array) -> tuple[Array, Array]:
    """The position (patch, coordinate) and the tangents (patch, axis, coordinate) at `xi`."""
    points = lobatto(patches.shape[1] - 1)
    values = [nodal(points, x) for x in xi.T]
    slopes = [nodal_derivative(points, x) for x in xi.T]

    def contracted(along: int | None) -> Array:
        result = patches
        for axis in range(xi.shape[1]):
            weights = slopes[axis] if axis == along else values[axis]
            result = np.einsum("pi,pi...->p...", weights, result)
        return result

    return contracted(None), np.stack([contracted(axis) for axis in range(xi.shape[1])], axis=1)
