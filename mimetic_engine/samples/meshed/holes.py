"""Which missing samples in a mesh are bridged and which are holes, and the mesh that is left."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.samples.gridded.gaps import Reason
from mimetic_engine.samples.meshed.placing import Placed, located
from mimetic_engine.samples.meshed.sites import Sites

_FEW = 4  # fewer missing samples than this say nothing about a body
_BLOCKED = 0.6  # at a body, the first ring's normal velocity or speed over the third's
_TANGENT = 0.25  # at a body, the first ring's normal velocity over its speed
_SMALL, _LARGE = 3, 7  # depths, in rings of neighbours
_LISTED = 20


def judge_gaps(
    sites: Sites, values: Array, known: Mask, choice: str, names: Sequence[str]
) -> tuple[Mask, list[dict[str, object]]]:
    """Return the sites that are holes, and the decisions on the largest patches of missing ones.

    Args:
        sites: The sites.
        values: `(site, component)`.
        known: The sites that have values.
        choice: `auto`, `bridge` or `holes`.
        names: Those of the coordinates.
    """
    holes, lost = np.zeros(len(sites), bool), np.flatnonzero(~known)
    if not len(lost):
        return holes, []
    graph = sites.neighbours
    count, patch = connected_components(graph[lost][:, lost], directed=False)
    inward = dijkstra(graph, indices=np.flatnonzero(known), unweighted=True, min_only=True)[lost]
    size = np.bincount(patch)
    centres = np.lexsort((inward, patch))[size.cumsum() - 1]
    depth = inward[centres]
    cases = [(np.isinf(depth), Reason.WIDE)]
    if choice == "auto":
        edge = np.bincount(patch, sites.on_boundary[lost]) > 0
        normal, speed, circling = _rims(sites, values, lost, patch)
        circled = (circling > 0.7) & ~edge
        judged = size >= _FEW
        tangent = (normal[0] < _TANGENT * speed[0]) & (depth > np.where(circled, _SMALL, 1))
        blocked = (normal[0] < _BLOCKED * normal[1]) & (normal[0] < 0.5 * speed[1]) & ~circled
        cases += [
            (judged & ~circled & (speed[0] < _BLOCKED * speed[1]) & (depth > 1), Reason.REST),
            (judged & (tangent | blocked & (normal[1] > 0.1 * speed[1])), Reason.ROUND),
            (edge & (depth >= _SMALL), Reason.EDGE),
            (depth > _LARGE, Reason.WIDE),
            (circled, Reason.CORE),
        ]
    otherwise = {"auto": Reason.THROUGH, "bridge": Reason.BRIDGE, "holes": Reason.HOLES}[choice]
    cases.append((np.ones(count, bool), otherwise))
    chosen = np.argmax([holds for holds, _ in cases], axis=0)
    bridged = np.array([reason.bridged for _, reason in cases])[chosen]
    holes[lost] = ~bridged[patch]
    return holes, [
        {
            "at": dict(zip(names, sites.points[lost[centres[k]]].tolist(), strict=True)),
            "samples": int(size[k]),
            "decision": "bridged" if bridged[k] else "left out",
            "reason": cases[chosen[k]][1].value,
        }
        for k in np.argsort(-size, kind="stable")[:_LISTED]
        if size[k] >= _FEW or not bridged[k]
    ]


def _rims(sites: Sites, values: Array, lost: Index, patch: Index) -> tuple[Array, Array, Array]:
    """Measure the flow on the first and the third ring of sites round each patch.

    Returns:
        The mean normal velocity and the mean speed, each `(ring, patch)`; and how much of the
        first ring's flow circles the patch in one sense.
    """
    graph, count = sites.neighbours, patch.max() + 1
    ring, _, source = dijkstra(
        graph, indices=lost, unweighted=True, min_only=True, limit=3, return_predecessors=True
    )
    normal, speed, circling = np.zeros((2, count)), np.zeros((2, count)), np.zeros(count)
    band = np.flatnonzero((ring > 0) & (ring <= 3))
    own, other = graph[band].nonzero()
    nearer = ring[other] < ring[band[own]]
    inward = np.zeros((len(band), values.shape[1]))
    np.add.at(inward, own[nearer], sites.offsets(band[own[nearer]], sites.points[other[nearer]]))
    for _ in range(3):  # The rim of a patch is ragged.
        inward = graph[band][:, band] @ inward
        inward /= np.linalg.norm(inward, axis=1, keepdims=True) + 1e-300
    for slot, number in enumerate((1, 3)):
        rows = np.flatnonzero(ring == number)
        toward = inward[ring[band] == number]
        label = patch[np.searchsorted(lost, source[rows])]
        members, u = np.maximum(np.bincount(label, minlength=count), 1), values[rows]
        normal[slot] = np.bincount(label, np.abs((u * toward).sum(axis=1)), count) / members
        speed[slot] = np.bincount(label, np.linalg.norm(u, axis=1), count) / members
        if number == 1:
            pairs = zip(*np.triu_indices(values.shape[1], 1), strict=True)
            turns = [u[:, i] * toward[:, j] - u[:, j] * toward[:, i] for i, j in pairs]
            circling = np.linalg.norm([np.bincount(label, t, count) for t in turns], axis=0)
            circling = circling / (members * speed[0] + 1e-300)
    return normal, speed, circling


def without(placed: Placed, sites: Sites, holes: Mask) -> Placed:
    """Return the samples in the mesh less the elements that the sites in `holes` speak for."""
    if placed.cells is None:
        kept = ~(sites.in_elements @ holes)
    else:
        kept = ~holes[sites.of_samples[placed.cells]]
    if not kept.any():
        raise InputError('every cell has a missing sample; set `gaps` to "bridge"')
    mesh = placed.mesh.restricted(kept, "hole")
    number = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    elements, reference = number[placed.elements], placed.reference.copy()
    moved = np.flatnonzero((placed.elements >= 0) & (elements < 0) & ~holes[sites.of_samples])
    if len(moved):
        found = located(mesh, placed.points[moved])
        elements[moved], reference[moved] = found.elements, found.reference
    return replace(
        placed,
        mesh=mesh,
        elements=elements,
        reference=reference,
        trusted=placed.trusted & (elements >= 0),
        cells=None if placed.cells is None else placed.cells[kept],
    )
