"""The meshes of the flow benchmarks."""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from mimetic_engine import Mesh, box
from mimetic_engine.geometry.assembly import assemble_mesh
from mimetic_engine.geometry.maps import NodalMap
from mimetic_engine.polynomials import lobatto

HEIGHT, RADIUS = 0.41, 0.05


def mirrored(breaks: Sequence[float]) -> list[float]:
    """The ends of the unit interval, and these breaks mirrored about its middle."""
    return sorted({0.0, 1.0, *breaks, *(1 - b for b in breaks)})


def cavity(breaks: Sequence[float]) -> Mesh:
    """The unit square, graded alike toward all its sides."""
    return box(breaks=[mirrored(breaks)] * 2)


def channel(
    xs: Sequence[float],
    ys: Sequence[float],
    block: tuple[float, float, float, float],
    rings: Sequence[float],
    degree: int,
    centre: complex = 0.2 + 0.2j,
    zs: Sequence[float] = (),
) -> Mesh:
    """A tensor grid in which rings of curved elements round a cylinder replace a `block`.

    `block` is its least and greatest x, then y. `rings` are shares of the way from the cylinder to
    its sides. With `zs` the mesh is extruded, from a wall to the `middle`.
    """
    s = (lobatto(degree) + 1) / 2
    patches = []
    for (x0, x1), (y0, y1) in product(pairwise(xs), pairwise(ys)):
        if not (block[0] <= x0 < block[1] and block[2] <= y0 < block[3]):
            patches.append((x0 + s * (x1 - x0))[:, None] + 1j * (y0 + s * (y1 - y0)))
    rim = [
        complex(x, y)
        for x, y in product(xs, ys)
        if block[0] <= x <= block[1] and block[2] <= y <= block[3]
        if x in block[:2] or y in block[2:]
    ]
    rim.sort(key=lambda z: np.angle(z - centre))
    for a, b in pairwise([*rim, rim[0]]):
        turn = np.angle(a - centre) + s * np.angle((b - centre) / (a - centre))
        arc, side = centre + RADIUS * np.exp(1j * turn), a + s * (b - a)
        for low, high in pairwise([0, *rings, 1]):
            patches.append(arc + (low + s * (high - low))[:, None] * (side - arc))
    nodes = np.stack([np.real(patches), np.imag(patches)], axis=-1)
    if len(zs):
        layers = np.array([z0 + s * (z1 - z0) for z0, z1 in pairwise(zs)])
        x, y, z = np.broadcast_arrays(
            *np.moveaxis(nodes, -1, 0)[:, :, None, :, :, None], layers[:, None, None]
        )
        nodes = np.stack([x, y, z], axis=-1).reshape(-1, *[degree + 1] * 3, 3)
    n = nodes.shape[-1]
    ends = nodes[:, *[slice(None, None, degree)] * n]
    points, corners = np.unique(ends.reshape(-1, n).round(10) + 0, axis=0, return_inverse=True)
    corners = corners.reshape(ends.shape[:-1])
    sides = np.concatenate([corners.take(end, axis=1 + a) for a in range(n) for end in (0, 1)])
    sides = sides.reshape(len(sides), -1)
    x, y = points[sides][..., 0], points[sides][..., 1]
    walls = [y == ys[0], y == ys[-1], *(points[sides][..., 2] == z for z in zs[:1])]
    named = {
        "inlet": (x == xs[0]).all(axis=1),
        "outlet": (x == xs[-1]).all(axis=1),
        "wall": np.all(walls, axis=2).any(axis=0),
        "cylinder": (np.abs(x + 1j * y - centre) < 1.001 * RADIUS).all(axis=1),
    }
    if len(zs):
        named["middle"] = (points[sides][..., 2] == zs[-1]).all(axis=1)
    boundaries = {name: sides[own] for name, own in named.items()}
    return assemble_mesh(corners, NodalMap(nodes, lobatto(degree)), boundaries=boundaries)
