"""Forces, torques and walls without shear stress, against closed forms."""

from dataclasses import replace
from math import pi

import numpy as np
import pytest

import mimetic_engine as engine
from mimetic_engine import DeRhamComplex, MimeticWarning, Wall, annulus, box, stokes
from mimetic_engine.geometry.maps import NodalMap
from mimetic_engine.solvers.strategy import Strategy
from tests.jobs.support import example, run, summary

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")
TURNING = Wall("velocity", ("-y", "x"))


def ring(order=10):
    return DeRhamComplex(annulus((1, 2), (2, 8)), order)


def test_the_torque_of_taylor_couette_flow():
    found = summary(example("taylor-couette"))
    torque = 4 * pi * 0.1 * 4 / 3
    assert found["torques"] == pytest.approx({"inner": -torque, "outer": torque}, rel=1e-10)
    assert np.abs(list(found["forces"].values())).max() < 1e-10


def test_a_cylinder_that_moves_inside_another():
    flow = stokes(ring(8), viscosity=3, boundary={"inner": Wall("velocity", (1, 0))})
    drag = 4 * pi * 3 / (np.log(2) - 3 / 5)
    assert flow.forces["inner"] == pytest.approx([-drag, 0], abs=1e-10 * drag)
    assert flow.forces["outer"] == pytest.approx([drag, 0], abs=1e-10 * drag)


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize("kind", ["velocity", "outflow", "slip", "free_slip"])
def test_each_side_of_a_box_bears_the_integral_of_the_stress(n, kind):
    """Walls that stretch the fluid, and that meet at corners."""

    def u(x, y, z=0):
        return [x * y * y + z * x, -(y**3) / 3 + x * x, x * y - z * z / 2][:n]

    def omega(x, y, z=0):
        return [x, x - y, 2 * x - 2 * x * y][2 * (n == 2) :]

    def p(x, y, z=0):
        return 1e3 + x * y

    def stress(x, y, z=0):
        o = 0 * x
        slopes = np.array([[y * y + z, 2 * x * y, x], [2 * x, -y * y, o], [y, x, o - z]])[:n, :n]
        return 2 * (slopes + slopes.swapaxes(0, 1)) - np.multiply.outer(np.eye(n), p(x, y))

    def force(x, y, z=0):
        return [y - 4 * x, x - 4 + 4 * y, 2][:n]

    walls = {"*": Wall("velocity", u), "ymax": Wall("outflow", u, pressure=p)}
    walls["xmax"] = Wall(kind, u, omega, p)
    c = DeRhamComplex(box([(1, 2)] * n, [2, 1, 1][:n]), 4)
    flow = stokes(c, force, viscosity=2, boundary=walls)
    points, weights = np.polynomial.legendre.leggauss(4)
    for axis in range(n):
        for end, sign, name in ((1, -1, "min"), (2, 1, "max")):
            lines = [[end] if a == axis else 1.5 + points / 2 for a in range(n)]
            x = np.array([each.ravel() for each in np.meshgrid(*lines, indexing="ij")], float)
            area = (weights / 2 if n == 2 else np.outer(weights, weights) / 4).ravel()
            load = -sign * stress(*x)[:, axis] * area
            turn = np.cross(x, load, axis=0) if n == 3 else x[0] * load[1] - x[1] * load[0]
            assert flow.forces["xyz"[axis] + name] == pytest.approx(load.sum(-1), abs=1e-8)
            assert flow.torques["xyz"[axis] + name] == pytest.approx(turn.sum(-1), abs=1e-8)


def test_buoyancy_and_a_periodic_channel():
    flow = stokes(ring(4), (0, -9.81))
    assert flow.forces["inner"] == pytest.approx([0, 9.81 * pi], abs=1e-6)
    channel = DeRhamComplex(box([(0, 3), (0, 1)], [2, 1], periodic=[True, False]), 3)
    flow = stokes(channel, (2, 0), boundary={"ymax": "free_slip"})
    assert flow.forces["ymin"] == pytest.approx([6, 0], abs=1e-12)
    assert flow.forces["ymax"] == pytest.approx([0, 0], abs=1e-12)


def test_a_fluid_turns_rigidly_inside_a_free_wall_and_slip_is_warned_of():
    flow = stokes(ring(), boundary={"inner": TURNING, "outer": "free_slip"})
    assert flow.velocity.distance(lambda x, y: (-y, x)) < 1e-10
    assert flow.torques == pytest.approx({"inner": 0, "outer": 0}, abs=1e-9)
    with pytest.warns(MimeticWarning, match="'outer' is curved.*free_slip"):
        flow = stokes(ring(), boundary={"inner": TURNING, "outer": "slip"})
    assert flow.torques["outer"] == pytest.approx(4 * pi, rel=1e-9)


