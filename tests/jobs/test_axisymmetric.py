"""Bodies of revolution, against closed forms and NGSolve."""

from dataclasses import replace
from math import pi

import numpy as np
import pytest
from scipy.special import ellipe, ellipk, jn_zeros

import mimetic_engine as engine
from tests.jobs.support import box, example, run

pytestmark = pytest.mark.filterwarnings("error::mimetic_engine.errors.MimeticWarning")

CAN = {"mesh": box(2), "order": 8, "axisymmetric": True}
SHELL = {**CAN, "mesh": example("spherical-capacitor")["mesh"]}
BENT = box(2, map=["xi*(1 + 0.2*eta^2)", "eta + 0.1*xi^2"])
FLOW = {
    "velocity": ["-x*cos(y)*exp(-x^2/2)", "(2 - x^2)*sin(y)*exp(-x^2/2)"],
    "pressure": "y*cos(x)",
}


def solved(job, **changes):
    result = run({"kind": "solve", **job}, **changes)
    assert not result["warnings"]
    return {**result["summary"], **{k: np.array(v) for k, v in result["probes"].items()}}


@pytest.mark.parametrize("degree", [0, 2])
def test_a_spherical_capacitor(degree):
    found = solved(example("spherical-capacitor"), degree=degree, integrals={})
    assert found["boundary_flux"]["xmax"] == pytest.approx(8 * pi, rel=1e-10)
    assert found["measure"] == pytest.approx(28 * pi / 3)
    assert found["norm"] ** 2 == pytest.approx(4 * pi / 3)


def test_the_capacitor_stores_half_its_charge():
    found = solved(example("spherical-capacitor"))
    assert found["integrals"]["energy"] == pytest.approx(4 * pi, rel=1e-10)


def test_a_magnetised_sphere():
    found = solved(example("magnetised-sphere"))
    field = [[0, 0.8], [0, 0.8 / 1.5**3]]
    assert found["derivative"] == pytest.approx(np.array(field), abs=1e-8)
    assert found["flux"][0] * 4e-7 * pi == pytest.approx([0, -0.4], abs=1e-8)


def test_a_solenoid_with_an_iron_core():
    """The values are NGSolve's, for A/x at order 10 on a mesh graded toward the corners."""
    found = solved(example("solenoid"))
    assert found["integrals"]["energy"] == pytest.approx(0.01345306332, rel=1e-7)
    assert found["derivative"][:, 1] == pytest.approx([0.1603066648, 0.004650296257], rel=2e-5)


def test_an_endless_solenoid_with_a_core():
    mesh = {"type": "box", "breaks": [[0, 1, 1.4, 2, 3], [0, 1]]}
    mesh["regions"] = {"core": "x < 1", "coil": "x > 2"}
    job = {**CAN, "mesh": mesh, "axisymmetric": "azimuthal", "degree": 0, "order": 6}
    job |= {"coefficient": {"core": 1e-3, "*": 1}, "forcing": {"regions": {"coil": 5, "*": 0}}}
    found = solved(job, probes=[[0, 0.5], [1.5, 0.5]])
    assert found["derivative"] == pytest.approx(np.array([[0, 5000], [0, 5]]), rel=1e-9, abs=1e-7)
    assert found["boundary_flux"]["ymax"] == pytest.approx(pi * (5000 + 15 + 35 / 3), rel=1e-10)


def test_the_modes_of_a_pillbox():
    def lowest(zeros, first):
        return sorted(k**2 + (p * pi / 1.5) ** 2 for k in zeros for p in range(first, 5))[:4]

    job, drum = example("pillbox"), {"degree": 0, "operator": "laplace", "boundary": "value"}
    assert solved(job)["eigenvalues"] == pytest.approx(lowest(jn_zeros(0, 3), 0), rel=1e-8)
    found = solved(job, **drum, axisymmetric="azimuthal", order=10)["eigenvalues"]
    assert found == pytest.approx(lowest(jn_zeros(1, 3), 1), rel=1e-8)
    found = solved(job, **drum, coefficient=6, mass=2, near=125, count=1)["eigenvalues"]
    assert found == pytest.approx([3 * (jn_zeros(0, 1)[0] ** 2 + 4 * pi**2)], rel=1e-6)


def test_the_drag_on_a_sphere_and_on_a_bubble():
    """Happel and Brenner (1965), section 4-22."""
    s, job = 0.5, example("sphere-drag")
    ball = 6 * pi * (1 - s**5) / (1 - 9 * s / 4 + 5 * s**3 / 2 - 9 * s**5 / 4 + s**6)
    bubble = 4 * pi * (1 + 3 * s**5 / 2) / (1 - 3 * s / 2 + 3 * s**5 / 2 - s**6)
    assert solved(job)["forces"]["xmin"] == pytest.approx([0, ball], rel=1e-10)
    walls = {"xmin": "free_slip", "xmax": {"type": "velocity", "value": [0, 1]}}
    found = solved(job, boundary=walls, probes=[[2, 0]])
    assert found["forces"]["xmin"] == pytest.approx([0, bubble], rel=1e-10)
    assert found["streamfunction"][0] == pytest.approx(-2)


