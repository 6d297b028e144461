"""The interior product of a vector with a k-form, point by point and as a load."""

from collections.abc import Sequence
from typing import Any

from mimetic_engine.arrays import Array
from mimetic_engine.geometry.frames import Frame, transposed
from mimetic_engine.geometry.maps import Matrix, Vector
from mimetic_engine.linalg.tensors import dot, outer
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.grids import Values
from mimetic_engine.spaces.space import bases_at
from mimetic_engine.topology import cube


def product_points(complex_: Discretisation) -> int:
    """Return how many Gauss points integrate the product of three forms without aliasing."""
    return max(complex_.gauss_points, (3 * complex_.order + 2) // 2)


def reference_vector(frame: Frame, cartesian: Vector) -> Vector:
    """Return a vector's components along the reference axes. A normal part is dropped."""
    return [dot(gradient, cartesian) for gradient in transposed(frame.gradients)]


def contraction(k: int, vector: Sequence[Any]) -> Matrix:
    """Return the C with `(ι a)[I] = Σ C[I][J] a[J]`, for a vector's reference components."""
    lower, upper = (cube.components(len(vector), degree) for degree in (k - 1, k))
    matrix: Matrix = [[0.0] * len(upper) for _ in lower]
    for column, axes in enumerate(upper):
        for j, axis in enumerate(axes):
            matrix[lower.index(axes[:j] + axes[j + 1 :])][column] = (-1) ** j * vector[axis]
    return matrix


def interior_load(complex_: Discretisation, k: int, u: Values, a: Values) -> Array:
    """Return the load `b ↦ (a, u ∧ b)`, from the reference values of a 1-form u and a k-form a."""
    mesh, space = complex_.mesh, complex_.space(k - 1)
    points, weights = gauss(product_points(complex_))
    axes, weight = [points] * mesh.dimension, outer([weights] * mesh.dimension)
    bases = bases_at(complex_.order, axes)

    def work(part: slice) -> Array:
        frame, values = Frame(mesh.geometry.jacobian(part, axes)), a(part, axes)
        vector = reference_vector(frame, frame.push(1, "cartesian", u(part, axes)))
        product = [dot(row, values) for row in contraction(k, vector)]
        metric = frame.inner_product(k - 1, complex_.proxy(k - 1), weight, None)
        return space.test([dot(row, product) for row in metric], bases, part.stop - part.start)

    return space.assemble(work, weight.size)
