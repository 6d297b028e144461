from itertools import pairwise, permutations
from math import comb, log, pi, sqrt

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

from mimetic_engine.errors import InputError
from tests.jobs.support import ANNULUS, box, example, run, summary, warped, wavy

EXACT, HARMONIC = sqrt(pi * (9 - 1 / 9)), sqrt(25 * log(3) / (2 * pi))
PARTS = ("exact", "coexact", "harmonic")


def test_the_annulus_of_the_paper():
    result = run(example("annulus"))
    found = result["summary"]
    assert (found["betti"], found["cells"]) == ([1, 1, 0], [1680, 3280, 1600])
    assert found["measure"] == pytest.approx(8 * pi, rel=1e-12)
    assert found["norms"]["exact"] == pytest.approx(EXACT, abs=1e-9)
    assert found["norms"]["harmonic"] == pytest.approx(HARMONIC, abs=1e-9)
    assert found["norms"]["coexact"] < 1e-6
    assert np.abs(found["periods"]) == pytest.approx([5], abs=1e-9)
    assert sorted((loop["names"], loop["hole"]) for loop in found["loops"]) == [
        (["inner"], True),
        (["outer"], False),
    ]
    for loop in found["loops"]:
        assert (loop["circulation"], loop["flux"]) == pytest.approx((-5, 0), abs=1e-9)
    assert result["probes"]["harmonic"] == [pytest.approx([0, -5 / (4 * pi)], abs=1e-9)]
    assert result["probes"]["exact_potential"] == [pytest.approx([2.5], abs=1e-6)]
    assert result["warnings"] == []


def test_its_error_falls_exponentially_with_the_order():
    norms = [summary(example("annulus"), order=order)["norms"] for order in (1, 3, 5, 7)]
    errors = [abs(n["exact"] - EXACT) + abs(n["harmonic"] - HARMONIC) for n in norms]
    assert all(fine < coarse / 100 for coarse, fine in pairwise(errors)), errors


@pytest.mark.parametrize(
    ("name", "betti", "square", "period"),
    [("ring", [1, 1, 0, 0], 2 * pi * log(2), 2 * pi), ("shell", [1, 0, 1, 0], 2 * pi, 4 * pi)],
)
def test_harmonic_forms_in_three_dimensions(name, betti, square, period):
    found = summary(example(name))
    assert found["betti"] == betti
    assert found["norms"]["harmonic"] ** 2 == pytest.approx(square, rel=1e-7)
    assert np.abs(found["periods"]) == pytest.approx([period], rel=1e-9)
    assert found["norms"]["exact"] + found["norms"]["coexact"] < 1e-3


def test_the_torus_has_two_harmonic_fields():
    """They span dφ and its star, of size 1/r and with ‖dφ‖² = 4π²/√3 for the radii 2 and 1."""
    result = run(example("torus"))
    assert (result["summary"]["betti"], result["summary"]["dimension"]) == ([1, 2, 1], 2)
    assert result["summary"]["measure"] == pytest.approx(8 * pi**2)
    basis = np.array([result["probes"][f"basis_{i}"][0] for i in range(2)])
    square = 4 * pi**2 / sqrt(3)
    assert basis.T @ basis == pytest.approx(np.diag([0, 1, 1]) / (9 * square), abs=1e-7)
    area = abs(np.linalg.det(result["summary"]["periods"]))
    assert area == pytest.approx(1, rel=1e-8)  # Riemann's bilinear relation


HOLED = {
    1: box(1, 3, map=["xi + 0.2*xi^2"]),
    2: warped(2, 3, remove="abs(x - 0.5) < 0.1 and abs(y - 0.5) < 0.1"),
    3: warped(3, 3, remove="abs(x - 0.5) < 0.1 and abs(y - 0.5) < 0.1"),
}


