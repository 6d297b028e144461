"""From an estimate to the order and the mesh of the next solve.

The order rises where the modes decay quickly, and elements are halved where they do not (Mavriplis,
1994). Round a singular vertex the mesh is graded geometrically, which restores exponential
convergence (Gui and Babuška, 1986).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.estimates.estimate import Estimate
from mimetic_engine.estimates.modes import to_legendre
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.refinement import RATIO, corner_vertices
from mimetic_engine.polynomials import gauss

ECONOMICAL_ORDER = {1: 24, 2: 18, 3: 10}
"""By dimension, the order beyond which halving the elements is cheaper than raising it."""

_AIM = 0.2
"""The share of the allowed squared error at which a step aims, since it only predicts."""
_SLOW = 0.4
"""A squared error that one more order cuts by less than this is better served by halving."""
_CONCENTRATED = 3.0
"""How much larger the last modes' sum is at a singular corner than at the element's others."""
_RING_DECAY = ((1 - math.sqrt(RATIO)) / (1 + math.sqrt(RATIO))) ** 2
"""What one more order leaves of the squared error in the rings round a singularity."""
_MOST_LAYERS = 10
_SPARE = 5.0
"""A layer too many costs little, and one too few costs another solve."""
_UNRESOLVED = 0.3
"""Above this estimate, a peak says nothing of a singularity."""
_SMALLEST = 1e-11
"""The size, over the mesh's diameter, below which no element is cut."""


class Step(NamedTuple):
    """What to change: the order, each `[element, axis]` to halve, and the vertices to grade."""

    order: int
    halve: list[list[int]]
    corners: list[list[float]]
    layers: int