@pytest.mark.parametrize("boundary", ["absolute", "relative"])
@pytest.mark.parametrize(
    ("axisymmetric", "degree", "reference"),
    [
        (True, 0, "cos(x)*exp(y)"),
        (True, 1, ["sin(x)*cos(y)", "cos(x)*exp(y)"]),
        (True, 2, "cos(x)*exp(y)"),
        ("azimuthal", 0, "sin(x)*exp(y)"),
    ],
)
def test_each_degree_on_curved_elements(axisymmetric, degree, reference, boundary):
    coefficient = "2 + y" if degree == 1 else [[2, "x*y/2"], ["x*y/2", "1 + y"]]
    job = {"mesh": BENT, "order": 6, "axisymmetric": axisymmetric, "degree": degree}
    found = solved(job, reference=reference, boundary=boundary, coefficient=coefficient, reaction=1)
    assert found["error"]["l2"] < 1e-6
    assert found["error"]["hd"] < 1e-5
    assert 0.3 < found["estimate"] * found["norm"] / found["error"]["l2"] < 30


@pytest.mark.parametrize("boundary", ["no_slip", "free_slip", {"ymax": "outflow"}])
def test_a_known_flow(boundary):
    found = solved(CAN, kind="stokes", mesh=BENT, reference=FLOW, boundary=boundary)
    assert found["error"]["l2"] < 1e-6
    assert found["pressure_error"] < 1e-5
    assert found["divergence"] < 1e-11


def test_a_study_converges_at_the_order():
    job = {**CAN, "kind": "solve", "degree": 0, "axisymmetric": "azimuthal", "order": 3}
    job |= {"reference": "sin(x)*exp(y)", "boundary": "value"}
    rows = run({"kind": "converge", "job": job, "refinements": [1, 2]})["summary"]["rows"]
    assert rows[0]["error"]["l2"] / rows[1]["error"]["l2"] > 13


@pytest.mark.parametrize("degree", [0, 2])
def test_cooling_floating_and_rings_count_the_whole_body(degree):
    cooled = {"xmax": {"type": "robin", "coefficient": 3, "value": 20}}
    walls = {"xmin": {"type": "floating", "flux": -5}, **cooled}
    found = solved(SHELL, degree=degree, boundary=walls, probes=[[0, 1]])
    assert found["solution"][0] == pytest.approx(20 + 5 / (4 * pi) * (1 / 2 + 1 / 12), rel=1e-8)
    sources = [{"at": [0.3, 0.4], "strength": 2}, {"at": [0, 0.7], "strength": 5}]
    job = {**CAN, "degree": degree, "boundary": {"*": "flux", **cooled}, "estimate": False}
    found = solved(job, sources=sources, integrals={"it": {"of": "solution", "over": "xmax"}})
    assert found["boundary_flux"]["xmax"] == pytest.approx(7)
    assert found["integrals"]["it"] == pytest.approx(40 * pi + 7 / 3, rel=1e-4)


def test_a_sheet_of_current_and_a_given_field():
    mesh = engine.box([(0, 2), (0, 1)], [2, 1])
    c = engine.DeRhamComplex(replace(mesh, interfaces={"coil": np.array([1])}), 4)
    walls = {"coil": engine.Condition("source", 3), "xmax": engine.Condition("neumann", 2)}
    found = engine.solve(c, 0, boundary=walls, coefficient=0.5, axisymmetric="azimuthal")
    assert found.flux([[0, 0.5], [1.5, 0.5]]) == pytest.approx(np.array([[0, 5], [0, 2]]), abs=1e-9)


def test_a_loop_of_wire():
    def potential(x, y):
        m = 4 * x / ((1 + x) ** 2 + y * y)
        return np.sqrt(m / x) * ((2 / m - 1) * ellipk(m) - 2 / m * ellipe(m)) / (2 * pi)

    c = engine.DeRhamComplex(engine.box([(0, 2), (-1, 1)], [16, 16]), 8)
    far = engine.Condition("value", lambda x, y: potential(np.maximum(x, 1e-3), y))
    found = engine.solve(c, 0, sources=[((1, 0), 1)], boundary=far, axisymmetric="azimuthal")
    assert found.derivative([[0, 0]])[0] == pytest.approx([0, 0.5], abs=1e-8)


def test_each_output_is_written(tmp_path):
    job = {**example("sphere-drag"), "order": 5, "outputs": ["arrays", "vtu", "plot"]}
    assert len(run(job, tmp_path)["artifacts"]) == 3
    with np.load(tmp_path / "arrays.npz") as arrays:
        on_axis = arrays["element_points"][..., 0] < 1e-12
        assert np.abs(arrays["velocity_values"][on_axis]).max() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mesh": {"type": "disk"}}, r"cannot be negative, but the mesh reaches \(-1"),
        ({"mesh": box(3)}, "needs a 2D mesh"),
        ({"mesh": box(2, periodic=[True, False])}, "cannot be periodic"),
        ({"axisymmetric": "azimutal"}, "azimuthal"),
        ({"axisymmetric": "azimuthal", "degree": 1}, "needs `degree` 0"),
        ({"axisymmetric": "azimuthal", "boundary": {"xmax": {"type": "floating"}}}, "float"),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(engine.InputError, match=message) as caught:
        solved({**CAN, "degree": 0}, **changes)
    assert caught.value.pointer == "/axisymmetric"


def test_what_is_warned_of():
    job = {**CAN, "kind": "solve", "degree": 0, "estimate": False}
    wire = {"xmin": {"type": "value", "value": 1}, "xmax": "value"}
    assert "'xmin' is the axis" in run(job, boundary=wire)["warnings"][0]
    assert "order 2 was used" in run(job, axisymmetric="azimuthal", order=1)["warnings"][0]
