"""The `integrals` of a job, against closed forms."""

from dataclasses import replace
from math import log, pi

import numpy as np
import pytest

import mimetic_engine as engine
from mimetic_worker.specs import parse_job
from tests.jobs.support import ANNULUS, box, example, run

PIPE = {
    "kind": "solve",
    "mesh": ANNULUS,
    "order": 10,
    "degree": 0,
    "boundary": {"inner": {"type": "value", "value": 1}, "outer": "value"},
}


def integral(job, of, over=None):
    result = run(job, integrals={"it": {"of": of, "over": over}})
    assert not result["warnings"]
    return result["summary"]["integrals"]["it"]


@pytest.mark.parametrize(
    ("of", "over", "value", "tolerance"),
    [
        ("flux_x*n_x + flux_y*n_y", "inner", -2 * pi / log(2), 1e-8),
        ("derivative_x^2 + derivative_y^2", None, 2 * pi / log(2), 1e-10),
        ("solution > 0.5", None, pi, 1e-5),
        ("exp(-((x - 1.3)^2 + y^2)/1e-6)", None, pi * 1e-6, 1e-8),
        ("cos(20*theta)^2 + abs(n_x)", "outer", 2 * pi + 8, 1e-9),
    ],
)
def test_a_pipe(of, over, value, tolerance):
    assert integral(PIPE, of, over) == pytest.approx(value, rel=tolerance)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_divergence_theorem_in_each_dimension(n):
    job = {"kind": "solve", "mesh": box(n), "order": 3, "degree": n, "forcing": 2}
    job["boundary"] = {"xmax": "value", "*": "flux"}
    assert integral(job, "flux_x*n_x", "xmax") == pytest.approx(2)
    assert integral(job, "solution") == pytest.approx(2 / 3)


def test_other_kinds():
    assert integral(example("sphere-spectrum"), "mode_1^2") == pytest.approx(1, rel=1e-6)
    assert integral(example("torus"), "basis_1_x^2 + basis_1_y^2 + basis_1_z^2") == pytest.approx(1)
    flux = "harmonic_x*n_x + harmonic_y*n_y + harmonic_z*n_z + exact_x*n_x"
    shell = example("shell")
    assert integral(shell, flux, "outer") == pytest.approx(4 * pi, rel=1e-6)
    trace = {"kind": "apply", "mesh": box(2), "order": 2, "expression": "trace(a)"}
    trace["forms"] = {"a": {"degree": 0, "components": ["x*y"]}}
    assert integral(trace, "form", "xmax") == pytest.approx(0.5)


def test_regions_interfaces_and_a_body_of_revolution():
    mesh = engine.box([(0, 2), (0, 1)], [2, 1])
    regions = {"left": np.array([0]), "right": np.array([1])}
    mesh = replace(mesh, regions=regions, interfaces={"seam": np.array([1])})
    forms = {"u": engine.DeRhamComplex(mesh, 2).reduce(2, lambda x, y: np.where(x < 1, 1, 5))}
    assert engine.integrate("k*u", forms, "right", define={"k": 2}) == pytest.approx(10)
    assert engine.integrate("u", forms, "seam") == pytest.approx(3)
    assert engine.integrate("u*n_x", forms, "seam", side="right") == pytest.approx(-5)
    with pytest.warns(engine.MimeticWarning, match="out of 'left'"):
        assert engine.integrate("u*n_x", forms, "seam") == pytest.approx(1)
    assert engine.integrate("u", forms, axisymmetric=True) == pytest.approx(16 * pi)
    with pytest.warns(engine.MimeticWarning, match="may be infinite"):
        engine.integrate("1/x", forms, "ymin")
    with pytest.raises(engine.InputError, match="not finite at"):
        engine.integrate("log(u - 2)", forms)


@pytest.mark.parametrize(
    ("spec", "field", "message"),
    [
        ({"of": "temperature"}, "of", "The result has: solution, .*flux_y"),
        ({"of": "flux"}, "of", "use its components flux_x, flux_y"),
        ({"of": "n_x"}, "of", "only on a boundary"),
        ({"of": "flux_z"}, "of", "unknown name"),
        ({"of": "derivative_x"}, "of", "rename the definition"),
        ({"of": 1, "over": "outter"}, "over", "inner, outer"),
    ],
)
def test_names_are_checked_before_the_job_runs(spec, field, message):
    with pytest.raises(engine.InputError, match=message) as caught:
        parse_job({**PIPE, "define": {"derivative_x": 1}, "integrals": {"it": spec}})
    assert caught.value.pointer == f"/integrals/it/{field}"