@pytest.mark.parametrize("boundary", ["absolute", "relative", {"xmin": "relative"}], ids=str)
@pytest.mark.parametrize(("n", "k"), [(n, k) for n in (1, 2, 3) for k in range(n + 1)])
def test_the_parts_are_closed_or_coclosed_and_orthogonal(n, k, boundary, tmp_path):
    form = {"degree": k, "components": wavy(n, comb(n, k))}
    job = {"kind": "decompose", "mesh": HOLED[n], "order": 5 - n, "form": form}
    found = run(job, tmp_path, boundary=boundary, outputs=["arrays", "matrices"])["summary"]
    assert found["orthogonality"] < 1e-9
    squares = sum(found["norms"][name] ** 2 for name in PARTS)
    assert squares == pytest.approx(found["norms"]["form"] ** 2, rel=1e-9)

    def matrix(name, degree):
        return sparse.load_npz(tmp_path / f"{name}_{degree}.npz")

    with np.load(tmp_path / "arrays.npz") as arrays:
        for name in ("exact", "harmonic") if k < n else ():
            assert np.abs(matrix("incidence", k) @ arrays[name]).max() < 1e-10
        for name in ("coexact", "harmonic") if k > 0 else ():
            sources = matrix("incidence", k - 1).T @ (matrix("mass", k) @ arrays[name])
            inside = abs(matrix("trace", k - 1)).sum(axis=0) == 0
            assert np.abs(sources[inside | (boundary == "absolute")]).max() < 1e-9
        assert ("exact_potential" in arrays, "coexact_potential" in arrays) == (k > 0, k < n)


@pytest.mark.parametrize(
    ("degree", "components"),
    [
        (1, ["exp(x)*sin(y)", "exp(x)*cos(y) + z", "y"]),
        (2, ["sin(y*z)", "x*cos(y)*exp(z)", "x*sin(y)*exp(z)"]),
    ],
)
def test_a_gradient_and_a_curl_are_exact_on_a_coarse_curved_mesh(degree, components):
    """Reduction commutes with d, so no discretisation error leaks into the other parts."""
    form = {"degree": degree, "components": components}
    norms = summary({"kind": "decompose", "mesh": warped(3, 1), "order": 2, "form": form})["norms"]
    assert norms["coexact"] < 1e-11 * norms["form"]


SOURCE_AND_VORTEX = ["(2*x - 3*y)/r^2", "(2*y + 3*x)/r^2"]


@pytest.mark.parametrize(
    ("boundary", "exact", "harmonic"),
    [("absolute", 2, 3), ("normal", 2, 3), ("relative", 0, 2), ("tangential", 0, 2)],
)
def test_the_condition_decides_what_is_harmonic(boundary, exact, harmonic):
    form = {"degree": 1, "components": SOURCE_AND_VORTEX}
    job = {"kind": "decompose", "mesh": ANNULUS, "order": 8, "form": form}
    found, unit = summary(job, boundary=boundary), sqrt(2 * pi * log(2))
    assert found["norms"]["exact"] == pytest.approx(exact * unit, abs=1e-7)
    assert found["norms"]["harmonic"] == pytest.approx(harmonic * unit, abs=1e-7)
    for loop in found["loops"]:
        assert (loop["circulation"], loop["flux"]) == pytest.approx((6 * pi, 4 * pi))


def test_five_parts():
    components = [f"{SOURCE_AND_VORTEX[0]} + 1", SOURCE_AND_VORTEX[1]]
    form = {"degree": 1, "components": components}
    found = summary({"kind": "decompose", "mesh": ANNULUS, "order": 8, "form": form}, method="five")
    unit = sqrt(2 * pi * log(2))
    expected = {
        "form": sqrt(13 * unit**2 + 3 * pi),
        "exact": 0,
        "coexact": 0,
        "harmonic_absolute": 3 * unit,
        "harmonic_relative": 2 * unit,
        "harmonic_gradient": sqrt(3 * pi),
    }
    assert found["norms"] == pytest.approx(expected, abs=1e-6)
    assert found["orthogonality"] < 1e-9


def test_the_combinatorial_split_is_orthogonal_without_a_metric(tmp_path):
    job = {**example("annulus"), "order": 3, "method": "combinatorial", "outputs": ["arrays"]}
    assert np.abs(run(job, tmp_path)["summary"]["periods"]) == pytest.approx([5])
    with np.load(tmp_path / "arrays.npz") as arrays:
        tail, head = arrays["cells_1"].T
        for part in arrays["coexact"], arrays["harmonic"]:  # Neither has a source at any node.
            sources = np.bincount(np.r_[head, tail], np.r_[part, -part])
            assert np.abs(sources).max() < 1e-9
        assert abs(arrays["exact"] @ arrays["harmonic"]) < 1e-9


