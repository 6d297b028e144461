from itertools import product

import numpy as np
import pytest
from scipy import sparse

from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import annulus, box
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.topology import cube
from mimetic_engine.topology.gluing import glue
from mimetic_engine.topology.homology import Homology, betti_numbers, homology
from mimetic_engine.topology.subdivision import Subdivision
from mimetic_engine.topology.tree import CellTree
from tests.engine.shapes import scrambled, torus, warped_box, with_cavity

SHAPES = {
    "interval": (lambda: warped_box(3), [1, 0]),
    "circle of one element": (lambda: box([(0, 1)], [1], periodic=[True]), [1, 1]),
    "ring of one element": (lambda: annulus((1, 2), (1, 1)), [1, 1, 0]),
    "ring of two, refined": (lambda: annulus((1, 2), (1, 2)).refine(), [1, 1, 0]),
    "torus": (lambda: torus((1, 2)), [1, 2, 1]),
    "plate with a hole": (lambda: scrambled(with_cavity(2), 1), [1, 1, 0]),
    "two bodies": (lambda: box([(0, 3)] * 2, [3, 1], remove=lambda x, y: x == 1.5), [2, 0, 0]),
    "cavity": (lambda: scrambled(with_cavity(3), 2).refine(), [1, 0, 1, 0]),
    "slab": (lambda: warped_box(2, 1, 2, periodic=[True, True, False]), [1, 2, 1, 0]),
    "3-torus": (lambda: box([(0, 1)] * 3, [1] * 3, periodic=[True] * 3), [1, 3, 3, 1]),
}


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("name", SHAPES)
def test_betti_numbers_and_exact_generators(name, order):
    build, betti = SHAPES[name]
    complex_ = DeRhamComplex(build(), order)
    n = complex_.mesh.dimension
    assert (
        sum((-1) ** k * (c - b) for k, (c, b) in enumerate(zip(complex_.cells, betti, strict=True)))
        == 0
    )
    for boundary, expected in (("absolute", betti), ("relative", betti[::-1])):
        assert complex_.betti(boundary) == expected
        facets = complex_.relative_facets(boundary)
        for k in range(n + 1):
            delta, before = complex_.incidence(k), complex_.incidence(k - 1)
            chains, cochains = (m.toarray() for m in complex_.generators(k, boundary))
            assert (delta @ before).count_nonzero() == 0
            assert np.array_equal(chains @ cochains.T, np.eye(expected[k]))
            assert not (delta @ cochains.T).any()
            assert not cochains[:, complex_.subdivision.mask(k, facets)].any()
            if k:
                assert not (chains @ before)[:, ~complex_.subdivision.mask(k - 1, facets)].any()


@pytest.mark.parametrize("seed", range(6))
def test_betti_numbers_relative_to_any_facets_match_dense_ranks(seed):
    topology = scrambled(with_cavity(2 + seed % 2), seed).complex
    facets = topology.boundary_facets
    facets = facets[np.random.default_rng(seed).random(len(facets)) < 0.3]
    cells, n = Subdivision(topology, 1), topology.dimension
    free = [~cells.mask(k, facets) for k in range(n + 1)]
    ranks = [
        np.linalg.matrix_rank(cells.incidence(k).toarray()[free[k + 1]][:, free[k]])
        for k in range(n)
    ]
    expected = [f.sum() - a - b for f, a, b in zip(free, [0, *ranks], [*ranks, 0], strict=True)]
    assert homology(topology, facets).betti == expected


def test_two_cubes_meet_in_every_orientation():
    first, second = (np.arange(12).reshape(3, 2, 2)[i : i + 2] for i in (0, 1))
    for (flips, turn), order in product(cube.symmetries(3), (2, 3)):
        cells = Subdivision(glue(np.stack([first, np.flip(second, flips).transpose(turn)])), order)
        assert cells.counts[0] == (2 * order + 1) * (order + 1) ** 2
        for k in (0, 1):
            assert (cells.incidence(k + 1) @ cells.incidence(k)).count_nonzero() == 0


def test_a_moebius_strip_has_no_relative_homology_over_the_rationals():
    vertices = np.arange(8).reshape(4, 2)
    corners = np.stack([vertices[i : i + 2] for i in range(3)])
    strip = glue(corners, [np.array([[6, 1], [7, 0]])])
    assert not strip.orientation[1].any()
    assert homology(strip, strip.boundary_facets[:0]).betti == [1, 1, 0]
    assert homology(strip, strip.boundary_facets).betti == [0, 0, 0]


@pytest.mark.parametrize("matrix", [[[2, 3]], [[4], [6]], [[6, 10, 15], [12, 20, 30]]])
def test_generators_need_no_unit_pivot(matrix):
    delta = sparse.csr_array(np.array(matrix))
    found = Homology([delta])
    assert found.betti == [delta.shape[1] - 1, delta.shape[0] - 1]
    assert (delta @ found.generators(0).cochains.T).count_nonzero() == 0
    assert (found.generators(1).chains @ delta).count_nonzero() == 0
    for k in (0, 1):
        chains, cochains = found.generators(k)
        assert np.array_equal((chains @ cochains.T).toarray(), np.eye(found.betti[k]))


@pytest.mark.parametrize("k", [-1, 3])
def test_generators_of_a_degree_that_the_domain_lacks_are_refused(k):
    with pytest.raises(InputError, match="degree 0 to 2"):
        DeRhamComplex(box([(0, 1), (0, 1)], [1, 1]), 1).generators(k)


@pytest.mark.parametrize("seed", range(12))
def test_the_shortcut_to_betti_numbers_agrees_with_the_reduction(seed):
    topology = scrambled(with_cavity(3) if seed % 2 else warped_box(2, 3, 2), seed).complex
    facets = topology.boundary_facets
    chosen = np.random.default_rng(seed).random(len(facets)) < [0, 0.05, 0.9, 1][seed // 3]
    found = betti_numbers(topology, facets[chosen])
    expected = homology(topology, facets[chosen]).betti
    assert found == (expected if expected[1] == 0 else [expected[0], None, None, expected[3]])


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("boundary", ["absolute", "relative"])
@pytest.mark.parametrize("name", SHAPES)
def test_the_tree_inverts_the_last_incidence(name, boundary, order):
    complex_ = DeRhamComplex(SHAPES[name][0](), order)
    n, facets = complex_.mesh.dimension, complex_.relative_facets(boundary)
    hodge, walls = Hodge(complex_, facets), complex_.subdivision.mask(n - 1, facets)
    roots = np.array([cells[0] // order**n for cells in hodge.enclosed], dtype=int)
    tree, delta = CellTree(complex_.subdivision, facets, roots), complex_.incidence(n - 1)
    random = np.random.default_rng(0)
    sources = delta @ (random.integers(-9, 9, len(walls)) * ~walls)
    flux = tree.flow(sources)
    assert np.array_equal(delta @ flux, sources)
    assert not flux[walls].any()
    drops = delta.T @ random.integers(-9, 9, len(sources)) * ~walls
    assert np.array_equal(delta.T @ tree.potential(drops) * ~walls, drops)
