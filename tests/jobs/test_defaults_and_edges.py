"""Jobs that lean on a default, or lie at the edge of what is well posed."""

import numpy as np
import pytest

from mimetic_worker.execute import run_job
from mimetic_worker.specs import parse_job
from tests.engine.split import simplices

SQUARE = {"type": "box", "bounds": [[0, 1], [0, 1]], "elements": [2, 2]}


def run(kind="solve", mesh=SQUARE, order=4, **fields):
    return run_job(parse_job({"kind": kind, "mesh": mesh, "order": order, **fields}), resolve=str)


def said(result, words):
    return [warning for warning in result["warnings"] if words in warning]


def cells(vertices, corners):
    return {
        "type": "cells",
        "vertices": np.array(vertices).tolist(),
        "cells": np.array(corners).tolist(),
    }


def test_unnamed_walls_are_named():
    ends = {"xmin": {"type": "value", "value": 2}, "xmax": "value"}
    darcy = run(degree=2, boundary=ends)
    assert darcy["summary"]["defaults"] == {
        "boundary": dict.fromkeys(["ymin", "ymax"], "the value 0")
    }
    assert said(darcy, "'ymin', 'ymax'")
    heat = run(degree=0, boundary=ends)
    assert heat["summary"]["defaults"]["boundary"]["ymin"] == "no flux"
    closed = run(degree=2, boundary={**ends, "*": "flux"})
    assert "defaults" not in closed["summary"]
    assert heat["warnings"] == closed["warnings"] == []
    assert (
        run("stokes", boundary={"xmin": "slip"})["summary"]["defaults"]["boundary"]["xmax"]
        == "no slip"
    )


def test_a_region_left_out_is_named(tmp_path):
    path = tmp_path / "wall.msh"
    path.write_text(
        '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 "brick"\n1 2 "foam"\n'
        "$EndPhysicalNames\n$Nodes\n3\n1 0 0 0\n2 1 0 0\n3 2 0 0\n$EndNodes\n"
        "$Elements\n2\n1 1 2 1 1 1 2\n2 1 2 2 2 2 3\n$EndElements\n"
    )
    job = {"kind": "solve", "mesh": {"type": "file", "source": "wall.msh"}, "order": 2}
    job |= {"degree": 0, "boundary": "value", "forcing": 1}

    def solved(coefficient):
        return run_job(parse_job({**job, "coefficient": coefficient}), resolve=lambda _: path)

    result = solved({"brick": 5})
    assert said(result, "no coefficient is given for 'foam'")
    assert result["summary"]["defaults"] == {"coefficient": {"foam": 1.0}}
    assert not said(solved({"brick": 5, "*": 1}), "no coefficient")


def test_order_one_on_tetrahedra_becomes_order_two():
    mesh, boundary = cells(*simplices(3, 1)), {"type": "value", "value": "1 - x"}
    result = run(mesh=mesh, order=1, degree=3, boundary=boundary, probes=[[0.3, 0.4, 0.45]])
    assert said(result, "so order 2 was used")
    assert result["probes"]["flux"][0] == pytest.approx([1, 0, 0], abs=1e-12)
    assert not said(run(mesh=mesh, order=1, degree=0, boundary=boundary), "order 2 was used")


@pytest.mark.parametrize("degree", [0, 2])
def test_a_coefficient_may_vanish_on_the_axis(degree):
    job = {"degree": degree, "coefficient": "x", "probes": [[0, 0.5], [0.5, 0.5]]}
    pipe = run(**job, forcing="4*x", boundary={"xmax": "value", "*": "flux"})
    assert np.ravel(pipe["probes"]["solution"]) == pytest.approx([1, 0.75])
    sides = {"xmin": "value", "xmax": "value", "*": "flux"}
    swirl = run(**job, forcing="3*x", reaction="1/x", boundary=sides)
    assert swirl["probes"]["solution"][1] == pytest.approx(
        [0.25], abs=1e-9 if degree == 0 else 1e-2
    )


@pytest.mark.parametrize("formula", ["sin(x)^2 + cos(x)^2 - 1", "1e9*(0.1*3*y - 0.3*y)"])
def test_a_formula_of_round_off_is_zero(formula):
    form = {"degree": 1, "components": [formula, 0]}
    assert run("decompose", form=form)["summary"]["norms"]["form"] == 0
    assert run("potential", form=form)["summary"]["norm"] == 0


def test_a_small_formula_is_not_round_off():
    form = {"degree": 1, "components": ["1e-30*(x - y)", 0]}
    norm = run("decompose", form=form)["summary"]["norms"]["form"]
    assert norm == pytest.approx(1e-30 / 6**0.5, rel=1e-12, abs=0)


@pytest.mark.parametrize("radius", ["hypot(x, y, z)", "hypot(r, z)", "hypot(z, hypot(y, abs(x)))"])
def test_hypot_has_a_derivative_on_the_axis(radius):
    def error(radius):
        mesh = {"type": "shell", "elements": [1, 1]}
        result = run(
            mesh=mesh, order=3, degree=3, boundary="value", reference=f"1/{radius}", estimate=False
        )
        return result["summary"]["error"]["l2"]

    assert error(radius) == pytest.approx(error("sqrt(x^2 + y^2 + z^2)"))


def test_probes_on_a_curved_wall_get_its_value():
    angles = np.arange(24) * np.pi / 12
    rim = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    polygon = cells([*rim, [0, 0]], [[i, (i + 1) % 24, 24] for i in range(24)])
    probes = [[radius * np.cos(a), radius * np.sin(a)] for radius in (1, 1.1) for a in (0.13, 2.0)]
    job = {"degree": 0, "boundary": {"type": "value", "value": 3}, "order": 2}
    values = run(mesh=polygon, probes=probes, **job)["probes"]["solution"]
    assert np.ravel(values[:2]) == pytest.approx(3)
    assert values[2:] == [None, None]
    assert run(probes=[[1.01, 0.3]], **job)["probes"]["solution"] == [None]


@pytest.mark.parametrize("n", [2, 3])
def test_a_hanging_node_off_its_facet_is_named(n):
    vertices = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1], [2, 0.5], [1.01, 0.5]]
    corners = np.array([[0, 1, 4, 3], [1, 2, 6, 7], [7, 6, 5, 4]])
    # A row of cells above and below keeps the mesh a manifold.
    vertices += [[x, y] for y in (-1, 2) for x in (0, 1, 2)]
    corners = np.vstack([corners, [[8, 9, 1, 0], [9, 10, 2, 1], [3, 4, 12, 11], [4, 5, 13, 12]]])
    if n == 3:
        corners = np.hstack([corners, corners + len(vertices)])
        vertices = [[*vertex, z] for z in (0, 1) for vertex in vertices]
    assert said(run("topology", cells(vertices, corners), 1), "sliver of a gap at (1, 0.5")


@pytest.mark.parametrize("degree", [0, 2])
def test_a_box_is_cut_where_a_material_jumps(degree):
    ends = {"xmin": {"type": "value", "value": 1}, "xmax": "value", "*": "flux"}
    result = run(degree=degree, boundary=ends, coefficient="where(abs(x - 0.4) < 0.02, 1e-3, 1)")
    assert said(result, "cut there: at x = 0.38, 0.42")
    assert result["summary"]["boundary_flux"]["xmax"] == pytest.approx(1 / 40.96, rel=1e-9)
    assert run(degree=degree, boundary=ends, coefficient="where(x < 0.5, 9, 1)")["warnings"] == []