def next_step(
    complex_: DeRhamComplex,
    forms: Sequence[Form],
    estimate: Estimate,
    tolerance: float,
    highest: int,
    *,
    squared: bool,
) -> Step:
    """Return the change that should bring an estimate below the tolerance, or well towards it.

    Args:
        complex_: The complex of the last solve.
        forms: Those of the result's forms that live on it.
        estimate: Their estimate.
        tolerance: The relative error that is wanted.
        highest: The highest order that may be used.
        squared: Whether the estimate goes with the square of the forms' errors, as an
            eigenvalue's does.
    """
    mesh, order, power = complex_.mesh, complex_.order, 1 if squared else 2
    shares = estimate.by_element**power / (_AIM * tolerance**power)
    decay = np.clip(estimate.decay**power, 1e-3, 0.9)
    highest = max(order, min(highest, ECONOMICAL_ORDER[mesh.dimension]))
    reach = min(highest, order + max(2, order if mesh.dimension < 3 else order // 2))

    # Elements far below the worst ones wait: their error may only be what spreads from those.
    leading = _largest(shares, max(0.5, 1e-4 * shares.sum()))
    sizes = _sizes(mesh)
    leading = leading[sizes[leading] > _SMALLEST * mesh.diameter]
    by_axis, at_corners = _last_modes(complex_, forms, leading)
    # Beside `r ** α` a squared error falls as `order ** (-4 α)`, and α = 6 hardly shows.
    algebraic = decay[leading] > (order / (order + 1)) ** 24
    algebraic &= mesh.dimension < 3 and order > 2 and estimate.value < _UNRESOLVED
    corners, singular = _singular_vertices(mesh, leading[algebraic], at_corners[:, algebraic])
    beside, layers, wanted = np.asarray(singular.any(axis=1)), 0, order
    if corners:
        worst = shares[beside].sum()
        room = math.log(_SMALLEST * mesh.diameter / sizes[beside].min(), RATIO)
        layers = min(_layers(mesh, singular, worst), max(math.ceil(room), 1))
        wanted = 2 + math.ceil(math.log(max(worst, 1)) / -math.log(_RING_DECAY))
        shares = np.where(beside, 0.0, shares)

    slow = np.zeros(len(shares), dtype=bool)
    slow[leading] = decay[leading] > _SLOW
    slow &= shares * decay**2 > 1 / len(shares)
    rises = np.arange(reach - order + 1)
    left = [np.sum((shares * decay**rise)[~slow]) for rise in rises]
    rise = next((rise for rise, total in zip(rises, left, strict=True) if total <= 1), rises[-1])
    wanted = min(max(wanted, order + int(rise)), reach)
    if wanted == highest:
        slow[_largest(shares * decay ** (wanted - order), 1.0)] = True
    marks = slow[leading, None] & ~beside[leading, None]
    marks = marks & (by_axis >= 0.1 * by_axis.max(axis=1, keepdims=True))
    halve = [[int(leading[row]), int(axis)] for row, axis in np.argwhere(marks)]
    if not halve and not layers:
        wanted = max(wanted, min(order + 2, reach))
    return Step(wanted, halve, corners, layers)


def _largest(shares: Array, rest: float) -> Index:
    """Return the fewest elements without which the shares add up to at most `rest`."""
    rising = np.argsort(shares)
    return np.sort(rising[np.cumsum(shares[rising]) > rest])


def _sizes(mesh: Mesh) -> Array:
    """Return the distance from each element's first corner to the nearest of its others."""
    places = mesh.points(np.array([-1.0, 1.0]))
    return np.linalg.norm(places[:, 1:] - places[:, :1], axis=2).min(axis=1)


def _last_modes(
    complex_: DeRhamComplex, forms: Sequence[Form], elements: Index
) -> tuple[Array, Array]:
    """Return the size of the forms' last two Legendre modes in some elements.

    Returns:
        Their squares along each axis, `(element, axis)`, and the square of their sum at each
        corner, `(form, element, corner)`.
    """
    n, p = complex_.mesh.dimension, complex_.order
    last = np.indices((p,) * n) >= max(p - 2, 1)
    ends = legendre.legvander([-1.0, 1.0], p - 1) * np.sqrt(np.arange(p) + 0.5)
    by_axis, at_corners = np.zeros((len(elements), n)), np.zeros((len(forms), len(elements), 2**n))
    for own, form in zip(at_corners, forms if len(elements) else (), strict=False):
        form = form.primal() if form.degree else form.primal().d()
        norm = form.norm() or 1.0
        for values in form.values(elements, [gauss(p)[0]] * n):
            values = np.broadcast_to(values, (*(p,) * n, len(elements)))
            modes = _along_axes(to_legendre(p), values / norm)
            by_axis += np.transpose([np.square(modes[along]).sum(axis=0) for along in last])
            summed = _along_axes(ends, modes * np.expand_dims(last.any(axis=0), -1))
            own += np.square(summed).reshape(2**n, -1).T
    return by_axis, at_corners


def _along_axes(matrix: Array, values: Array) -> Array:
    for axis in range(values.ndim - 1):
        values = np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)
    return values


def _singular_vertices(
    mesh: Mesh, elements: Index, at_corners: Array
) -> tuple[list[list[float]], Mask]:
    """Return the vertices at which a form is singular, and all the elements that meet there.

    At such a vertex the last modes have one sign, so their sum peaks there in most elements.
    """
    vertices, places = corner_vertices(mesh)
    ranked = np.sort(at_corners, axis=2)
    each = at_corners > _CONCENTRATED**2 * ranked[..., -2:-1]
    each &= at_corners > 1e-4 * at_corners.max(axis=(0, 2), keepdims=True, initial=0)
    peaks = np.asarray(each.any(axis=0))
    found, first, votes = np.unique(
        vertices[elements][peaks], return_index=True, return_counts=True
    )
    # An element that meets itself across a seam cannot be cut round that vertex.
    ordered = np.sort(vertices, axis=1)
    fit = ~np.isin(found, ordered[:, 1:][ordered[:, 1:] == ordered[:, :-1]])
    fit &= 2 * votes >= np.bincount(vertices.ravel())[found]
    points = places[elements][peaks][first[fit]]
    return points.tolist(), np.isin(vertices, found[fit])


def _layers(mesh: Mesh, singular: Mask, share: float) -> int:
    """Return how many layers cut the share of the `singular` corners, `(element, corner)`, below 1.

    At an angle θ the error in energy goes as `h ** (π / θ)` (Grisvard, 1985).
    """
    vertices, places = corner_vertices(mesh)
    alpha = 1.0
    if mesh.dimension == 2:
        one, other = (places[:, np.arange(4) ^ axis] - places for axis in (1, 2))
        lengths = np.linalg.norm(one, axis=2) * np.linalg.norm(other, axis=2)
        angles = np.arccos(np.clip((one * other).sum(axis=2) / lengths, -1, 1))
        alpha = min(math.pi / np.bincount(vertices[singular], angles[singular]).max(), 2.0)
    needed = math.log(_SPARE * max(share, 1.0)) / (-2 * alpha * math.log(RATIO))
    return min(math.ceil(needed), _MOST_LAYERS)
