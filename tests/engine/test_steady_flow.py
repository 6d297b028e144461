"""Steady flows against closed forms and published values."""

import numpy as np
import pytest

from mimetic_engine import (
    ConvergenceError,
    DeRhamComplex,
    InputError,
    MimeticWarning,
    Wall,
    annulus,
    box,
    disk,
    navier_stokes,
    sphere,
)

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")

RATE = 20 - np.sqrt(400 + 4 * np.pi**2)
LID = {"ymax": Wall("velocity", (1, 0))}


def kovasznay(x, y, z=None):
    decay, turn = np.exp(RATE * x), 2 * np.pi * y
    plane = 1 - decay * np.cos(turn), RATE / (2 * np.pi) * decay * np.sin(turn)
    return plane if z is None else (*plane, 0)


def kovasznay_pressure(x, *others):
    return (1 - np.exp(2 * RATE * x)) / 2


def graded_square(order, *half):
    breaks = [0, *half, 0.5, *(1 - b for b in half[::-1]), 1]
    return DeRhamComplex(box(breaks=[breaks, breaks]), order)


@pytest.mark.parametrize(("order", "error"), [(12, 7.85e-7), (16, 1.15e-10)])
def test_kovasznay_flow_and_its_static_pressure(order, error):
    c = DeRhamComplex(box([(-0.5, 1), (-0.5, 1.5)], [2, 2]), order)
    flow = navier_stokes(c, viscosity=1 / 40, boundary=Wall("velocity", kovasznay))
    mean = c.reduce(2, kovasznay_pressure).integral() / 3
    assert flow.velocity.distance(kovasznay) < error
    assert flow.pressure.distance(lambda x, y: kovasznay_pressure(x) - mean) < error
    assert flow.divergence < 1e-11


def test_an_outflow_holds_the_static_pressure_with_a_tangential_velocity():
    c = DeRhamComplex(box([(-0.5, 1), (-0.5, 1.5)], [2, 2]), 12)
    outlet = Wall("outflow", kovasznay, pressure=kovasznay_pressure)
    walls = {"xmax": outlet, "*": Wall("velocity", kovasznay)}
    flow = navier_stokes(c, viscosity=1 / 40, boundary=walls)
    assert flow.velocity.distance(kovasznay) < 1e-6
    assert flow.pressure.distance(kovasznay_pressure) < 1e-6


def test_kovasznay_flow_on_skewed_hexahedra():
    def skew(x, y, z):
        return x + 0.1 * y, y + 0.1 * z, z + 0.2 * x

    c = DeRhamComplex(box([(0, 0.5), (0, 0.4), (0, 0.2)], [1, 2, 1], map=skew), 6)
    flow = navier_stokes(c, viscosity=1 / 40, boundary=Wall("velocity", kovasznay))
    assert flow.velocity.distance(kovasznay) < 1e-5 * flow.velocity.norm()


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("driven_by", ["velocity", "pressure"])
def test_a_channel_keeps_its_profile_up_to_the_outlet(n, driven_by):
    def parabola(x, y, *z):
        return 4 * y * (1 - y), *[0] * (n - 1)

    mesh = box([(0, 2), (0, 1), (0, 1)][:n], [2, 2, 1][:n], periodic=[False, False, True][:n])
    inlet = (
        Wall("velocity", parabola) if driven_by == "velocity" else Wall("outflow", pressure=5.16)
    )
    walls = {"xmin": inlet, "xmax": Wall("outflow", pressure=5)}
    flow = navier_stokes(DeRhamComplex(mesh, 4), viscosity=0.01, boundary=walls)
    assert flow.velocity.distance(parabola) < 1e-10
    assert flow.pressure.distance(lambda x, *others: 5.16 - 0.08 * x) < 1e-10
    assert flow.forces["ymax"][:2] == pytest.approx([0.08, 10.16], abs=1e-9)
    assert flow.forces["xmax"][0] == pytest.approx(5, abs=1e-9)


def test_the_cavity_at_reynolds_1000_has_the_vortex_of_botella_and_peyret():
    flow = navier_stokes(graded_square(8, 0.01, 0.06, 0.22), viscosity=1e-3, boundary=LID)
    assert flow.streamfunction([[0.5308, 0.5652]]).item() == pytest.approx(-0.1189366, abs=1e-7)
    assert flow.vorticity([[0.5308, 0.5652]]).item() == pytest.approx(-2.067753, abs=5e-5)
    assert flow.velocity([[0.9092, 0.5]])[0, 1] == pytest.approx(-0.5270771, abs=3e-5)


