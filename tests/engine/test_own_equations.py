"""Equations from matrices and loads, or from a list of terms; and what is never done silently."""

import numpy as np
import pytest
from numpy import exp
from scipy.sparse.linalg import spsolve

from mimetic_engine import DeRhamComplex, InputError, box, solve
from mimetic_engine.forms.chains import boundary_of
from mimetic_engine.solvers.stiffness import Stiffness
from mimetic_engine.solvers.terms import Diffusion, Reaction, StiffnessTerm
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.loads import VolumeLoads
from mimetic_engine.spaces.mass import Mass
from tests.engine.shapes import scrambled, warped_box

DEGREES = [(n, k) for n in (1, 2, 3) for k in range(n + 1)]


@pytest.mark.parametrize(("n", "k"), DEGREES)
def test_weighted_masses_and_loads_are_integrals(n, k):
    complex_ = DeRhamComplex(scrambled(box([(0, 2)] * n, [2] * n), seed=1), 3)
    a = np.array([1.0, -2.0, 3.0])[: complex_.components(k)]
    u = complex_.reduce(k, lambda x, *_: [c * x for c in a])
    rest = 2 ** (n - 1) * a @ a
    weighted = complex_.mass_matrix(k, lambda x, *_: x - 1)  # It changes its sign.
    assert u.cochain @ weighted @ u.cochain == pytest.approx(rest * (4 - 8 / 3))
    assert u.cochain @ complex_.load(k, lambda *x: list(a)) == pytest.approx(rest * 2)
    assert u.cochain @ complex_.load(k, u) == pytest.approx(rest * 8 / 3)


def test_a_tensor_and_a_boundary_in_a_mass_matrix():
    complex_ = DeRhamComplex(box([(0, 2), (0, 1)], [2, 2]), 2)
    u = complex_.reduce(1, lambda x, y: (1.0, 2.0)).cochain
    assert u @ complex_.mass_matrix(1, lambda x, y: [1, 3, 3, -1]) @ u == pytest.approx(2 * 9)
    with pytest.raises(InputError, match="not symmetric"):
        complex_.mass_matrix(1, lambda x, y: [1, 3, 0, 1])
    assert complex_.boundary("ymax").mass_matrix(0, lambda x, y: x).sum() == pytest.approx(2)
    ends = DeRhamComplex(box([(1, 4)], [2]), 2).boundary()
    assert sorted(ends.mass_matrix(0, lambda x: x * x).diagonal()) == pytest.approx([1, 16])


def test_an_equation_in_five_lines():
    """The harmonic oscillator's ground state meets `−∇²u + r² u = 2u`."""
    c = DeRhamComplex(box([(-7, 7)] * 2, [6, 6]), 10)
    d, free = c.incidence(0), ~c.boundary_mask(0)
    matrix = d.T @ c.mass_matrix(1) @ d + c.mass_matrix(0, lambda x, y: x * x + y * y)
    u = c.load(0, lambda x, y: 2 * exp(-(x * x + y * y) / 2)) * free
    u[free] = spsolve(matrix[free][:, free], u[free])
    assert c.form(0, u).distance(lambda x, y: exp(-(x * x + y * y) / 2)) < 1e-6


@pytest.mark.parametrize(("n", "k"), [(n, k) for n, k in DEGREES if k < n])
def test_a_stiffness_of_four_terms_against_dense_algebra(n, k, solver):
    complex_ = DeRhamComplex(warped_box(*[2] * n), 3)

    def weight(x, *_):
        return 1 + x * x

    def weighted(degree):
        return Mass(complex_, degree, Coefficient(complex_.mesh, weight, 1))

    terms = [
        Diffusion(complex_.mass(k + 1)),
        Reaction(weighted(k), 0.5),
        Diffusion(weighted(k + 1)),
        Reaction(complex_.mass(k), 2.0),
    ]
    d, free = complex_.incidence(k), ~complex_.boundary_mask(k, "xmin")
    matrix = d.T @ complex_.mass_matrix(k + 1, lambda *x: 1 + weight(*x)) @ d
    matrix += complex_.mass_matrix(k, lambda *x: 2 + weight(*x) / 2)
    load = np.random.default_rng(0).normal(size=len(free))
    found = Stiffness(complex_, k, terms, complex_.facets_named("xmin")).solve(load)
    expected = np.linalg.solve(matrix.toarray()[free][:, free], load[free])
    assert np.abs(found[free] - expected).max() < 1e-8 * np.abs(expected).max()


class Advection(StiffnessTerm):
    """`(∂u/∂x, v)` on squares of side 2, where x is the first reference coordinate."""

    symmetric = False

    def __init__(self, complex_):
        self.complex, self.mass = complex_, complex_.mass(0)

    def element_terms(self, elements):
        along_x = self.complex.mass(1).expansion(derivative=True)[:1]
        return self.mass.terms(elements, self.mass.expansion(), along_x)

    def __matmul__(self, cochain):
        du = self.complex.form(0, cochain).d()
        return VolumeLoads(self.complex, 0).of_values(lambda *at: du.values(*at)[:1], "cartesian")

    def diagonal(self):
        return np.zeros(self.complex.cells[0])


@pytest.mark.parametrize("n", [1, 2, 3])
def test_an_unsymmetric_term_is_solved_or_refused(n, solver):
    complex_ = DeRhamComplex(box([(0, 4), (0, 2), (0, 2)][:n], [2, 1, 1][:n]), 7)
    ends, load = complex_.facets_named(["xmin", "xmax"]), complex_.load(0, lambda *x: 1.0)
    terms = [Diffusion(complex_.mass(1)), Advection(complex_)]
    u = complex_.form(0, Stiffness(complex_, 0, terms, ends).solve(load))
    assert u.distance(lambda x, *_: x - 4 * np.expm1(x) / np.expm1(4)) < 1e-5

    terms[1].symmetric = True
    with pytest.raises(ValueError, match="not symmetric"):
        Stiffness(complex_, 0, terms, ends, solves=100)._direct.solve(load)


def test_an_imaginary_part_is_never_dropped():
    complex_ = DeRhamComplex(box([(0, 1)], [1]), 2)
    a, wave = complex_.form(1, [1, 2]), np.array([1, 1j])
    for call in (
        lambda: complex_.form(1, wave),
        lambda: complex_.form(1, list(wave)),
        lambda: complex_.from_local(1, wave[None]),
        lambda: complex_.load(1, lambda x: 1j * x),
        lambda: complex_.mass_matrix(1, 1j),
        lambda: a.with_cochain(wave),
        lambda: a * wave[1],
        lambda: a / wave[1],
        lambda: a.integral(wave),
        lambda: boundary_of(complex_, 1, wave),
        lambda: solve(complex_, 0, 1j),
        lambda: solve(complex_, 0, reaction=wave[1] + 1),
    ):
        with pytest.raises(InputError, match="complex"):
            call()
    assert complex_.form(1, np.array([1, 2], complex)).integral() == 3