def test_a_bubble_and_a_ball_inside_a_sphere():
    """Happel and Brenner (1965), section 4-22."""
    c, s = DeRhamComplex(engine.shell((1, 2), (1, 1)), 6), 0.5
    ball = 6 * pi * (1 - s**5) / (1 - 9 * s / 4 + 5 * s**3 / 2 - 9 * s**5 / 4 + s**6)
    bubble = 4 * pi * (1 + 3 * s**5 / 2) / (1 - 3 * s / 2 + 3 * s**5 / 2 - s**6)
    stream = Wall("velocity", (0, 0, 1))
    for wall, drag in (("no_slip", ball), ("free_slip", bubble)):
        flow = stokes(c, boundary={"inner": wall, "outer": stream})
        assert flow.forces["inner"] == pytest.approx([0, 0, drag], abs=1e-6 * drag)
    flow = stokes(c, boundary={"inner": Wall("velocity", ("-y", "x", 0))})
    assert flow.torques["inner"] == pytest.approx([0, 0, -8 * pi / (1 - s**3)], abs=1e-5)


def test_free_walls_resist_a_vortex_but_no_rigid_turn():
    """`u_θ = r⁵ + a r³ + b/r` has no shear at either radius."""

    def spin(x, y):
        rr = x * x + y * y
        return rr * rr + a * rr + b / rr

    def force(x, y):
        size = -24 * (x * x + y * y) - 8 * a
        return -y * size, x * size

    a, b = -42 / 5, -32 / 5
    flow = stokes(ring(12), force, boundary="free_slip")
    turn = flow.velocity.complex.reduce(1, lambda x, y: (-y, x), "flux")
    exact = flow.velocity.complex.reduce(1, lambda x, y: (-y * spin(x, y), x * spin(x, y)), "flux")
    exact = exact - turn * (exact.inner(turn) / turn.inner(turn))
    assert flow.velocity.distance(exact) < 1e-8
    with pytest.warns(MimeticWarning, match="rigid part"):
        stokes(ring(4), ("-y", "x"), boundary="free_slip")


def test_the_modes_of_a_disk_with_a_free_rim():
    """Those with no angle in them have `J₂(k) = 0`, and the rigid turn is the kernel."""
    c = DeRhamComplex(engine.disk(1, 1), 10)
    found = engine.eigenmodes(c, 1, 5, boundary="free_slip", operator="stokes")
    assert found.kernel == 1
    assert np.abs(np.array(found.eigenvalues) - 5.135622301840683**2).min() < 1e-6


def test_quadratic_elements_leave_the_rigid_turn_free():
    disk = engine.disk(1, 2)
    nodes = disk.points(np.array([-1.0, 0, 1])).reshape(-1, 3, 3, 2)
    c = DeRhamComplex(replace(disk, geometry=NodalMap(nodes + np.array([0.3, 0]))), 4)
    flow = stokes(c, (0, "(x - 0.3)^2"), boundary="free_slip")
    exact = stokes(DeRhamComplex(disk, 6), (0, "x^2"), boundary="free_slip")
    assert flow.velocity.norm() == pytest.approx(exact.velocity.norm(), rel=0.01)
    assert engine.eigenmodes(c, 1, 1, boundary="free_slip", operator="stokes").kernel == 1


def polygonal_ring(sides):
    angles, radii = 2 * pi * np.arange(sides) / sides, [1, 1.5, 2]
    points = [(r * np.cos(t), r * np.sin(t)) for r in radii for t in angles]
    cells = [
        (
            i * sides + j,
            (i + 1) * sides + j,
            (i + 1) * sides + (j + 1) % sides,
            i * sides + (j + 1) % sides,
        )
        for i in range(2)
        for j in range(sides)
    ]
    mesh = engine.mesh_from_cells(np.array(points), np.array(cells))
    facets = mesh.complex.boundary_facets
    inner = facets // 4 < sides
    return replace(mesh, boundaries={"inner": facets[inner], "outer": facets[~inner]})


def test_straight_facets_stand_for_the_curve():
    c = DeRhamComplex(polygonal_ring(48), 3)
    with pytest.warns(MimeticWarning, match="kinks of up to [78]°"):
        flow = stokes(c, boundary={"inner": TURNING, "outer": "free_slip"})
    assert flow.velocity([[0, 1.75]])[0] == pytest.approx([-1.75, 0], abs=0.02)


def test_a_job_with_a_reference_takes_its_shear():
    job = {"kind": "stokes", "mesh": {"type": "annulus", "radii": [1, 2]}, "order": 12}
    job["reference"] = {"velocity": ["sin(x)*cos(y)", "-cos(x)*sin(y)"], "pressure": "x*y"}
    result = run(job, boundary="free_slip")
    assert not result["warnings"]
    assert result["summary"]["error"]["l2"] < 1e-6


@pytest.mark.parametrize("walls", ["free_slip", {"outer": "free_slip"}])
def test_the_iteration_in_3d_agrees_with_the_factors(walls, monkeypatch):
    c, flows = DeRhamComplex(engine.shell((1, 2), (1, 1)), 3), []
    for limit in (0, 1000):
        monkeypatch.setattr(Strategy, "iteration_limit", limit)
        flows.append(stokes(c, ("x*z^2 + y^2", "x*y", "x^2"), boundary=walls).velocity)
    assert flows[0].distance(flows[1]) < 1e-8 * flows[0].norm()
