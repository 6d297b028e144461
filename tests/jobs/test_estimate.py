"""The error estimate: against true errors, and as a user meets it."""

import re

import numpy as np
import pytest

from benchmarks.estimates import problems
from benchmarks.estimates.truth import measure
from mimetic_client.display import as_text
from mimetic_engine import ConvergenceError, helmholtz
from mimetic_worker import estimating
from mimetic_worker.kinds import solve
from tests.jobs.support import box, run, summary, warped

HEAT = {"kind": "solve", "mesh": box(2, 4), "order": 6, "degree": 0, "boundary": "value"}
PEAK = {**HEAT, "order": 3, "reference": ["exp(-200*((x - 0.62)^2 + (y - 0.13)^2))"]}
L_SHAPE = box(2, 2, (-1, 1), remove="x > 0 and y < 0")
QUICK = [family for family in problems.FAMILIES if family is not problems.torsion]
GRADIENT = ["y*cos(x*y)", "x*cos(x*y)"]


def in_band(estimate, error):
    return error / 3 <= estimate <= 30 * error


@pytest.mark.parametrize("family", QUICK, ids=lambda family: family.__name__)
def test_the_estimate_is_near_the_true_error(family):
    found = measure(problems.problem(family, 0, 1))
    assert in_band(found.estimate, found.error)


@pytest.mark.parametrize("order", [2, 3, 6])
def test_a_solution_whose_symmetry_hides_its_jumps_is_not_taken_for_exact(order):
    known = "sin(x)*sinh(y)"
    job = {**HEAT, "mesh": box(2, 2, (-1, 1)), "order": order, "forcing": 0, "reference": [known]}
    found = summary(job, boundary={"type": "value", "value": known})
    assert in_band(found["estimate"], found["error"]["l2"] / found["norm"])


@pytest.mark.parametrize("degree", [0, 2])
def test_an_eigenvalue_at_a_corner_is_not_trusted_for_its_high_order(degree):
    job = {"kind": "eigen", "mesh": L_SHAPE, "order": 11, "degree": degree, "boundary": "value"}
    found = summary(job, count=1)
    assert in_band(found["estimate"], abs(found["eigenvalues"][0] / 9.639723844022 - 1))


def test_a_large_estimate_says_where_and_what_to_change_and_goes_into_the_vtu(tmp_path):
    vtk = pytest.importorskip("vtk")
    result = run(PEAK, tmp_path, outputs=["vtu"])
    (warning,) = [text for text in result["warnings"] if "estimated" in text]
    assert "element at (0.625, 0.125)" in warning and "refine" in warning
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "fields.vtu"))
    reader.Update()
    grid = reader.GetOutput()
    shares = np.array(memoryview(grid.GetCellData().GetArray("estimate")))
    assert np.linalg.norm(shares) == pytest.approx(result["summary"]["estimate"])
    assert grid.GetCell(shares.argmax()).GetBounds()[:4] == pytest.approx((0.5, 0.75, 0, 0.25))


def test_a_forcing_that_the_mesh_cannot_see_is_not_taken_for_a_smooth_one():
    job = {**HEAT, "mesh": box(2, 2, (-1, 1)), "order": 4, "forcing": "sin(8*pi*x)*sin(8*pi*y)"}
    assert any("no digit is reliable" in text for text in run(job)["warnings"])


@pytest.mark.parametrize(
    "job",
    [
        {**HEAT, "forcing": 0},
        {**HEAT, "order": 2, "mesh": box(2, 1), "reference": ["x*y + x^2"]},
        {"kind": "stokes", "mesh": warped(2), "order": 4, "forcing": GRADIENT},
        {"kind": "stokes", "mesh": {"type": "disk"}, "order": 3, "forcing": [0, -9.8]},
        {"kind": "navier_stokes", "mesh": box(2), "order": 4, "viscosity": 1, "forcing": [0, -9.8]},
        {"kind": "harmonic", "mesh": box(2), "order": 2, "degree": 1},
        {
            "kind": "apply",
            "mesh": box(2, 3),
            "order": 4,
            "forms": {"v": {"degree": 1, "components": GRADIENT}},
            "expression": "d(v)",
        },
    ],
)
def test_an_answer_that_is_exact_or_rightly_zero_gets_no_warning(job):
    result = run(job)
    assert result["summary"]["estimate"] < 1e-12 and not result["warnings"]


