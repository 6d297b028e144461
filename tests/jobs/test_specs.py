import copy
import pickle
import subprocess
import sys

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mimetic_worker.specs import (
    KINDS,
    Limits,
    SpecError,
    dump_job,
    examples,
    job_schema,
    parse_job,
    sources,
)
from tests.jobs.support import ANNULUS, box

FORM = {"degree": 1, "components": ["y", "x"]}
DECOMPOSE = {"kind": "decompose", "mesh": ANNULUS, "order": 2, "form": FORM}
SOLVE = {"kind": "solve", "mesh": box(2), "order": 2, "degree": 0, "reference": "x"}
EIGEN = {"kind": "eigen", "mesh": box(2), "order": 2, "degree": 1}
STOKES = {"kind": "stokes", "mesh": box(2), "order": 2}
STUDY = {"kind": "converge", "job": SOLVE, "orders": [1, 2]}
TRIANGLE = {"type": "cells", "vertices": [[0, 0], [1, 0], [0, 1]]}


def fault(job, limits=Limits()):  # noqa: B008
    with pytest.raises(SpecError) as caught:
        parse_job(job, limits)
    return caught.value.errors[0]


@pytest.mark.parametrize(
    ("job", "changes", "pointer", "words"),
    [
        (DECOMPOSE, {"kind": "decompse"}, "/kind", "did you mean 'decompose'"),
        (DECOMPOSE, {"kind": ["solve"]}, "/kind", "choose from"),
        (DECOMPOSE, {"oder": 3}, "/oder", "did you mean 'order'"),
        (DECOMPOSE, {"order": 0}, "/order", "greater than or equal to 1"),
        (DECOMPOSE, {"order": "3"}, "/order", "integer"),
        (DECOMPOSE, {"order": True}, "/order", "integer"),
        (DECOMPOSE, {"order": 500}, "/order", "limit on order"),
        (DECOMPOSE, {"outputs": ["vtk"]}, "/outputs/0", "did you mean 'vtu'"),
        (DECOMPOSE, {"probes": [[1, 0], [1]]}, "/probes/1", "2 coordinate"),
        (DECOMPOSE, {"probes": [[1, float("nan")]]}, "/probes/0/1", "finite"),
        (DECOMPOSE, {"define": {"a/b": 1}}, "/define/a~1b", "not a name"),
        (DECOMPOSE, {"define": dict.fromkeys(range(10_001))}, "/define", "limit of 10000"),
        (DECOMPOSE, {"define": {"x": 1}}, "/define/x", "built in"),
        (DECOMPOSE, {"define": {"a": float("inf")}}, "/define/a", "finite"),
        (DECOMPOSE, {"define": {"a": "b", "b": "1 + a"}}, "/define/a", "a -> b -> a"),
        (DECOMPOSE, {"define": {"a": "b", "b": "1 +"}}, "/define/b", "column 4"),
        (DECOMPOSE, {"mesh": {"type": "anulus"}}, "/mesh/type", "did you mean 'annulus'"),
        (DECOMPOSE, {"mesh": {"type": "annulus"}}, "/mesh/radii", "required"),
        (DECOMPOSE, {"mesh": {**ANNULUS, "radii": [-1, 2]}}, "/mesh/radii/0", "greater than 0"),
        (DECOMPOSE, {"mesh": {**ANNULUS, "radii": [2, 1]}}, "/mesh/radii", "must increase"),
        (DECOMPOSE, {"mesh": {**ANNULUS, "radi": 1}}, "/mesh/radi", "did you mean 'radii'"),
        (DECOMPOSE, {"mesh": {**ANNULUS, "refine": 25}}, "/mesh", "limit on estimated memory"),
        (DECOMPOSE, {"mesh": box(2, 10**9)}, "/mesh", "limit on estimated memory"),
        (DECOMPOSE, {"mesh": box(2, bounds=(1, 0))}, "/mesh/bounds/0", "must increase"),
        (DECOMPOSE, {"mesh": box(2, bounds=(0, "x"))}, "/mesh/bounds/0/1", "constant"),
        (DECOMPOSE, {"mesh": box(2, breaks=[[0, 1]])}, "/mesh/bounds", "`breaks` alone"),
        (DECOMPOSE, {"mesh": box(2, periodic=[True])}, "/mesh/periodic", "one entry per axis"),
        (DECOMPOSE, {"mesh": box(2, map=["xi", "y"])}, "/mesh/map/1", "are xi, eta"),
        (DECOMPOSE, {"mesh": box(2, map=["xi"])}, "/mesh/map", "at least 2"),
        (DECOMPOSE, {"mesh": box(2, remove="z > 0")}, "/mesh/remove", "depends on z"),
        (DECOMPOSE, {"mesh": box(2, grading={"toward": [0, 2]})}, "/mesh/grading/toward/1", "out"),
        (DECOMPOSE, {"mesh": {**TRIANGLE, "cells": [[0, 1, 3]]}}, "/mesh/cells/0/2", "no vertex 3"),
        (DECOMPOSE, {"mesh": {"type": "torus", "radii": [1, 2]}}, "/mesh/radii", "exceed"),
        (DECOMPOSE, {"mesh": {"type": "samples"}}, "/mesh/type", "needs a form given by"),
        (DECOMPOSE, {"form": {**FORM, "degree": 3}}, "/form/degree", "degree 0 to 2"),
        (DECOMPOSE, {"form": {**FORM, "degree": 2}}, "/form/components", "has 1 component"),
        (DECOMPOSE, {"form": {**FORM, "cochain": [1]}}, "/form", "exactly one"),
        (DECOMPOSE, {"form": {**FORM, "components": [1, "q"]}}, "/form/components/1", "name 'q'"),
        (DECOMPOSE, {"form": {"degree": 1, "cochain": [1, None]}}, "/form/cochain/1", "number"),
        (DECOMPOSE, {"boundary": "relativ"}, "/boundary", "did you mean 'relative'"),
        (DECOMPOSE, {"boundary": {"iner": "relative"}}, "/boundary/iner", "did you mean 'inner'"),
        (DECOMPOSE, {"boundary": "dirichlet"}, "/boundary", "for scalar fields"),
        (DECOMPOSE, {"boundary": {"type": "relative", "data": FORM}}, "/boundary", "without data"),
        (DECOMPOSE, {"method": "five", "boundary": "relative"}, "/boundary", "leave"),
        (SOLVE, {"forcing": FORM}, "/forcing/degree", "must be 0"),
        (SOLVE, {"boundary": {"xmin": {"type": "normal"}}}, "/boundary/xmin/type", "for vector"),
        (SOLVE, {"boundary": {"*": {"type": "flux", "value": "?"}}}, "/boundary/*/value", "'?'"),
        (SOLVE, {"mesh": box(2, periodic=[True] * 2), "boundary": {"xmin": "value"}},
         "/boundary/xmin", "there is none"),
        (SOLVE, {"coefficient": -1}, "/coefficient", "positive"),
        (SOLVE, {"coefficient": [[1, 0]]}, "/coefficient", "2×2"),
        (SOLVE, {"coefficient": {"rock": 1}}, "/coefficient/rock", "unknown region"),
        (SOLVE, {"reference": {"cochain": [1]}}, "/reference", "give `forcing`"),
        (SOLVE, {"degree": 2, "operator": "curl_curl"}, "/operator", "top degree"),
        (EIGEN, {"degree": None}, "/degree", "required"),
        (EIGEN, {"boundary": "no_slip"}, "/boundary", "operator `stokes`"),
        (EIGEN, {"operator": "stokes", "boundary": "relative"}, "/boundary", "`no_slip`"),
        (STOKES, {"viscosity": 0}, "/viscosity", "positive"),
        (STOKES, {"mesh": box(1)}, "/mesh", "two or three"),
        (STOKES, {"boundary": {"ymax": "velocity"}}, "/boundary/ymax", "give the velocity"),
        (STOKES, {"boundary": {"type": "slip", "value": [1, 0]}}, "/boundary/value", "only"),
        (STOKES, {"reference": {"velocity": [1]}}, "/reference/velocity", "2 components"),
        (STUDY, {"job": DECOMPOSE}, "/job", "must report an `error`"),
        (STUDY, {"job": STUDY}, "/job/kind", "unknown kind"),
        (STUDY, {"job": {**SOLVE, "reference": "q"}}, "/job/reference", "name 'q'"),
        (STUDY, {"define": {"a": "q"}}, "/define/a", "name 'q'"),
        (STUDY, {"order": 2}, "/order", "did you mean 'orders'"),
        (STUDY, {"orders": [1, 100]}, "/orders", "limit on order"),
        (STUDY, {"refinements": [0, 20]}, "/refinements", "limit on estimated memory"),
        (STUDY, {"orders": list(range(1, 300))}, "/orders", "limit on the cases"),
    ],
)  # fmt: skip
def test_a_fault_is_refused_at_its_pointer(job, changes, pointer, words):
    error = fault({**job, **changes})
    assert error["pointer"] == pointer
    assert words in error["detail"]


