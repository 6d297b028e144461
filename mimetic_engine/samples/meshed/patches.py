"""The patch of sites round each site, and coordinates in which its cells are about square."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.meshed.placing import jacobians
from mimetic_engine.samples.meshed.sites import Sites

_ENOUGH = {1: (3, 5), 2: (9, 24), 3: (20, 60)}
"""By dimension: the sites that a patch needs for degree 2 and for degree 4; more at a wall."""

_ARC = 2.55
"""How far a straightened patch reaches along its arc, which a polynomial must follow closely."""

_BATCH = 400_000


def rings(sites: Sites, degree: int) -> sparse.csr_array:
    """Return each site's patch of whole rings of neighbours. An entry is 1 + its ring's number."""
    neighbours = sites.neighbours
    enough = _ENOUGH[sites.mesh.dimension][degree > 2] * np.where(sites.on_boundary, 1.3, 1)
    own = sparse.eye_array(neighbours.shape[0], dtype=np.int8, format="csr")
    reached, hops = neighbours, 2 * neighbours.astype(np.int8) - own
    for ring in range(2, 7):
        short = np.diff(reached.indptr) < enough
        if not short.any():
            break
        chosen = sparse.diags_array(short, dtype=bool, format="csr") @ reached
        fresh = (chosen @ neighbours) > chosen
        reached, hops = reached + fresh, hops + fresh.astype(np.int8) * np.int8(ring + 1)
    return hops


def batches(sizes: Index, targets: Index, terms: int) -> Iterator[Index]:
    """Group the patches that have about the same numbers of sites and of targets."""
    kinds = np.ceil(4 * np.log2(sizes)) * 100 + np.ceil(1.5 * np.log2(targets + 1))
    order = np.argsort(kinds, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        size, most = sizes[group].max(), targets[group].max()
        pieces = len(group) * (size * terms + most * (size + terms)) // _BATCH + 1
        yield from np.array_split(group, min(pieces, len(group)))


def padded(starts: Index, rows: Index) -> tuple[Index, Mask]:
    """Return where a CSR matrix has these rows' entries, `(row, entry)`, and which are real."""
    counts = starts[rows + 1] - starts[rows]
    steps = np.arange(counts.max(initial=0))
    real = steps < counts[:, None]
    return np.where(real, starts[rows, None] + steps, 0), real


@cache
def powers(dimension: int, degree: int) -> list[tuple[int, ...]]:
    """Return the monomials of degree 1 to `degree`, each as the axes that it multiplies."""
    axes = range(dimension)
    return [term for p in range(1, degree + 1) for term in combinations_with_replacement(axes, p)]


def monomials(x: Array, degree: int) -> Array:
    """Evaluate the `powers` at `(patch, axis, point)`, and return `(patch, term, point)`."""
    terms = powers(x.shape[1], degree)
    result = np.empty((len(x), len(terms), x.shape[2]))
    result[:, : x.shape[1]] = x
    for i, term in list(enumerate(terms))[x.shape[1] :]:
        np.multiply(x[:, term[0]], result[:, terms.index(term[1:])], out=result[:, i])
    return result


class Chart(NamedTuple):
    """The local coordinates of a batch of patches."""

    x: Array
    """`(patch, axis, point)`."""
    distances: Array
    """`(patch, site)`: the distance that sets each site's weight; infinite if it gets none."""
    bent: Mask
    """The patches that were straightened."""


def chart(sites: Sites, rows: Index, near: Index, x: Array, ring: Index, degree: int) -> Chart:
    """Return local coordinates in which a site's first ring is about the unit sphere.

    Thin cells along a curved wall lie on arcs that sag by many times their height. There the
    patch's mean arc is taken off the thin coordinate, so that the layers become straight.

    Args:
        sites: The sites.
        rows: The patches' own sites.
        near: `(patch, site)`: their other sites.
        x: `(patch, coordinate, point)`: steps to the patch's sites, and then to any other points.
        ring: `(patch, site)`: the ring that each site is in, or −1 for padding.
        degree: That of the arcs.
    """
    mesh, count = sites.mesh, ring.shape[1]
    if mesh.dimension < mesh.space_dimension:
        tangents = jacobians(mesh, sites.elements[rows], 0.9 * sites.reference[rows])
        x = np.linalg.qr(tangents)[0].mT @ x
    # Among scattered samples the first ring is too small to tell the shape of the spacing.
    reach = 1 if sites.at_vertices or sites.placed.cells is not None else 2
    first = (ring > 0) & (ring <= reach)
    x, spreads = _whitened(x, first, reach)
    bent, heard = np.zeros(len(x), bool), ring > 0
    thin = np.flatnonzero((16 * spreads[:, 0] < spreads[:, -1]) & (spreads[:, 0] > 0))
    if len(thin):
        short = np.linalg.norm(x[thin, 1:, :count], axis=1) < _ARC
        real = ((ring[thin] >= 0) & (short | (ring[thin] <= 2)))[:, None]
        along = monomials(x[thin, 1:], degree)
        along = np.concatenate([np.ones_like(along[:, :1]), along], axis=1)
        known, height = along[..., :count] * real, x[thin, :1, :count] * real
        ridge = [1e-3 if len(term) > 2 else 1e-8 for term in [(), *powers(x.shape[1] - 1, degree)]]
        gram = known @ known.mT + np.diag(ridge)
        arc = np.linalg.solve(gram, known @ height.mT).mT
        left = ((height - arc @ known) ** 2).sum(axis=(1, 2))
        whole = (height**2).sum(axis=(1, 2)) - height.sum(axis=(1, 2)) ** 2 / real.sum(axis=(1, 2))
        curved = (left < 0.5 * whole) & (left > 1e-12 * whole)
        thin = thin[curved]
        x[thin, :1] -= arc[curved, :, 1:] @ along[curved, 1:]
        x[thin], bent[thin] = _whitened(x[thin], first[thin], reach)[0], True
        heard[thin] &= real[curved, 0]
    distances = np.sqrt(np.einsum("pak,pak->pk", x[..., :count], x[..., :count]))
    # A site that is many rings away but close by lies round the end of a thin wall.
    walled = sites.on_boundary[near] & sites.on_boundary[rows, None] & sites.at_vertices
    heard &= (ring == 1) | (distances > np.where(walled, 0.55, 0.3) * ring)
    return Chart(x, np.where(heard, np.maximum(distances, 0.7 * ring), np.inf), bent)


def _whitened(x: Array, first: Mask, reach: int) -> tuple[Array, Array]:
    """Scale along the principal axes of the `first` points, thinnest first; add the variances."""
    near = x[..., : first.shape[1]] * first[:, None]
    spreads, axes = np.linalg.eigh(near @ near.mT / np.maximum(first.sum(axis=1), 1)[:, None, None])
    spreads = np.where(spreads > 1e-14 * spreads[:, -1:], spreads, 0.0)
    scales = np.sqrt(0.75 * reach**1.5 / np.where(spreads > 0, spreads, np.inf))
    return (axes.mT * scales[..., None]) @ x, spreads
