"""Heat and transport, against closed forms."""

import csv
import math
import tracemalloc

import numpy as np
import pytest
from scipy.special import erfc

from mimetic_engine import (
    Condition,
    ConvergenceError,
    DeRhamComplex,
    InputError,
    Wall,
    box,
    evolve,
    solve,
    stokes,
)
from tests.jobs import support as jobs

ROD = DeRhamComplex(box([(0, 1)], [2]), 8)
JOB = {"kind": "solve", "mesh": jobs.box(1), "order": 8, "degree": 0, "boundary": "dirichlet"}


@pytest.mark.parametrize(("scheme", "order"), [("imex", 3), ("conserving", 2)])
@pytest.mark.parametrize("degree", [0, 1])
def test_each_scheme_shows_its_order_and_estimates_its_error(scheme, order, degree):
    job = {**JOB, "degree": degree, "coefficient": 0.1, "velocity": [1]}
    job["reference"] = "exp(-0.1*t)*sin(x - t)"
    coarse, fine = (
        jobs.summary(job, time={"end": 1, "step": step, "scheme": scheme}) for step in (0.04, 0.02)
    )
    assert math.log2(coarse["error"]["l2"] / fine["error"]["l2"]) == pytest.approx(order, abs=0.15)
    assert fine["estimate"] == pytest.approx(fine["error"]["l2"] / fine["norm"], rel=0.3)


@pytest.mark.parametrize(
    ("n", "degree", "operator"),
    [(2, 1, "laplace"), (2, 1, "curl_curl"), (2, 2, "laplace"), (3, 2, "laplace")],
)
def test_every_degree_with_all_terms(n, degree, operator):
    reference = [f"{each}*cos(t)" for each in jobs.wavy(n, 1 if degree == n else n)]
    job = {**JOB, "mesh": jobs.box(n, 1), "order": 6, "degree": degree, "operator": operator}
    job |= {"mass": "2 + x", "coefficient": "1 + x/3", "reaction": -0.5, "estimate": False}
    job |= {"velocity": ["1", "x/3", "x*y"][:n], "boundary": {"xmin": "relative"}}
    found = jobs.summary(job, reference=reference, time={"end": 0.2, "step": 0.02})
    assert found["error"]["l2"] < 1e-5


@pytest.mark.parametrize(
    "changes",
    [
        {"velocity": ["cos(3*t)*x"]},
        {"velocity": ["cos(3*t)*x"], "degree": 1},
        {"coefficient": "1 + t*x", "reaction": "t", "mass": "1 + t"},
        {"boundary": {"type": "robin", "coefficient": "2 + t"}},
        {"mesh": jobs.box(1, regions={"a": "x < 0.5"}), "mass": {"regions": {"a": 3, "*": 1}}},
    ],
)
def test_materials_that_change(changes):
    job = {**JOB, "reference": "sin(x + t)", "time": {"end": 0.2, "step": 0.02}, "estimate": False}
    assert jobs.summary(job, **changes)["error"]["l2"] < 1e-6


@pytest.mark.parametrize(("scheme", "step"), [("imex", None), ("conserving", 1e-4)])
def test_a_wall_that_is_suddenly_heated(scheme, step):
    rod = DeRhamComplex(box([(0, 1)], [4]), 8)
    time = {"end": 0.01, "step": step, "scheme": scheme}
    found = evolve(rod, 0, time=time, boundary={"xmin": Condition("dirichlet", 1)})
    assert found.solution.distance(lambda x: erfc(x / 0.2)) < 2e-5
    assert found.boundary_flux["xmin"] == pytest.approx(-1 / math.sqrt(0.01 * math.pi), rel=2e-4)
    assert found.history["total"][-1] == pytest.approx(0.2 / math.sqrt(math.pi), rel=1e-4)


def test_heat_is_kept_to_round_off_and_a_source_adds_its_own():
    job = {**JOB, "boundary": "flux", "mass": "1 + x", "initial": "x < 0.3"}
    job["sources"] = [{"at": [0.7], "strength": "2*t"}]
    history = jobs.summary(job, time={"end": 0.5, "step": 0.05})["history"]
    assert history["total"] == pytest.approx(0.345 + np.array(history["time"]) ** 2, abs=1e-7)