def test_a_form_on_a_surface_loses_its_normal_part():
    form = {"degree": 1, "components": ["7*x - y", "7*y + x", "7*z + 1"]}
    job = {"kind": "decompose", "mesh": {"type": "sphere"}, "order": 8, "form": form}
    third = sqrt(8 * pi / 3)
    expected = {"form": sqrt(2) * third, "exact": third, "coexact": third, "harmonic": 0}
    assert summary(job)["norms"] == pytest.approx(expected, abs=1e-8)


def test_the_harmonic_form_of_a_closed_curve():
    circle = box(1, 3, (0, "2*pi"), map=["2*cos(xi)", "2*sin(xi)"], periodic=[True])
    form = {"degree": 1, "components": ["1 - y", "x"]}
    result = run({"kind": "decompose", "mesh": circle, "order": 12, "form": form}, probes=[[0, 2]])
    assert np.abs(result["summary"]["periods"]) == pytest.approx([8 * pi])
    assert result["probes"]["harmonic"] == [pytest.approx([-2, 0], abs=1e-9)]


VTK_CORNERS = {2: [0, 2, 3, 1], 3: [0, 4, 6, 2, 1, 5, 7, 3]}


def holed_cells(n, random=None):
    """A distorted block with a hole through it; with `random`, renumbered, turned and mirrored."""
    shape = (5, 3, 1)[:n]
    grid = np.indices(np.add(shape, 1)).reshape(n, -1).T
    vertices = grid + 0.15 * np.sin(3.0 * np.arange(grid.size)).reshape(grid.shape)
    numbers = np.arange(len(grid)) if random is None else random.permutation(len(grid))
    lattice, cells = numbers.reshape(np.add(shape, 1)), []
    for index in np.ndindex(shape):
        corners = lattice[tuple(slice(i, i + 2) for i in index)]
        if random is not None:
            corners = corners.transpose(random.choice(list(permutations(range(n)))))
            corners = np.flip(corners, tuple(np.flatnonzero(random.integers(0, 2, n))))
        if index[:2] not in ((1, 1), (3, 1)):
            cells.append(corners.ravel()[VTK_CORNERS[n]].tolist())
    if random is not None:
        random.shuffle(cells)
    return {"type": "cells", "vertices": vertices[np.argsort(numbers)].tolist(), "cells": cells}


def flattened(value, path=""):
    if isinstance(value, str | None):
        return {f"{path}={value}": 0}
    if not isinstance(value, dict | list):
        return {path: float(value)}
    entries = value.items() if isinstance(value, dict) else enumerate(value)
    return {p: v for key, entry in entries for p, v in flattened(entry, f"{path}/{key}").items()}


@settings(max_examples=14, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(
    st.sampled_from([(2, 1), (3, 1), (3, 2), (2, 0), (2, 2), (3, 0), (3, 3)]),
    st.sampled_from(["absolute", "relative"]),
    st.integers(0, 2**32),
)
def test_numbering_and_orientation_of_cells_change_nothing(case, boundary, seed):
    (n, k), summaries = case, []
    form = {"degree": k, "components": wavy(n, comb(n, k))}
    for mesh in holed_cells(n), holed_cells(n, np.random.default_rng(seed)):
        job = {
            "kind": "decompose",
            "mesh": mesh,
            "order": 5 - n,
            "form": form,
            "boundary": boundary,
        }
        found = summary(job)
        found["periods"] = len(found["periods"])
        found.get("loops", []).sort(key=lambda loop: loop["circulation"])
        summaries.append(flattened(found))
    assert summaries[1] == pytest.approx(summaries[0], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("vertices", "cells", "words"),
    [
        ([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 2, 3]], r"element 0.*\(.*tangled"),
        (
            [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.2], [0.5, 0.8]],
            [[0, 1, 2, 3], [1, 4, 5, 2]],
            r"fold.*\(|\(.*fold",
        ),
        (
            [[x, y, z] for x, y in [(0, 0), (1, 0), (0, 1), (-1, 0)] for z in (0, 1)],
            [[0, 1, 3, 2], [0, 1, 5, 4], [0, 1, 7, 6]],
            r"manifold.*\(|\(.*manifold",
        ),
    ],
)
def test_a_broken_mesh_fails_with_its_cause_and_place(vertices, cells, words):
    with pytest.raises(InputError, match=words) as caught:
        run({"kind": "topology", "mesh": {"type": "cells", "vertices": vertices, "cells": cells}})
    assert caught.value.pointer == "/mesh"
