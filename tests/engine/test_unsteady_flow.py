"""Flows in time: closed forms, each scheme's order, conservation, and runs that go wrong."""

from functools import partial

import numpy as np
import pytest

from mimetic_engine import (
    ConvergenceError,
    DeRhamComplex,
    MimeticWarning,
    Wall,
    annulus,
    box,
    disk,
    navier_stokes,
    sphere,
)

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")

NU = 0.05
SCHEMES = ["imex", "conserving"]
SHEAR_LAYER = "tanh((pi/2 - abs(y - pi))*15/pi)", "0.05*sin(x)"


def periodic(n, elements, order):
    return DeRhamComplex(box([(0, 2 * np.pi)] * n, [elements] * n, periodic=[True] * n), order)


def taylor_green(x, y, t):
    x, y, decay = x - t, y - t / 2, np.exp(-2 * NU * t)
    return 1 + np.sin(x) * np.cos(y) * decay, 0.5 - np.cos(x) * np.sin(y) * decay


def error_of(flow, exact):
    return flow.velocity.distance(partial(exact, t=flow.run.time)) / flow.velocity.norm()


@pytest.mark.parametrize("walls", [False, True])
@pytest.mark.parametrize(("scheme", "step", "order"), [("imex", 0.02, 3), ("conserving", 0.1, 4)])
def test_each_scheme_has_its_order_and_knows_its_error(scheme, step, order, walls):
    c = DeRhamComplex(box([(0, 2)] * 2, [1, 1]), 10) if walls else periodic(2, 2, 13)
    run = partial(navier_stokes, c, viscosity=NU, initial=taylor_green)
    boundary = Wall("velocity", taylor_green)
    coarse, fine = (
        run(boundary=boundary, time={"end": 0.6, "step": own, "scheme": scheme})
        for own in (step, step / 2)
    )
    errors = error_of(coarse, taylor_green), error_of(fine, taylor_green)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.3)
    assert errors[1] < 2e-6
    assert errors[1] / 3 < fine.time_error < 10 * errors[1]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_chosen_steps_give_the_pressure_and_the_history(scheme):
    time = {"end": 0.5, "scheme": scheme}
    flow = navier_stokes(periodic(2, 2, 12), viscosity=NU, initial=taylor_green, time=time)

    def pressure(x, y):
        return (np.cos(2 * x - 1) + np.cos(2 * y - 0.5)) * np.exp(-2 * NU) / 4

    assert error_of(flow, taylor_green) < 1e-6
    assert flow.pressure.distance(pressure) < 1e-5
    decay = np.exp(-4 * NU * flow.history["time"])
    assert flow.history["energy"] == pytest.approx(np.pi**2 * (2.5 + decay), rel=1e-6)
    assert flow.history["enstrophy"] == pytest.approx(2 * np.pi**2 * decay, rel=1e-6)


@pytest.mark.parametrize(
    ("c", "scheme", "step", "error"),
    [
        (periodic(3, 2, 4), "imex", 0.04, 2e-2),  # Without convection it would be 0.1.
        (DeRhamComplex(box([(0, 0.7)] * 3, [1] * 3), 6), "conserving", 0.05, 1e-6),
    ],
    ids=["periodic", "walls"],
)
def test_a_beltrami_flow_is_carried_along(c, scheme, step, error):
    def abc(x, y, z, t):
        x, y, z, decay = x - t, y - t / 2, z, np.exp(-NU * t)
        return (
            1 + decay * (np.sin(z) + 0.5 * np.cos(y)),
            0.5 + decay * (0.8 * np.sin(x) + np.cos(z)),
            decay * (0.5 * np.sin(y) + 0.8 * np.cos(x)),
        )

    time = {"end": 0.2, "step": step, "scheme": scheme}
    flow = navier_stokes(c, viscosity=NU, boundary=Wall("velocity", abc), initial=abc, time=time)
    assert error_of(flow, abc) < error


