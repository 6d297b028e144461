"""Spectra with materials and conditions, and the eigenvalues near a target."""

import numpy as np
import pytest
from numpy import cos, pi, sin, sqrt
from scipy.optimize import brentq

from mimetic_engine import Condition, DeRhamComplex, InputError, box, eigenmodes
from tests.engine.shapes import warped_box

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")
HALVES = {"regions": {"left": lambda x, *_: x < 0.5}, "interfaces": {"sheet": ("left", "*")}}


def squared_roots(function, count):
    grid = np.linspace(1e-3, 40, 4000)
    changes = np.flatnonzero(np.diff(np.sign(function(grid))))[:count]
    return [brentq(function, grid[i], grid[i + 1], xtol=1e-14) ** 2 for i in changes]


def strip(n):
    """So narrow that its low modes vary along x alone."""
    bounds = [(0, 1), (0, 0.05), (0, 0.05)][:n]
    return DeRhamComplex(box(bounds, [2, 1, 1][:n], **HALVES), 12)


@pytest.mark.parametrize("n, k", [(1, 0), (1, 1), (2, 2)])
@pytest.mark.parametrize("near", [None, 30])
@pytest.mark.parametrize(
    "options, determinant, kernel",
    [
        (
            {"coefficient": {"left": 2}, "mass": {"regions": {"left": 8, "*": 1}}},
            lambda w: 4 * sin(w) * cos(w / 2) + cos(w) * sin(w / 2),
            1,
        ),
        (
            {"boundary": {"xmax": Condition("robin", coefficient=3)}},
            lambda w: w * sin(w) - 3 * cos(w),
            0,
        ),
        ({"boundary": {"sheet": "value", "xmin": "value"}}, lambda w: sin(w), 0),
        ({"boundary": {"xmax": "floating"}, "mass": 2}, lambda w: sin(w * sqrt(2)), 1),
    ],
)
def test_the_modes_of_a_rod(n, k, near, options, determinant, kernel):
    walls = {"*": "flux", **options.get("boundary", {})}
    found = eigenmodes(strip(n), k, 2, near=near, **{**options, "boundary": walls})
    known = sorted(squared_roots(determinant, 9), key=lambda value: abs(value - (near or 0)))
    assert found.eigenvalues == pytest.approx(sorted(known[:2]), rel=1e-9)
    assert found.kernel == kernel
    assert [mode.norm() for mode in found.modes] == pytest.approx([1, 1])


@pytest.mark.parametrize("k", [0, 2])
def test_a_floating_rim_leaves_the_modes_that_carry_no_net_flux(k):
    c = DeRhamComplex(box([(0, pi)] * 2, [2, 2]), 9)
    found = eigenmodes(c, k, 2, boundary="floating", near=5)
    assert (found.kernel, found.eigenvalues) == (1, pytest.approx([5, 5]))


@pytest.mark.parametrize("near", [5, 5 / (1 + 1.3e-5)])
def test_a_target_on_a_repeated_eigenvalue_of_maxwell(near):
    c = DeRhamComplex(box([(0, pi)] * 3, [1, 1, 1]), 7)
    found = eigenmodes(c, 1, 7, boundary="tangential", operator="curl_curl", near=near)
    assert found.eigenvalues == pytest.approx([5] * 6 + [6], rel=1e-4)
    assert np.ptp(found.eigenvalues[:6]) < 1e-9


@pytest.mark.parametrize("near", [0, 1e-14, 1e-4])
@pytest.mark.parametrize("k, operator", [(0, "laplace"), (1, "curl_curl"), (2, "laplace")])
def test_a_target_near_zero_finds_no_zero(k, operator, near):
    c = DeRhamComplex(box([(0, pi)] * 2, [2, 2]), 8)
    found = eigenmodes(c, k, 3, boundary="relative" if k else "flux", operator=operator, near=near)
    assert found.eigenvalues == pytest.approx([1, 1, 2], rel=1e-9)


@pytest.mark.parametrize("near", [None, 1.0])
def test_materials_scale_the_two_branches_of_the_vector_laplacian(near):
    c = DeRhamComplex(warped_box(2, 2, scale=pi), 14)
    found = eigenmodes(c, 1, 4, boundary="tangential", coefficient=3, mass=2, near=near)
    assert found.eigenvalues == pytest.approx([1, 1.5, 1.5, 2.5], rel=1e-8)


def test_an_anisotropic_mass():
    c = DeRhamComplex(box([(0, pi)] * 2, [2, 2]), 8)
    options = {"boundary": "tangential", "operator": "curl_curl", "mass": [[2, 0], [0, 5]]}
    assert eigenmodes(c, 1, 3, **options).eigenvalues == pytest.approx([0.2, 0.5, 0.7])


@pytest.mark.parametrize("n", [2, 3])
def test_a_conducting_sheet_parts_a_cavity_in_two(n):
    c = DeRhamComplex(box([(0, 1)] * n, [2, 1, 1][:n], **HALVES), 7)
    walls = {"*": "tangential", "sheet": "tangential"}
    found = eigenmodes(c, 1, 2, boundary=walls, operator="curl_curl")
    assert found.eigenvalues == pytest.approx([(n - 1) * pi**2] * 2, rel=1e-7)
    assert found.kernel == 0


def test_the_modes_of_stokes_flow_near_a_target():
    c = DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 10)
    found = eigenmodes(c, 1, 1, operator="stokes", near=120)
    assert found.eigenvalues == pytest.approx([128.209584314], rel=1e-6)


def test_a_mass_must_be_positive_and_conditions_take_no_data():
    with pytest.raises(InputError, match="the mass is not positive"):
        eigenmodes(strip(1), 0, 1, mass="x - 0.5")
    with pytest.raises(InputError, match="no value and no flux"):
        eigenmodes(strip(1), 0, 1, boundary=Condition("value", 1))