def test_a_lump_of_metal_follows_newtons_law_of_cooling():
    air = {"type": "robin", "coefficient": 25, "value": 293}
    job = {**JOB, "order": 3, "boundary": air, "coefficient": 1e9, "mass": 4e6, "initial": 400}
    found = jobs.run(job, time={"end": 8e4}, probes=[[0.5]])
    assert found["probes"]["solution"] == [[pytest.approx(293 + 107 / math.e, abs=5e-3)]]
    assert found["summary"]["boundary_flux"]["xmax"] == pytest.approx(25 * 107 / math.e, rel=1e-4)


def test_the_conserving_scheme_keeps_the_energy_of_pure_transport():
    ring = DeRhamComplex(box([(0, 1)], [4], periodic=[True]), 8)
    time = {"end": 1, "step": 0.005, "scheme": "conserving"}
    found = evolve(ring, 0, time=time, initial="sin(2*pi*x)", coefficient=1e-16, velocity=[1])
    assert found.history["energy"] == pytest.approx(0.25, abs=1e-13)


@pytest.mark.parametrize("degree", [0, 2])
def test_long_steps_of_weakly_damped_transport_stay_stable(degree):
    square = DeRhamComplex(box([(0, 1)] * 2, [2, 2]), 5)
    given = {"initial": "exp(-20*((x - 0.5)^2 + (y - 0.5)^2))", "boundary": "dirichlet"}
    time = {"end": 2, "step": 0.05}
    energy = evolve(square, degree, time=time, coefficient=1e-5, velocity=[1, 0.5], **given)
    assert energy.history["energy"].argmax() == 0


@pytest.mark.parametrize("degree", [0, 1])
def test_a_steady_boundary_layer(degree):
    rod = DeRhamComplex(box(breaks=[[0, 0.6, 0.9, 1]]), 12)
    ends = {"xmin": "dirichlet", "xmax": Condition("dirichlet", 1)}
    found = solve(rod, degree, boundary=ends, coefficient=0.025, velocity=[1])
    assert found.solution.distance(lambda x: np.expm1(40 * x) / np.expm1(40)) < 1e-6
    assert found.boundary_flux["xmax"] == pytest.approx(-1, abs=1e-6)


def test_steady_transport_with_no_level():
    job = {**JOB, "mesh": jobs.box(1, 4, periodic=[True]), "boundary": "absolute"}
    found = jobs.run(job, reference="sin(2*pi*x)", velocity=["2 + sin(2*pi*x)"])
    assert found["summary"]["error"]["l2"] < 1e-8
    assert not found["warnings"]
    uniform = jobs.run(job, forcing=3, velocity=["2 + sin(2*pi*x)"], estimate=False)
    assert "norm 3." in uniform["warnings"][0]


def test_the_velocity_of_a_flow_carries_heat(tmp_path):
    """In a channel that is heated evenly, `u = x + y²/2 − y⁴/12` once the flow is developed."""
    mesh = {"type": "box", "bounds": [[0, 2], [-1, 1]], "elements": [2, 1]}
    inlets = {name: {"type": "velocity", "value": ["1 - y^2", 0]} for name in ("xmin", "xmax")}
    jobs.run({"kind": "stokes", "mesh": mesh, "order": 4, "boundary": inlets}, out=tmp_path)
    exact, velocity = "x + y^2/2 - y^4/12", {"cochain": {"source": str(tmp_path / "arrays.npz")}}
    job = {**JOB, "mesh": mesh, "order": 4, "forcing": 0, "reference": exact, "velocity": velocity}
    assert jobs.summary(job, boundary={"type": "dirichlet", "value": exact})["error"]["l2"] < 1e-12
    c = DeRhamComplex(box(mesh["bounds"], [2, 1]), 4)
    flow = stokes(c, boundary=dict.fromkeys(inlets, Wall("velocity", ["1 - y^2", 0])))
    found = solve(c, 0, boundary=Condition("dirichlet", exact), velocity=flow.velocity)
    assert found.solution([[1, 0.5]]) == pytest.approx(1 + 1 / 8 - 1 / 192)


