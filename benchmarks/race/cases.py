"""The problems that both sides solve. All are on the unit box, with the same known answers."""

import json
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay

from mimetic_engine.arrays import Array, Index


@dataclass(frozen=True)
class Case:
    problem: str
    """`poisson`, `mixed`, `decompose` or `curl_curl`."""
    dimension: int
    elements: int
    """Along each axis; on the unstructured mesh, about as many in all; on simplices, 1 / maxh."""
    order: int
    mesh: str = "warped"
    """`warped` has the exact map. `shuffled`, `unstructured` and `simplices` are straight."""

    @property
    def name(self) -> str:
        return f"{self.problem}-{self.dimension}d-{self.elements}-{self.order}-{self.mesh}"


CASES = [
    Case("poisson", 2, 256, 4),
    Case("poisson", 2, 128, 8),
    Case("poisson", 2, 32, 16),
    Case("poisson", 2, 128, 8, "shuffled"),
    Case("poisson", 2, 128, 8, "unstructured"),
    Case("decompose", 2, 256, 4),
    Case("decompose", 2, 128, 8),
    Case("mixed", 2, 64, 8),
    Case("poisson", 3, 16, 4),
    Case("poisson", 3, 16, 4, "shuffled"),
    Case("poisson", 3, 8, 8),
    Case("decompose", 3, 8, 8),
    Case("curl_curl", 3, 8, 4),
    Case("poisson", 2, 16, 4),
    Case("poisson", 2, 100, 3, "simplices"),
    Case("decompose", 2, 100, 3, "simplices"),
    Case("poisson", 3, 10, 3, "simplices"),
    Case("decompose", 3, 10, 3, "simplices"),
    Case("curl_curl", 3, 10, 3, "simplices"),
]

VTK_CORNERS = {2: [0, 2, 3, 1], 3: [0, 4, 6, 2, 1, 5, 7, 3]}


def grid(case: Case) -> tuple[Array, Index]:
    """Vertices, and cells in VTK's order. The warped box's are those before the warp."""
    n, count, random = case.dimension, case.elements, np.random.default_rng(0)
    if case.mesh == "simplices":
        return _netgen(n, 1 / count)
    if case.mesh == "unstructured":
        return _split_triangles(round(count / 6**0.5), random)
    vertices = np.indices((count + 1,) * n).reshape(n, -1).T / count
    lattice = np.indices((count,) * n).reshape(n, -1, 1) + np.indices((2,) * n).reshape(n, 1, -1)
    cells = np.ravel_multi_index(tuple(lattice), (count + 1,) * n)[:, VTK_CORNERS[n]]
    if case.mesh == "warped":
        return vertices, cells
    vertices = vertices + 0.05 * np.sin(2 * np.pi * vertices).prod(axis=1, keepdims=True)
    turns = (np.arange(4) + random.integers(4, size=(len(cells), 1))) % 4
    cells = np.take_along_axis(cells, turns if n == 2 else np.hstack([turns, turns + 4]), axis=1)
    numbers = random.permutation(len(vertices))
    return vertices[np.argsort(numbers)], numbers[random.permutation(cells)]


def _netgen(dimension: int, size: float) -> tuple[Array, Index]:
    """Netgen's simplices, from a process of its own, so that its memory counts for neither side."""
    command = [sys.executable, "-m", "benchmarks.race.simplices", str(dimension), str(size)]
    vertices, cells = json.loads(subprocess.check_output(command).splitlines()[-1])
    return np.array(vertices), np.array(cells)


def _split_triangles(count: int, random: np.random.Generator) -> tuple[Array, Index]:
    """Delaunay triangles on jittered points, each cut into three quadrilaterals."""
    points = np.indices((count + 1,) * 2).reshape(2, -1).T / count
    inside = (points > 0) & (points < 1)
    points = points + inside * random.uniform(-0.3, 0.3, points.shape) / count
    triangles = Delaunay(points).simplices
    sides = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1)).reshape(-1, 2)
    edges, middles = np.unique(sides, axis=0, return_inverse=True)
    middles = len(points) + middles.reshape(-1, 3)
    centres = len(points) + len(edges) + np.arange(len(triangles)).repeat(3).reshape(-1, 3)
    cells = np.stack([triangles, middles, centres, np.roll(middles, 1, axis=1)], axis=-1)
    vertices = [points, points[edges].mean(axis=1), points[triangles].mean(axis=1)]
    return np.concatenate(vertices), cells.reshape(-1, 4)
