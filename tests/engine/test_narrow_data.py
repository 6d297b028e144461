"""Peaks, spots and layers that fall between the quadrature's points."""

import numpy as np
import pytest
from numpy import pi

from mimetic_engine import (
    Condition,
    DeRhamComplex,
    MimeticWarning,
    annulus,
    box,
    formula_field,
    shell,
    solve,
    stokes,
)
from mimetic_engine.solvers import stiffness
from tests.engine.shapes import warped_box

OFFSETS = ["(x - 0.413)", "(y - 0.571)", "(z - 0.337)"]


def square_of_distance(n, first=0):
    return "(" + " + ".join(f"{offset}^2" for offset in OFFSETS[first:n]) + ")"


def peak(n, width, first=0):
    """A Gaussian of integral 1, in the coordinates from `first` on."""
    scale = (2 * pi * width**2) ** ((n - first) / 2)
    return f"exp(-{square_of_distance(n, first)} / (2*{width}^2)) / {scale}"


def spot(n, radius):
    volume = [2 * radius, pi * radius**2, 4 / 3 * pi * radius**3][n - 1]
    return f"where({square_of_distance(n)} < {radius}^2, 1/{volume}, 0)"


@pytest.mark.parametrize("shape", [peak, spot])
@pytest.mark.parametrize(("n", "k"), [(1, 0), (1, 1), (2, 0), (2, 2), (3, 0), (3, 3)])
def test_a_narrow_source_keeps_its_strength(n, k, shape):
    with pytest.warns(MimeticWarning, match="narrower than the mesh|not smooth"):
        found = solve(DeRhamComplex(warped_box(*[2] * n), 2), k, shape(n, 1e-3), boundary="value")
    assert sum(found.boundary_flux.values()) == pytest.approx(1, rel=1e-5 if n < 3 else 2e-3)


def test_the_warning_gives_the_place_and_the_field_is_greens_function():
    with pytest.warns(MimeticWarning, match=r"can hold at \(0\.41[23]"):
        found = solve(DeRhamComplex(box([(0, 1)], [4]), 3), 0, peak(1, 1e-6), boundary="value")
    np.testing.assert_allclose(found.solution([[0.1], [0.9]]), [[0.0587], [0.0413]], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::mimetic_engine.errors.MimeticWarning")
@pytest.mark.parametrize("kind", ["flux", "neumann", "value"])
@pytest.mark.parametrize(("n", "k"), [(2, 0), (2, 2), (3, 0), (3, 3)])
def test_a_spot_on_a_wall_keeps_its_strength(n, k, kind):
    """Across a unit slab the total flux is the integral of the given flux, or of the value."""
    walls = {"xmin": Condition(kind, peak(n, 2e-3, first=1)), "xmax": "value", "*": "flux"}
    found = solve(DeRhamComplex(box([(0, 1)] * n, [3] * n), 2), k, boundary=walls)
    assert found.boundary_flux["xmax"] == pytest.approx(-1 if kind == "flux" else 1, rel=1e-5)


def test_a_narrow_force_drives_its_flow():
    """A unit force at height y drives the flux `y (1 − y) / 2` along a periodic channel."""
    channel = DeRhamComplex(box([(0, 1)] * 2, [2, 2], periodic=[True, False]), 4)
    with pytest.warns(MimeticWarning, match="narrower"):
        flow = stokes(channel, [peak(2, 1e-3), 0])
    along = channel.reduce(1, lambda x, y: (1.0, 0.0), "flux")
    assert flow.velocity.inner(along) == pytest.approx(0.571 * 0.429 / 2, rel=1e-5)


def test_a_plain_function_with_a_jump_is_integrated_finely():
    complex_ = DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 3)
    load = complex_.load(0, lambda x, y: 1.0 * (np.hypot(x - 0.4, y - 0.5) < 0.3))
    assert load.sum() == pytest.approx(0.09 * pi, rel=1e-4)


