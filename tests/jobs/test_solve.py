import re
from math import comb, log, pi, sin, sqrt

import numpy as np
import pytest

from mimetic_engine.errors import ConvergenceError, InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.formula.field import formula_field
from mimetic_engine.formula.scope import BOX
from mimetic_engine.geometry import builders
from tests.jobs.support import ANNULUS, box, example, run, summary, warped, wavy

DEGREES = [(n, k) for n in (1, 2, 3) for k in range(n + 1)]


def solve(mesh, order, degree, **more):
    return {"kind": "solve", "mesh": mesh, "order": order, "degree": degree, **more}


def test_heat_through_a_pipe_wall():
    result = run(example("heat"))
    assert result["probes"]["solution"] == [pytest.approx([100 - 20 * log(2)], rel=1e-9)]
    assert result["probes"]["flux"] == [pytest.approx([30, 0], abs=1e-4)]
    flux = result["summary"]["boundary_flux"]
    assert flux == pytest.approx({"inner": -120 * pi, "outer": 120 * pi}, rel=1e-8)


def test_darcy_flow_through_layers_in_series():
    result, flux = run(example("darcy")), 1 / (0.5 + 0.5e6)
    expected = {"xmin": -flux, "xmax": flux, "ymin": 0, "ymax": 0}
    assert result["summary"]["boundary_flux"] == pytest.approx(expected, abs=1e-8 * flux)
    assert result["probes"]["solution"] == [pytest.approx([0.25e6 * flux], rel=1e-8)]
    assert result["probes"]["flux"] == [pytest.approx([flux, 0], abs=1e-8 * flux)]


def test_the_magnetic_field_of_a_current():
    probes = run(example("magnetostatics"))["probes"]
    assert probes["solution"] == [pytest.approx([0, 0, 0.5], abs=1e-5)]
    assert probes["derivative"] == [pytest.approx([pi / 2, -pi / 2, 0], abs=1e-4)]


@pytest.mark.parametrize("degree", [0, 2])
@pytest.mark.parametrize(
    "right",
    [
        {"type": "value", "value": "3 + y"},
        {"type": "dirichlet", "value": "3 + y"},
        {"type": "flux", "value": -10},
        {"type": "neumann", "value": 10},
        {"type": "absolute", "data": {"components": "1 + 2*x + y"}},
        {"type": "relative", "data": "1 + 2*x + y"},
    ],
    ids=lambda condition: condition["type"],
)
def test_engineers_conditions_mean_the_same_for_both_scalar_degrees(degree, right):
    boundary = {"xmax": right, "*": {"type": "value", "value": "1 + 2*x + y"}}
    job = solve(box(2), 2, degree, coefficient=5, boundary=boundary, probes=[[0.9, 0.3]])
    result = run(job)
    assert result["probes"]["solution"] == [pytest.approx([3.1])]
    assert result["probes"]["flux"] == [pytest.approx([-10, -5])]
    expected = {"xmin": 10, "xmax": -10, "ymin": 5, "ymax": -5}
    assert result["summary"]["boundary_flux"] == pytest.approx(expected)


@pytest.mark.parametrize("word", ["tangential", "normal"])
@pytest.mark.parametrize(("n", "k"), [(2, 1), (3, 1), (3, 2)])
def test_only_the_named_part_of_a_given_vector_counts(n, k, word):
    """The other part of the given value is wrong on every side, and must be ignored."""
    vector, boundary = [1, 2, 3][:n], {}
    for axis, name in enumerate("xyz"[:n]):
        given = [v if (i == axis) == (word == "normal") else 9 for i, v in enumerate(vector)]
        boundary |= {name + end: {"type": word, "value": given} for end in ("min", "max")}
    result = run(solve(box(n), 2, k, boundary=boundary, probes=[[0.3] * n]))
    assert result["probes"]["solution"] == [pytest.approx(vector)]


@pytest.mark.parametrize(
    ("n", "k", "operator"),
    [*((n, k, "laplace") for n, k in DEGREES), *((n, k, "curl_curl") for n, k in DEGREES if k < n)],
)
def test_forcing_and_mixed_data_are_derived_from_a_reference(n, k, operator):
    """A polynomial in the space is found exactly, with a tensor coefficient and a reaction."""
    factors = [f"(1 + {x})" for x in "xyz"[:n]]
    reference = [f"{'*'.join(factors)} + {c + 1}*{'xyz'[n - 1 - c]}^2" for c in range(comb(n, k))]
    size = n if k in (0, n) else comb(n, k + 1)
    tensor = [[2 + i if i == j else 0.5 for j in range(size)] for i in range(size)]
    job = solve(box(n), 3, k, reference=reference, coefficient=tensor, operator=operator)
    boundary = {"xmin": "relative", "*": "absolute"}
    assert summary(job, reaction=2, boundary=boundary)["error"]["hd"] < 1e-8


