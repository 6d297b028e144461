"""The paper's worked examples, with its misprints corrected."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.matrices import codifferential_matrix, hodge_matrix
from mimetic_engine.geometry.builders import annulus
from mimetic_engine.polynomials import extended_gauss, gauss, lobatto, nodal
from mimetic_engine.problems.combinatorial import combinatorial_harmonics, decompose_combinatorial
from tests.calculus.support import same, unit_box

RING_EDGES = [(0, 1), (0, 6), (0, 2), (1, 3), (1, 7), (2, 3), (2, 4), (3, 5)]
RING_EDGES += [(4, 5), (4, 6), (5, 7), (6, 7)]
RING_FACES = [(1, -3, 4, -6), (-2, 3, 7, 10), (-4, 5, -8, -11), (9, -10, 11, -12)]
RING_HARMONIC = np.array([1, -1, 0, 0, 1, 1, -1, 1, -1, 0, 0, -1])


def interval(order):
    return DeRhamComplex(unit_box(1), order)


def of_edges(edges):
    return np.array([np.eye(np.max(edges) + 1)[b] - np.eye(np.max(edges) + 1)[a] for a, b in edges])


def of_faces(faces):
    """Each face is given by its edges, counted from 1 and signed."""
    return np.array([np.sign(face) @ np.eye(12)[np.abs(face) - 1] for face in faces])


def lexical(complex_, k):
    """Takes the cochains of a one-element mesh to the order of the element's own axes."""
    cells, signs = complex_.numbering(k)
    return np.eye(complex_.cells[k])[cells[0]] * signs[0][:, None]


def wave(x):
    return np.sin(3 * np.pi * x + 0.08)


def test_the_two_by_two_complex_and_its_dual():
    complex_ = DeRhamComplex(unit_box(2), 2)
    edges = [(i, i + 3) for i in range(6)] + [(i, i + 1) for i in (0, 1, 3, 4, 6, 7)]
    faces = [(1, -2, -7, 9), (2, -3, -8, 10), (4, -5, -9, 11), (5, -6, -10, 12)]
    for k, printed in enumerate([of_edges(edges), of_faces(faces)]):
        ours = lexical(complex_, k + 1) @ complex_.incidence(k) @ lexical(complex_, k).T
        assert (ours == printed).all()
    rim = of_faces([(1, 4, 11, 12, -6, -3, -8, -7)])[0]
    assert (lexical(complex_, 1) @ (complex_.incidence(1).T @ np.ones(4)) == rim).all()
    dual = complex_.dual
    assert (dual.interior_counts, dual.boundary_counts) == ([4, 12, 9], [8, 8, 0])
    assert np.count_nonzero(abs(dual.incidence(0))[:, :4].sum(axis=1)) == 12


def test_the_dual_of_two_segments():
    dual = interval(2).dual
    assert (dual.interior_counts, dual.boundary_counts) == ([2, 3], [2, 0])
    x = interval(2).project(0, lambda x: x, "dual_extended").cochain
    root = 1 / np.sqrt(3)
    assert x == pytest.approx([-root, root, -1, 1])
    assert dual.incidence(0) @ x == pytest.approx([1 - root, 1 - root, 2 * root])


@pytest.fixture(scope="module")
def ring():
    """The annulus of four cells, and the map from its 1-cochains to the paper's numbering."""
    complex_ = DeRhamComplex(annulus((1, 3), (1, 4)), 1)
    clockwise = np.array([3, -3j, 1, -1j, 1j, -1, 3j, -3])
    ours = np.abs(complex_.node_points() @ [1, 1j] - clockwise[:, None]).argmin(axis=1)
    incidence = complex_.incidence(0).toarray()[:, ours]
    return complex_, np.fix(of_edges(RING_EDGES) @ incidence.T / 2)


def test_the_complex_with_a_hole(ring):
    complex_, to_paper = ring
    assert (to_paper @ to_paper.T == np.eye(12)).all()
    overlaps = of_faces(RING_FACES) @ to_paper @ complex_.incidence(1).T
    assert (np.abs(overlaps).max(axis=1) == 4).all()
    assert [np.linalg.matrix_rank(complex_.incidence(k).toarray()) for k in (0, 1)] == [7, 4]
    (h,) = combinatorial_harmonics(complex_, 1) @ to_paper.T
    assert h * h[0] == pytest.approx(RING_HARMONIC, abs=1e-12)


def test_the_amplitude_is_a_quarter_of_the_circulation(ring):
    complex_, to_paper = ring
    gamma = 5

    def velocity(x, y):
        w = 1 - 1 / (x + 1j * y) ** 2 + 1j * gamma / (2 * np.pi * (x + 1j * y))
        return w.real, -w.imag

    v = complex_.reduce(1, velocity)
    assert np.abs(v.d().cochain).max() < 1e-12
    assert v.integral(RING_HARMONIC @ to_paper) == pytest.approx(2 * gamma)
    parts = decompose_combinatorial(v)
    assert to_paper @ parts.harmonic.cochain == pytest.approx(gamma / 4 * RING_HARMONIC, abs=1e-12)
    assert abs(parts.amplitudes) == pytest.approx([gamma / 4])
    assert parts.coexact.norm() < 1e-12


