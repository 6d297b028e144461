"""The prepared operators: solved again and again, side by side, and with new boundary data."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

from mimetic_engine import (
    Condition,
    Decomposer,
    DeRhamComplex,
    HodgeLaplace,
    InputError,
    MimeticWarning,
    Stokes,
    Wall,
    annulus,
    box,
    decompose,
    solve,
    stokes,
)
from mimetic_engine.linalg.direct.solver import DirectSolver
from tests.engine.shapes import warped_box, with_cavity

DEGREES = [(n, k) for n in (1, 2, 3) for k in range(n + 1)]
SIZES = [1.0, 1e-9, 0.0, 1e7]


def rough_forms(complex_, k, proxy=None):
    random = np.random.default_rng(k)
    return [complex_.form(k, size * random.normal(size=complex_.cells[k]), proxy) for size in SIZES]


def same(found, expected):
    assert (found - expected).norm() <= 1e-8 * expected.norm()


@pytest.mark.filterwarnings("ignore:the forcing")
@pytest.mark.parametrize("reaction", [0.0, 2.0])
@pytest.mark.parametrize(("n", "k"), DEGREES)
def test_forcings_side_by_side_equal_fresh_solves(n, k, reaction, solver):
    complex_ = DeRhamComplex(warped_box(*[2] * n, periodic=[False, True, False][:n]), 3)
    value = [1.0, "x", 2.0][: complex_.components(k)]
    boundary = {"xmin": Condition("relative", value), "xmax": Condition("absolute", value)}
    options = {"boundary": boundary, "reaction": reaction, "coefficient": lambda *x: 2 + x[0]}
    forcings = rough_forms(complex_, k)
    operator = HodgeLaplace(complex_, k, **options)
    for forcing, found in zip(forcings, operator.solve_many(forcings), strict=True):
        expected = solve(complex_, k, forcing, **options)
        same(found.solution, expected.solution)
        same(operator.solve(forcing).solution, expected.solution)
        largest = max(map(abs, expected.boundary_flux.values()))
        assert found.boundary_flux == pytest.approx(
            expected.boundary_flux, abs=1e-7 * largest + 1e-9
        )


@pytest.mark.parametrize("options", [{"reaction": -3.0}, {"operator": "curl_curl"}, {}])
@pytest.mark.filterwarnings("ignore:the forcing")
def test_kernels_and_indefinite_operators_side_by_side(options):
    complex_ = DeRhamComplex(with_cavity(2), 2)
    forcings = rough_forms(complex_, 1)
    solutions = HodgeLaplace(complex_, 1, **options).solve_many(iter(forcings))
    for forcing, found in zip(forcings, solutions, strict=True):
        same(found.solution, solve(complex_, 1, forcing, **options).solution)


@pytest.mark.parametrize("boundary", ["absolute", "relative"])
@pytest.mark.parametrize(("n", "k"), DEGREES)
def test_forms_side_by_side_equal_fresh_decompositions(n, k, boundary, solver):
    complex_ = DeRhamComplex(with_cavity(n), 2)
    forms = rough_forms(complex_, k)
    for form, found in zip(
        forms, Decomposer(complex_, k, boundary).decompose_many(forms), strict=True
    ):
        expected = decompose(form, boundary)
        for name in ("exact", "harmonic", "exact_potential"):
            if (part := getattr(expected, name)) is not None:
                assert (getattr(found, name) - part).norm() <= 1e-8 * form.norm()


@pytest.mark.parametrize("n", [2, 3])
def test_flows_side_by_side_equal_fresh_solves(n):
    complex_ = DeRhamComplex(warped_box(*[2] * n, periodic=[True] + [False] * (n - 1)), 3)
    options = {"boundary": {"ymax": Wall("velocity", [1, 0, 0][:n])}, "viscosity": 0.3}
    forcings = [*rough_forms(complex_, 1), None, ["y", "cos(2*pi*x)", 1][:n]]
    for forcing, found in zip(
        forcings, Stokes(complex_, **options).solve_many(forcings), strict=True
    ):
        expected = stokes(complex_, forcing, **options)
        same(found.velocity, expected.velocity)
        assert (found.pressure - expected.pressure).norm() < 1e-8 * (1 + expected.pressure.norm())


def test_many_waves_against_their_closed_forms():
    complex_ = DeRhamComplex(box([(0, pi), (0, pi)], [4, 4]), 12)
    modes = [(i, j) for i in range(1, 6) for j in range(1, 5)]
    waves = [lambda x, y, i=i, j=j: sin(i * x) * sin(j * y) for i, j in modes]
    solutions = HodgeLaplace(complex_, 0, boundary="dirichlet").solve_many(waves)
    for (i, j), wave, found in zip(modes, waves, solutions, strict=True):
        assert (found.solution * (i * i + j * j)).distance(wave) < 1e-8


def test_the_factors_are_made_once(monkeypatch):
    made, construct = [], DirectSolver.__init__
    monkeypatch.setattr(
        DirectSolver, "__init__", lambda *a, **kw: (made.append(1), construct(*a, **kw))[1]
    )
    complex_ = DeRhamComplex(annulus(), 4)
    form = complex_.reduce(1, lambda x, y: (y * y, x * y))
    for call in (
        HodgeLaplace(complex_, 1, reaction=1.0).solve,
        Decomposer(complex_, 1).decompose,
        Stokes(complex_).solve,
    ):
        call(form)
        assert made
        made.clear()
        call(2 * form)
        assert not made


def test_boundary_data_may_change_from_solve_to_solve():
    complex_ = DeRhamComplex(warped_box(2, 2), 12)
    operator = HodgeLaplace(complex_, 0, boundary="dirichlet")
    for field in (lambda x, y: exp(x) * cos(y), lambda x, y: x * y):
        found = operator.solve(boundary=Condition("dirichlet", field))
        assert found.solution.distance(field) < 1e-8
    assert operator.solve().solution.norm() == 0
    with pytest.raises(InputError, match="not its kinds"):
        operator.solve(boundary={"xmin": "dirichlet"})


def test_walls_may_change_their_data_from_solve_to_solve():
    operator = Stokes(DeRhamComplex(box([(0, 1), (0, 1)], [2, 2], periodic=[True, False]), 2))
    for speed in (1.0, -4.0):
        flow = operator.solve(boundary={"ymax": {"type": "velocity", "value": [speed, 0]}})
        assert flow.velocity.distance(lambda x, y, speed=speed: (speed * y, 0)) < 1e-12
    with pytest.raises(InputError, match="not their kinds"):
        operator.solve(boundary={"ymax": "slip"})


@pytest.mark.parametrize("n", [2, 3])
def test_a_velocity_can_be_the_next_forcing(n):
    complex_ = DeRhamComplex(box([(0, pi)] * n, [1] * n, periodic=[True, False, True][:n]), 11)

    def shear(x, y, *_):
        return [sin(y), 0, 0][:n]

    flow = Stokes(complex_, viscosity=2.0).solve(complex_.reduce(n - 1, shear, "flux"))
    assert (2 * flow.velocity).distance(shear) < 1e-7


def test_each_solve_warns_for_itself():
    operator = HodgeLaplace(DeRhamComplex(box([(0, 1)], [2]), 4), 0)
    with pytest.warns(MimeticWarning, match="harmonic part of L² norm 3") as caught:
        operator.solve_many(["x - 0.5", 3.0, "cos(pi*x)"])
    assert len(caught) == 1


def test_a_field_that_writes_into_its_arguments_leaves_the_operator_intact():
    def careless(x):
        x *= 0
        return x + 2

    operator = HodgeLaplace(DeRhamComplex(box([(0, 1)], [2]), 4), 0, boundary="dirichlet")
    operator.solve(careless)
    assert operator.solve("6*x").solution.distance(lambda x: x - x**3) < 1e-13


def test_refusals():
    complex_, other = DeRhamComplex(annulus(), 2), DeRhamComplex(annulus(), 2)
    with pytest.raises(InputError, match="1-form of the same complex"):
        Decomposer(complex_, 1).decompose(other.reduce(1, lambda x, y: (x, y)))
    with pytest.raises(InputError, match="0-form of the same complex"):
        HodgeLaplace(complex_, 0).solve(complex_.reduce(1, lambda x, y: (x, y)))
    with pytest.raises(InputError, match=r"complex\.form"):
        HodgeLaplace(complex_, 0).solve(np.ones(complex_.cells[0]))
    with pytest.raises(InputError, match="`solves` must be"):
        Stokes(complex_, solves=0)
