"""Potentials, and the decomposition of forms that are not on the primal grid."""

import numpy as np
import pytest

from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import annulus
from mimetic_engine.geometry.shapes import shell, sphere
from mimetic_engine.problems.combinatorial import combinatorial_harmonics
from mimetic_engine.problems.coprojected import decompose_projected
from mimetic_engine.problems.potential import potential
from mimetic_engine.problems.spectrum import poincare_constant
from tests.calculus.support import Smooth, cases, complex_on, noise, same, unit_box


@pytest.mark.parametrize("boundary", ["absolute", "relative"])
@cases(low=1)
def test_the_potential_is_the_solution_of_least_norm(name, k, boundary):
    complex_ = complex_on(name, 2)
    free = ~complex_.subdivision.mask(k - 1, complex_.relative_facets(boundary))
    f = complex_.form(k - 1, noise(complex_, k - 1).cochain * free).d()
    found = potential(f, boundary)
    root = np.linalg.cholesky(complex_.mass_matrix(k - 1).toarray()[free][:, free]).T
    delta = complex_.incidence(k - 1).toarray()[:, free] @ np.linalg.inv(root)
    least = np.linalg.solve(root, np.linalg.pinv(delta, 1e-10) @ f.cochain)
    same(found.solution.cochain[free], least, 1e-9)
    assert not found.solution.cochain[~free].any()
    assert found.residual < 1e-10


def test_a_form_that_is_not_exact_is_refused_with_the_reason():
    ring = DeRhamComplex(annulus(), 3)
    with pytest.raises(InputError, match=r"not closed: df ≠ 0, and \|df\| reaches 2 at"):
        potential(ring.reduce(1, lambda x, y: (-y, x)))
    with pytest.raises(InputError, match=r"it is closed.*period 0 is -?6.283185"):
        potential(ring.reduce(1, lambda x, y: (-y / (x * x + y * y), x / (x * x + y * y))))
    with pytest.raises(InputError, match="trace is not zero"):
        potential(ring.reduce(1, lambda x, y: (1, 0)), "relative")
    with pytest.raises(InputError, match=r"period 0 is -?12.56637"):
        potential(DeRhamComplex(sphere(elements=1), 2).reduce(2, lambda x, y, z: 1))
    cavity = DeRhamComplex(shell(elements=(1, 1)), 1)
    with pytest.raises(InputError, match=r"period 0 is -?12.56637"):
        potential(cavity.reduce(2, lambda *x: [xi / sum(c * c for c in x) ** 1.5 for xi in x]))


def test_the_poincare_inequality_bounds_the_potential_and_is_sharp():
    complex_ = DeRhamComplex(unit_box(2), 10)
    constant = poincare_constant(complex_, 0, "absolute")
    slowest = complex_.reduce(0, lambda x, y: np.sin(np.pi * x / 2)).d()
    ratios = [potential(f).solution.norm() / f.norm() for f in (slowest, noise(complex_, 0).d())]
    assert ratios[1] < ratios[0] == pytest.approx(2 / np.pi)
    assert constant == pytest.approx(2 / np.pi)


def swirl(x, y):
    """d(x), plus d* of a bump that vanishes on both circles, plus a vortex."""
    square = x * x + y * y
    turn = 1 / square + (2 * square - 5)
    return 1 - y * turn, x * turn


@pytest.mark.parametrize("projection", ["primal_star", "dual_star", "dual", "dual_extended"])
def test_each_projection_decomposes_into_the_continuous_parts(projection):
    parts = decompose_projected(DeRhamComplex(annulus(), 10).project(1, swirl, projection))
    assert parts.exact.distance(lambda x, y: (1, 0)) < 1e-6
    assert parts.harmonic.distance(lambda x, y: (-y / (x * x + y * y), x / (x * x + y * y))) < 1e-6
    assert abs(parts.periods) == pytest.approx([2 * np.pi], abs=1e-6)
    assert parts.exact_potential.distance(lambda x, y: x) < 1e-6
    assert parts.coexact_potential.codiff().distance(parts.coexact) < 1e-5


@pytest.mark.parametrize("combinatorial", [False, True])
@pytest.mark.parametrize("projection", ["primal_star_extended", "dual_star"])
@cases(["line", "plane", "solid"])
def test_the_parts_of_a_coprojected_form_have_their_potentials(name, k, projection, combinatorial):
    form = Smooth(name, k).on(complex_on(name, 1), projection)
    parts = decompose_projected(form, combinatorial=combinatorial)
    if k > 0:  # The domain has no hole.
        assert parts.harmonic.norm() < 1e-11 * form.norm()
    if k > 0 and not combinatorial:
        # exact = dφ holds weakly: (exact, w) = (φ, d*w) for every w with tr ⋆w = 0.
        like = parts.exact.star()
        v = noise(form.complex, like.degree)
        v = v.with_cochain(
            v.cochain - v.complex.boundary().trace_matrix(v.degree).T @ v.trace().cochain
        )
        w = v.to(like.grid).oriented(like.orientation).star()
        assert parts.exact.inner(w) == pytest.approx(
            parts.exact_potential.inner(w.codiff()), rel=1e-5
        )
    cells = form.complex.cells[k] if form.grid == "primal" else None
    same(parts.form.star().cochain[:cells], form.star().cochain[:cells])
    if combinatorial and form.grid == "primal":
        return
    if parts.coexact_potential is not None:
        assert parts.coexact_potential.codiff().distance(parts.coexact) < 1e-10
    if not combinatorial:
        assert abs(parts.exact.inner(parts.coexact)) < 1e-5 * form.norm() ** 2


def test_the_harmonic_part_of_a_coprojected_form_is_coclosed():
    complex_ = DeRhamComplex(annulus(elements=(1, 4)), 3)
    form = complex_.project(1, swirl, "primal_star")
    assert decompose_projected(form).harmonic.codiff().norm() < 1e-10
    parts = decompose_projected(form, combinatorial=True)
    (h,), count = combinatorial_harmonics(complex_, 1), complex_.cells[1]
    alpha = form.star().cochain[:count] @ h / (h @ h)
    assert parts.amplitudes == pytest.approx([alpha])
    same(parts.harmonic.star().cochain[:count], alpha * h)
    across = parts.coexact_potential.star().cochain[: complex_.cells[2]]
    same(complex_.incidence(1).T @ across, parts.coexact.star().cochain[:count], 1e-9)
