"""Indefinite problems, resonances, and coils beside iron."""

import numpy as np
import pytest
from numpy import pi

from mimetic_engine import Condition, DeRhamComplex, InputError, MimeticWarning, box, solve
from mimetic_engine.linalg.direct import solver as direct
from tests.engine.shapes import scrambled, warped_box, wave

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")
DEGREES = [(n, k) for n in (1, 2, 3) for k in range(n + 1)]


@pytest.mark.parametrize("varies", [False, True])
@pytest.mark.parametrize(("n", "k"), DEGREES)
def test_both_factorisations_solve_an_indefinite_problem(n, k, varies, monkeypatch):
    complex_ = DeRhamComplex(scrambled(box([(0, 1)] * n, [2, 2, 1][:n]), seed=2), 8 - n)
    u, du, _, eigenvalue = wave(n, k)

    def rate(x, *_):
        return 40 - 300 * x if varies else -123.0

    def solved():
        return solve(
            complex_,
            k,
            lambda *x: [(eigenvalue + rate(*x)) * value for value in u(*x)],
            boundary=Condition("absolute", u, du),
            reaction=rate,
        ).solution

    first = solved()
    assert first.distance(u) < 1e-4
    monkeypatch.setattr(direct, "PIVOTED_ROWS", 0)
    monkeypatch.setattr("mimetic_engine.solvers.strategy.Strategy.iteration_limit", 0)
    assert solved().distance(first) < 1e-9


@pytest.mark.parametrize("k", [0, 2])
def test_a_plane_wave_of_ten_wavelengths(k):
    def plane(x, y):
        return np.sin(60 * (0.6 * x + 0.8 * y))

    complex_ = DeRhamComplex(box([(0, 1)] * 2, [10, 10]), 12)
    found = solve(complex_, k, boundary=Condition("value", plane), reaction=-3600.0)
    assert found.solution.distance(plane) < 1e-6


@pytest.mark.parametrize("forcing", [1.0, "x - 0.5"])
@pytest.mark.parametrize("k", [0, 2])
def test_a_resonance_is_named_whether_or_not_it_is_driven(k, forcing):
    def solved(order, detuning):
        complex_ = DeRhamComplex(box([(0, 1)] * 2, [2, 2]), order)
        return solve(complex_, k, forcing, boundary="value", reaction=-2 * pi**2 * detuning)

    for order, detuning in ((4, 1), (10, 1.001)):
        with pytest.warns(MimeticWarning, match="next to a resonance"):
            solved(order, detuning)
    with pytest.raises(InputError, match="resonance"):
        solved(12, 1)
    solved(6, 1.05)


def test_a_double_resonance_that_the_mesh_splits_is_named():
    with pytest.warns(MimeticWarning, match="resonance"):
        solve(DeRhamComplex(warped_box(3, 2), 6), 0, "x", boundary="value", reaction=-5 * pi**2)


@pytest.mark.parametrize("operator", ["laplace", "curl_curl"])
@pytest.mark.parametrize("permeability", [1e3, 1e7])
def test_a_long_coil_that_the_mesh_does_not_follow(operator, permeability):
    """Inside a long coil H is the current for each unit of length, in iron as in air."""

    def current(x, y):
        r = np.hypot(x - 0.03, y + 0.02)
        density = np.where((r > 0.5) & (r < 0.8), 1 / np.maximum(r, 0.1), 0)
        return -(y + 0.02) * density, (x - 0.03) * density

    def reluctivity(x, y):
        return np.where((abs(x) < 0.25) & (abs(y) < 0.25), 1 / permeability, 1.0)

    complex_ = DeRhamComplex(box([(-1, 1)] * 2, [8, 8]), 3)
    found = solve(complex_, 1, current, coefficient=reluctivity, operator=operator)
    inside = found.derivative([[0.0, 0.1], [0.2, -0.2], [-0.15, 0.05]])
    np.testing.assert_allclose(inside, 0.3 * permeability, rtol=0.01)
