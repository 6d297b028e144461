import numpy as np
import pytest

from mimetic_engine.errors import InputError
from mimetic_worker.specs import parse_job
from tests.jobs.support import ANNULUS, box, example, run, summary


def topology(mesh, order=1):
    return summary({"kind": "topology", "mesh": mesh, "order": order})


def test_the_two_by_two_complex_and_its_dual():
    found = topology(box(2, 1), order=2)
    assert (found["cells"], found["dual_cells"]) == ([9, 12, 4], [12, 20, 9])
    assert found["boundaries"] == {"xmin": 1, "xmax": 1, "ymin": 1, "ymax": 1}


@pytest.mark.parametrize(
    ("mesh", "betti", "measure"),
    [
        (box(1, 3), [1, 0], 1),
        (box(1, 1, periodic=[True]), [1, 1], 1),
        (box(2, 1, periodic=[True, False]), [1, 1, 0], 1),
        (box(3, 1, periodic=[True] * 3), [1, 3, 3, 1], 1),
        (box(3, 3, (-3, 3), remove="hypot(x, y, z) < 1"), [1, 0, 1, 0], 208),
        (box(2, 3, (-3, 3), remove="abs(x) < 1"), [2, 0, 0], 24),
        ({"type": "box", "breaks": [[0, 1, 4], [0, 2]], "refine": 2}, [1, 0, 0], 8),
        (box(2, grading={"toward": [0.3, None]}), [1, 0, 0], 1),
        ({**ANNULUS, "refine": 1}, [1, 1, 0], 3 * np.pi),
        ({"type": "disk", "radius": 2}, [1, 0, 0], 4 * np.pi),
        ({"type": "sphere"}, [1, 0, 1], 4 * np.pi),
        ({"type": "torus"}, [1, 2, 1], 8 * np.pi**2),
        ({"type": "ball", "elements": 1}, [1, 0, 0, 0], 4 * np.pi / 3),
        ({"type": "shell"}, [1, 0, 1, 0], 28 * np.pi / 3),
    ],
    ids=lambda value: value["type"] if isinstance(value, dict) else "",
)
def test_every_type_of_mesh(mesh, betti, measure):
    found = topology(mesh, order=2)
    assert (found["betti"], found["relative_betti"]) == (betti, betti[::-1])
    assert found["measure"] == pytest.approx(measure, rel=1e-10)
    assert found["orientable"]
    for counts in (betti, found["dual_cells"]):
        assert sum((-1) ** k * count for k, count in enumerate(counts)) == found["euler"]


@pytest.mark.parametrize("name", ["annulus", "disk", "sphere", "torus", "ball", "shell"])
def test_a_spec_foretells_its_mesh(name):
    mesh = ANNULUS if name == "annulus" else {"type": name}
    domain, found = parse_job({"kind": "topology", "mesh": mesh}).mesh.domain(), topology(mesh)
    assert domain.elements == found["elements"]
    assert sorted(domain.boundaries) == sorted(found["boundaries"])


def test_generators_are_dual_bases(tmp_path):
    found = run(example("plate-with-holes"), tmp_path)["summary"]
    assert (found["betti"], found["euler"], found["boundaries"]["cut"]) == ([1, 2, 0], -1, 8)
    with np.load(tmp_path / "arrays.npz") as arrays:
        cycles, generators, harmonics = (
            np.array([arrays[f"{name}_1_{i}"] for i in range(2)])
            for name in ("cycle", "generator", "harmonic")
        )
        tail, head = arrays["cells_1"].T
    assert (cycles @ generators.T == np.eye(2)).all()
    assert np.linalg.matrix_rank(cycles @ harmonics.T) == 2
    for chain in (*cycles, *harmonics):
        count = found["cells"][0]
        assert np.bincount(head, chain, count) == pytest.approx(
            np.bincount(tail, chain, count), abs=1e-9
        )


def test_a_moebius_strip_gets_its_topology(tmp_path):
    angles = np.repeat(np.arange(8) * np.pi / 4, 2)
    across = np.tile([-0.3, 0.3], 8)
    radius = 1 + across * np.cos(angles / 2)
    vertices = np.c_[radius * np.cos(angles), radius * np.sin(angles), across * np.sin(angles / 2)]
    cells = [[i, i + 2, i + 3, i + 1] for i in range(0, 14, 2)] + [[14, 1, 0, 15]]
    mesh = {"type": "cells", "vertices": vertices.tolist(), "cells": cells}
    found = run({"kind": "topology", "mesh": mesh}, tmp_path)["summary"]
    assert (found["betti"], found["relative_betti"]) == ([1, 1, 0], [0, 0, 0])
    assert not found["orientable"]
    job = {"kind": "decompose", "mesh": mesh, "order": 2}
    result = run(job, tmp_path, form={"degree": 1, "components": ["-y/r^2", "x/r^2", 0]})
    assert np.abs(result["summary"]["periods"]) == pytest.approx([2 * np.pi])
    assert any("`coexact_potential` is left out" in text for text in result["warnings"])
    with pytest.raises(InputError, match="not orientable"):
        run(job, form={"degree": 2, "components": 1})