def test_files_and_going_on_from_them(tmp_path):
    job = {**JOB, "forcing": "exp(t)*sin(pi*x)", "coefficient": "pi^-2"}
    job |= {"probes": [[0.5], [7]], "integrals": {"mean": {"of": "solution / cosh(t)"}}}
    job["initial"] = "sin(pi*x) / 2"
    job["reference"] = "exp(t)*sin(pi*x) / 2"
    first = jobs.run(job, tmp_path / "a", time={"end": "1/2", "step": 0.01, "snapshots": 2})
    with (tmp_path / "a" / "history.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 51
    assert float(rows[20]["probe0_solution"]) == pytest.approx(math.exp(0.2) / 2, abs=1e-6)
    assert rows[20]["probe1_solution"] == ""
    assert {"snapshots.pvd", "snapshot_0002.vtu", "history.csv"} < set(first["artifacts"])
    assert 'timestep="0.25"' in (tmp_path / "a" / "snapshots.pvd").read_text()
    initial = {"cochain": {"source": str(tmp_path / "a" / "arrays.npz")}}
    second = jobs.summary(job, initial=initial, time={"start": 0.5, "end": 1, "step": 0.01})
    assert second["error"]["l2"] < 1e-6
    assert second["integrals"]["mean"] == pytest.approx(math.e / math.pi / math.cosh(1))


def test_vtk_reads_each_snapshot_of_the_series(tmp_path):
    vtk = pytest.importorskip("vtk")
    from xml.etree import ElementTree

    jobs.run(JOB, tmp_path, initial="sin(pi*x)", time={"end": 0.1, "snapshots": 2}, estimate=False)
    entries = ElementTree.parse(tmp_path / "snapshots.pvd").findall("Collection/DataSet")
    assert [float(entry.get("timestep")) for entry in entries] == [0, 0.05, 0.1]
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / entries[1].get("file")))
    reader.Update()
    highest = reader.GetOutput().GetPointData().GetArray("solution").GetRange()[1]
    assert highest == pytest.approx(math.exp(-0.05 * math.pi**2), rel=1e-5)


def test_memory_does_not_grow_with_the_steps():
    sizes = {}

    def watch(moment):
        if (step := round(moment.time * 1000)) == 1:
            tracemalloc.start()
        sizes[step in (50, 150) and step] = tracemalloc.get_traced_memory()[0]

    rod = DeRhamComplex(box([(0, 1)], [500]), 2)
    evolve(rod, 0, "x*sin(t)", time={"end": 0.15, "step": 0.001}, watch=watch)
    tracemalloc.stop()
    assert (sizes[150] - sizes[50]) / 100 < 1000  # A state takes 8,000 bytes.


def test_a_runaway_stops_and_says_when():
    with pytest.raises(ConvergenceError, match=r"blew up at t = 0\.23.*grows without bound"):
        evolve(ROD, 0, time={"end": 10, "step": 0.002}, initial=1e90, reaction=-100)


@pytest.mark.parametrize(
    ("changes", "pointer", "message"),
    [
        ({"initial": 1}, "/initial", "needs a run in time"),
        ({"forcing": "t"}, "/forcing", "only in a job with `time`"),
        ({"time": {"end": 0}}, "/time/end", "must be after the start"),
        ({"time": {"end": 1, "step": 1e-12}}, "/time/step", "limit on steps"),
        ({"time": {"end": 1, "scheme": "conserve"}}, "/time/scheme", "did you mean"),
        ({"time": {"end": "x"}}, "/time/end", "a constant is needed"),
        ({"time": {"end": 1}, "mass": "x - 0.5"}, "/mass", "not positive"),
        ({"time": {"end": 1, "step": 0.5}, "forcing": "1/(1 - t)"}, "/forcing", "at t = 1"),
        ({"velocity": [1, 2]}, "/velocity", "has 1 component"),
        ({"velocity": [1], "degree": 1, "boundary": "flux"}, "/velocity", "free"),
    ],
)
def test_refusals(changes, pointer, message):
    with pytest.raises(InputError, match=message) as caught:
        jobs.run(JOB, **changes)
    assert caught.value.pointer == pointer


def test_a_defined_t_is_not_the_time():
    found = jobs.run(JOB, define={"t": 2}, boundary="flux", forcing="t", time={"end": 3, "step": 1})
    assert found["summary"]["history"]["total"] == pytest.approx([0, 2, 4, 6])


def test_chosen_steps_heed_the_tolerance():
    job = {**JOB, "order": 12, "tolerance": 1e-7, "reference": "sin(pi*x)*exp(-pi^2*t)"}
    found = jobs.summary(job, time={"end": 0.13})
    assert found["error"]["l2"] < 1e-7 * found["norm"]