def test_taylor_couette_flow_has_its_pressure_and_torque():
    c = DeRhamComplex(annulus(radii=(1, 2), elements=(1, 4)), 11)
    flow = navier_stokes(c, viscosity=0.1, boundary={"inner": Wall("velocity", ("-y", "x"))})
    inner, outer = flow.pressure([[0.6, 0.8], [2, 0]])[:, 0]
    assert outer - inner == pytest.approx(5 / 6 - 8 / 9 * np.log(2), abs=1e-6)
    assert flow.torques["inner"] == pytest.approx(-0.4 * np.pi * 4 / 3, rel=1e-10)
    assert flow.forces["inner"] == pytest.approx([0, 0], abs=1e-10)


def test_a_curved_wall_without_shear_lets_the_fluid_turn_rigidly():
    c = DeRhamComplex(annulus(radii=(1, 2), elements=(1, 4)), 6)
    walls = {"inner": Wall("velocity", ("-y", "x")), "outer": "free_slip"}
    flow = navier_stokes(c, viscosity=0.1, boundary=walls)
    assert flow.velocity.distance(lambda x, y: (-y, x)) < 1e-9
    assert flow.pressure.distance(lambda x, y: (x**2 + y**2 - 2.5) / 2) < 1e-9


def test_a_stagnation_flow_round_an_axis():
    def velocity(r, z):
        return r, -2 * z

    c = DeRhamComplex(box([(0, 1), (0, 1)], [2, 2]), 5)
    walls = dict.fromkeys(["xmax", "ymin", "ymax"], Wall("velocity", velocity))
    flow = navier_stokes(c, viscosity=0.05, boundary=walls, axisymmetric=True)
    assert flow.velocity.distance(velocity) < 1e-9
    assert flow.pressure.distance(lambda r, z: 11 / 12 - r**2 / 2 - 2 * z**2) < 1e-9


def test_friction_on_a_sphere_is_that_of_the_strain():
    # This zonal flow has the degree l = 2, and so decays at ν (l (l + 1) − 2).
    flow = navier_stokes(DeRhamComplex(sphere(elements=1), 10), ("-y*z", "x*z", 0), viscosity=0.1)
    assert flow.velocity.distance(lambda x, y, z: (-y * z / 0.4, x * z / 0.4, 0)) < 1e-3


def test_gravity_leaves_a_thin_fluid_at_rest():
    flow = navier_stokes(DeRhamComplex(disk(), 5), (0, -9.8), viscosity=1e-6)
    assert flow.velocity.norm() < 1e-8
    assert next(iter(flow.forces.values())) == pytest.approx([0, -9.8 * np.pi], abs=1e-6)


@pytest.mark.parametrize(
    ("mesh", "forcing"),
    [
        (box([(0, 1)] * 2, [2, 2], periodic=[True] * 2), (1, 0)),
        (sphere(elements=1), ("-y", "x", 0)),
    ],
)
def test_a_force_that_nothing_resists_has_no_steady_flow(mesh, forcing):
    with pytest.raises(ConvergenceError, match="speed up for ever"):
        navier_stokes(DeRhamComplex(mesh, 5), forcing, viscosity=0.1)


def test_a_flow_that_cannot_be_found_fails_with_the_viscosity_reached():
    with pytest.raises(ConvergenceError, match=r"no steady flow was found.*add `time`"):
        navier_stokes(graded_square(4, 0.1), viscosity=1e-8, boundary=LID)


def test_backflow_through_an_outlet_is_reported():
    step = box([(0, 3), (-0.5, 0.5)], [4, 2])
    walls = {"xmin": Wall("velocity", ("max(24*y*(0.5 - y), 0)", 0)), "xmax": "outflow"}
    with pytest.warns(MimeticWarning, match="comes back in"):
        navier_stokes(DeRhamComplex(step, 6), viscosity=1 / 600, boundary=walls)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"viscosity": 0}, "only a run in `time`"),
        ({"viscosity": 0, "time": 1}, "cannot stick to the wall"),
        ({"forcing": ("t", 0)}, "needs `time`"),
        ({"time": 1, "boundary": {"xmin": Wall("velocity", ("t", 0))}}, "net flux"),
    ],
)
def test_what_has_no_solution_is_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        navier_stokes(graded_square(2), **arguments)
