"""Points, quadrature, and the nodal and edge bases on the reference interval [−1, 1]."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from mimetic_engine.arrays import Array


def _frozen(values: Array) -> Array:
    values.setflags(write=False)
    return values


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Return the Gauss–Legendre quadrature rule, which is exact to degree `2·count − 1`.

    Args:
        count: The number of points.

    Returns:
        The points in rising order, and their weights. Both arrays are read-only.

    Examples:
        >>> points, weights = gauss(3)
        >>> print(f"{weights @ points**4:.12f}")  # the integral of x⁴ is 2/5
        0.400000000000
    """
    points, weights = legendre.leggauss(count)
    return _frozen(points), _frozen(weights)


@cache
def lobatto(order: int) -> Array:
    """Return the Gauss–Lobatto points, which are the nodes of the primal grid.

    Args:
        order: The polynomial order N.

    Returns:
        A read-only array of N + 1 rising points: ±1 and the zeros of the derivative of the
        Legendre polynomial of degree N.

    Examples:
        >>> (lobatto(3) ** 2).round(12).tolist()  # ±1 and ±1/√5
        [1.0, 0.2, 0.2, 1.0]
    """
    x = -np.cos(np.pi * np.arange(order + 1) / order)
    for _ in range(100):
        values = legendre.legvander(x, order)
        step = (x * values[:, -1] - values[:, -2]) / ((order + 1) * values[:, -1])
        x = x - step
        if np.abs(step).max() < 1e-15:
            break
    return _frozen((x - x[::-1]) / 2)


@cache
def extended_gauss(order: int) -> Array:
    """Return the extended Gauss points, which are the nodes of the dual grid.

    Args:
        order: The polynomial order N.

    Returns:
        A read-only array of N + 2 rising points: the N Gauss points, with ±1 at the ends.
    """
    return _frozen(np.r_[-1, gauss(order)[0], 1])


def composite_gauss(breaks: Array, count: int) -> tuple[Array, Array]:
    """Return a Gauss rule of `count` points on each interval between `breaks`.

    The result is the points, and the matrix that takes values at them to each interval's integral.
    """
    points, weights = gauss(count)
    half = np.diff(breaks)[:, None] / 2
    return (breaks[:-1, None] + half * (points + 1)).ravel(), np.kron(np.diag(half[:, 0]), weights)


def _barycentric_weights(nodes: Array) -> Array:
    # The factor 2 keeps the products near 1 at any order.
    gaps = 2 * (nodes[:, None] - nodes) + np.eye(len(nodes))
    return 1 / gaps.prod(axis=1)


def nodal(nodes: Array, x: Array) -> Array:
    """Evaluate the Lagrange polynomials, which have `lᵢ(nodeⱼ) = δᵢⱼ`.

    It uses the barycentric formula (Berrut and Trefethen, 2004).

    Args:
        nodes: The distinct interpolation nodes.
        x: Where to evaluate, in any shape.

    Returns:
        The values, with shape `(*x.shape, node)`.

    Examples:
        >>> nodal(lobatto(2), 0.5).round(12).tolist()  # x(x − 1)/2, 1 − x², x(x + 1)/2
        [-0.125, 0.75, 0.375]
    """
    gaps = np.asarray(x, dtype=float)[..., None] - nodes
    # On a node, its own term swamps the others, and the quotient is exactly 1.
    terms = _barycentric_weights(nodes) / np.where(np.abs(gaps) < 1e-200, 1e-200, gaps)
    values = terms / terms.sum(axis=-1, keepdims=True)
    return np.where(np.abs(values) < 1e-100, 0.0, values)


def nodal_derivative(nodes: Array, x: Array) -> Array:
    """Evaluate the derivatives `dlᵢ/dξ` of the Lagrange polynomials, as `(*x.shape, node)`."""
    weights = _barycentric_weights(nodes)
    identity = np.eye(len(nodes))
    at_nodes = weights / weights[:, None] / (nodes[:, None] - nodes + identity) * (1 - identity)
    return nodal(nodes, x) @ (at_nodes - np.diag(at_nodes.sum(axis=1)))


def edge(nodes: Array, x: Array) -> Array:
    """Evaluate the edge polynomials `eᵢ = −Σₖ₌₀…ᵢ dlₖ/dξ` (Gerritsma, 2011).

    `eᵢ` integrates to 1 between nodes i and i + 1, and to 0 between any other two neighbours.

    Args:
        nodes: The nodes, in rising order.
        x: Where to evaluate, in any shape.

    Returns:
        The values, with shape `(*x.shape, interval)`.

    Examples:
        >>> edge(lobatto(2), 0.25).round(12).tolist()  # 1/2 − x and 1/2 + x
        [0.25, 0.75]
    """
    return -np.cumsum(nodal_derivative(nodes, x), axis=-1)[..., :-1]
