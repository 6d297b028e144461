"""The Legendre modes of a form in each element, and the size of the first one that it lacks.

The extrapolation of the last coefficients follows Mavriplis (1990).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from mimetic_engine.arrays import Array
from mimetic_engine.forms.form import Form
from mimetic_engine.forms.scalar import ScalarForm
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import contract, dot
from mimetic_engine.linalg.threads import map_chunks
from mimetic_engine.polynomials import edge, gauss, lobatto, nodal

SLOWEST = 0.95


class Shapes:
    """The elements' shapes, as their Jacobians at the centres give them.

    Attributes:
        volumes: Each element's measure.
        lengths: Its extent along each reference axis, `(axis, element)`.
    """

    def __init__(self, mesh: Mesh) -> None:
        n, self._count = mesh.dimension, mesh.element_count
        self._axes = [np.zeros(1)] * n
        self._frame = frame_of(mesh.geometry, slice(None), self._axes)
        columns = zip(*self._frame.jacobian, strict=True)
        self.volumes = 2**n * np.abs(self._rows([self._frame.volume])[0])
        self.lengths = 2 * np.sqrt(self._rows([dot(column, column) for column in columns]))

    def _rows(self, values: Sequence[Array]) -> Array:
        return stacked(list(values), self._axes, self._count)[:, 0]

    def weights(self, k: int) -> Array:
        """Return the weight of each reference component in a k-form's squared L² norm."""
        proxy = "density" if k == len(self._axes) else "cartesian"
        metric = self._frame.inner_product(k, proxy, 1.0, None)  # type: ignore[arg-type]
        return np.abs(self._rows([row[i] for i, row in enumerate(metric)]))


@cache
def to_legendre(count: int) -> Array:
    """Return the matrix from values at `count` Gauss points to orthonormal Legendre modes."""
    xi, weights = gauss(count)
    return (legendre.legvander(xi, count - 1) * np.sqrt(np.arange(count) + 0.5)).T * weights


@cache
def _from_cochain(order: int) -> tuple[Array, Array]:
    """Return the matrices from nodal values, and from edge integrals, to Legendre modes."""
    nodes = lobatto(order)
    return (
        to_legendre(order + 1) @ nodal(nodes, gauss(order + 1)[0]),
        to_legendre(order) @ edge(nodes, gauss(order)[0]),
    )


def by_degree(squares: Array, axis: int) -> Array:
    """Add up squared modes `(*degrees, element)` over every axis but one: `(degree, element)`."""
    return squares.sum(axis=tuple(a for a in range(squares.ndim - 1) if a != axis))


def spectra(form: Form, shapes: Shapes) -> Array:
    """Return the L² size of a primal form's modes, as `(degree, axis, element)`.

    Along each axis it counts the components that extend along it, whose degree is `order − 1`.
    """
    complex_, k, p = form.complex, form.degree, form.complex.order
    n, space = complex_.mesh.dimension, complex_.space(k)
    matrices, weights = _from_cochain(p), shapes.weights(k)

    def work(part: slice) -> Array:
        result = np.zeros((p, n, part.stop - part.start))
        if isinstance(form, ScalarForm):
            scalar = form.mass.scalar(form.cochain, part, [gauss(p)[0]] * n)
            blocks = [contract(scalar, [to_legendre(p)] * n) * shapes.volumes[part] / 2**n]
        else:
            local = space.split(space.gather(form.cochain, part))
            blocks = [
                contract(block, [matrices[a in axes] for a in range(n)], compiled=space.large)
                for (axes, _, _), block in zip(space.blocks, local, strict=True)
            ]
        for (axes, _, _), block, weight in zip(space.blocks, blocks, weights, strict=True):
            squares = np.square(block)
            for a in axes:
                result[:, a] += by_degree(squares, a) * weight[part]
        return np.sqrt(result)

    return np.concatenate(map_chunks(work, space.element_count, space.local_size), axis=-1)


def ratio(above: Array, below: Array) -> Array:
    """Return `above / below`, which is 0 where both are zero and at most 1."""
    return above / np.maximum(np.maximum(above, below), 1e-300)


def extrapolated(sizes: Array) -> tuple[Array, Array]:
    """Return the size of the modes after `sizes`, `(degree, …)`, and their decay per degree.

    Modes count in pairs, since a symmetry can make every other one vanish.
    """
    if len(sizes) == 1:
        return 0 * sizes[0], 0 * sizes[0]
    if len(sizes) == 2:
        rate = ratio(sizes[1], sizes[0])
        return 0.5 * sizes[1] * rate, rate
    if len(sizes) == 3:
        rate = np.sqrt(ratio(sizes[2], np.hypot(sizes[0], sizes[1])))
        rate = np.maximum(rate, np.minimum(ratio(sizes[2], sizes[1]), ratio(sizes[1], sizes[0])))
    else:
        rate = np.sqrt(ratio(np.hypot(*sizes[-2:]), np.hypot(*sizes[-4:-2])))
    rate = np.minimum(rate, SLOWEST)
    first = np.maximum(sizes[-1] * rate, sizes[-2] * rate**2)
    return 0.5 * first / np.sqrt(1 - rate**2), rate
