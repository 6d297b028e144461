"""A program written against the last release keeps working: the interface may only grow.

`released/interface.json` lists that release's Python names and signatures, commands and flags,
settings, routes and job fields. Never edit it to make a change pass. At a release, when this test
passes, add any module path that the manual has begun to name to `DOCUMENTED`, and renew it:

    python tests/released/listing.py > tests/released/interface.json
"""

import json
from copy import deepcopy
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from tests.released.breaks import breaks, python_breaks
from tests.released.listing import describe, listing, members

RELEASED = json.loads((Path(__file__).parent / "released" / "interface.json").read_text())
GONE = object()


def test_nothing_that_was_released_is_broken(tmp_path):
    found = breaks(RELEASED, listing(tmp_path))
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: 0, None),
        (lambda a=0, b=1, c=2, **more: 0, None),
        (lambda a, *, c=2: 0, "lost the argument b"),
        (lambda a, renamed=1, *, c=2: 0, "lost the argument b"),
        (lambda a, d=3, b=1, *, c=2: 0, "moved the argument b"),
        (lambda a, *, b=1, c=2: 0, "takes b as keyword_only"),
        (lambda a, /, b=1, *, c=2: 0, "takes a as positional_only"),
        (lambda a, b=5, *, c=2: 0, "changed the default of b"),
        (lambda a, b, *, c=2: 0, "changed the default of b"),
        (lambda a, b=1, *, c=2, d: 0, "requires the new argument d"),
    ],
)
def test_a_signature_may_grow_and_nothing_else(function, complaint):
    found = python_breaks(describe(lambda a, b=1, *, c=2: 0), describe(function), "f")
    assert list(found) == ([f"f {complaint}"] if complaint else [])


def test_a_member_may_move_to_a_base_class_or_become_a_property():
    class Before:
        def __init__(self):
            self.size = 1

        def norm(self, p=2): ...

    class Base:
        size = property(lambda self: 1)

        def norm(self, p=2): ...

    class After(Base): ...

    assert members(After) == members(Before)
    assert set(members(Before)) == {"size", "norm"}


PROJECT = ("job_models", "Project")
FLAG = {"values": None, "default": None, "required": False, "choices": None}


@pytest.mark.parametrize(
    ("path", "value", "complaint"),
    [
        (("python", "mimetic_engine.new"), {}, None),
        (("python", "mimetic_engine.box"), GONE, "mimetic_engine.box is gone"),
        (("python", "stokes().pressure"), {"parameters": []}, "a method and an attribute"),
        (("python", "mimetic_engine.MeshError", "bases"), [], "no longer a InputError"),
        (("commands", "mimetic run", "--new"), FLAG, None),
        (("commands", "mimetic run", "--new"), FLAG | {"required": True}, "requires --new"),
        (("commands", "mimetic serve", "--port"), GONE, "mimetic serve --port is gone"),
        (("commands", "mimetic serve", "--port", "default"), "1", "changed its default"),
        (("settings", "MIMETIC_REDIS_URL"), GONE, "MIMETIC_REDIS_URL is gone"),
        (("routes", "POST /v1/jobs"), GONE, "POST /v1/jobs is gone"),
        (("routes", "POST /v1/jobs", "parameters", "required"), ["query a"], "requires query a"),
        (("routes", "GET /v1/jobs/{id}", "parameters", "properties"), {}, "path id is gone"),
        ((*PROJECT, "properties", "new"), {"type": "string"}, None),
        ((*PROJECT, "properties", "nodes", "enum"), ["lobatto", "uniform", "new"], None),
        ((*PROJECT, "properties", "nodes", "enum"), ["lobatto"], "no longer takes 'uniform'"),
        ((*PROJECT, "properties", "nodes", "default"), "uniform", "nodes changed its default"),
        ((*PROJECT, "properties", "nodes"), GONE, "job[project] nodes is gone"),
        ((*PROJECT, "properties", "order", "maximum"), 2, "order has a tighter maximum"),
        ((*PROJECT, "required"), ["nodes"], "job[project] requires nodes"),
    ],
)
def test_the_comparison_tells_growth_from_a_break(path, value, complaint):
    changed = deepcopy(RELEASED)
    parent = reduce(getitem, path[:-1], changed)
    if value is GONE:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    found = breaks(RELEASED, changed)
    assert complaint in "\n".join(found) if complaint else not found
