"""The kind `navier_stokes`, as a client sees it."""

import csv
from math import pi

import numpy as np
import pytest

from mimetic_worker.specs import SpecError, parse_job
from tests.jobs.support import box, example, run, summary, warped

KOVASZNAY = {
    "kind": "navier_stokes",
    "mesh": {"type": "box", "bounds": [[-0.5, 1], [-0.5, 1.5]], "elements": [2, 2]},
    "viscosity": "1/40",
    "define": {"k": "20 - sqrt(400 + 4*pi^2)"},
    "reference": {
        "velocity": ["1 - exp(k*x)*cos(2*pi*y)", "k/(2*pi)*exp(k*x)*sin(2*pi*y)"],
        "pressure": "(1 - exp(2*k*x))/2",
    },
}
CARRIED = {
    "kind": "navier_stokes",
    "mesh": box(2, bounds=(0, "2*pi"), periodic=[True, True]),
    "order": 10,
    "viscosity": 0.1,
    "define": {"s": "x - t", "decay": "exp(-0.2*t)"},
    "reference": {
        "velocity": ["1 + sin(s)*cos(y)*decay", "-cos(s)*sin(y)*decay"],
        "pressure": "(cos(2*s) + cos(2*y))*decay^2/4",
    },
}


def test_a_study_of_kovasznay_flow_converges_and_its_estimates_follow():
    for order, most in ((8, 2e-3), (12, 8e-7)):
        found = summary(KOVASZNAY, order=order)
        assert max(found["error"]["l2"], found["pressure_error"]) < most
        assert 1 / 3 < found["estimate"] * found["norm"] / found["error"]["l2"] < 30
    study = summary({"kind": "converge", "job": KOVASZNAY, "orders": [4], "refinements": [2, 3]})
    assert study["rates"][0]["l2"] == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize("boundary", ["no_slip", {"xmax": "outflow", "ymin": "slip"}])
def test_forcing_and_walls_are_derived_from_a_reference_that_changes_in_time(boundary):
    reference = {"velocity": ["cos(t)*(1 + y^2)", "sin(2*t)*x"], "pressure": "t*x*y"}
    job = {"kind": "navier_stokes", "mesh": box(2, 1), "order": 4, "boundary": boundary}
    found = summary(job, viscosity=0.1, reference=reference, time={"end": 0.15, "step": 0.005})
    assert found["error"]["l2"] < 1e-6
    assert found["pressure_error"] < 1e-5


def test_a_steady_flow_keeps_the_drift_of_its_reference():
    reference = {"velocity": ["1 + sin(2*pi*y)", "0.5 + sin(2*pi*x)"]}
    job = {"kind": "navier_stokes", "mesh": warped(2, periodic=[True, True]), "order": 10}
    assert summary(job, viscosity=0.2, reference=reference)["error"]["l2"] < 1e-4


def test_the_forcing_on_a_torus_has_the_term_of_its_curvature():
    job = {"kind": "navier_stokes", "mesh": {"type": "torus", "elements": [4, 4]}, "order": 8}
    found = summary(job, viscosity=0.5, reference={"velocity": ["-y*z", "x*z", 0]})
    assert found["error"]["l2"] < 1e-4 * found["norm"]


def test_a_run_writes_its_history_and_goes_on_from_its_arrays(tmp_path):
    time = {"end": 0.2, "step": 0.01, "snapshots": 2}
    first = run(CARRIED, tmp_path, time=time, probes=[[1, 2]], outputs=["arrays", "vtu"])
    assert {"history.csv", "snapshots.pvd", "snapshot_0002.vtu"} < set(first["artifacts"])
    assert first["summary"]["history"]["time"] == pytest.approx(np.linspace(0, 0.2, 21))
    with (tmp_path / "history.csv").open() as file:
        row = {name: float(value) for name, value in list(csv.DictReader(file))[10].items()}
    decay = np.exp(-0.04)
    assert row["energy"] == pytest.approx(pi**2 * (2 + decay), rel=1e-7)
    assert row["probe0_pressure"] == pytest.approx((np.cos(1.8) + np.cos(4)) * decay / 4, abs=1e-3)

    initial = {"cochain": {"source": str(tmp_path / "arrays.npz")}}
    later = summary(CARRIED, initial=initial, time={"start": 0.2, "end": 0.4, "step": 0.01})
    assert later["history"]["energy"][0] == pytest.approx(
        first["summary"]["history"]["energy"][-1], rel=1e-13
    )
    assert later["error"]["l2"] < 1e-5 * later["norm"]


def test_the_estimate_covers_the_error_of_long_steps():
    found = summary(CARRIED, viscosity=0.1, time={"end": 1, "step": 0.05})
    assert 1e-5 < found["error"]["l2"] / found["norm"] < found["estimate"] * 1.5 < 3e-3


@pytest.mark.parametrize("scheme", ["imex", "conserving"])
def test_a_fluid_that_gravity_leaves_at_rest_gets_no_warning(scheme):
    job = {"kind": "navier_stokes", "mesh": {"type": "disk"}, "order": 3, "forcing": [0, -9.8]}
    result = run(job, viscosity=1e-3, time={"end": 1, "step": 0.05, "scheme": scheme})
    assert result["summary"]["norm"] < 1e-12
    assert result["warnings"] == []


def test_a_pipe_flow_that_the_order_holds_exactly_gets_no_warning():
    mesh = {"type": "box", "bounds": [[0, 1], [0, 3]], "elements": [1, 2]}
    reference = {"velocity": [0, "1 - x^2"], "pressure": "0.2*(3 - y)"}
    walls = {"ymin": {"type": "velocity", "value": reference["velocity"]}, "ymax": "outflow"}
    job = {
        "kind": "navier_stokes",
        "mesh": mesh,
        "order": 4,
        "axisymmetric": True,
        "viscosity": 0.05,
    }
    result = run(
        job, boundary=walls, forcing=[0, 0], reference=reference, time={"end": 0.2, "step": 0.02}
    )
    assert result["summary"]["pressure_error"] < 1e-9
    assert result["summary"]["history"]["forces"]["xmax"][5] == pytest.approx([0, 0.6 * pi])
    assert result["warnings"] == []


@pytest.mark.parametrize("name", ["rossby-haurwitz", "shear-layer", "vortex-shedding"])
def test_the_first_steps_of_each_example_are_sound(name):
    job = example(name)
    result = run(job, time={**job["time"], "end": 0.02, "step": 0.004, "snapshots": 0})
    assert result["summary"]["divergence"] < 1e-10
    assert result["summary"].get("error", {"l2": 0})["l2"] < 1e-3


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"viscosity": 0}, "/viscosity", "add `time`"),
        ({"viscosity": -1, "time": {"end": 1}}, "/viscosity", "negative"),
        ({"initial": [1, 0, 0], "time": {"end": 1}}, "/initial", "2 components"),
        ({"mesh": box(3, 40), "order": 4}, "/mesh", "memory"),
    ],
)
def test_a_bad_job_is_refused_before_it_runs(changes, pointer, words):
    with pytest.raises(SpecError) as caught:
        parse_job({"kind": "navier_stokes", "mesh": box(2), "order": 2, **changes})
    assert [words in e["detail"] for e in caught.value.errors if e["pointer"] == pointer] == [True]
