"""What a finer quadrature finds in a problem's data, and a form's distance from a known one."""

from collections.abc import Callable, Sequence

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.estimates.modes import Shapes, by_degree, to_legendre
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.form import Form
from mimetic_engine.geometry.maps import Elements, Vector, stacked
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import contract, dot, outer
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.adaptive import values_on
from mimetic_engine.spaces.projections import pulled_back_values

_POINTS = 10_000
"""About how many points a small job can spare."""


def _points(complex_: DeRhamComplex, least: int) -> int:
    """Return how many Gauss points to take along each axis."""
    mesh = complex_.mesh
    spare = (_POINTS / mesh.element_count) ** (1 / max(mesh.dimension, 1))
    return int(np.clip(spare, least, 2 * least + 16))


def sampled(complex_: DeRhamComplex, count: int) -> Index:
    """Return all elements, or of a large mesh a tenth, in which to take `count` points per axis."""
    total = complex_.mesh.element_count
    wanted = max(2 * _POINTS // count**complex_.mesh.dimension, total // 10, 8)
    if wanted >= total:
        return np.arange(total)
    return np.sort(np.random.default_rng(0).choice(total, wanted, replace=False))


def unseen_response(
    complex_: DeRhamComplex,
    forcing: Field,
    shapes: Shapes,
    diffusion: Array,
    reaction: Array,
    within: Index,
) -> tuple[Array, bool]:
    """Estimate the response to the modes of a forcing that lie beyond the mesh's polynomials.

    A mode of wave number k gives a solution of its size over `diffusion · k² + reaction`, both by
    element. The discrete solution has no trace of that, however smooth it looks.

    Returns:
        The squared response in each element `within`, and whether the forcing has no such modes.
    """
    mesh, p, n = complex_.mesh, complex_.order, complex_.mesh.dimension
    count = _points(complex_, p + 3)

    def measure(elements: Index, count: int) -> Array:
        def work(part: slice) -> Array:
            own = elements[part]
            values = values_on(forcing, mesh.geometry, own, [gauss(count)[0]] * n)
            squares = np.square(contract(values, [None, *[to_legendre(count)] * n])).sum(axis=0)
            found = np.zeros((3, len(own)))
            for a in range(n):
                sizes = by_degree(squares, a) * shapes.volumes[own] / 2**n
                waves = 3 * np.arange(p + 1, count)[:, None] / shapes.lengths[a, own]
                stiffness = diffusion[own] * waves**2 + reaction[own]
                tail = sizes[p + 1 :]
                found += [(tail / stiffness**2).sum(axis=0), tail.sum(axis=0), sizes.sum(axis=0)]
            return found

        return np.concatenate(map_chunks(work, len(elements), count**n), axis=1)

    elements = np.intersect1d(sampled(complex_, count), within)
    if len(elements) < 8:
        elements = within[:: max(len(within) // 8, 1)]
    response, tail, whole = measure(elements, count)
    if (rough := tail > 1e-2 * whole).any():
        # A point that happens to hit a narrow peak overstates it, and another rule's will not.
        response[rough] = np.minimum(response[rough], measure(elements[rough], count + 1)[0])
    squares = np.full(mesh.element_count, np.median(response))
    squares[elements] = response
    return squares[within], bool(tail.sum() <= 1e-26 * whole.sum())


def misfit(form: Form, given: Field | Form | None, *, sample: bool = False) -> Array:
    """Return a form's squared distance, by element, from a field, a form or zero.

    With `sample`, only some elements of a large mesh are measured, and the others get their mean.
    """
    complex_, k, mesh = form.complex, form.degree, form.complex.mesh
    count = _points(complex_, complex_.order + 2)
    other: Callable[[Elements, Sequence[Array]], Vector] | None = None
    if isinstance(given, Form):
        count, other = max(complex_.order, given.complex.order) + 2, given.reference_values
    elif given is not None:
        other = pulled_back_values(complex_, k, complex_.proxy_of(k, given), given)
    xi, weights = gauss(count)
    axes, weight = [xi] * mesh.dimension, outer([weights] * mesh.dimension)
    elements = sampled(complex_, count) if sample else np.arange(mesh.element_count)

    def work(part: slice) -> Array:
        own = elements[part] if sample else part
        frame, gaps = frame_of(mesh.geometry, own, axes), form.reference_values(own, axes)
        if other is not None:
            gaps = [a - b for a, b in zip(gaps, other(own, axes), strict=True)]
        gaps = frame.push(k, complex_.proxy(k), gaps)
        density = dot(gaps, gaps) * np.abs(frame.volume) * weight
        return stacked([density], axes, part.stop - part.start)[0].sum(axis=0)

    measured = np.concatenate(map_chunks(work, len(elements), weight.size))
    squares = np.full(mesh.element_count, measured.mean())
    squares[elements] = measured
    return squares