def test_a_thin_layer_counts_in_a_coefficient():
    layer = "where(abs(x - 0.413) < 1e-4, {}, 1)"
    line = DeRhamComplex(box([(0, 1)], [3]), 3)
    assert line.mass_matrix(0, formula_field(layer.format(1e4))).sum() == pytest.approx(2.9998)
    ends = {"xmin": Condition("value", 1), "xmax": "value"}
    for k in (0, 1):
        with pytest.warns(MimeticWarning, match=r"jumps or peaks inside the element at \(0\.5\)"):
            found = solve(line, k, boundary=ends, coefficient=formula_field(layer.format(1e-4)))
    assert found.boundary_flux["xmax"] == pytest.approx(1 / 2.9998)


@pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")
@pytest.mark.parametrize("k", [0, 1, 2])
@pytest.mark.parametrize(
    "formula", ["exp(-4*r^2) + 1", "where(r < 1.5, 10, 1)", "exp(3*x)", "1/r", "2 + tanh(5*y)"]
)
def test_data_that_the_mesh_holds_gets_no_warning(k, formula):
    complex_ = DeRhamComplex(annulus((1, 2), (2, 8)), 6)
    field = formula_field(formula)
    forcing = [formula] * complex_.components(k)
    assert (
        solve(complex_, k, forcing, boundary="relative", coefficient=field, reaction=field).residual
        < 1e-9
    )


@pytest.mark.filterwarnings("ignore:the coefficient jumps")
def test_a_jump_inside_elements_does_not_stall_the_iteration(monkeypatch):
    def solved():
        complex_ = DeRhamComplex(box([(0, 1)] * 3, [5] * 3), 3)
        ball = formula_field(f"where({square_of_distance(3)} < 0.07, 1e6, 1)")
        walls = {"xmin": Condition("value", 1), "xmax": "value"}
        return solve(complex_, 0, boundary=walls, coefficient=ball)

    expected = solved().solution.cochain
    monkeypatch.setattr(stiffness, "LARGEST_FACTORISED_IN_3D", 0)
    found = solved()
    assert 10 < found.iterations < 150
    np.testing.assert_allclose(found.solution.cochain, expected, atol=1e-7)


FORMULAS = [
    "sin(7*x) * cos(x*y) - tan(x/9)",
    "exp(-x^2) / (1 + y^2) + cosh(x) - sinh(y) * tanh(x)",
    "where(x < y and not y >= 1 or x == 0.5, x^3, -y^-2)",
    "atan2(y, x) + hypot(x, y)^1.5 - abs(x - y)",
    "min(x, y) * max(x, -y) + (1 + x^2)^y + log(1 + y^2) + sqrt(4 + x)",
    "asin(x/4) - acos(y/4) + atan(x) * asinh(y) + acosh(5 + x) + atanh(y/4) + (x != y)",
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_formulas_bounds_hold_its_values_and_shrink_with_the_box(formula):
    field, random = formula_field(formula), np.random.default_rng(0)
    low = random.uniform(-2, 2, (2, 300))
    spreads = []
    for size in (1.0, 1e-4):
        high = low + size * random.random(low.shape)
        least, most, _ = field.enclosure(low, high)
        values = field(*(low[:, None] + (high - low)[:, None] * random.random((2, 50, 300))))[0]
        assert (values >= least - 1e-12).all() and (values <= most + 1e-12).all()
        spreads.append(np.median(most - least))
    assert spreads[1] < 1e-3 * spreads[0]


@pytest.mark.parametrize("radius", ["sqrt(x^2 + y^2 + z^2)", "hypot(x, y, z)"])
def test_a_charge_in_a_void_needs_no_adaptive_quadrature(radius, monkeypatch):
    monkeypatch.delattr("mimetic_engine.spaces.reduction.integrate_adaptively")
    complex_ = DeRhamComplex(shell(elements=(1, 1)), 3)
    flux = complex_.reduce(2, formula_field(*[f"{x} / {radius}^3" for x in "xyz"]))
    assert flux.trace("outer").integral() == pytest.approx(4 * np.pi, rel=1e-10)