def test_several_faults_are_reported_together_and_survive_pickling():
    job = {**DECOMPOSE, "form": {"degree": 1, "components": ["a", "b"]}}
    with pytest.raises(SpecError) as caught:
        parse_job(job)
    errors = pickle.loads(pickle.dumps(caught.value)).errors
    assert [error["pointer"] for error in errors] == ["/form/components/0", "/form/components/1"]


def test_limits_are_settings():
    job = {**DECOMPOSE, "define": {"a": "((1 + 1))"}, "probes": [[1, 1]] * 2}
    parse_job(job)
    for name, value in [
        ("max_order", 1),
        ("max_formula_depth", 1),
        ("max_formula_length", 12),
        ("max_memory", parse_job(job).memory() - 1),
        ("max_probes", 1),
    ]:
        assert "limit on" in fault(job, Limits(**{name: value}))["detail"]


def test_sources_are_found_wherever_they_stand():
    inner = {
        **SOLVE,
        "mesh": {"type": "file", "source": "a.msh"},
        "forcing": {"samples": {"source": "b.csv"}},
        "boundary": {"in/out": {"type": "relative", "data": {"cochain": {"source": "c.npy"}}}},
    }
    assert sorted(sources(parse_job({**STUDY, "job": inner}))) == [
        ("/job/boundary/in~1out/data/cochain/source", "c.npy"),
        ("/job/forcing/samples/source", "b.csv"),
        ("/job/mesh/source", "a.msh"),
    ]


