"""Chains, the dual complex and the boundary: what holds with no metric."""

import numpy as np
import pytest

from mimetic_engine.errors import InputError
from mimetic_engine.forms.chains import boundary_of, is_boundary, is_cycle
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import annulus, box
from mimetic_engine.geometry.shapes import ball, sphere
from tests.calculus.support import (
    FLAT,
    MAPS,
    Smooth,
    cases,
    complex_on,
    dimension,
    dual_noise,
    noise,
    same,
    unit_box,
)


def moebius():
    def strip(u, v):
        radius = 2 + v * np.cos(u / 2)
        return radius * np.cos(u), radius * np.sin(u), v * np.sin(u / 2)

    from mimetic_engine.geometry.assembly import assemble_mesh

    geometry = box([(0, 2 * np.pi), (-0.5, 0.5)], [4, 1], map=strip).geometry
    rungs = np.array([[0, 1], [2, 3], [4, 5], [6, 7], [1, 0]])
    return assemble_mesh(np.stack([rungs[:-1], rungs[1:]], axis=1), geometry)


@cases(low=1)
def test_the_coboundary_is_adjoint_to_the_boundary(name, k):
    complex_ = complex_on(name, 3)
    a, chain = Smooth(name, k - 1), np.random.default_rng(1).integers(-1, 2, complex_.cells[k])
    rim = boundary_of(complex_, k, chain)
    inside = a.d().on(complex_).integral(chain)  # This d is taken on the formulas.
    assert inside == pytest.approx(a.on(complex_).integral(rim), abs=1e-12)
    assert is_cycle(complex_, k - 1, rim)
    assert is_boundary(complex_, k - 1, rim)


def test_a_loop_round_a_hole_is_a_cycle_that_bounds_nothing():
    complex_ = DeRhamComplex(annulus(), 2)
    loop = complex_.generators(1).chains.toarray()[0]
    assert is_cycle(complex_, 1, loop)
    assert not is_boundary(complex_, 1, loop)
    assert not is_cycle(complex_, 1, np.eye(len(loop))[0])
    with pytest.raises(InputError, match="coefficients"):
        is_cycle(complex_, 1, loop[1:])


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("mesh", [annulus(), ball(elements=1), sphere(elements=1), moebius()])
def test_the_dual_is_a_complex_with_the_same_homology(mesh, order):
    complex_, n = DeRhamComplex(mesh, order), mesh.dimension
    dual = complex_.dual
    for k in range(n):
        assert dual.incidence(k).shape == (dual.counts[k + 1], dual.counts[k])
        assert not (dual.incidence(k + 1) @ dual.incidence(k)).count_nonzero()
        inside = dual.incidence(k)[: dual.interior_counts[k + 1], : dual.interior_counts[k]]
        assert not (inside - (-1) ** (n - k) * complex_.incidence(n - k - 1).T).count_nonzero()
    if order == 1 and mesh.orientable:
        ranks = [0, *(np.linalg.matrix_rank(dual.incidence(k).toarray()) for k in range(n)), 0]
        assert [dual.counts[k] - ranks[k] - ranks[k + 1] for k in range(n + 1)] == complex_.betti()


@pytest.mark.parametrize("order", [1, 3])
@cases(below_top=1)
def test_reduction_on_the_dual_commutes_with_its_incidence(name, k, order):
    complex_, a = complex_on(name, order), Smooth(name, k)
    cochain = a.on(complex_, "dual_extended").cochain
    same(complex_.dual.incidence(k) @ cochain, a.d().on(complex_, "dual_extended").cochain)


@cases(below_top=1)
def test_the_trace_commutes_with_d_and_with_the_projections(name, k):
    complex_, a = complex_on(name, 3), Smooth(name, k)
    for projection in ("primal", "dual_extended"):
        trace = a.on(complex_, projection).trace()
        assert trace.complex is complex_.boundary()
        same(trace, trace.complex.project(k, a, projection))
        if k + 1 < dimension(name):
            same(trace.d(), a.on(complex_, projection).d().trace())


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("order", [1, 4])
def test_stokes_theorem(name, order):
    complex_, k = complex_on(name, order), dimension(name) - 1
    for a in noise(complex_, k), dual_noise(complex_, k), noise(complex_, 1).star():
        assert a.d().integral() == pytest.approx(a.trace().integral(), rel=1e-11)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_boundary_faces_outward(n):
    complex_ = DeRhamComplex(unit_box(n, 2), 2)
    position = complex_.reduce(1, lambda *x: x)
    assert position.star().trace().integral() == pytest.approx(n * 2**n)
    for side in ("xmin", "xmax"):
        assert position.star().trace(side).integral() == pytest.approx(2 ** (n - 1))
        assert position.normal(side).sample([0.3]) == pytest.approx(1)
    both = position.star().trace(["xmin", "xmax"])
    assert both.integral() == pytest.approx(2**n)
    assert np.isnan(both(np.zeros((1, n)))).all()


def test_tangential_and_normal_parts_on_a_sphere():
    complex_ = DeRhamComplex(ball(elements=1), 6)
    at = np.array([[2, 3, 6], [-6, 2, -3]]) / 7
    v = np.array([1.0, -2.0, 0.5])
    along = (at @ v)[:, None]
    one, two = (complex_.reduce(k, lambda x, y, z: tuple(v)) for k in (1, 2))
    assert one.tangential()(at) == pytest.approx(v - along * at, abs=5e-3)
    assert one.normal()(at) == pytest.approx(along, abs=5e-3)
    assert two.trace()(at) == pytest.approx(along, abs=5e-3)
    assert two.normal()(at) == pytest.approx(np.cross(v, at), abs=5e-3)


@cases(FLAT, low=1, below_top=1)
def test_the_two_parts_make_up_the_form_on_the_boundary(name, k):
    a = Smooth(name, k)
    form = a.on(complex_on(name, 6))
    points = form.complex.boundary().mesh.points([0.2]).reshape(-1, dimension(name))
    squares = sum((part(points) ** 2).sum(axis=1) for part in (form.tangential(), form.normal()))
    assert squares == pytest.approx(np.square(a(*points.T)).sum(axis=0), abs=1e-5)


def test_the_rim_of_a_part_of_the_boundary():
    a = noise(DeRhamComplex(unit_box(3, 2), 2), 1).trace(["xmin", "ymax"])
    assert a.d().integral() == pytest.approx(a.trace().integral())


def test_a_one_sided_surface_has_traces_but_no_star():
    complex_ = DeRhamComplex(moebius(), 3)
    a = noise(complex_, 0)
    assert a.trace().complex.betti() == [1, 1]
    same(a.trace().d(), a.d().trace())
    with pytest.raises(InputError, match="not orientable"):
        a.star()


def test_traces_that_do_not_exist_are_refused():
    with pytest.raises(InputError, match="no boundary"):
        noise(DeRhamComplex(sphere(elements=1), 1), 0).trace()
    complex_ = DeRhamComplex(annulus(), 1)
    with pytest.raises(InputError, match="did you mean 'outer'"):
        noise(complex_, 0).trace("outter")
    with pytest.raises(InputError, match="trace of its star"):
        noise(complex_, 2).trace()