TWO_MATERIALS = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n4\n1 1 "in"\n1 2 "out"\n2 3 "sand"\n2 4 "clay"\n$EndPhysicalNames
$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 2 0 0\n4 0 1 0\n5 1 1 0\n6 2 1 0\n$EndNodes
$Elements\n4\n1 1 2 1 1 1 4\n2 1 2 2 2 3 6\n3 3 2 3 1 1 2 5 4\n4 3 2 4 2 2 3 6 5\n$EndElements
"""


@pytest.mark.parametrize("degree", [0, 2])
def test_a_coefficient_by_region(degree, tmp_path):
    (tmp_path / "soil.msh").write_text(TWO_MATERIALS)
    mesh = {"type": "file", "source": str(tmp_path / "soil.msh"), "refine": 1}
    boundary = {"in": {"type": "value", "value": 5}, "out": "value", "*": "flux"}
    job = solve(mesh, 3, degree, boundary=boundary, coefficient={"clay": [[0.25, 0], [0, 7]]})
    flux = summary(job, coefficient={**job["coefficient"], "*": 1})["boundary_flux"]
    assert (flux["in"], flux["out"]) == pytest.approx((-1, 1))
    derived = {"reference": "(x - 1)^2", "boundary": {"in": "value", "out": "value", "*": "flux"}}
    found = summary(job, coefficient={**job["coefficient"], "sand": 3}, **derived)
    assert found["error"]["l2"] < 1e-9


@pytest.mark.parametrize("coefficient", [1, "where(x + 0.05*sin(9*y) < 0.5, 1, 1e6)"])
@pytest.mark.parametrize(
    ("n", "elements", "order"),
    [*((2, e, order) for e in (1, 4) for order in (1, 2, 5, 9)), (3, 1, 1), (3, 1, 4), (3, 2, 3)],
)
def test_mixed_poisson_conserves_in_every_cell(n, elements, order, coefficient, tmp_path):
    mesh, forcing = warped(n, elements), "exp(x) * cos(3*y)"
    job = solve(mesh, order, n, forcing=forcing, boundary="value", coefficient=coefficient)
    run(job, tmp_path)
    warp = formula_field(*mesh["map"], coordinates=BOX)
    complex_ = DeRhamComplex(builders.box(mesh["bounds"], mesh["elements"], map=warp), order)
    source = complex_.reduce(n, formula_field(forcing)).cochain
    with np.load(tmp_path / "arrays.npz") as arrays:
        outflow, scale = complex_.incidence(n - 1) @ arrays["flux"], np.abs(arrays["flux"]).max()
    assert np.abs(outflow - source).max() < 1e-13 * scale


def test_the_vector_laplacian_finds_a_field_that_is_singular_at_a_corner():
    """The field is not in H¹, where nodal elements would converge to something else."""
    job = example("vector-laplace-l-shape")
    errors = [
        summary(job, order=n + 2, mesh={**job["mesh"], "grading": {"toward": [0, 0], "layers": n}})
        for n in (1, 2, 4)
    ]
    errors = [found["error"]["l2"] for found in errors]
    assert errors[2] < errors[1] / 8 < errors[0] / 16
    assert errors[2] < 3e-3


@pytest.mark.parametrize("boundary", ["absolute", "relative"])
def test_the_vector_laplacian_converges_on_a_domain_with_a_hole(boundary):
    job = solve(ANNULUS, 4, 1, reference=["sin(y) + (x - y)/r^2", "x*y + (x + y)/r^2"])
    coarse, fine = (summary(job, order=n, boundary=boundary)["error"]["hd"] for n in (4, 10))
    assert fine < 1e-5 * coarse


def test_a_harmonic_part_of_the_forcing_is_reported_and_the_solution_has_none(tmp_path):
    result = run(solve(ANNULUS, 8, 1, forcing=[0, "x"]), tmp_path)
    (warning,) = result["warnings"]
    size = 1.5 * pi / sqrt(2 * pi * log(2))
    numbers = [float(word) for word in re.findall(r"\d+\.\d+", warning)]
    assert "harmonic" in warning
    assert pytest.approx(size, rel=1e-2) in numbers
    with np.load(tmp_path / "arrays.npz") as arrays:
        form = {"degree": 1, "cochain": arrays["solution"].tolist()}
    norms = summary({"kind": "decompose", "mesh": ANNULUS, "order": 8, "form": form})["norms"]
    assert norms["harmonic"] < 1e-9 * norms["form"]


@pytest.mark.parametrize("degree", [0, 2])
def test_with_neumann_conditions_alone_the_mean_is_left_out(degree):
    job = solve(box(2), 8, degree, boundary="neumann", probes=[[0.3, 0.5]])
    result = run(job, forcing="3 + pi^2*cos(pi*x)", reference="7 + cos(pi*x)")
    assert result["summary"]["error"]["l2"] < 1e-7
    assert result["probes"]["solution"] == [pytest.approx([sin(0.2 * pi)], abs=1e-7)]
    assert len(result["warnings"]) == 1
    assert run(job, reference="exp(x + y)")["warnings"] == []


SADDLE = box(2, map=["xi", "eta", "0.4*xi^2 - 0.3*xi*eta"])
HELIX = box(1, 2, map=["cos(2*xi)", "sin(2*xi)", "xi^2"])


@pytest.mark.parametrize(
    ("mesh", "degree", "boundary"),
    [
        *(({"type": name}, k, "absolute") for name in ("sphere", "torus") for k in range(3)),
        *((SADDLE, k, {"xmin": "relative"}) for k in range(3)),
        *((HELIX, k, {"xmin": "relative"}) for k in range(2)),
    ],
    ids=lambda value: value.get("type", "mixed") if isinstance(value, dict) else str(value),
)
def test_a_reference_is_differentiated_along_curves_and_surfaces(mesh, degree, boundary):
    reference = ["x*z + y", "x - y^2/2", "x*y + z"][: 3 if degree == 1 else 1]
    job = solve(mesh, 3, degree, reference=reference, boundary=boundary)
    coarse, fine = (summary(job, order=order)["error"]["hd"] for order in (3, 8))
    assert fine < 1e-3 * coarse


def test_a_surface_with_no_formula_asks_for_the_forcing():
    vertices = [[0, 0, 0], [1, 0, 0], [1, 1, 1], [0, 1, 0]]
    job = solve({"type": "cells", "vertices": vertices, "cells": [[0, 1, 2, 3]]}, 2, 0)
    with pytest.raises(InputError, match="give `forcing`") as caught:
        run(job, reference="z")
    assert caught.value.pointer == "/reference"
    boundary = {"type": "value", "value": 2}
    assert summary(job, reference=2, forcing=0, boundary=boundary)["error"]["l2"] < 1e-10


@pytest.mark.parametrize(("n", "k"), [(2, 0), (2, 1), (2, 2), (3, 1), (3, 2)])
def test_the_unit_of_length_changes_no_digit(n, k):
    errors = []
    for length in (1, 1e-6, 1e3):
        mesh = warped(n)
        mesh["map"] = [f"L*({formula})" for formula in mesh["map"]]
        reference = [re.sub("([xyz])", r"\1/L", formula) for formula in wavy(n, comb(n, k))]
        job = solve(mesh, 3, k, reference=reference, boundary={"xmin": "relative"})
        found = summary(job, define={"L": length})
        errors.append(found["error"]["l2"] / found["norm"])
    assert errors == pytest.approx([errors[0]] * 3, rel=1e-6)


def test_a_solve_that_does_not_converge_fails_with_its_history(monkeypatch):
    """Hundreds of wavelengths are more than the iteration can take, where no factors fit."""
    monkeypatch.setattr("mimetic_engine.solvers.varying_reaction.LARGEST_FACTORISED", 0)
    job = solve(box(1, 200), 4, 0, forcing="exp(x)", reaction="-3e6 * (1 + x)", boundary="value")
    with pytest.raises(ConvergenceError, match="did not converge") as caught:
        run(job)
    assert len(caught.value.history) > 10


@pytest.mark.parametrize(
    ("coefficient", "words"),
    [("x - 0.5", "positive"), ([[1, 0.5], [0, 1]], "symmetric"), ([[1, 2], [2, 1]], "definite")],
)
def test_a_coefficient_that_is_no_material_is_refused(coefficient, words):
    with pytest.raises(InputError, match=words):
        run(solve(box(2), 2, 0, coefficient=coefficient, forcing=1, boundary="value"))


def test_a_solution_serves_as_data_and_as_a_reference(tmp_path):
    job = solve(warped(2), 3, 0, boundary="value")
    run(job, tmp_path, reference="exp(x)*sin(y)")
    with np.load(tmp_path / "arrays.npz") as arrays:
        form = {"cochain": arrays["solution"].tolist()}
    found = summary(job, forcing=0, reference=form, boundary={"type": "relative", "data": form})
    assert found["error"]["hd"] < 1e-8
