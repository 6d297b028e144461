"""A job with a `tolerance` finds its own order and mesh, or says why it cannot."""

from math import pi

import numpy as np
import pytest

from mimetic_engine import ConvergenceError
from mimetic_worker.execute import run_job
from mimetic_worker.specs import SpecError, dump_job, parse_job
from mimetic_worker.specs.limits import Limits
from tests.jobs.support import box, run, summary

L_SHAPE = box(2, bounds=(-1, 1), remove="x > 0 and y < 0")
CORNER = "r^(2/3) * sin(2/3 * (atan2(-x - y, y - x) + 3*pi/4))"


def poisson(mesh, solution, forcing, tolerance, **more):
    return {
        "kind": "solve",
        "mesh": mesh,
        "degree": 0,
        "forcing": forcing,
        "reference": solution,
        "boundary": {"*": {"type": "value", "value": solution}},
        "tolerance": tolerance,
        **more,
    }


@pytest.mark.parametrize(
    ("fields", "published"),
    [
        (  # Dauge's benchmarks
            {"degree": 1, "operator": "curl_curl", "boundary": "relative"},
            [1.47562182408, 3.53403136678, pi**2, pi**2, 11.3894793979],
        ),
        (  # Trefethen and Betcke (2006)
            {"degree": 0, "boundary": "dirichlet"},
            [9.639723844022, 15.197251926454, 2 * pi**2, 29.521481114145, 31.912635957138],
        ),
    ],
    ids=["maxwell", "laplace"],
)
def test_the_l_shapes_eigenvalues_come_from_three_elements(fields, published):
    result = run({"kind": "eigen", "mesh": L_SHAPE, "count": 5, "tolerance": 1e-8, **fields})
    assert result["summary"]["eigenvalues"] == pytest.approx(published, rel=1e-8)
    assert result["warnings"] == []
    nodes = [row["nodes"] for row in result["summary"]["search"]]
    assert sum(nodes) < 4 * nodes[-1]


@pytest.mark.parametrize(
    "job",
    [
        poisson(box(1), "exp(-1000*x)", 0, 1e-8, reaction=1e6),
        poisson(box(2), "exp(-300*x)", 0, 1e-6, reaction=9e4),
        poisson(box(2), "sin(18*x + 24*y)", 0, 1e-6, reaction=-900),
        poisson(L_SHAPE, CORNER, 0, 1e-7),
        poisson(L_SHAPE, CORNER, 0, 1e-6, degree=2),
        poisson(box(3), "sin(4*x)*cos(3*y)*exp(z)", "24*sin(4*x)*cos(3*y)*exp(z)", 1e-5),
    ],
    ids=["layer in 1D", "layer", "wave", "corner", "corner in mixed form", "3D"],
)
def test_the_true_error_comes_down_with_the_estimate(job):
    found = summary(job)
    assert len(found["search"]) > 1
    assert found["estimate"] <= job["tolerance"]
    assert found["error"]["l2"] / found["norm"] < 3 * job["tolerance"]


def test_time_steps_are_shortened():
    job = poisson(box(1), "exp(-pi^2*t) * sin(pi*x)", 0, 1e-7, initial="sin(pi*x)")
    found = summary(job, time={"end": 0.1, "step": 0.01})
    assert found["time"]["step"] < 0.01
    assert found["error"]["l2"] / found["norm"] < 3e-7


def test_a_smooth_solution_keeps_its_mesh():
    job = poisson(box(2), "sin(9*x)*cos(7*y)", "130*sin(9*x)*cos(7*y)", 1e-10)
    assert summary(job)["mesh"] == job["mesh"]
    assert summary(job, order=20)["order"] == 20


@pytest.mark.parametrize("refine", [0, 1])
def test_the_reported_mesh_and_order_read_the_arrays_back(refine, tmp_path):
    found = run(poisson({**L_SHAPE, "refine": refine}, CORNER, 0, 1e-6), tmp_path)["summary"]
    assert found["mesh"]["adapt"]
    with np.load(tmp_path / "arrays.npz") as arrays:
        form = {"degree": 0, "cochain": arrays["solution"].tolist()}
    job = {"kind": "project", "mesh": found["mesh"], "order": found["order"], "form": form}
    x, y = -0.01, 0.02
    expected = np.hypot(x, y) ** (2 / 3) * np.sin(2 / 3 * np.arctan2(y, x))
    assert np.ravel(run(job, probes=[[x, y]])["probes"]["form"]) == pytest.approx(expected, 1e-5)


def test_round_off_ends_the_search():
    with pytest.raises(ConvergenceError, match=r"best estimate was .*e-1.* round-off holds it"):
        run(poisson(box(2), "sin(9*x)*cos(7*y)", "130*sin(9*x)*cos(7*y)", 1e-15))


def test_the_limit_on_memory_ends_the_search():
    job, limits = poisson(L_SHAPE, CORNER, 0, 1e-9), Limits(max_memory=2**20)
    with pytest.raises(ConvergenceError, match=r"best estimate was .* limit on estimated memory"):
        run_job(parse_job(job, limits), limits=limits)


def test_a_stored_job_still_searches():
    job = {"kind": "potential", "mesh": box(1), "form": {"degree": 1, "components": ["x"]}}
    assert parse_job(dump_job(parse_job({**job, "tolerance": 1e-6}))).searches
    assert not parse_job({**job, "tolerance": 1e-6, "order": 3}).searches


SOLVE = poisson(box(1), "x", 0, 1e-6)


@pytest.mark.parametrize(
    ("job", "pointer", "words"),
    [
        ({**SOLVE, "tolerance": None}, "/order", "is required"),
        ({**SOLVE, "tolerance": 0}, "/tolerance", "greater than"),
        ({**SOLVE, "estimate": False}, "/tolerance", "cannot be false"),
        ({**SOLVE, "forcing": {"cochain": [1, 2, 3]}}, "/tolerance", "one mesh and one order"),
        ({"kind": "topology", "mesh": box(1), "tolerance": 0.1}, "/tolerance", "exact at any"),
        ({"kind": "converge", "job": SOLVE, "orders": [2]}, "/job/tolerance", "a study sets"),
        ({**SOLVE, "mesh": box(1, adapt=[{}])}, "/mesh/adapt/0", "give one of"),
    ],
)
def test_refusals(job, pointer, words):
    with pytest.raises(SpecError, match=words) as refused:
        parse_job(job)
    assert [error["pointer"] for error in refused.value.errors] == [pointer]


def test_changes_that_outgrow_the_limit_are_refused_before_they_are_made():
    with pytest.raises(SpecError, match="limit on estimated memory"):
        run({"kind": "topology", "mesh": box(3, adapt=[{"refine": 4}, {"refine": 8}])})
