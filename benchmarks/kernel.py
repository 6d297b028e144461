"""The rate of the matrix-free operator, against this machine's limits of arithmetic and memory."""

import time
from collections.abc import Callable
from math import prod

import numpy as np

from mimetic_engine import DeRhamComplex, box
from mimetic_engine.arrays import Array


def best_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(6):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def warp(*x: Array) -> list[Array]:
    return [c + 0.05 * prod(np.sin(2 * np.pi * each) for each in x) for c in x]


def flops(order: int, points: int) -> int:
    """Per element: three components to the Gauss points and back, and the 3 × 3 metric there."""
    total = 18 * points**3
    for edge_axis in range(3):
        shape = [order + (axis != edge_axis) for axis in range(3)]
        for axis in range(3):
            total += 2 * 2 * prod(shape) * points
            shape[axis] = points
    return total


def traffic(complex_: DeRhamComplex) -> int:
    """The least bytes: the metric, the numbering, the input, and the result zeroed and summed."""
    numbering, points = complex_.numbering(0), complex_.gauss_points**3
    metric = 6 * 8 * points * complex_.mesh.element_count
    return metric + numbering.cells.nbytes + numbering.signs.nbytes + 4 * 8 * complex_.cells[0]


def main() -> None:
    square = np.random.default_rng(0).random((2000, 2000))
    peak = 2 * len(square) ** 3 / best_seconds(lambda: square @ square) / 1e9
    long = np.ones((2, 50_000_000))
    bandwidth = long.nbytes / best_seconds(lambda: long[0] @ long[1]) / 1e9
    print(f"dgemm: {peak:.1f} GFLOP/s; reading memory: {bandwidth:.1f} GB/s")
    time.sleep(0.5)  # BLAS's threads spin for a while.
    for elements, order in ((24, 4), (12, 8), (6, 16)):
        complex_ = DeRhamComplex(box([(0, 1)] * 3, [elements] * 3, map=warp), order)
        mass, u = complex_.mass(1), np.random.default_rng(0).random(complex_.cells[0])
        seconds = best_seconds(lambda mass=mass, u=u: mass.stiffness(u))
        rate = elements**3 * flops(order, complex_.gauss_points) / seconds / 1e9
        moved = traffic(complex_) / seconds / 1e9
        print(
            f"3D Laplacian, order {order}: {len(u) / seconds / 1e6:.1f} million unknowns/s, "
            f"{rate:.1f} GFLOP/s, {rate / peak:.0%} of dgemm; "
            f"{moved:.1f} GB/s, {moved / bandwidth:.0%} of the memory's rate"
        )


if __name__ == "__main__":
    main()
