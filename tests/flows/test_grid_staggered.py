"""The decomposition of staggered velocities, against discrete identities and closed forms."""

import numpy as np
import pytest
from numpy import cos, pi, sin

from mimetic_engine.flows.domain import Options
from mimetic_engine.flows.grid import grid_domain
from mimetic_engine.io.fields.flow_data import Frame
from tests.flows.grids import error, flow_data, grid


def middles(corners):
    return (corners[:, 1:, 1:] + corners[:, :-1, :-1]) / 2


def decompose(corners, faces, wet=None, coordinates="cartesian", periodic=None, **options):
    centres = middles(corners)
    wet = np.ones(centres[0].size, bool) if wet is None else wet.ravel()
    frame = Frame(np.zeros((len(wet), 2)), wet, faces=tuple(faces))
    data = flow_data(centres, [frame], coordinates, periodic, corners=np.moveaxis(corners, 0, -1))
    return grid_domain(data, Options(**options)).decompose([frame])[0]


def through_edges(corners, psi):
    """The velocities toward rising index of the flow `(∂ψ/∂y, −∂ψ/∂x)`."""
    first, second = (np.diff(corners, axis=a + 1) for a in (0, 1))
    sense = np.sign(first[0, 0, 0] * second[1, 0, 0] - first[1, 0, 0] * second[0, 0, 0])
    return [
        sense * np.diff(psi, axis=1) / np.hypot(*second),
        -sense * np.diff(psi, axis=0) / np.hypot(*first),
    ]


UNIT = X, Y = grid(np.linspace(0, 1, 41), np.linspace(0, 1, 33))


@pytest.mark.parametrize(
    "corners",
    [
        UNIT,
        UNIT[:, ::-1],
        UNIT.swapaxes(1, 2),
        UNIT.swapaxes(1, 2)[:, ::-1],
    ],
    ids=["plain", "x falls", "y first", "y first and falling"],
)
def test_a_gyre_in_any_arrangement(corners):
    parts = decompose(corners, through_edges(corners, sin(pi * corners[0]) * sin(pi * corners[1])))
    x, y = middles(corners)
    assert parts.measure == pytest.approx(1)
    assert parts.rms["divergent"] + parts.rms["divergence"] < 1e-11
    assert error(parts, "streamfunction", sin(pi * x) * sin(pi * y)) < 1e-4
    flow = pi * np.array([sin(pi * x) * cos(pi * y), -cos(pi * x) * sin(pi * y)])
    assert error(parts, "nondivergent", flow) < 3e-3
    assert error(parts, "vorticity", 2 * pi**2 * sin(pi * x) * sin(pi * y)) < 0.02
    assert parts.loops[0]["circulation"] == pytest.approx(8, rel=0.01)
    assert parts.rms["rotational"] == pytest.approx(pi / np.sqrt(2), rel=1e-3)


@pytest.mark.parametrize(("shear", "warned"), [(0.0, False), (0.2, True)])
def test_a_turned_grid_and_a_skewed_one(shear, warned):
    corners = np.array([0.8 * X + (shear - 0.6) * Y, 0.6 * X + 0.8 * Y])
    parts = decompose(corners, through_edges(corners, corners[1] - 2 * corners[0]))
    assert np.abs(parts.fields["nondivergent"].T - [1, 2]).max() < 1e-10
    assert any("from a right angle" in each for each in parts.warnings) == warned


def test_faces_that_the_model_left_out_are_no_wall():
    faces = through_edges(UNIT, Y + sin(3 * X) * Y**2)
    faces[0][[0, -1]] = faces[1][:, -1] = np.nan
    assert decompose(UNIT, faces).rms["divergent"] < 1e-11


def test_a_source_is_all_divergent():
    (x, y), (xc, yc) = UNIT, middles(UNIT)
    faces = [cos(pi * x[:, 1:]) * sin(pi * yc[:1]), sin(pi * xc[:, :1]) * cos(pi * y[1:])]
    parts = decompose(UNIT, faces)
    assert parts.rms["nondivergent"] < 1e-3
    assert parts.fields["velocity_potential"] == pytest.approx(
        (sin(pi * xc) * sin(pi * yc)).ravel() / pi, abs=1e-3
    )


def test_a_periodic_box_keeps_its_mean_as_harmonic():
    parts = decompose(UNIT, through_edges(UNIT, 2 * Y + sin(2 * pi * X)), periodic=(True, True))
    assert parts.betti == [1, 2, 1]
    assert parts.rms["harmonic"] == pytest.approx(2)


@pytest.mark.parametrize("with_land", [False, True])
def test_a_rough_flow_with_no_discrete_divergence_on_the_globe(with_land):
    _, lat = corners = grid(np.arange(0, 361, 6.0), np.arange(-90, 91, 5.0))
    psi = np.random.default_rng(0).normal(size=lat.shape)
    psi[-1], psi[:, 0], psi[:, -1] = psi[0], 0, 1
    wet = np.ones((60, 36), bool)
    if with_land:
        wet[:, :3] = wet[10:20, 12:20] = False
        psi[:, :4], psi[10:21, 12:21] = 0, 5
    faces = [
        -np.diff(psi, axis=1) / np.radians(5),
        np.diff(psi, axis=0) / np.radians(6) / cos(np.radians(lat[1:])),
    ]
    parts = decompose(corners, faces, wet, "lonlat")
    assert parts.betti == ([1, 1, 0] if with_land else [1, 0, 1])
    assert parts.rms["divergent"] < 1e-11 * parts.rms["field"]
    assert parts.rms["rotational"] ** 2 + parts.rms["harmonic"] ** 2 == pytest.approx(
        parts.rms["field"] ** 2
    )


def test_rigid_rotation_on_a_staggered_globe():
    corners = grid(np.arange(0, 361, 3.0), np.arange(-90, 91, 3.0))
    lat = np.radians(middles(corners)[1])
    parts = decompose(corners, [cos(lat[[0] * 121]), np.zeros((120, 61))], coordinates="lonlat")
    assert parts.measure == pytest.approx(4 * pi)
    assert parts.fields["streamfunction"] == pytest.approx(-sin(lat).ravel(), abs=1e-3)
    assert error(parts, "vorticity", 2 * sin(lat)) < 0.01
