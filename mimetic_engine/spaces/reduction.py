"""The reduction R: the integrals of a form over cells, to round-off where the form is smooth.

See §4.1 of Kreeft, Palha and Gerritsma (2011).
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.errors import place, warn
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import ElementMap
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import contract, dot
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import composite_gauss, gauss, nodal
from mimetic_engine.spaces import adaptive, rough
from mimetic_engine.spaces.fields import evaluate, refuse_poles
from mimetic_engine.spaces.quadrature_cache import NO_CACHE, QuadratureCache
from mimetic_engine.topology import cube

Sampler = Callable[[Index, Sequence[Array], cube.Axes], tuple[Any, Any]]
"""`(elements, axes, component)` → that reference component on the grid, and a scale for it."""

RESOLVED = 1e-12
MOST_POINTS = 160
POINT_BUDGET = 2e7


class Integrals(NamedTuple):
    """The integrals over each element's cells, with what is needed to judge their accuracy."""

    values: Array
    """`(cell, element)`: one component after another, each in C order."""
    scale: Array
    """Per element, the size of the integrand."""
    roughness: Array
    """Per element, the integrand's last Legendre coefficients, over its size."""


def pulled_back(
    geometry: ElementMap, k: int, proxy: Proxy, field: Field, cache: QuadratureCache
) -> Sampler:
    """Return the sampler of the pullback `Φ*field`, for a k-form given in `proxy`."""

    def sample(elements: Index, axes: Sequence[Array], component: cube.Axes) -> tuple[Any, Any]:
        def pullback() -> tuple[list[Any], Any]:
            if k == 0 and proxy == "cartesian":
                return [1.0], 1.0
            index = cube.components(geometry.dimension, k).index(component)
            rows = frame_of(geometry, elements, axes).pullback(k, proxy)
            column = [row[index] for row in rows]
            return column, largest(column)

        column, size = cache.get(("pullback", proxy, component), elements, axes, pullback)
        values = evaluate(field, cache.position(geometry, elements, axes), len(column))
        return dot(column, values), size * largest(values)

    return sample


def largest(values: Sequence[Any]) -> Any:
    """Return the largest magnitude in each element, over arrays of shape `(..., element)`."""
    result: Any = 0.0
    for value in map(np.atleast_1d, values):
        result = np.maximum(result, np.abs(value).reshape(-1, value.shape[-1]).max(axis=0))
    return result


