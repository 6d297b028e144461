"""The decomposition on 3D and axisymmetric grids, against closed forms."""

import numpy as np
import pytest
from numpy import cos, pi, sin
from scipy.ndimage import correlate1d
from scipy.special import erf

from mimetic_engine import InputError
from tests.flows.grids import bump, decompose, error, grid

LINE = np.linspace(-1, 1, 18)
CUBE = X, Y, Z = grid(LINE, LINE, LINE)
# Where flow passes the edge between two sides, the vector potential is not smooth.
MIDDLE = np.abs(CUBE).max(axis=0) < 0.7


def curl(parts, name):
    """By fourth-order central differences, which hold two samples away from any boundary."""
    weights = np.array([1, -8, 0, 8, -1]) / 12 / (LINE[1] - LINE[0])
    vector = parts.fields[name].reshape(CUBE.shape)
    slopes = [[correlate1d(each, weights, axis) for axis in range(3)] for each in vector]
    return np.array([slopes[c][b] - slopes[b][c] for b, c in ((1, 2), (2, 0), (0, 1))])


def test_polynomial_parts_in_a_cube_are_exact():
    x, y, z = 1 - CUBE**2
    source = -2 * CUBE * np.array([y * z, x * z, x * y])
    swirl, strain = np.array([-Y * x, X * y, 0 * Z]), np.array([Y * Z, X * Z, X * Y])
    parts = decompose(CUBE, source + swirl + strain)
    for name, part in (("divergent", source), ("rotational", swirl), ("harmonic", strain)):
        assert error(parts, name, part) < 1e-8
    assert error(parts, "vorticity", [0 * X, 0 * X, x + y]) < 1e-10
    assert np.abs(curl(parts, "vector_potential") - swirl - strain)[:, MIDDLE].max() < 0.02


def test_a_beltrami_flow_is_its_own_vector_potential():
    x, y, z = points = grid(*[np.arange(16) * pi / 8] * 3)
    flow = np.array([sin(z) + cos(y), sin(x) + cos(z), sin(y) + cos(x)])
    parts = decompose(points, flow + 1, periodic=(True,) * 3)
    assert parts.betti == [1, 3, 3, 1]
    assert error(parts, "rotational", flow) < 1e-5
    assert error(parts, "vector_potential", flow) < 1e-5


@pytest.mark.parametrize(("wraps", "betti"), [(False, [1, 1, 0, 0]), (True, [1, 2, 1, 0])])
def test_circulation_round_a_cylinder_is_harmonic(wraps, betti):
    x, y, _ = points = grid(np.linspace(-1, 1, 30), np.linspace(-1, 1, 30), np.arange(6) / 12)
    vortex = np.array([-y, x, 0 * x]) / (x**2 + y**2)
    parts = decompose(points, vortex, np.hypot(x, y) > 0.45, periodic=(False, False, wraps))
    assert parts.betti == betti
    assert error(parts, "harmonic", vortex) < 2e-3


def test_the_vector_potential_round_a_cavity():
    flow = np.array([1 + Y, Z, X])
    parts = decompose(CUBE, flow, (CUBE**2).sum(axis=0) > 0.1)
    assert parts.betti == [1, 0, 1, 0]
    away = MIDDLE & ((CUBE**2).sum(axis=0) > 0.4)
    assert np.abs(curl(parts, "vector_potential") - flow)[:, away].max() < 0.02


def free_source(points, radius):
    distance = np.sqrt((points**2).sum(axis=0))
    t = distance / radius
    return points / distance**3 * (erf(t) - 2 * t / np.sqrt(pi) * np.exp(-(t**2)))


@pytest.mark.parametrize("first", [0.0, 0.0125])
def test_each_part_of_an_axisymmetric_flow(first):
    r, z = points = grid(first + np.arange(41) / 40, np.linspace(-1, 1, 80))
    value, source, laplacian = bump(points, (0, 0), 0.2)
    ring, strain = np.array([-r * source[1], 2 * value + r * source[0]]), np.array([r, -2 * z])
    parts = decompose(points, source + ring + strain, coordinates="axisymmetric")
    assert (parts.betti, parts.measure) == ([1, 0, 0, 0], pytest.approx(2 * pi * r.max() ** 2))
    for name, part in (("divergent", source), ("rotational", ring), ("harmonic", strain)):
        assert error(parts, name, part) < 1e-3
    assert error(parts, "streamfunction", r * r * (value - z)) < 1e-4
    assert error(parts, "divergence", laplacian - 2 * value / 0.2**2) < 1e-3


def test_pipe_flow_is_exact():
    r, _ = points = grid(np.linspace(0, 1, 11), np.linspace(0, 3, 13))
    parts = decompose(points, [0 * r, 1 - r**2], coordinates="axisymmetric")
    assert error(parts, "vorticity", 2 * r) < 1e-10
    assert parts.fields["streamfunction"] == pytest.approx((r**2 / 2 - r**4 / 4).ravel(), abs=1e-9)
    assert parts.loops[0]["circulation"] == pytest.approx(3)
    with pytest.raises(InputError, match="one side of the axis"):
        decompose(points - 0.5, points, coordinates="axisymmetric")


def test_free_edges_in_a_meridian():
    r, z = points = grid(np.linspace(0, 1, 31), np.linspace(-1, 1, 60))
    source = free_source(points, 0.25)
    parts = decompose(
        points, source + np.array([r, -2 * z]), coordinates="axisymmetric", edges="free"
    )
    assert error(parts, "divergent", source) < 1e-3
