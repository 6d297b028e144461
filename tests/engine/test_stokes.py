from dataclasses import replace

import numpy as np
import pytest
from numpy import cos, pi, sin

from mimetic_engine.errors import InputError, MimeticWarning
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import Grading, annulus, box
from mimetic_engine.problems.stokes import Wall, stokes
from mimetic_engine.solvers import streamfunction
from tests.engine.shapes import scrambled, warped_box, with_cavity


@pytest.fixture
def solver(solver, monkeypatch):
    if solver == "iterative":
        monkeypatch.setattr(streamfunction, "LARGEST_FACTORISED", 0)
    return solver


def parabola(x, y, *z):
    return [y * (1 - y), 0.0, 0.0][: 2 + len(z)]


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e3])
def test_poiseuille_flow_to_an_outflow(n, scale, solver):
    def velocity(*x):
        return parabola(*(c / scale for c in x))

    complex_ = DeRhamComplex(box([(0, 2 * scale), (0, scale), (0, scale)][:n], [2] * n), 3)
    walls = {
        "xmin": Wall("velocity", velocity),
        "xmax": "outflow",
        "ymin": "no_slip",
        "ymax": "no_slip",
    }
    flow = stokes(complex_, viscosity=3, boundary={**walls, "*": "slip"})
    point = [[0.5 * scale] + [0.3 * scale] * (n - 1)]
    np.testing.assert_allclose(flow.velocity(point)[0], [0.21, 0, 0][:n], atol=1e-10)
    assert flow.pressure(point)[0, 0] * scale == pytest.approx(9, rel=1e-9)
    assert flow.vorticity(point)[0, -1] * scale == pytest.approx(-0.4, rel=1e-9)
    assert flow.boundary_flux["xmax"] == pytest.approx(scale ** (n - 1) / 6)
    assert flow.divergence * scale < 1e-12


@pytest.mark.parametrize("n", [2, 3])
def test_a_periodic_channel_carries_a_net_flux(n, solver):
    mesh = box([(0, 1)] * n, [1, 2, 2][:n], periodic=[True, False, True][:n])
    flow = stokes(DeRhamComplex(mesh, 3), lambda *x: [2.0, 0.0, 0.0][:n])
    assert flow.velocity.distance(parabola) < 1e-10


def test_a_pressure_drop_between_two_outflows():
    walls = {"xmin": Wall("outflow", pressure=lambda x, y: 2.0), "xmax": "outflow"}
    flow = stokes(DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 3), boundary=walls)
    assert flow.velocity.distance(parabola) < 1e-13
    assert flow.streamfunction([[0.3, 1]])[0, 0] == pytest.approx(1 / 6)


def test_couette_flow_between_cylinders():
    def velocity(x, y):
        rate = (4 / (x * x + y * y) - 1) / 3
        return -y * rate, x * rate

    walls = {"inner": Wall("velocity", lambda x, y: (-y, x))}
    flow = stokes(DeRhamComplex(annulus((1, 2), (2, 4)), 10), boundary=walls)
    assert flow.velocity.distance(velocity) < 1e-9


@pytest.mark.parametrize("n", [2, 3])
def test_a_rigid_rotation_round_an_obstacle(n, solver):
    def rotation(x, y, *z):
        return [-y, x, 0.0][:n]

    complex_ = DeRhamComplex(scrambled(with_cavity(n), 4), 2)
    assert stokes(complex_, boundary=Wall("velocity", rotation)).velocity.distance(rotation) < 1e-9


@pytest.mark.parametrize("n", [2, 3])
def test_a_large_gradient_moves_only_the_pressure(n, solver):
    complex_ = DeRhamComplex(warped_box(*[3, 2, 2][:n]), 3)

    def forcing(size):
        return lambda x, y, *z: [y * y + size * cos(x + 2 * y), x + 2 * size * cos(x + 2 * y), 0.0][
            :n
        ]

    plain, pushed = (stokes(complex_, forcing(size)) for size in (0, 1e6))
    assert plain.velocity.norm() > 1e-4
    assert (plain.velocity - pushed.velocity).norm() < 1e-10
    assert pushed.divergence < 1e-12


def test_the_divergence_stays_small_in_tiny_elements():
    mesh = box([(0, 1)] * 2, [2, 2], grading=Grading([0, 0], layers=6))
    assert stokes(DeRhamComplex(mesh, 6), lambda x, y: (y, 0.0)).divergence < 1e-10


def test_a_net_flux_is_an_error_that_gives_it():
    with pytest.raises(InputError, match=r"net flux of -0\.166667"):
        stokes(DeRhamComplex(warped_box(2, 2), 3), boundary={"xmin": Wall("velocity", parabola)})


def test_a_wall_that_lies_partly_inside_is_warned_of():
    parts = {"regions": {"left": lambda x, y: x < 1}, "interfaces": {"fin": ("left", "*")}}
    mesh = box([(0, 2), (0, 1)], [2, 1], **parts)
    mesh = replace(mesh, interfaces={"ymin": mesh.interfaces["fin"]})
    ends = {"xmin": Wall("velocity", parabola), "xmax": "outflow"}
    with pytest.warns(MimeticWarning, match="a part of 'ymin' lies inside"):
        flow = stokes(DeRhamComplex(mesh, 3), boundary=ends | {"ymin": "no_slip"})
    assert flow.velocity.distance(parabola) < 1e-12


def test_nothing_resists_a_uniform_push_in_a_periodic_box():
    complex_ = DeRhamComplex(box([(0, 2 * pi)] * 2, [2, 2], periodic=[True] * 2), 10)
    with pytest.warns(MimeticWarning, match=f"norm {2 * pi:.6g}"):
        flow = stokes(complex_, lambda x, y: (1 + sin(y), 0.0))
    assert flow.velocity.distance(lambda x, y: (sin(y), 0.0)) < 1e-6