@lru_cache(maxsize=256)
def _rule(breaks: bytes, count: int) -> tuple[Array, Array, Array]:
    """Return Gauss points, and two matrices that act on values there.

    They give the interpolant's integrals between the breaks, and its last Legendre coefficients.
    """
    xi, weights = gauss(count)
    fine, sums = composite_gauss(np.frombuffer(breaks), count // 2 + 1)
    tail = (legendre.legvander(xi, count - 1)[:, -2:] * weights[:, None]).T * count
    return xi, sums @ nodal(xi, fine), tail


def integrate_cells(
    sample: Sampler,
    elements: Index,
    components: Sequence[cube.Axes],
    breaks: Array,
    points: Sequence[Array],
) -> Integrals:
    """Integrate each component between `breaks` along its axes, at `points[a]` along the others.

    The integrand is interpolated at Gauss points across the whole element. Their number grows,
    element by element, until the interpolant's last Legendre coefficients are negligible.
    """
    k, across = len(components[0]), max((len(p) for p in points), default=1)
    lines = across ** (len(points) - k) * len(components)
    spare = (1e5 / (len(elements) * lines)) ** (1 / max(k, 1))
    count = int(np.clip(spare, len(breaks) + 3, 2 * len(breaks) + 20))

    def attempt(chosen: Index) -> list[Array]:
        xi, integral, tail = _rule(np.asarray(breaks, dtype=float).tobytes(), count)

        def work(part: slice) -> tuple[Array, Array, Array]:
            own = elements[chosen[part]]
            cells, scale, last = [], np.zeros(len(own)), np.zeros(len(own))
            for axes in components:
                grid = [xi if a in axes else p for a, p in enumerate(points)]
                values, size = sample(own, grid, axes)
                values = np.broadcast_to(values, (*map(len, grid), len(own)))
                scale = np.maximum(scale, size)
                for a in axes:
                    last = np.maximum(last, largest([contract(values, [*[None] * a, tail])]))
                summed = contract(
                    values, [integral if a in axes else None for a in range(len(grid))]
                )
                cells.append(summed.reshape(-1, len(own)))
            return np.concatenate(cells), scale, last

        parts = map_chunks(work, len(chosen), count**k * lines // len(components))
        return [np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)]

    active = np.arange(len(elements))
    values, scale, last = attempt(active)
    budget = max(POINT_BUDGET, 8.0 * len(elements) * lines * count**k)
    floor = np.maximum(scale, max(1e-3 * scale.max(), 1e-300))
    while len(active := active[last[active] > RESOLVED * floor[active]]):
        count = count * 3 // 2
        budget -= len(active) * lines * count**k
        if count > max(MOST_POINTS, 4 * len(breaks)) or budget < 0:
            break
        values[:, active], _, last[active] = attempt(active)
    return Integrals(values, scale, last / floor)


def integrate_adaptively(
    sample: Sampler,
    field: Field,
    geometry: ElementMap,
    elements: Index,
    components: Sequence[cube.Axes],
    breaks: Array,
    points: Sequence[Array],
) -> tuple[Array, Array]:
    """Do what `integrate_cells` does, cutting each cell until `field` is smooth on its pieces.

    Returns the integrals, and for each element the size of the integrand.
    """
    results, scale = [], np.zeros(len(elements))
    for along in components:
        lines = [breaks if a in along else own for a, own in enumerate(points)]
        cells = adaptive.Boxes.cells(elements, along, lines)
        total = np.zeros(len(cells))
        for own, axes, weight in adaptive.resolve(field, geometry, cells, 5).rules(5):
            values, size = sample(own.elements, axes, along)
            total += np.bincount(
                own.origins, (values * weight).reshape(-1, len(own)).sum(0), len(total)
            )
            np.maximum.at(scale, own.origins % len(elements), size)
        results.append(total.reshape(-1, len(elements)))
    return np.concatenate(results), scale


def warn_of_jumps(mesh: Mesh, own: Array, averaged: Array) -> None:
    """Warn if the elements' `own` integrals differ from their means, which are overwritten."""
    gaps = np.abs(np.subtract(own, averaged, out=averaged), out=averaged).max(axis=0)
    if gaps.max() > 1e-4 * max(own.max(), -own.min()) > 1e-13 * min(mesh.diameter, 1):
        centre = mesh.geometry.point(int(gaps.argmax()))
        warn(
            f"the field jumps at a side of the element at {place(centre)} (is it not "
            "periodic, though the mesh is?); the two values there were averaged"
        )


def reduce_on_elements(
    geometry: ElementMap,
    k: int,
    proxy: Proxy,
    field: Field,
    breaks: Array,
    points: Array,
    *,
    singular: bool = False,
    cache: QuadratureCache = NO_CACHE,
) -> Array:
    """Return `∫ Φ*field` over every element's k-cells: `(cell, element)`.

    A field that is not finite on the domain is refused. With `singular`, a mild pole may stay.
    """
    n, elements = geometry.dimension, np.arange(geometry.element_count)
    sample = pulled_back(geometry, k, proxy, field, cache)
    values, scale, roughness = integrate_cells(
        sample, elements, cube.components(n, k), breaks, [points] * n
    )
    suspects = np.union1d(np.argsort(-scale)[:16], np.argsort(-roughness)[:16])
    if n:
        refuse_poles(field, geometry, suspects, mild=singular)
    chosen = roughness > 1e-9
    if adaptive.can_hide(field):
        chosen = rough.suspects(field, geometry, rough.whole(elements, n), len(breaks))
        resolved = np.flatnonzero(chosen & (roughness <= 1e-9))
        chosen[resolved] = rough.may_hide(field, geometry, resolved)
    if k and chosen.any():
        plain = pulled_back(geometry, k, proxy, field, NO_CACHE)
        cells = elements[chosen], cube.components(n, k), breaks, [points] * n
        exact = integrate_adaptively(plain, field, geometry, *cells)[0]
        missed = np.abs(exact - values[:, chosen]).max(axis=0)
        missed /= max(np.abs(values).max(), np.abs(exact).max()) or 1
        # Where the two agree the first is the better: it is a rule of much higher degree.
        differs = (missed > 1e-8) & ((roughness[chosen] > 1e-9) | (missed > 1e-4))
        values[:, elements[chosen][differs]] = exact[:, differs]
        roughness[chosen] = np.maximum(roughness[chosen], missed * (missed > 1e-4))
    if roughness.max() > 1e-6:
        centre = geometry.point(int(roughness.argmax()))
        warn(
            f"the field is not smooth in the element at {place(centre)}, "
            "so the mesh holds it only roughly there; refine, or let the mesh follow the feature"
        )
    return values
