"""The kinds `project`, `apply` and `potential`, and the output `matrices`."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mimetic_engine.errors import InputError
from mimetic_engine.formula.scope import Scope
from mimetic_engine.io.vtk.reader import read_vtk
from mimetic_worker.specs import SpecError, parse_job
from mimetic_worker.specs.expression import parse_expression
from tests.jobs.support import ANNULUS, box, example, run, summary

FORMS = {
    "f": {"degree": 0, "components": ["x^2*y"]},
    "v": {"degree": 1, "components": ["x*y", "x + y^3"]},
    "w": {"degree": 2, "components": ["x*y^2"]},
}
APPLY = {"kind": "apply", "mesh": ANNULUS, "order": 12, "forms": FORMS, "define": {"k": 3}}


@pytest.mark.parametrize(
    ("projection", "value", "error"),
    [
        ("primal", -0.2791972780, 0.7862336265),
        ("dual", 0.7458798436, 0.7656799116),
        ("dual_extended", 0.5765797644, 0.3080247700),
        ("primal_star", -0.0729979102, 0.6639685723),
        ("dual_star", 0.5890475549, 0.6817730610),
    ],
)
def test_project(projection, value, error):
    result = run(example("projections"), projection=projection)
    assert result["probes"]["form"][0][0] == pytest.approx(value, abs=1e-9)
    assert result["summary"]["error"]["l2"] == pytest.approx(error, abs=1e-9)


def test_project_reports_the_error_in_both_norms(tmp_path):
    job = {"kind": "project", "mesh": box(1, 1, (-1, 1)), "order": 1}
    error = summary(job, form={"degree": 0, "components": "x^2"})["error"]
    assert error == pytest.approx({"l2": (16 / 15) ** 0.5, "hd": (16 / 15 + 8 / 3) ** 0.5})
    hat = {"degree": 0, "cochain": [0, 0, 1]}
    error = summary(job, order=2, form=hat, projection="dual")["error"]
    assert error["l2"] == pytest.approx((8 / 45) ** 0.5)
    cubic = {"degree": 1, "components": "x^3"}
    run(job, tmp_path, order=2, form=cubic, projection="galerkin")
    assert np.load(tmp_path / "arrays.npz")["form"] == pytest.approx([-0.3, 0.3])


def test_a_study_of_a_projection():
    job = {"kind": "project", "mesh": ANNULUS, "form": FORMS["v"], "projection": "dual_extended"}
    study = {"kind": "converge", "job": job, "orders": [2], "refinements": [1, 2]}
    assert summary(study)["rates"][0]["l2"] == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    ("expression", "degree", "reference"),
    [
        ("star(v)", 1, ["-x - y^3", "x*y"]),
        ("star(star(v))", 1, ["-x*y", "-x - y^3"]),
        ("d(star(v))", 2, "y + 3*y^2"),
        ("codiff(v)", 0, "-y - 3*y^2"),
        ("codiff(w)", 1, ["2*x*y", "-y^2"]),
        ("laplace(f) + k^2*f - 1", 0, "-2*y + 9*x^2*y - 1"),
        ("laplace(v)", 1, [0, "-6*y"]),
        ("-laplace(w)/sqrt(4)", 2, "x"),
        ("wedge(f, d(f), v)", 2, "x^2*y*(2*x*y*(x + y^3) - x^3*y)"),
        ("star(wedge(v, star(v))) - 2*(f - f*pi)", 0, "(x*y)^2 + (x + y^3)^2 - 2*x^2*y*(1 - pi)"),
        ("d(f) + primal(star(d(f)))", 1, ["2*x*y - x^2", "x^2 + 2*x*y"]),
        ("star(w) + dual(f) + 2", 0, "x*y^2 + x^2*y + 2"),
        ("star(2) - wedge(3, star(1))", 2, -1),
        ("trace(f, inner)", 0, "x^2*y"),
        ("trace(v, 'outer')", 1, "(-x*y^2 + x^2 + x*y^3)/2"),
        ("trace(v)", 1, ["x*y", "x + y^3"]),
        ("normal(d(f), inner)", 0, "-3*x^2*y"),
    ],
)
def test_apply(expression, degree, reference):
    result = summary(APPLY, expression=expression, reference=reference)
    assert result["degree"] == degree
    assert result["error"]["l2"] < 1e-7 * result["norm"]


@pytest.mark.parametrize(
    "expression",
    [
        "star(star(v)) + v",
        "codiff(v) + star(d(star(v)))",
        "codiff(codiff(w))",
        "laplace(v) - d(codiff(v)) - codiff(d(v))",
        "d(wedge(f, v)) - wedge(d(f), v) - wedge(f, d(v))",
        "d(trace(f)) - trace(d(f))",
        "adjoint_codiff(adjoint_codiff(w, relative), relative)",
    ],
)
def test_identities_hold_at_a_low_order_too(expression):
    assert summary(APPLY, order=3, expression=expression)["norm"] < 1e-10


def test_stokes_theorem_and_the_examples():
    for expression in ("d(v)", "trace(v)"):
        assert summary(APPLY, order=2, expression=expression)["integral"] == pytest.approx(
            3 * np.pi
        )
    assert summary(example("leibniz"), order=12)["error"]["l2"] < 1e-7
    result = run(example("potential"))
    assert result["probes"]["solution"][0] == pytest.approx([2.5])
    assert result["summary"]["residual"] < 1e-10


def test_the_laplacian_of_a_spherical_harmonic():
    forms = {"a": {"degree": 0, "components": "x*y"}}
    job = {**APPLY, "mesh": {"type": "sphere"}, "forms": forms, "order": 10}
    assert summary(job, expression="laplace(d(a)) - 6*d(a)")["norm"] < 1e-4


def test_too_low_an_order_gives_a_warning():
    assert "use order 3" in run(APPLY, order=2, expression="laplace(v)")["warnings"][0]
    assert not run(APPLY, order=1, expression="d(wedge(f, v))", estimate=False)["warnings"]


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("v + star(v)", "primal grid and an outer form on the dual grid"),
        ("f + v", "a 0-form and a 1-form cannot be added (column 5)"),
        ("v + 1", "a number and a 1-form"),
        ("f * v", "wedge(a, b)"),
        ("f ^ v", "wedge(a, b)"),
        ("v / 0", "other than zero"),
        ("1e999 * v", "finite"),
        ("x * v", "unknown form 'x'"),
        ("sin(f)", "constants only"),
        ("stra(v)", "did you mean 'star'"),
        ("d v", "write d(…)"),
        ("d(w)", "top degree"),
        ("codiff(f)", "0-form is zero"),
        ("wedge(v, w)", "is 2D"),
        ("wedge(v)", "expected ','"),
        ("d(v, w)", "expected ')'"),
        ("trace(w)", "trace(star(…))"),
        ("trace(f, outter)", "did you mean 'outer'"),
        ("trace(f) + f", "lives on the boundary"),
        ("adjoint_codiff(star(v))", "primal grid"),
        ("adjoint_codiff(v, wall)", "`relative`"),
        ("", "found the end"),
        ("d(f", "expected ')'"),
        pytest.param("star(" * 200 + "f" + ")" * 200, "nesting", id="deep"),
        pytest.param("f + " * 2000 + "f", "terms", id="long"),
    ],
)
def test_a_wrong_expression_is_refused_before_it_runs(expression, message):
    with pytest.raises(SpecError, match=re.escape(message)) as caught:
        parse_job({**APPLY, "expression": expression})
    assert caught.value.pointer == "/expression"


@pytest.mark.parametrize(
    ("factor", "value"),
    [
        ("-2^2", -4),
        ("2^-1*6", 3),
        ("2**3^2", 512),
        ("(1 - 2 - 3)/-4/2", 0.5),
        ("max(1, (2 < 3) + 1)", 2),
        pytest.param("-" * 5001 + "3", -3, id="signs"),
        pytest.param("(0 + 1*-" * 99 + "3" + ")" * 99, -3, id="deep"),
    ],
)
def test_numbers_in_an_expression_follow_the_rules_of_formulas(factor, value):
    term = parse_expression(f"{factor} * not", ["not"], Scope(), 100)
    assert (term.words, term.factor) == (("not",), value)


def test_a_boundary_is_named_bare_or_in_quotes():
    term = parse_expression("""trace(f, top, 'left (wall', "a, b", 12, *)""", ["f"], Scope(), 100)
    assert term.words == ("top", "left (wall", "a, b", "12", "*")


def test_a_reference_of_the_wrong_degree_is_refused():
    for expression in ("d(f)", "trace(v)"):
        with pytest.raises(SpecError) as caught:
            parse_job({**APPLY, "expression": expression, "reference": FORMS["f"]})
        assert caught.value.pointer == "/reference/degree"


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("expression", ["star(d(a))", "trace(a)", "trace(star(d(a)))"])
def test_dual_forms_and_traces_are_written(n, expression, tmp_path):
    job = {**APPLY, "mesh": box(n), "order": 2, "forms": {"a": {"degree": 0, "components": "x"}}}
    result = run(job, tmp_path, expression=expression, outputs=["arrays", "vtu"], probes=[[1] * n])
    arrays = np.load(tmp_path / "arrays.npz")
    assert np.linalg.norm(result["probes"]["form"][0]) in (pytest.approx(1), pytest.approx(0))
    assert len(arrays["form"]) == result["summary"]["unknowns"]
    assert ("form_local" in arrays) == ("star" in expression)
    values = read_vtk((tmp_path / "fields.vtu").read_bytes()).point_data["form"]
    assert np.abs(values).max() == pytest.approx(1)


def test_a_potential_that_does_not_exist_is_bad_input():
    vortex = {"degree": 1, "components": ["-y/r^2", "x/r^2"]}
    with pytest.raises(InputError, match="period 0") as caught:
        run(example("potential"), order=2, form=vortex)
    assert caught.value.pointer == "/form"
    assert summary(example("potential"), order=2, form=vortex, tolerance=2)["residual"] > 0.99


def test_an_exact_form_with_a_kink_has_a_potential():
    form = {"degree": 1, "components": ["abs(x - 1.5)", 0]}
    result = run(example("potential"), form=form, probes=[[2.5, 0], [-2.5, 0]])
    assert np.subtract(*result["probes"]["solution"]) == pytest.approx([8.5], abs=1e-3)
    assert result["summary"]["residual"] < 1e-10
    assert ["is not smooth" in text for text in result["warnings"]] == [True]


@pytest.mark.parametrize("n", [1, 3])
def test_the_matrices_of_a_box_fit_together(n, tmp_path):
    run({"kind": "topology", "mesh": box(n), "order": 2, "outputs": ["matrices"]}, tmp_path)

    def load(name, k):
        return sparse.load_npz(tmp_path / f"{name}_{k}.npz")

    assert load("boundary_mass", 0).sum() == pytest.approx(2 * n)
    assert load("hodge", 0).sum() == pytest.approx(1)
    for k in range(n):
        assert load("codifferential", k + 1).shape == load("incidence", k).T.shape
        assert load("hodge", k).shape == load("mass", k).shape
        assert load("boundary_hodge", k + 1).shape[0] == load("trace", k).shape[0]


def test_decompose_takes_a_coprojection():
    result = summary(example("annulus"), projection="primal_star")
    assert np.abs(result["periods"]) == pytest.approx([5])
    assert result["norms"]["harmonic"] == pytest.approx(5 * np.sqrt(np.log(3) / (2 * np.pi)))


def test_a_solver_built_on_the_matrices(tmp_path):
    """−∇²u = 4 in the unit disk, with u = 0 on its rim: by Galerkin, and on the two grids."""
    result = run(example("matrices"), tmp_path, outputs=["matrices"])
    numbering = np.load(tmp_path / "numbering.npz", allow_pickle=False)
    m = {
        name[:-4]: sparse.load_npz(tmp_path / name)
        for name in result["artifacts"]
        if name != "numbering.npz"
    }
    exact = 1 - (numbering["points"] ** 2).sum(axis=1)
    free = np.setdiff1d(np.arange(len(exact)), numbering["boundary_cells_0"])
    assert np.abs(m["trace_0"] @ exact).max() < 1e-14
    assert m["boundary_mass_0"].sum() == pytest.approx(2 * np.pi)
    assert numbering["boundary_names"].tolist() == ["outer"]
    assert numbering["boundary_parts_0"].all()
    star = sparse.vstack([m["hodge_1"], m["boundary_hodge_1"]])
    systems = [
        (m["incidence_0"].T @ m["mass_1"] @ m["incidence_0"], m["mass_0"]),
        (-m["dual_incidence_1"] @ star @ m["incidence_0"], m["hodge_0"]),
    ]
    for left, right in systems:
        u = spsolve(left.tocsr()[free][:, free], (right @ np.full(len(exact), 4.0))[free])
        assert u == pytest.approx(exact[free], abs=1e-4)
    laplacian = m["codifferential_1"] @ m["incidence_0"] @ exact
    assert np.median(np.abs(laplacian - 4)) < 1e-2


def test_the_matrices_count_toward_the_memory_limit():
    job = {"kind": "topology", "mesh": box(3, 8), "order": 8}
    parse_job(job)
    with pytest.raises(SpecError, match="memory"):
        parse_job({**job, "outputs": ["matrices"]})