@pytest.mark.parametrize("scheme", SCHEMES)
def test_womersley_flow_between_two_pressures(scheme):
    k = np.sqrt(2j / 0.2)

    def exact(x, y, t):
        return (3 / 2j * (1 - np.cosh(k * y) / np.cosh(k)) * np.exp(2j * t)).real, 0

    walls = {"xmin": Wall("outflow", pressure="3*cos(2*t)"), "xmax": "outflow"}
    time = {"end": 1, "step": 0.004 if scheme == "imex" else 0.025, "scheme": scheme}
    c = DeRhamComplex(box([(0, 1), (-1, 1)], [1, 2]), 9)
    flow = navier_stokes(c, viscosity=0.2, boundary=walls, initial=exact, time=time)
    shear = 0.2 * 3 / 2j * k * np.tanh(k) * np.exp(2j * flow.history["time"])
    assert error_of(flow, exact) < 1e-6
    assert flow.history["forces"]["ymax"][:, 0] == pytest.approx(shear.real, abs=2e-5)
    assert flow.history["forces"]["ymax"][-1] == pytest.approx(flow.forces["ymax"], abs=1e-12)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_cylinder_that_is_shaken_feels_its_added_mass(scheme):
    # Potential flow between radii 1 and 2 has the added mass π (4 + 1) / (4 − 1).
    def potential(x, y, t):
        w = np.sin(t) * (4 / (x + 1j * y) ** 2 - 1) / 3
        return 1e-6 * w.real, -1e-6 * w.imag

    c = DeRhamComplex(annulus(radii=(1, 2), elements=(1, 4)), 9)
    time = {"end": 0.5, "step": 0.02, "scheme": scheme}
    flow = navier_stokes(c, viscosity=1e-9, boundary=Wall("velocity", potential), time=time)
    expected = -5e-6 * np.pi / 3 * np.cos(flow.history["time"])
    assert flow.history["forces"]["inner"][:, 0] == pytest.approx(expected, rel=2e-4)


def test_a_rossby_haurwitz_wave_travels_and_its_rotation_is_not_damped():
    def wave(x, y, z, t):
        w, size = (x + 1j * y) * np.exp(-14j * t / 15), np.exp(-28 * 0.01 * t)
        slope = 4 * size * z * w**3 * np.exp(-14j * t / 15)
        gx, gy, gz = slope.real, -slope.imag, size * (w**4).real - 1
        return y * gz - z * gy, z * gx - x * gz, x * gy - y * gx

    c = DeRhamComplex(sphere(elements=2), 11)
    flow = navier_stokes(c, viscosity=0.01, initial=wave, time={"end": 0.1, "step": 0.002})
    assert error_of(flow, wave) < 1e-6


@pytest.mark.parametrize(
    ("c", "initial", "steps"),
    [
        (periodic(2, 2, 4), SHEAR_LAYER, 1000),
        (DeRhamComplex(disk(elements=1), 3), ("-y*(1 + x)", "x + (3*x^2 + y^2 - 1)/2"), 50),
        (periodic(3, 2, 2), ("sin(x)*cos(y)*cos(z)", "-cos(x)*sin(y)*cos(z)", "sin(x)"), 50),
    ],
    ids=["plane", "disk", "space"],
)
def test_a_flow_without_viscosity_keeps_its_invariants(c, initial, steps):
    time = {"end": steps / 50, "step": 0.02, "scheme": "conserving"}
    flow = navier_stokes(c, viscosity=0, boundary="free_slip", initial=initial, time=time)
    assert flow.run.steps == steps
    for name in ["energy", "enstrophy"][: 4 - c.mesh.dimension]:
        assert np.ptp(flow.history[name]) < 1e-11 * flow.history[name][0]
    assert (
        flow.velocity.distance(
            navier_stokes(
                c,
                viscosity=0,
                boundary="free_slip",
                initial=initial,
                time={"end": 1e-6, "step": 1e-6},
            ).velocity
        )
        > 0.05
    )


