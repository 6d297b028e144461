"""Evaluate users' fields on elements, and refuse those that are not finite."""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.errors import InputError, place
from mimetic_engine.geometry.maps import ElementMap, Elements, Vector, as_components, stacked


def not_finite(point: Sequence[float] | Array) -> InputError:
    """Return the error for a formula that is not finite at `point`."""
    return InputError(
        f"the formula is not finite at {place(point)}; change the formula, or leave that point "
        "out of the domain"
    )


def evaluate(field: Field, at: Vector, count: int | None = None) -> Vector:
    """Return the components of `field` at the coordinates `at`.

    An `InputError` is raised unless they are finite, real and, if it is given, `count` in number.
    """
    with np.errstate(all="ignore"):
        values = as_components(field(*at))
    if count is not None and len(values) != count:
        raise InputError(f"the field has {len(values)} components, and here it needs {count}")
    for value in values:
        if np.iscomplexobj(value):
            raise InputError("the field is complex; give its real and imaginary parts separately")
        if not np.isfinite(value).all():
            bad, *coordinates = np.broadcast_arrays(~np.isfinite(value), *at)
            raise not_finite([x.flat[bad.argmax()] for x in coordinates])
    return [v if isinstance(v, (int, float)) else np.asarray(v, dtype=float) for v in values]


def _magnitudes(
    field: Field, geometry: ElementMap, elements: Elements, axes: Sequence[Array], count: int
) -> tuple[Array, Array]:
    """Return the largest component, `(point, element)`, and the coordinates."""
    at = geometry.position(elements, axes)
    with np.errstate(all="ignore"):
        values = stacked(as_components(field(*at)), axes, count)
    return np.abs(values).max(axis=0), stacked(at, axes, count)


def refuse_poles(field: Field, geometry: ElementMap, elements: Index, mild: bool) -> None:
    """Search each element for the field's largest value, and raise if it has no bound.

    With `mild`, a pole may stay if it grows more slowly than 1/distance.
    """
    n, steps = geometry.dimension, np.linspace(-1, 1, 9)[:, None]
    centre, radius = np.zeros((n, len(elements))), 1.0
    earlier, first = np.zeros(len(elements)), 0.0
    if mild:
        # Stay off the corners, sides and centres, where such a pole would be hit exactly.
        centre, steps = centre + 0.0137, steps * 1.0219
    for zoom in range(18):
        reach = 1 - radius / 64 if mild else 1
        axes = [np.clip(c + radius * steps, -reach, reach) for c in centre]
        size, at = _magnitudes(field, geometry, elements, axes, len(elements))
        if not np.isfinite(size).all():
            raise not_finite(at[:, *np.argwhere(~np.isfinite(size))[0]])
        best, each = size.argmax(axis=0), np.arange(len(elements))
        typical = np.median(size, axis=0)
        chosen = np.unravel_index(best, (len(steps),) * n)
        centre = np.array([xi[i, each] for xi, i in zip(axes, chosen, strict=True)])
        earlier = typical if zoom == 7 else earlier
        first = size.max() if zoom == 0 else first
        steep = size.min(axis=0) < 0.9 * size[best, each]
        if not steep.any():
            return
        radius /= 4
    # Over the last ten steps the window shrank a million times.
    unbounded = steep & (typical > earlier * (1e5 if mild else 10))
    # Round-off jumps from zero too, but does not grow.
    unbounded &= (earlier > 0) | (size[best, each] > 4 * first)
    if unbounded.any():
        worst = unbounded.argmax()
        point = at[:, best[worst], worst]
        raise not_finite(np.where(np.abs(point) < 1e3 * np.ptp(at[:, :, worst], axis=1), 0, point))
