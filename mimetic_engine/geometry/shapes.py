"""Round shapes with exact geometry, centred on the origin.

All but the torus use the equiangular cubed sphere (Ronchi, Iacono and Paolucci, 1996): the point
c of a cube's surface is projected along tan(π c / 4). That gives the elements of a block equal
angles, and each an analytic map.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Field, Mask
from mimetic_engine.errors import InputError
from mimetic_engine.geometry.assembly import assemble_mesh
from mimetic_engine.geometry.builders import box
from mimetic_engine.geometry.maps import ComposedMap, NodalMap
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.topology.cube import facets_of

_CORE = {2: 0.45, 3: 0.38}
"""Half the side of the square in a disk, and of the cube in a ball, of radius 1."""


def disk(radius: float = 1.0, elements: int = 2) -> Mesh:
    """Build a disk from a square and four blocks round it, centred on the origin.

    Args:
        radius: The radius of the exact circle that bounds it.
        elements: The number n of elements along each edge of a block.

    Returns:
        A mesh of 5n² elements, with the boundary `outer`.

    Examples:
        >>> from math import pi
        >>> round(disk(radius=2).measure / pi, 9)  # r²
        4.0
    """
    return _solid(2, radius, elements)


def ball(radius: float = 1.0, elements: int = 2) -> Mesh:
    """Build a solid ball from a cube and six blocks round it, centred on the origin.

    Args:
        radius: The radius of the exact sphere that bounds it.
        elements: The number n of elements along each edge of a block.

    Returns:
        A mesh of 7n³ elements, with the boundary `outer`.

    Examples:
        >>> from math import pi
        >>> round(ball(radius=3).measure / pi, 8)  # 4r³/3
        36.0
    """
    return _solid(3, radius, elements)


def sphere(radius: float = 1.0, elements: int = 2) -> Mesh:
    """Build the surface of a sphere from six blocks, centred on the origin.

    Args:
        radius: The radius.
        elements: The number n of elements along each edge of a block.

    Returns:
        A mesh of 6n² elements, with no boundary. Its normal points outward.

    Examples:
        >>> from math import pi
        >>> round(sphere(radius=2).measure / pi, 9)  # 4r²
        16.0
    """
    _check("a sphere", [radius], [elements])
    corners = _skin(3, elements)

    def position(*c: Any) -> list[Any]:
        return [radius * x for x in _direction(c)]

    return _assembled(corners, 2 * corners / elements - 1, position, {})


def shell(radii: Sequence[float] = (1.0, 2.0), elements: Sequence[int] = (1, 2)) -> Mesh:
    """Build the solid between two spheres from six blocks, centred on the origin.

    Args:
        radii: The inner and the outer radius.
        elements: The number k of elements along the radius, and n along each edge of a block.

    Returns:
        A mesh of 6kn² elements, with the boundaries `inner` and `outer`.

    Examples:
        >>> from math import pi
        >>> round(shell(radii=(1, 4)).measure / pi, 8)  # 4(R³ − r³)/3
        84.0
    """
    (inner, outer), (layers, across) = radii, elements
    _check("a shell", radii, elements)
    if not inner < outer:
        raise InputError(f"a shell needs inner radius < outer radius, not {tuple(radii)}")
    corners = _layered(_skin(3, across), layers)
    level = corners[..., -1]

    def position(*c: Any) -> list[Any]:
        return [((1 - c[-1]) * inner + c[-1] * outer) * x for x in _direction(c[:-1])]

    chart = corners * [*[2 / across] * 3, 1 / layers] - [1, 1, 1, 0]
    return _assembled(corners, chart, position, {"inner": level == 0, "outer": level == layers})


def torus(radii: Sequence[float] = (2.0, 1.0), elements: Sequence[int] = (8, 4)) -> Mesh:
    """Build the surface of a torus about the z axis, centred on the origin.

    Args:
        radii: The radius of the centre line, and that of the tube.
        elements: The number of elements round the axis, and round the tube.

    Returns:
        The mesh, which has no boundary. Its normal points outward.

    Examples:
        >>> from math import pi
        >>> round(torus(radii=(3, 1)).measure / pi**2, 9)  # 4Rr
        12.0
    """
    ring, tube = radii
    _check("a torus", radii, elements)
    if not tube < ring:
        raise InputError(f"a torus needs a tube thinner than its centre line's radius: {radii}")

    def position(phi: Any, theta: Any) -> list[Any]:
        r = ring + tube * np.cos(theta)
        return [r * np.cos(phi), r * np.sin(phi), tube * np.sin(theta)]

    return box([(0, 2 * np.pi)] * 2, elements, map=position, periodic=(True, True))


def _solid(n: int, radius: float, elements: int) -> Mesh:
    _check("a disk" if n == 2 else "a ball", [radius], [elements])
    core = np.pad(_grid(n, elements), [(0, 0)] * (n + 1) + [(0, 1)])
    corners = np.concatenate([core, _layered(_skin(n, elements), elements)])
    chart = corners * [*[2 / elements] * n, 1 / elements] - [*[1] * n, 0]
    chart[: len(core), ..., -1] = -1  # marks the core, which is not blended with the sphere

    def position(*c: Any) -> list[Any]:
        in_core = np.real(c[-1]) < -0.5
        blend = np.where(in_core, 0, c[-1])
        rays = _direction([np.where(in_core, 1, x) for x in c[:-1]])
        return [radius * ((1 - blend) * _CORE[n] * c[i] + blend * rays[i]) for i in range(n)]

    return _assembled(corners, chart, position, {"outer": corners[..., -1] == elements})


def _direction(c: Sequence[Any]) -> list[Any]:
    slopes = [np.tan(np.pi / 4 * x) for x in c]
    length = np.sqrt(sum(x * x for x in slopes))
    return [x / length for x in slopes]


def _grid(n: int, count: int) -> Array:
    """Return the integer corners of a block `count` elements across: `(element, 2, …, 2, axis)`."""
    first = np.indices((count,) * n).reshape(n, -1).T
    return first.reshape(-1, *(1,) * n, n) + np.moveaxis(np.indices((2,) * n), 0, -1)


def _skin(n: int, count: int) -> Array:
    """Return the corners of that block's surface elements, oriented outward."""
    sides = []
    for axis in range(n):
        for end in (0, 1):
            side = np.insert(_grid(n - 1, count), axis, end * count, axis=-1)
            sides.append(side if (axis + end) % 2 else side[:, ::-1])
    return np.concatenate(sides)