def test_galerkin_against_reduction():
    complex_ = interval(2)
    assert complex_.project(1, lambda x: x**3, "galerkin").cochain == pytest.approx([-0.3, 0.3])
    assert complex_.project(1, lambda x: x**3).cochain == pytest.approx([-0.25, 0.25])
    assert complex_.mass_matrix(1).toarray() == pytest.approx(np.array([[7, -1], [-1, 7]]) / 6)


@pytest.mark.parametrize(
    ("projection", "degree", "value", "error"),
    [
        ("primal", 8, -0.2791972780, 0.7862336265),
        ("dual", 7, 0.7458798436, 0.7656799116),
        ("dual_extended", 9, 0.5765797644, 0.3080247700),
        ("primal_star", 8, -0.0729979102, 0.6639685723),
        ("dual_star", 7, 0.5890475549, 0.6817730610),
    ],
)
def test_the_four_projections(projection, degree, value, error):
    form = interval(8).project(0, wave, projection)
    assert form(np.array([[0.3]]))[0, 0] == pytest.approx(value, abs=1e-9)
    assert form.distance(wave) == pytest.approx(error, abs=1e-9)
    x = gauss(12)[0]
    series = np.polynomial.legendre.legfit(x, form.sample(x)[0, :, 0], 11)
    assert np.flatnonzero(np.abs(series) > 1e-10)[-1] == degree


def test_the_codifferential_does_not_commute_without_the_boundary_points():
    complex_, at = interval(8), np.array([[0.3]])
    first = complex_.project(1, wave, "primal_star").codiff()
    second = complex_.project(0, lambda x: -3 * np.pi * np.cos(3 * np.pi * x + 0.08), "primal_star")
    assert [first(at)[0, 0], second(at)[0, 0]] == pytest.approx([5.237, 6.712], abs=1e-3)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_the_boundary_polynomials_integrate_to_zero_from_order_two(order):
    x, w = gauss(order + 1)
    ends = (w @ nodal(extended_gauss(order), x))[[0, -1]]
    assert ends == pytest.approx([1 / 3 if order == 1 else 0] * 2, abs=1e-14)


@pytest.mark.parametrize("order", [2, 6])
def test_the_hodge_and_codifferential_matrices(order):
    complex_, xi = interval(order), lobatto(order)
    lagrange = [Polynomial.fromroots(np.delete(xi, i)) for i in range(order + 1)]
    lagrange = [p / p(x) for p, x in zip(lagrange, xi, strict=True)]
    edges = [-sum(lagrange[: i + 1]).deriv() for i in range(order)]
    hodge = hodge_matrix(complex_, 1).toarray()
    same(hodge[:order], np.array([e(gauss(order)[0]) for e in edges]).T)
    same(hodge[order:], np.array([e(np.array([-1, 1])) for e in edges]).T)
    strong = lexical(complex_, 0) @ codifferential_matrix(complex_, 1)
    same(strong, np.array([-e.deriv()(xi) for e in edges]).T)
    if order > 2:
        same(strong @ complex_.reduce(1, lambda x: x**2).cochain, -2 * xi)


def test_the_traces_of_an_interval():
    a, b = (interval(3).reduce(k, lambda x: 2 + x**2 + x) for k in (0, 1))
    for form in a, b.star():
        assert form.trace("xmin").integral() == pytest.approx(-2)
        assert form.trace("xmax").integral() == pytest.approx(4)
        assert form.trace()(np.array([[-1.0], [1.0]]))[:, 0] == pytest.approx([2, 4])


def test_grad_curl_and_div_are_differences():
    complex_, random = DeRhamComplex(unit_box(3), 2), np.random.default_rng(0)

    def d(k, blocks):
        cochain = lexical(complex_, k).T @ np.concatenate([block.ravel() for block in blocks])
        return lexical(complex_, k + 1) @ complex_.incidence(k) @ cochain

    def joined(blocks):
        return np.concatenate([block.ravel() for block in blocks])

    p = random.random((3, 3, 3))
    same(d(0, [p]), joined(np.diff(p, axis=a) for a in range(3)))
    u = [random.random(np.diff(p, axis=a).shape) for a in range(3)]
    curl = [np.diff(u[a - 1], axis=a - 2) - np.diff(u[a - 2], axis=a - 1) for a in range(3)]
    # Our 2-cells are dξ∧dη, dξ∧dζ and dη∧dζ; the middle one is minus the paper's dζ∧dξ.
    same(d(1, u), joined([curl[2], -curl[1], curl[0]]))
    q = [random.random(w.shape) for w in curl]
    same(d(2, [q[2], -q[1], q[0]]), sum(np.diff(q[a], axis=a) for a in range(3)).ravel())


@pytest.mark.slow
def test_the_script_redraws_the_figures(tmp_path):
    script = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "paper_figures.py"))
    script["main"](tmp_path)
    assert sum(path.stat().st_size > 10_000 for path in tmp_path.glob("*.png")) == 6
