"""The direct solver on many right-hand sides, against solutions chosen beforehand."""

from dataclasses import replace

import numpy as np
import pytest

from mimetic_engine import DeRhamComplex
from mimetic_engine.errors import ConvergenceError
from mimetic_engine.linalg.direct import solver as direct
from mimetic_engine.linalg.direct.dissection import dissect
from mimetic_engine.linalg.direct.multifrontal import Multifrontal
from tests.engine.shapes import scrambled, warped_box

SIZES = [1, 0, 1e-90, 1e90, 1, 3, 0, 1e-8, 1, 1, 1e8, *[1] * 9]


@pytest.fixture(params=["superlu", "multifrontal"])
def factors(request, monkeypatch):
    monkeypatch.setattr(direct, "SMALL_ENTRIES", 1e12 if request.param == "superlu" else 0)
    monkeypatch.setattr(direct, "SINGLE_ENTRIES", 0)


def stiffness(k, *, held):
    """The system `δᵀMδ` on k-cochains, with its first unknown `held` at zero, and its matrix."""
    complex_ = DeRhamComplex(scrambled(warped_box(5, 4), 2), 3)
    upper = complex_.mass(k + 1)
    slopes, system = upper.expansion(derivative=True), complex_.mass(k).system()
    system = replace(
        system,
        unknowns=np.where(held & (system.unknowns == 0), -1, system.unknowns),
        terms=lambda elements: upper.terms(elements, slopes, slopes),
    )
    return system, system.assembled()


@pytest.mark.usefixtures("factors")
@pytest.mark.parametrize("columns", [0, 1, 3, 5, 20])
@pytest.mark.parametrize(("k", "singular"), [(0, False), (0, True), (1, True)])
def test_each_column_is_solved_to_its_own_size(k, singular, columns):
    system, matrix = stiffness(k, held=not singular)
    expected = np.random.default_rng(0).normal(size=(system.size, columns)) * SIZES[:columns]
    expected[0], b = 0, matrix[:, 1:] @ expected[1:]
    solver = direct.DirectSolver(
        system, matrix.__matmul__, matrix.diagonal(), singular=singular, nodal=k == 0
    )
    x, history = solver.solve(b)
    assert x.shape == b.shape
    assert history[-1] < 1e-12
    found, expected = (matrix @ x, b) if singular else (x, expected)
    assert (np.abs(found - expected).max(axis=0) <= 1e-12 * np.abs(expected).max(axis=0)).all()


@pytest.mark.usefixtures("factors")
def test_each_column_has_its_own_scale():
    system, matrix = stiffness(0, held=True)
    solver = direct.DirectSolver(system, matrix.__matmul__, matrix.diagonal(), singular=False)
    expected = np.arange(system.size, dtype=float)
    x = solver.solve(np.tile(matrix @ expected, (2, 1)).T, np.array([1e30, 0])).x
    assert not x[:, 0].any()
    np.testing.assert_allclose(x[:, 1], expected, rtol=1e-11)


@pytest.mark.usefixtures("factors")
@pytest.mark.parametrize("fault", [1.0, np.nan])
def test_one_column_without_a_solution_fails_the_solve(fault):
    system, matrix = stiffness(0, held=True)
    b = matrix @ np.random.default_rng(0).normal(size=(system.size, 5))
    b[0, 3] = fault
    solver = direct.DirectSolver(system, matrix.__matmul__, matrix.diagonal(), singular=False)
    with pytest.raises(ConvergenceError):
        solver.solve(b)


@pytest.mark.usefixtures("factors")
def test_a_further_solve_of_many_takes_one_product():
    (system, matrix), products = stiffness(0, held=True), []

    def apply(x):
        products.append(x.shape)
        return matrix @ x

    solver = direct.DirectSolver(
        system, apply, matrix.diagonal(), singular=False, nodal=True, solves=10
    )
    b = matrix @ np.random.default_rng(0).normal(size=system.size)
    solver.solve(b)
    products.clear()
    assert len(solver.solve(b).history) == 2
    assert products == [b.shape]


def test_a_panel_with_negative_pivots():
    system = DeRhamComplex(warped_box(4, 3), 3).mass(0).system()
    negative = np.arange(system.size) % 3 == 0
    system, shift = replace(system, negative=negative), -1.0 * negative
    b = np.random.default_rng(0).normal(size=(system.size, 7))
    x = Multifrontal(system, dissect(system), shift)(b)
    np.testing.assert_allclose(system.assembled() @ x + shift[:, None] * x, b, atol=1e-12)
