"""The decomposition on the sphere, against spherical harmonics."""

import numpy as np
import pytest
from numpy import cos, pi, sin

from mimetic_engine import InputError
from tests.flows.grids import decompose, error, grid

ROUND = np.arange(0, 360, 3.0)
CENTRES = np.arange(-88.5, 90, 3)
GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(64)[0]))


def harmonics(points):
    """The fields of a streamfunction of degrees 1 and 4, and of a potential of degree 2."""
    lon, lat = np.radians(points)
    c, s = cos(lat), sin(lat)
    low, high = c * cos(lon) + s, c**3 * s * sin(3 * lon)
    east = -sin(lon) + 3 * c * c * s * cos(3 * lon)
    north = c - s * cos(lon) + (c**4 - 3 * c * c * s * s) * sin(3 * lon)
    chi = c * s * sin(lon) + s * s - 1 / 3
    return {
        "streamfunction": low + high,
        "nondivergent": np.array([-north, east]),
        "vorticity": -2 * low - 20 * high,
    }, {
        "velocity_potential": chi,
        "divergent": np.array([s * cos(lon), (c * c - s * s) * sin(lon) + 2 * s * c]),
        "divergence": -6 * chi,
    }


@pytest.mark.parametrize(
    "lines",
    [(ROUND, np.arange(90, -91, -3.0)), (ROUND - 180, CENTRES), (np.arange(0, 361, 3.0), GAUSSIAN)],
    ids=["poles", "no poles", "gaussian with a seam"],
)
@pytest.mark.parametrize("table", [False, True])
def test_the_globe(lines, table):
    points = grid(*lines)
    eddies, sources = harmonics(points)
    wind = eddies["nondivergent"] + sources["divergent"]
    parts = decompose(points, wind, coordinates="lonlat", table=table)
    assert (parts.betti, parts.measure, parts.loops) == ([1, 0, 1], pytest.approx(4 * pi), [])
    for name, expected in (eddies | sources).items():
        assert np.abs(parts.fields[name].reshape(expected.shape) - expected).max() < 2e-4
    assert not parts.warnings


def polar_stereographic():
    x, y = grid(np.linspace(-0.5, 0.5, 40), np.linspace(-0.4, 0.6, 40))
    return np.degrees([np.arctan2(y, x), pi / 2 - 2 * np.arctan(np.hypot(x, y))])


@pytest.mark.parametrize(
    ("points", "betti"),
    [
        (grid(np.r_[150:180:3.0, -180:-130:3.0], np.arange(10, 70, 3.0)), [1, 0, 0]),
        (grid(np.r_[330:360:3.0, 0:40:3.0], np.arange(10, 70, 3.0)), [1, 0, 0]),
        (grid(ROUND, np.arange(-45, 46, 3.0)), [1, 1, 0]),
        (grid(ROUND, np.arange(45, 91, 3.0)), [1, 0, 0]),
        (grid(ROUND[:30], np.arange(-90, -40, 3.0)), [1, 0, 0]),
        (polar_stereographic(), [1, 0, 0]),
    ],
    ids=["date line", "Greenwich", "belt", "cap", "sector", "curvilinear over the pole"],
)
def test_a_window(points, betti):
    eddies = harmonics(points)[0]
    parts = decompose(points, eddies["nondivergent"], coordinates="lonlat")
    assert parts.betti == betti
    for name, expected in eddies.items():
        assert error(parts, name, expected) < 1e-4


def test_an_ocean_with_land():
    lon, lat = points = grid(ROUND, CENTRES)
    land = (
        (lat < -70)
        | (np.hypot(lon - 100, lat - 20) < 30)
        | (np.hypot((lon + 180) % 360 - 180, lat) < 14)
    )
    eddies = harmonics(points)[0]
    parts = decompose(points, eddies["nondivergent"], ~land, coordinates="lonlat", gaps="auto")
    assert parts.betti == [1, 2, 0]
    assert (np.isnan(parts.fields["streamfunction"]) == land.ravel()).all()
    for name, expected in eddies.items():
        assert error(parts, name, expected) < 1e-4


def test_a_latitude_beyond_the_pole_is_refused():
    points = grid(ROUND[:9], ROUND[:40])
    with pytest.raises(InputError, match="117°, beyond the pole"):
        decompose(points, points, coordinates="lonlat")