def _layered(skin: Array, layers: int) -> Array:
    """Extrude a surface along a new first axis, with the level as one more coordinate."""
    levels = np.stack([np.insert(skin, skin.shape[-1], i, axis=-1) for i in range(layers + 1)])
    return np.concatenate(np.stack([levels[:-1], levels[1:]], axis=2))


def _assembled(corners: Array, chart: Array, position: Field, walls: dict[str, Mask]) -> Mesh:
    """Build the mesh in which corners with the same integer coordinates are one vertex.

    `walls` marks the corners on each named boundary.
    """
    ids = corners @ (corners.max() + 1) ** np.arange(corners.shape[-1])
    ids = np.unique(ids, return_inverse=True)[1].reshape(ids.shape)
    facets = facets_of(ids).reshape(-1, 2 ** (ids.ndim - 2))
    boundaries = {
        name: facets[facets_of(on).reshape(facets.shape).all(axis=1)] for name, on in walls.items()
    }
    return assemble_mesh(ids, ComposedMap(NodalMap(chart), position), boundaries=boundaries)


def _check(shape: str, radii: Sequence[float], elements: Sequence[int]) -> None:
    for radius in radii:
        if not 0 < radius < np.inf:
            raise InputError(f"{shape} needs a positive radius, not {radius:g}")
    if not all(isinstance(count, int | np.integer) and count > 0 for count in elements):
        raise InputError(f"{shape} needs whole numbers of elements from 1, not {tuple(elements)}")
