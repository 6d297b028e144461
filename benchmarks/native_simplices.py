"""What native simplices would gain: Poisson with Lagrange elements, beside our split job.

The trial has no job round it: no checks of the mesh, no estimate and no files. Each element's
matrix is a combination of reference ones, and the engine's multigrid solves, through order 1.
"""

import time
from itertools import product
from math import pi

import numpy as np
from scipy import sparse
from scipy.special import roots_jacobi

from benchmarks.race import ours
from benchmarks.race.cases import Case, grid
from mimetic_engine.arrays import Array, Index
from mimetic_engine.linalg.amg.csr import add_product, galerkin, rows_of
from mimetic_engine.linalg.amg.cycles import algebraic_multigrid, smoothed, subspace_correction
from mimetic_engine.linalg.amg.gauss_seidel import GaussSeidel
from mimetic_engine.linalg.krylov import conjugate_gradients
from mimetic_engine.linalg.sorting import number_rows


def quadrature(n: int, count: int) -> tuple[Array, Array]:
    """Stroud's conical rule on the unit simplex."""
    rules = [roots_jacobi(count, n - 1 - axis, 0) for axis in range(n)]
    cube = (np.array(list(product(*(points for points, _ in rules)))) + 1) / 2
    weights = np.prod(list(product(*(weights for _, weights in rules))), axis=1)
    left = np.cumprod(np.c_[np.ones(len(cube)), 1 - cube[:, :-1]], axis=1)
    return cube * left, weights / 2 ** (n * (n + 1) / 2)


def lagrange(powers: Index, order: int, points: Array) -> tuple[Array, Array]:
    """The basis through the nodes `powers / order`, and its gradient, at the points."""

    def monomials(x: Array, exponents: Index) -> Array:
        return np.prod(x[:, None] ** np.maximum(exponents, 0), axis=2)

    inverse, steps = (
        np.linalg.inv(monomials(powers / order, powers)),
        np.eye(len(powers.T), dtype=int),
    )
    slopes = [monomials(points, powers - step) * (powers @ step) @ inverse for step in steps]
    return monomials(points, powers) @ inverse, np.array(slopes)


def poisson(vertices: Array, cells: Index, order: int) -> tuple[float, int]:
    """Return the L² error for `∏ sin πxᵢ` on the unit box, and the number of unknowns."""
    n, cells = vertices.shape[1], np.sort(cells, axis=1)
    powers = np.array([p for p in product(range(order + 1), repeat=n) if sum(p) <= order])
    shares = np.c_[order - powers.sum(axis=1), powers]
    corners = np.array([np.repeat(range(n + 1), row) for row in shares])
    numbers, first = number_rows(cells[:, corners].reshape(-1, order))
    owners, size = cells[:, corners].reshape(-1, order)[first], len(first)
    numbers, nodes = numbers.reshape(len(cells), -1), vertices[owners].mean(axis=1)
    free = ((nodes > 1e-9) & (nodes < 1 - 1e-9)).all(axis=1)

    points, weights = quadrature(n, order + 2)
    values, slopes = lagrange(powers, order, points)
    edges = vertices[cells[:, 1:]] - vertices[cells[:, :1]]
    volumes, inverse = np.abs(np.linalg.det(edges)), np.linalg.inv(edges)
    metric = inverse.swapaxes(1, 2) @ inverse * volumes[:, None, None]
    reference = np.einsum("aqi,bqj,q->abij", slopes, slopes, weights, optimize=True)
    entries = metric.reshape(len(cells), -1) @ reference.reshape(n * n, -1)
    entries *= (free[numbers][:, :, None] & free[numbers][:, None]).reshape(entries.shape)
    rows = np.broadcast_to(numbers[:, :, None].astype(np.int32), (*numbers.shape, len(powers)))
    matrix = sparse.csr_array((entries.ravel(), (rows.ravel(), rows.swapaxes(1, 2).ravel())))
    matrix.eliminate_zeros()
    exact = np.sin(pi * (vertices[cells[:, :1]] + points @ edges)).prod(axis=2)
    local = n * pi**2 * (exact * weights * volumes[:, None]) @ values
    load = np.bincount(numbers.ravel(), local.ravel()) * free

    inner = ((vertices > 1e-9) & (vertices < 1 - 1e-9)).all(axis=1)
    places = np.repeat(np.arange(size), order), owners.ravel()
    linear = sparse.csr_array((inner[owners].ravel() / order, places), (size, len(vertices)))
    linear.eliminate_zeros()
    coarse = subspace_correction(linear, algebraic_multigrid(galerkin(linear, matrix)))
    compressed = rows_of(matrix)
    u, _ = conjugate_gradients(
        lambda x: add_product(compressed, x, np.zeros(size)),
        smoothed(GaussSeidel(matrix), coarse),
        load,
        1e-11,
    )
    return float(np.sqrt(volumes @ (u[numbers] @ values.T - exact) ** 2 @ weights)), size


def main() -> None:
    for case in (Case("poisson", 2, 100, 3, "simplices"), Case("poisson", 3, 10, 3, "simplices")):
        split = min((ours.run(case) for _ in range(2)), key=lambda run: run["seconds"])
        print(f"{case.dimension}D, split, order 3: {split}")
        vertices, cells = grid(case)
        for order in (3, 4):
            start = time.perf_counter()
            error, unknowns = poisson(vertices, cells, order)
            seconds = time.perf_counter() - start
            print(f"  native, order {order}: {seconds:.2f} s, error {error:.1e}, size {unknowns}")


if __name__ == "__main__":
    main()