def test_a_sudden_start_does_not_ring():
    # Stokes's first problem: the wall's shear is −√(ν / πt).
    mesh = box(breaks=[[0, 1], [0, 0.02, 0.1, 0.4, 1]], periodic=[True, False])
    time = {"end": 0.5, "step": 0.025, "scheme": "conserving"}
    walls = {"ymin": Wall("velocity", (1, 0))}
    flow = navier_stokes(DeRhamComplex(mesh, 7), viscosity=0.01, boundary=walls, time=time)
    times, forces = flow.history["time"][2:], flow.history["forces"]["ymin"][2:, 0]
    assert forces == pytest.approx(-np.sqrt(0.01 / np.pi / times), rel=0.03)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_run_settles_on_the_steady_flow(scheme):
    c = DeRhamComplex(box([(0, 1), (0, 1)], [2, 2]), 4)
    run = partial(navier_stokes, c, viscosity=0.05, boundary={"ymax": Wall("velocity", (1, 0))})
    assert run(time={"end": 8, "scheme": scheme}).velocity.distance(run().velocity) < 1e-7


def test_a_step_that_is_too_long_stops_the_run_with_the_time_and_the_cause():
    with pytest.raises(ConvergenceError, match=r"blew up at t = \d.*Courant.*shorter `step`"):
        navier_stokes(
            periodic(2, 3, 5), viscosity=0, initial=SHEAR_LAYER, time={"end": 50, "step": 0.5}
        )


def test_an_initial_velocity_with_a_divergence_is_projected_and_reported():
    with pytest.warns(MimeticWarning, match="differs from it by 7"):
        flow = navier_stokes(
            periodic(2, 2, 8),
            viscosity=0,
            initial=("sin(x) + sin(y)", 0),
            time={"end": 0.1, "step": 0.05},
        )
    assert flow.velocity.distance(lambda x, y: (np.sin(y), 0)) < 1e-4


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_fluid_without_viscosity_carries_its_vorticity_along_a_wall(scheme):
    def vortex(x, y, t):
        return -y * (1 + x**2 + y**2) * (1 + t), x * (1 + x**2 + y**2) * (1 + t)

    c, time = DeRhamComplex(disk(elements=1), 9), {"end": 0.05, "step": 0.005, "scheme": scheme}
    forcing = "-y*(1 + r^2)", "x*(1 + r^2) - 9.8"
    flow = navier_stokes(c, forcing, viscosity=0, boundary="free_slip", initial=vortex, time=time)
    assert error_of(flow, vortex) < 1e-5
    assert flow.vorticity([[1, 0]]).item() == pytest.approx(6 * 1.05, rel=1e-4)


def test_conserving_steps_may_be_far_longer_than_a_cell_takes_to_flush():
    c = DeRhamComplex(box(breaks=[[0, 0.03, 0.5, 0.97, 1]] * 2), 4)
    run = partial(navier_stokes, c, viscosity=0.005, boundary={"ymax": Wall("velocity", (1, 0))})
    long, short = (run(time={"end": 3, "step": h, "scheme": "conserving"}) for h in (0.3, 0.1))
    assert long.velocity.distance(short.velocity) < 0.01 * short.velocity.norm()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_chosen_steps_pass_an_inflow_that_is_switched_on(scheme):
    walls = {"xmin": Wall("velocity", ("4*y*(1 - y)*(t > 0.3)", 0)), "xmax": "outflow"}
    c, time = DeRhamComplex(box([(0, 1), (0, 1)], [1, 1]), 4), {"end": 2, "scheme": scheme}
    flow = navier_stokes(c, viscosity=0.5, boundary=walls, time=time)
    assert flow.velocity.distance(lambda x, y: (4 * y * (1 - y), 0)) < 1e-6
    assert flow.time_error < 1e-4
