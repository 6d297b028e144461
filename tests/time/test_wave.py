"""Waves and Maxwell's equations in time, against closed forms."""

import math

import numpy as np
import pytest

from mimetic_engine import Condition, DeRhamComplex, box, wave
from tests.jobs import support as jobs

JOB = {"kind": "wave", "mesh": jobs.box(1), "order": 10, "degree": 0, "boundary": "dirichlet"}


@pytest.mark.parametrize(("scheme", "order"), [("imex", 3), ("conserving", 4)])
@pytest.mark.parametrize("degree", [0, 1])
def test_each_scheme_shows_its_order_and_estimates_its_error(scheme, order, degree):
    job = {**JOB, "degree": degree, "reference": "sin(3*x)*cos(3*t + 1)"}
    coarse, fine = (
        jobs.summary(job, time={"end": 1, "step": step, "scheme": scheme}) for step in (0.04, 0.02)
    )
    assert math.log2(coarse["error"]["l2"] / fine["error"]["l2"]) == pytest.approx(order, abs=0.2)
    assert fine["estimate"] == pytest.approx(fine["error"]["l2"] / fine["norm"], rel=0.4)


def test_maxwell_in_the_cube():
    field = [0, 0, "sin(pi*x)*sin(pi*y)"]
    job = {**JOB, "mesh": jobs.box(3, 1), "order": 8, "degree": 1, "boundary": "relative"}
    time = {"end": 0.5, "step": 0.02}
    found = jobs.run(job, initial_rate=field, time=time, probes=[[0.5] * 3], estimate=False)
    history = found["summary"]["history"]
    assert history["energy"] == pytest.approx([1 / 8] * 26, abs=1e-13)
    assert max(history["charge"]) < 1e-10
    expected = [0, 0, math.cos(math.sqrt(2) * math.pi / 2)]
    assert found["probes"]["rate"][0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_energy_and_charge_stay_on_a_curved_mesh_with_two_materials(degree):
    mesh = box([(0, 1)] * 2, [2, 2], map=lambda x, y: (x + 0.2 * y**2, y + 0.1 * x * y))
    c, random = DeRhamComplex(mesh, 3), np.random.default_rng(0)
    free = ~c.boundary_mask(degree) if degree < 2 else 1
    u, rate = (c.form(degree, free * random.standard_normal(c.cells[degree])) for _ in range(2))
    permittivity = {"mass": lambda x, y: 2 + x, "coefficient": "1 + y", "boundary": "relative"}
    time = {"end": 2, "step": 0.05}
    found = wave(c, degree, time=time, initial=u, initial_rate=rate, **permittivity)
    assert np.ptp(found.history["energy"]) < 1e-12 * found.history["energy"][0]
    if degree == 1:
        divergence = (c.incidence(0).T @ c.mass_matrix(1, lambda x, y: 2 + x))[~c.boundary_mask(0)]
        assert divergence @ found.rate.cochain == pytest.approx(
            divergence @ rate.cochain, abs=1e-10
        )


def test_the_loaded_cavity_rings_at_its_lowest_resonance():
    """Harrington's mode, with `H = (∂f/∂z, 0, −∂f/∂x)` for `f = g(y) sin πx sin(πz/0.8)`."""
    k, across = 4.02571943635, math.pi**2 * (1 + 0.8**-2)
    a, b = math.sqrt(2.45 * k**2 - across), math.sqrt(across - k**2)
    define = {
        "k": k,
        "a": a,
        "b": b,
        "s": across,
        "p": "pi/0.8",
        "eps": "where(y < 0.225, 2.45, 1)",
    }
    define["g"] = "where(y < 0.225, cos(a*y)/cos(a*0.225), cosh(b*(0.45 - y))/cosh(b*0.225))"
    define["h"] = "where(y < 0.225, -a*sin(a*y)/cos(a*0.225), -b*sinh(b*(0.45 - y))/cosh(b*0.225))"
    mode = ["pi*h*cos(pi*x)*sin(p*z)", "s*g*sin(pi*x)*sin(p*z)", "p*h*sin(pi*x)*cos(p*z)"]
    mesh = {"type": "box", "bounds": [[0, 1], [0, 0.45], [0, 0.8]], "elements": [1, 2, 1]}
    job = {**JOB, "mesh": mesh, "order": 6, "degree": 1, "boundary": "relative", "define": define}
    job |= {"mass": "eps", "forcing": [0, 0, 0], "initial": [f"{each}/eps" for each in mode]}
    reference = [f"{each}/eps*cos(k*t)" for each in mode]
    found = jobs.summary(job, reference=reference, time={"end": 0.6, "step": 0.03}, estimate=False)
    assert found["error"]["l2"] < 3e-4 * found["norm"]


@pytest.mark.filterwarnings("error")
def test_a_pulse_that_the_boundary_sends_with_the_chosen_step():
    string = DeRhamComplex(box([(0, 1)], [4]), 12)
    ends = {"xmin": Condition("dirichlet", "exp(-(10*t - 4)^2)"), "*": "flux"}
    found = wave(string, 0, time=0.9, boundary=ends)
    assert found.solution.distance(lambda x: np.exp(-((5 - 10 * x) ** 2))) < 1e-5
    assert found.history["energy"][-1] == pytest.approx(10 * math.sqrt(math.pi / 2), rel=1e-6)


def test_the_force_on_a_support():
    found = jobs.summary(JOB, reference="sin(x - t)", time={"end": 0.5, "step": 0.025})
    assert found["boundary_flux"] == pytest.approx(
        {"xmin": math.cos(0.5), "xmax": -math.cos(0.5)}, rel=1e-5
    )


def test_a_run_goes_on_from_an_earlier_one(tmp_path):
    jobs.run(JOB, tmp_path, initial="sin(pi*x)", time={"end": 0.3, "step": 0.02})
    earlier = {"cochain": {"source": str(tmp_path / "arrays.npz")}}
    job = {**JOB, "initial": earlier, "initial_rate": earlier, "forcing": 0}
    time = {"start": 0.3, "end": 0.8, "step": 0.02}
    assert jobs.summary(job, time=time, reference="sin(pi*x)*cos(pi*t)")["error"]["l2"] < 1e-7


def test_warnings_come_only_where_they_are_due():
    time = {"end": 0.5, "step": 0.02}
    assert not jobs.run(JOB, initial="sin(pi*x)", time=time)["warnings"]  # It passes through zero.
    assert "does not meet" in jobs.run(JOB, initial="cos(x)", time=time)["warnings"][0]
    coarse = jobs.run(JOB, initial="sin(3*pi*x)", time={"end": 10.2, "step": 0.2})
    assert "time steps" in coarse["warnings"][0]


def test_the_estimate_covers_the_drift_of_the_phase():
    job = {
        **JOB,
        "mesh": jobs.box(1, 300),
        "order": 1,
        "reference": "sin(10*pi*x)*cos(10*pi*t + 1)",
    }
    found = jobs.summary(job, time={"end": 1, "step": 0.01})
    assert 0.3 < found["estimate"] / (found["error"]["l2"] / found["norm"]) < 4