def test_examples_cover_every_kind_fit_the_schema_and_round_trip():
    assert {job["kind"] for job in examples().values()} == set(KINDS)
    assert all(job.get("description") for job in examples().values())
    validator = jsonschema.Draft202012Validator(job_schema())
    for data in examples().values():
        validator.validate(data)
        job = parse_job(data)
        assert parse_job(dump_job(job)) == job


def test_validation_needs_no_scipy():
    code = (
        "import sys; from mimetic_worker.specs import examples, parse_job; "
        "[parse_job(job) for job in examples().values()]; sys.exit('scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def places(value):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


JUNK = [None, True, -1, 0, 3, 2.5, 10**400, float("nan"), "", "x", "\ud800", "relative", "slip"]
JUNK += [[], [[]], [1, 2], ["x"], {}, {"type": "value"}, {"type": []}, {"\ud800": 1}, {"*": {}}]


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(list(examples().values())), st.integers(0, 999), st.sampled_from(JUNK))
def test_a_damaged_job_is_accepted_or_refused_cleanly(original, position, junk):
    job = copy.deepcopy(original)
    spots = list(places(job))
    parent, key = spots[position % len(spots)]
    parent[key] = junk
    try:
        parsed = parse_job(job)
    except SpecError as error:
        for entry in error.errors:
            assert entry["detail"].encode()
            assert b"\0" not in entry["pointer"].encode()
    else:
        assert parse_job(dump_job(parsed)) == parsed


def test_stokes_flow_on_400_000_nodes_is_within_the_limit_on_memory():
    job = parse_job({**STOKES, "mesh": box(3, 24), "order": 3}, Limits())
    assert 2 * 2**30 < job.memory() < Limits().max_memory
