"""Flows at scattered points, against closed forms."""

import numpy as np
import pytest
from numpy import cos, exp, pi, sin

from mimetic_engine import InputError, helmholtz
from mimetic_engine.flows.scattered import covering

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")


def flow(points, vectors, names="xyz", **options):
    columns = dict(zip(names, points.T, strict=False)) | dict(zip("uvw", vectors, strict=False))
    return helmholtz(columns, **options)


def random(count, dimension=2):
    return np.random.default_rng(1).uniform(-1, 1, (count, dimension))


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def vortex(points, radius=0.3):
    """Return the velocity, the streamfunction and the vorticity of a vortex in a stream."""
    x, y = points.T
    square = (x * x + y * y) / radius**2
    bump = exp(-square) / radius**2
    return np.array([1 - 2 * y * bump, 2 * x * bump]), exp(-square) + y, 4 * bump * (1 - square)


@pytest.mark.parametrize("shape", ["square", "disk", "gap"])
def test_a_clean_vortex(shape):
    points = random(1600)
    x, y = points.T
    chosen = {"square": x < 2, "disk": np.hypot(x, y) < 1, "gap": np.hypot(x - 0.6, y) > 0.2}
    points = points[chosen[shape]]
    velocity, stream, vorticity = vortex(points)
    found = flow(points, velocity)
    assert found.summary["betti"] == [1, 0, 0]
    assert found.summary["measure"] == pytest.approx(pi if shape == "disk" else 4, rel=0.02)
    assert error(found.nondivergent, velocity) < 1e-3
    assert np.std(found.streamfunction - stream) < 1e-3 * np.std(stream)
    assert error(found.vorticity, vorticity) < 0.02


def test_a_body_is_a_hole_unless_gaps_says_otherwise():
    points = random(3000)  # about seven samples to the radius
    points = points[np.hypot(*points.T) > 0.25]
    z = points @ [1, 1j]
    conjugate = 1 - 0.25**2 / z**2 - 0.1j / z
    velocity = [conjugate.real, -conjugate.imag]
    summary = flow(points, velocity).summary
    assert [loop["hole"] for loop in summary["loops"]] == [False, True]
    assert summary["loops"][1]["circulation"] == pytest.approx(0.2 * pi, rel=0.01)
    assert flow(points, velocity, gaps="bridge").summary["betti"] == [1, 0, 0]


def test_a_long_slanting_channel_with_a_chamber():
    points = random(9000) * [0.25, 10]
    points = points[(abs(points[:, 0]) < 0.05) | (abs(points[:, 1]) < 1)]
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    summary = flow(points @ turn, turn[1, :, None] + 0 * points.T, order=2).summary
    assert summary["betti"] == [1, 0, 0]
    assert summary["measure"] == pytest.approx(2.8, rel=0.04)
    assert summary["energy"]["harmonic"] == pytest.approx(1)


def test_spurious_vectors_are_dropped_and_noise_explains_the_divergence():
    points, noise = random(1500), np.random.default_rng(2).normal(0, 0.03, (2, 1500))
    velocity = vortex(points, 0.6)[0] + noise
    velocity[0, :30] += 6
    found = flow(points, velocity)
    summary = found.summary
    assert abs(found.field - velocity)[0, :30].min() > 5
    assert 30 <= summary["samples"]["outliers"] <= 30 + 0.01 * len(points)
    assert 0.6 < summary["noise"]["divergence"] / summary["rms"]["divergence"] < 1.6


def test_a_periodic_box():
    points = pi * random(1200)
    x, y = points.T
    found = flow(points, [sin(x) * cos(y) + cos(x), -cos(x) * sin(y)], periodic=["x", "y"])
    assert found.summary["betti"] == [1, 2, 1]
    assert error(found.divergent, np.array([cos(x), 0 * x])) < 5e-3


def test_a_meridian_reaches_its_axis():
    points = (random(600) + 1) / 2
    points = points[points.sum(axis=1) < 1.4]
    r, z = points.T
    found = flow(points, [-r, 2 * z], "rz", coordinates="axisymmetric")
    assert error(found.streamfunction, r * r * z) < 1e-3


def test_a_tilted_plane():
    points, axes = random(400), np.array([[2, 1, 2], [1, 2, -2]]) / 3
    velocity = axes.T @ vortex(points, 1.0)[0]
    assert error(flow(points @ axes + 5, velocity).nondivergent, velocity) < 1e-3


def test_stations_on_the_globe_and_points_on_a_surface():
    up = np.random.default_rng(3).normal(size=(500, 3))
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    x, y, z = up.T
    places = np.degrees([np.arctan2(y, x), np.arcsin(z)]).T
    found = flow(places, np.outer([20, 3], np.hypot(x, y)), ["lon", "lat"], radius=2.0)
    assert error(found.streamfunction, -40 * z) < 1e-3
    assert error(found.velocity_potential, 6 * z) < 1e-3
    found = flow(up, [-y, x, 0 * z])
    assert found.summary["betti"] == [1, 0, 1]
    assert error(found.vorticity, 2 * z) < 0.02


def test_a_ball():
    points = random(1500, 3)
    points = points[np.linalg.norm(points, axis=1) < 1]
    x, y, z = points.T
    found = flow(points, [y * z, x * x, x * y], order=2)
    assert found.summary["measure"] == pytest.approx(4 * pi / 3, rel=0.05)
    assert error(found.vorticity, np.array([x, 0 * x, 2 * x - z])) < 0.02


def test_samples_beyond_the_fit_get_values_and_are_checked(monkeypatch):
    monkeypatch.setitem(covering.MOST_FITTED, 2, 1000)
    points = random(4000)
    velocity, _, vorticity = vortex(points, 0.8)
    velocity[1, :20] -= 5
    found = flow(points, velocity)
    assert abs(found.field - velocity)[1, :20].min() > 4
    assert 20 <= found.summary["samples"]["outliers"] <= 20 + 0.01 * len(points)
    assert error(found.vorticity, vorticity) < 0.02


def test_points_on_a_line_are_refused():
    points = random(50, 1) * [1, 2]
    with pytest.raises(InputError, match="line"):
        flow(points, points.T)
