"""Derivatives at the tip of a coast or in a creek, where a grid line has too few samples."""

from functools import cache
from itertools import product

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.flows.grid.complex import GridComplex

_REACH, _DEGREE = {2: 4, 3: 2}, {2: 3, 3: 2}
_INDEPENDENT = 0.005  # the share of a monomial that the lower ones must leave unexplained
_CHUNK = 2000


def tip_derivative(grid: GridComplex, a: int) -> tuple[Index, sparse.csr_array]:
    """Return the nodes whose run along axis a is too short, and their rows of the derivative.

    It is that of a polynomial which takes the node's value, and fits the nodes near it by weighted
    least squares. Only nodes that a staircase of edges reaches count, so it crosses no wall.
    Nodes whose neighbours all lie on one line across the axis are left out.
    """
    runs = grid.runs(a)
    short = grid.inside.ravel() & (
        runs.before + runs.after < min(grid.order, _DEGREE[grid.dimension])
    )
    nodes = np.flatnonzero(short)
    parts = [_rows(grid, a, nodes[k : k + _CHUNK]) for k in range(0, len(nodes), _CHUNK)]
    matrix = sparse.csr_array(sparse.vstack([sparse.csr_array((0, grid.size)), *parts]))
    found = np.flatnonzero(np.diff(matrix.indptr))
    return nodes[found], matrix[found]


def _rows(grid: GridComplex, a: int, nodes: Index) -> sparse.csr_array:
    offsets, powers = _window(grid.dimension)
    own = np.array(np.unravel_index(nodes, grid.shape))
    lines = own[:, :, None] + offsets.T[:, None]
    near = np.ravel_multi_index(tuple(lines), grid.shape, mode="wrap")
    reached = _reached(grid, near, offsets)
    steps = np.array([x.at(lines[b]) - x.lines[own[b], None] for b, x in enumerate(grid.axes)])
    units = np.abs(steps).max(axis=2, keepdims=True) / _REACH[grid.dimension]
    weights = reached / np.maximum((offsets**2).sum(axis=1), 1) ** 1.5
    scaled = [(steps / units) ** k for k in range(powers.max() + 1)]
    terms = np.stack(
        [weights * np.prod([scaled[k][b] for b, k in enumerate(term)], axis=0) for term in powers]
    )
    rows = _coefficient(terms, a) * weights / units[a]
    rows[:, 0] = -rows.sum(axis=1)
    starts = np.arange(len(nodes) + 1) * len(offsets)
    matrix = sparse.csr_array((rows.ravel(), near.ravel(), starts), (len(nodes), grid.size))
    matrix.eliminate_zeros()
    return matrix


@cache
def _window(dimension: int) -> tuple[Index, Index]:
    """Return the offsets of a node's neighbours and the monomials' powers, by rising size."""
    reach, degree = _REACH[dimension], _DEGREE[dimension]
    offsets = product(range(-reach, reach + 1), repeat=dimension)
    near = [each for each in offsets if np.dot(each, each) <= reach**2 + 2]
    powers = [e for e in product(range(degree + 1), repeat=dimension) if 0 < sum(e) <= degree]
    near.sort(key=lambda each: sum(map(abs, each)))
    return np.array(near), np.array(sorted(powers, key=lambda e: (sum(e), e[::-1])))


def _reached(grid: GridComplex, near: Index, offsets: Index) -> Mask:
    """Say which of `(node, offset)` lie at the end of a path of edges that never turns back."""
    place = {tuple(offset): k for k, offset in enumerate(offsets.tolist())}
    reached = np.zeros(near.shape, bool)
    reached[:, 0] = True
    for offset, k in place.items():
        for b in np.flatnonzero(offset):
            last = place[(*offset[:b], offset[b] - np.sign(offset[b]), *offset[b + 1 :])]
            edge = near[:, last if offset[b] > 0 else k]
            reached[:, k] |= reached[:, last] & grid.edges[b].ravel()[edge]
    return reached


def _coefficient(terms: Array, wanted: int) -> Array:
    """Return `(node, neighbour)`: the least-squares weights of one of `(term, node, neighbour)`.

    By Gram and Schmidt's method, which leaves out each term that the earlier ones explain.
    """
    found = np.zeros(terms.shape[1:])
    basis: list[tuple[Array, Array]] = []
    for k, term in enumerate(terms):
        rest, share = term.copy(), np.full((len(term), 1), float(k == wanted))
        for other, its_share in basis:
            overlap = (rest * other).sum(axis=1, keepdims=True)
            rest -= overlap * other
            share -= overlap * its_share
        size, before = (np.linalg.norm(x, axis=1, keepdims=True) for x in (rest, term))
        size[size <= _INDEPENDENT * before] = np.inf
        basis.append((rest / size, share / size))
        found += rest * share / size**2
    return found