def test_it_can_be_switched_off_and_topology_has_none():
    result = run(PEAK, estimate=False)
    assert "estimate" not in result["summary"]
    assert not any("estimated" in text for text in result["warnings"])
    assert "estimate" not in summary({"kind": "topology", "mesh": box(2), "order": 1})


def test_an_estimate_that_fails_leaves_the_result(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(solve, "solution_estimate", exhausted)
    found = summary(HEAT, reference=["1"])
    assert found["estimate"] is None and found["norm"] == pytest.approx(1)


def test_a_large_job_is_solved_once(monkeypatch):
    monkeypatch.delattr(estimating.Setting, "at_order")
    found = summary(PEAK, mesh=box(2, 30), order=1)
    assert in_band(found["estimate"], found["error"]["l2"] / found["norm"])


def test_a_study_has_one_in_each_row_and_does_not_warn_of_its_coarse_cases():
    study = {"kind": "converge", "job": {**HEAT, "reference": ["sin(7*x + y)"]}, "orders": [1, 5]}
    result = run(study)
    rows = result["summary"]["rows"]
    assert all(in_band(row["estimate"], row["error"]["l2"] / 0.5**0.5) for row in rows)
    assert rows[0]["estimate"] > 0.01 and not result["warnings"]
    assert "estimate" not in summary(study, estimate=False)["rows"][0]


def test_the_text_shows_it_next_after_the_answer():
    text = as_text(run({"kind": "eigen", "mesh": box(1), "order": 8, "degree": 0, "count": 2}))
    assert re.findall(r"^  (\w+)", text, re.MULTILINE)[:2] == ["eigenvalues", "estimate"]


def swirl(path, side, noise=0.0):
    """Write a flow that is all `rotational`, and return the job and its components."""
    x, y = np.pi * np.indices((side, side)).reshape(2, -1) / (side - 1)
    flow = np.array([np.sin(2 * x) ** 2 * np.sin(2 * y), -2 * np.sin(4 * x) * np.sin(y) ** 2])
    noisy = flow + noise * np.random.default_rng(0).normal(size=flow.shape)
    np.savetxt(path, np.array([x, y, *noisy]).T, delimiter=",", header="x,y,u,v", comments="")
    return {"kind": "helmholtz", "samples": {"source": str(path)}}, flow


def test_a_flow_s_estimate_includes_its_noise_in_the_job_and_in_the_library(tmp_path):
    job, flow = swirl(tmp_path / "flow.csv", 40, noise=0.1)
    parts, result = helmholtz(tmp_path / "flow.csv"), run(job)
    error = np.linalg.norm(parts.rotational - flow) / np.linalg.norm(flow)
    assert in_band(parts.summary["estimate"], error)
    assert result["summary"]["estimate"] == parts.summary["estimate"]
    assert "less noisy samples" in result["warnings"][-1]
    assert "estimate" not in summary(job, estimate=False)
    with pytest.raises(ConvergenceError, match=r"not reached.*scatter of the samples"):
        run(job, tolerance=1e-4)


def test_a_flow_s_tolerance_raises_its_order(tmp_path):
    job, flow = swirl(tmp_path / "flow.csv", 48)
    assert summary(job)["estimate"] > 3e-6
    order = summary(job, tolerance=3e-6)["order"]
    parts = helmholtz(tmp_path / "flow.csv", order=order, zeros="valid")
    assert np.linalg.norm(parts.rotational - flow) < 9e-6 * np.linalg.norm(flow)
