"""One cycle of the generalised minimal residual method, for a caller that restarts it."""

import numpy as np
from scipy.linalg import solve_triangular

from mimetic_engine.arrays import Array
from mimetic_engine.linalg.krylov import Operator


def gmres_cycle(apply: Operator, b: Array, target: float, steps: int) -> tuple[Array, list[float]]:
    """The x with the least `‖b − A x‖` within `steps` products, and that norm after each.

    It ends early at `target`. Only one vector is kept for each step, and `b` must not be zero.
    """
    basis, size = np.empty((steps + 1, len(b))), np.linalg.norm(b)
    # `rotation` turns the Hessenberg matrix of A in that basis into `triangle`.
    triangle, rotation = np.zeros((steps, steps)), np.eye(steps + 1)
    basis[0] = b / size
    history: list[float] = []
    for j in range(steps):
        known, image, column = basis[: j + 1], apply(basis[j]), np.zeros(j + 1)
        for _ in range(2):
            overlap = known @ image
            image, column = image - overlap @ known, column + overlap
            length = np.linalg.norm(image)
            if length > 0.1 * np.linalg.norm(overlap):
                break
        column = rotation[: j + 1, : j + 1] @ column
        pivot = np.hypot(column[j], length)
        if not 0 < pivot < np.inf:
            break
        cosine, sine = column[j] / pivot, length / pivot
        rotation[j : j + 2] = np.array([[cosine, sine], [-sine, cosine]]) @ rotation[j : j + 2]
        triangle[:j, j], triangle[j, j] = column[:j], pivot
        history.append(float(size * abs(rotation[j + 1, 0])))
        if history[-1] <= target:
            break
        basis[j + 1] = image / length
    done = len(history)
    amounts = solve_triangular(triangle[:done, :done], size * rotation[:done, 0])
    return amounts @ basis[:done], history
