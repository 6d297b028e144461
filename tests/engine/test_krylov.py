"""GMRES against dense least squares and dense solves."""

import numpy as np
import pytest

from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg import krylov


@pytest.mark.parametrize("preconditioned", [False, True])
def test_each_step_has_the_least_residual_in_its_krylov_space(preconditioned):
    random = np.random.default_rng(0)
    matrix, b, scales = random.normal(size=(12, 12)), random.normal(size=12), random.random(12)
    right = np.diag(scales if preconditioned else np.ones(12))
    gmres = krylov.Gmres(matrix.__matmul__, b, right.__matmul__ if preconditioned else None)
    space = [right @ b]
    for _ in range(6):
        assert gmres.step()
        expected = np.linalg.lstsq(matrix @ np.transpose(space), b, rcond=None)[0] @ space
        np.testing.assert_allclose(gmres.solution(), expected, atol=1e-10)
        np.testing.assert_allclose(gmres.residual(), b - matrix @ expected, atol=1e-10)
        assert gmres.residual_norm == pytest.approx(np.linalg.norm(b - matrix @ expected))
        space.append(right @ matrix @ space[-1])


@pytest.mark.parametrize(("size", "restart"), [(1, 40), (3, 40), (30, 40), (30, 4)])
def test_systems_side_by_side_differ_in_size_and_difficulty(size, restart, monkeypatch):
    monkeypatch.setattr(krylov, "RESTART", restart)
    random = np.random.default_rng(1)
    spread = np.array([0, 1e-8, 0.1, 0.1, 0.1])[:, None, None]
    matrices = np.eye(size) + spread * random.normal(size=(5, size, size))
    b = random.normal(size=(size, 5)) * [1, 1, 1e-200, 1e200, 0]
    x = krylov.restarted_gmres(lambda v: np.einsum("sij,js->is", matrices, v), None, b, 1e-15)
    for matrix, found, load in zip(matrices, x.T, b.T, strict=True):
        expected = np.linalg.solve(matrix, load)
        assert np.abs(found - expected).max() <= 1e-13 * np.abs(expected).max()


def test_a_system_without_a_solution_fails():
    with pytest.raises(ConvergenceError, match="did not converge"):
        krylov.restarted_gmres(lambda v: v * [[1.0], [0.0]], None, np.array([[0.0], [1.0]]), 1e-12)
