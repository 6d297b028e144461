"""What large problems meet, on meshes small enough to be quick."""

import numpy as np
import pytest

from mimetic_engine import Condition, DeRhamComplex, MimeticWarning, box, decompose, solve
from mimetic_engine.linalg.direct import solver as direct
from mimetic_engine.solvers import stiffness
from mimetic_engine.solvers.preconditioners import choice
from mimetic_engine.solvers.preconditioners.lower_order import from_lower_order, is_even
from tests.engine.shapes import warped_box


@pytest.fixture
def iterating(monkeypatch):
    monkeypatch.setattr(stiffness, "LARGEST_FACTORISED_IN_3D", 0)


@pytest.mark.parametrize("height", [1.0, 1e-2, 1e-4])
@pytest.mark.parametrize("length", [1e-25, 1.0, 1e12])
def test_single_precision_factors_leave_round_off(height, length, monkeypatch):
    """On thin elements they fail, and the solver must notice, though the residual hides it."""
    monkeypatch.setattr(direct, "SMALL_ENTRIES", 0)
    monkeypatch.setattr(direct, "SINGLE_ENTRIES", 0)
    complex_ = DeRhamComplex(box([(0, length), (0, height * length)], [12, 12]), 4)
    found = solve(complex_, 0, lambda x, y: 2 / length**2, boundary={"xmin": "relative"})
    x = complex_.node_points()[:, 0] / length
    assert np.abs(found.solution.cochain - x * (2 - x)).max() < (1e-12 if height > 1e-3 else 1e-9)


def three_layers(n, contrast):
    """The middle layer has the coefficient `contrast`. Gives the error; the flux is constant."""

    def exact(x, *_):
        middle = np.clip(x, 0.25, 0.75)
        return (x - middle + 0.25 + (middle - 0.25) / contrast) / (0.5 + 0.5 / contrast)

    walls = {"xmin": "relative", "xmax": Condition("relative", exact)}
    return solve(
        DeRhamComplex(box([(0, 1)] * n, [4] * n), 3),
        0,
        boundary=walls,
        coefficient=lambda x, *_: np.where(abs(x - 0.5) < 0.25, contrast, 1.0),
    ).solution.distance(exact)


@pytest.mark.parametrize("contrast", [1e-12, 1e6, 1e10, 1e12, 1e15, 1e20])
@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("limits", [(), ("SMALL_ENTRIES",), ("SMALL_ENTRIES", "SINGLE_ENTRIES")])
def test_a_stiff_inclusion_floats_at_its_level(contrast, n, limits, monkeypatch):
    for name in limits:
        monkeypatch.setattr(direct, name, 0)
    assert three_layers(n, contrast) < 1e-10


@pytest.mark.parametrize(("k", "contrast"), [(0, 1e-22), (1, 1e10), (2, 1e-10)])
def test_a_contrast_beyond_double_precision_warns(k, contrast):
    with pytest.warns(MimeticWarning, match=f"varies by a factor of .* At degree {k}"):
        solve(
            DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 2),
            k,
            coefficient=lambda x, y: np.where(x > 0.5, contrast, 1.0),
        )


@pytest.mark.parametrize("matrix_free", [False, True])
def test_iterations_stay_flat_in_size_and_order(matrix_free, iterating, monkeypatch):
    if not matrix_free:
        monkeypatch.setattr(choice, "ORDERS", ())

    def steps(elements, order):
        complex_ = DeRhamComplex(warped_box(*[elements] * 3), order)
        return solve(complex_, 0, lambda x, y, z: np.exp(x * y + z), boundary="relative").iterations

    counts = [steps(*size) for size in ((6, 3), (12, 3), (6, 6) if matrix_free else (3, 12))]
    assert max(counts) <= 1.3 * min(counts) <= 40


@pytest.mark.parametrize("sides", [(1, 1, 0.01), (100, 1, 1)])
def test_a_free_constant_does_not_stall_the_iteration(sides, iterating):
    complex_ = DeRhamComplex(box([(0, side) for side in sides], [5] * 3), 4)
    waves = complex_.reduce(0, lambda *x: sum(np.cos(c / s) for c, s in zip(x, sides, strict=True)))
    parts = decompose(waves.d())
    assert parts.coexact.norm() < 1e-9 * parts.form.norm()
    assert parts.hodge.iterations < 45


def test_potentials_beside_harmonic_forms(iterating):
    complex_ = DeRhamComplex(warped_box(4, 4, 4, periodic=[True] * 3), 4)
    parts = decompose(complex_.reduce(1, lambda x, y, z: [1 + np.sin(2 * np.pi * y), 2.0, 0.0]))
    gap = parts.coexact_potential.adjoint_codiff() - parts.coexact
    assert gap.norm() < 1e-7 * parts.coexact.norm()


def test_an_iteration_that_its_load_stops_short_gives_its_best(monkeypatch):
    def flux():
        complex_ = DeRhamComplex(box([(0, 1), (0, 1), (0, 0.01)], [3] * 3), 4)
        return solve(complex_, 2, lambda x, y, z: [y, np.cos(6 * x), z], reaction=0.5).solution

    expected = flux()
    monkeypatch.setattr(stiffness, "LARGEST_FACTORISED_IN_3D", 0)
    assert expected.with_cochain(flux().cochain).distance(expected) < 1e-7 * expected.norm()


@pytest.mark.parametrize(("height", "halves"), [(1, True), (1e-2, False)])
def test_the_order_is_halved_only_where_cells_are_even(height, halves, iterating, monkeypatch):
    monkeypatch.setattr(choice, "ORDERS", ())
    complex_ = DeRhamComplex(box([(0, 1), (0, 1), (0, height)], [4] * 3), 4)
    assert is_even(complex_, complex_.mass(1).diagonal) == halves
    found = solve(complex_, 0, lambda x, y, z: 1 + x, boundary="relative")
    assert found.iterations < 35


def test_interpolation_from_half_the_order_keeps_linear_functions():
    fine, coarse = (DeRhamComplex(box([(0, 1), (0, 2)], [2, 3]), order) for order in (5, 2))
    transfer = from_lower_order(fine, np.zeros(0, dtype=int))
    assert transfer @ coarse.node_points() == pytest.approx(fine.node_points(), abs=1e-14)
