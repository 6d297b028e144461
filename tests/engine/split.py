"""Meshes of split simplices, made afresh at each size."""

import warnings
from itertools import permutations

import numpy as np

from mimetic_engine import mesh_from_cells


def simplices(n, count):
    """The unit box's vertices, and Kuhn's simplices in `count`ⁿ cubes."""
    shape = (count + 1,) * n
    corner, cells = np.indices((count,) * n).reshape(n, -1), []
    for axes in permutations(range(n)):
        steps = np.cumsum([np.zeros(n, int), *np.eye(n, dtype=int)[list(axes)]], axis=0)
        cells.append([np.ravel_multi_index(corner + step[:, None], shape) for step in steps])
    return np.indices(shape).reshape(n, -1).T / count, np.concatenate(cells, axis=1).T


def split_box(n, count):
    with warnings.catch_warnings(action="ignore"):
        return mesh_from_cells(*simplices(n, count))


def jumbled_box(n, count, size=1.0):
    """Its vertices are moved, and its simplices come in any order and with either orientation."""
    (points, cells), random = simplices(n, count), np.random.default_rng(0)
    points += ((points > 0) & (points < 1)) * random.uniform(-0.15, 0.15, points.shape) / count
    cells = random.permuted(random.permutation(cells), axis=1)
    with warnings.catch_warnings(action="ignore"):
        return mesh_from_cells(size * points, cells, dimension=n)
