"""The star, the codifferential, the Laplacian, the wedge and the inner products."""

import numpy as np
import pytest

from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.matrices import codifferential_matrix, hodge_matrix
from mimetic_engine.geometry.builders import box
from mimetic_engine.spaces.star import unstar
from tests.calculus.support import (
    FLAT,
    MAPS,
    Smooth,
    cases,
    complex_on,
    dimension,
    dual_noise,
    high_order,
    mesh,
    noise,
    same,
    unit_box,
)

PAIRS = [
    (name, k, j)
    for name in MAPS
    for k in range(dimension(name) + 1)
    for j in range(min(k, dimension(name) - k) + 1)
]


AT = [-0.6, 0.3]


def direction(name):
    """The unit tangent of the curve, or the unit normal of the surface or the plane, at `AT`."""
    x, y = np.moveaxis(mesh(name).points(AT)[..., :2], -1, 0)
    one = np.ones_like(x)
    vector = {"curve": (one, 0.8 * x, 0.4 * x + 0.5), "surface": (0.2 * y - 0.6 * x, 0.2 * x, one)}
    vector = np.stack(vector.get(name, (0 * x, 0 * x, one)), axis=-1)
    return vector / np.linalg.norm(vector, axis=-1, keepdims=True)


def proxy_values(name, form):
    """A form's Cartesian components at `AT`. On the curve it is the one along the tangent."""
    values = form.sample(AT)
    if name == "curve" and values.shape[-1] == 3:
        return (values * direction(name)).sum(axis=-1, keepdims=True)
    return values


def pointwise_star(name, form):
    """The star turns a 1-form in two dimensions by a right angle, and keeps all other values."""
    values = proxy_values(name, form)
    if (dimension(name), form.degree) != (2, 1):
        return values
    count = values.shape[-1]
    return np.cross(direction(name), values @ np.eye(count, 3))[..., :count]


@pytest.mark.parametrize("order", [1, 4])
@cases()
def test_star_star(name, k, order):
    complex_, sign = complex_on(name, order), (-1) ** (k * (dimension(name) - k))
    a, b = noise(complex_, k), dual_noise(complex_, k)
    assert (a.star().grid, a.star().orientation) == ("dual", "outer")
    for form in a, b, a.star(), b.star():
        same(proxy_values(name, form.star()), pointwise_star(name, form))
    # ⋆⋆ = ±1 through the cochains of both grids: R̃⋆I there, and its inverse back.
    same(a.star().to("dual").star().to("primal").cochain, sign * a.cochain)
    same(
        unstar(complex_, k, a.star().cochain[: complex_.cells[k]], complex_.mass(k).diagonal),
        a.cochain,
    )


def test_reducing_the_star_both_ways_is_the_identity_on_rectangles_only():
    def miss(skew):
        complex_ = DeRhamComplex(unit_box(2, map=lambda x, y: (2 * x + skew * y, y)), 8)
        a = noise(complex_, 1)
        there = complex_.project(1, a.star(), "dual")
        return (complex_.project(1, there.star()) + a).norm() / a.norm()

    assert miss(0) < 1e-13
    assert miss(0.5) > 1e-2


@cases()
def test_the_operators_converge_to_the_continuous_ones(name, k):
    a, n = Smooth(name, k), dimension(name)
    form, tolerance = a.on(complex_on(name, high_order(name))), 1e-5 if name == "solid" else 1e-8
    assert form.star().distance(a.star()) < tolerance / 100
    assert form.star().to("dual").distance(a.star()) < tolerance / 100
    assert form.laplace().distance(a.laplace()) < 10 * tolerance
    if k > 0:
        assert form.star().d().distance(a.star().d()) < tolerance
        assert form.codiff().distance(a.codiff()) < tolerance
    if k < n:
        assert form.star().codiff().distance(a.star().codiff()) < tolerance


@cases(["line", "plane"], low=1)
def test_rates_of_the_codifferential_and_the_laplacian(name, k):
    a = Smooth(name, k)
    coarse, fine = (a.on(DeRhamComplex(mesh(name).refine(times), 4)) for times in (1, 2))
    assert coarse.codiff().distance(a.codiff()) / fine.codiff().distance(a.codiff()) > 2**2.8
    assert coarse.laplace().distance(a.laplace()) / fine.laplace().distance(a.laplace()) > 2**1.8


@pytest.mark.parametrize("order", [1, 3])
@cases(["plane", "solid", "surface"], low=2)
def test_d_and_the_codifferential_are_nilpotent_on_both_grids(name, k, order):
    complex_ = complex_on(name, order)
    for a in noise(complex_, k), dual_noise(complex_, k):
        assert a.codiff().codiff().norm() < 1e-11 * a.codiff().norm()
        assert a.star().d().d().norm() < 1e-11 * a.star().d().norm()


@cases(below_top=1)
def test_the_laplacian_commutes_with_d(name, k):
    a = noise(complex_on(name, 2), k)
    same(a.d().laplace(), a.laplace().d())


@pytest.mark.parametrize("order", [1, 3])
@cases(low=1)
def test_integration_by_parts(name, k, order):
    """(da, b) = (a, d*b) + ∫ tr a ∧ tr ⋆b, exactly where ⋆b lies on the dual grid."""
    complex_ = complex_on(name, order)
    a, b = noise(complex_, k - 1), dual_noise(complex_, dimension(name) - k).star()
    rim = a.trace().wedge(b.star().trace()).integral()
    size = a.d().norm() * b.norm()
    assert a.d().inner(b) == pytest.approx(a.inner(b.codiff()) + rim, abs=1e-10 * size)
    assert abs(rim) > 1e-5 * size


@cases(["line", "plane", "surface"], low=1)
def test_integration_by_parts_of_smooth_primal_forms(name, k):
    complex_ = complex_on(name, 10)
    a, b = Smooth(name, k - 1, seed=1).on(complex_), Smooth(name, k).on(complex_)
    rim = a.trace().inner(b.normal())
    assert a.d().inner(b) == pytest.approx(a.inner(b.codiff()) + rim, abs=1e-10)


@cases(low=1)
def test_the_adjoint_codifferential(name, k):
    complex_ = complex_on(name, 3)
    a, b = noise(complex_, k - 1), noise(complex_, k)
    assert a.d().inner(b) == pytest.approx(a.inner(b.adjoint_codiff()), rel=1e-11)
    trace = complex_.boundary().trace_matrix(k - 1)
    inside = a.with_cochain(a.cochain - trace.T @ a.trace().cochain)
    relative = b.adjoint_codiff("relative")
    assert not relative.trace().cochain.any()
    assert inside.d().inner(b) == pytest.approx(inside.inner(relative), rel=1e-11)


def test_the_two_codifferentials_agree_on_a_form_that_vanishes_at_the_ends():
    u = DeRhamComplex(unit_box(1), 6).reduce(1, lambda x: (1 - x**2) * (x**3 + 0.3))
    same(u.adjoint_codiff(), u.codiff())


@pytest.mark.parametrize("order", [1, 3])
@cases()
def test_the_matrices_do_what_the_operators_do(name, k, order):
    complex_ = complex_on(name, order)
    a = noise(complex_, k)
    same(hodge_matrix(complex_, k) @ a.cochain, a.star().cochain)
    if k > 0:
        same(codifferential_matrix(complex_, k) @ a.cochain, a.codiff().cochain)
        incidence = complex_.dual.incidence(dimension(name) - k)
        same(incidence @ a.star().cochain, a.star().d().cochain)


@pytest.mark.parametrize(("name", "k", "j"), PAIRS)
def test_the_wedge_is_graded_commutative_and_obeys_leibniz(name, k, j):
    complex_ = complex_on(name, 2)
    for first, second in (noise, noise), (noise, dual_noise), (dual_noise, dual_noise):
        a, b = first(complex_, k), second(complex_, j, seed=1)
        same(a.wedge(b), (-1) ** (k * j) * b.wedge(a))
        if k + j < dimension(name):
            same(a.wedge(b).d(), a.d().wedge(b) + (-1) ** k * a.wedge(b.d()))


@pytest.mark.parametrize(("name", "k", "j"), PAIRS)
def test_the_wedge_converges_to_the_continuous_one(name, k, j):
    complex_, a, b = complex_on(name, 6), Smooth(name, k), Smooth(name, j, seed=1)
    assert a.on(complex_).wedge(b.on(complex_)).distance(a.wedge(b)) < 2e-4


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(
    ("name", "degrees"), [("line", (0, 0, 1)), ("plane", (0, 1, 1)), ("solid", (1, 1, 1))]
)
def test_the_associativity_error_falls_as_h_to_the_order(name, degrees, order):
    def error(times):
        complex_ = DeRhamComplex(mesh(name).refine(times), order)
        a, b, c = (Smooth(name, k, seed=i).on(complex_) for i, k in enumerate(degrees))
        return (a.wedge(b).wedge(c) - a.wedge(b.wedge(c))).norm()

    assert 1e-15 < error(1) < error(0) / 2**order


@cases()
def test_a_wedge_star_b_is_the_inner_product(name, k):
    complex_ = complex_on(name, 4)
    a, b = Smooth(name, k).on(complex_), Smooth(name, k, seed=1).on(complex_)
    product = a.wedge(b.star())
    same(product, b.wedge(a.star()))
    assert product.integral() == pytest.approx(a.inner(b), rel=1e-9)
    assert a.star().inner(b.star()) == pytest.approx(a.inner(b), rel=1e-9)
    dots = (a.sample([0.3]) * b.sample([0.3])).sum(axis=-1, keepdims=True)
    assert product.star().sample([0.3]) == pytest.approx(dots, abs=1e-3)
    assert (product.star().grid, product.star().orientation) == ("primal", "inner")


@pytest.mark.parametrize("projection", ["primal", "dual_extended", "primal_star", "dual_star"])
def test_norms(projection):
    a = DeRhamComplex(unit_box(2, 2), 3).project(1, lambda x, y: (0, x**2), projection)
    assert a.norm() ** 2 == pytest.approx(4 / 5)
    assert a.norm_hd() ** 2 == pytest.approx(4 / 5 + 16 / 3)
    assert a.inner_hd(2 * a) == pytest.approx(2 * (4 / 5 + 16 / 3))


def test_forms_that_land_on_one_grid_add_up():
    complex_, f, g = complex_on("plane", 10), Smooth("plane", 0), Smooth("plane", 1)
    a, b = f.on(complex_), g.on(complex_)
    on_primal = a + b.codiff() - 2 * b.wedge(b.star()).star()
    on_dual = a.star() + b.star().d() / 2 + a.star().to("dual")
    at = np.array([[0.5, 0.4]])
    x, (u, v), (c,) = at.T, g(*at.T), g.codiff()(*at.T)
    assert on_primal(at)[0] == pytest.approx(f(*x)[0] + c - 2 * (u**2 + v**2), abs=1e-8)
    assert on_dual(at)[0] == pytest.approx(2 * f(*x)[0] - c / 2, abs=1e-8)


def test_mixing_grids_or_orientations_is_an_error_that_says_so():
    a = noise(complex_on("plane", 2), 1)
    for wrong in (a.star(), a.oriented("outer"), a.to("dual")):
        for operation in (a.__add__, a.inner):
            with pytest.raises(InputError, match="inner and on the primal grid, and the other"):
                operation(wrong)
    assert (a + a.star().to("primal").oriented("inner")).grid == "primal"
    with pytest.raises(InputError, match="dual grid"):
        a.star().adjoint_codiff()
    with pytest.raises(InputError, match="no 3-forms"):
        a.wedge(a.d())
    with pytest.raises(InputError, match="different complexes"):
        a.wedge(noise(complex_on("plane", 3), 0))


@pytest.mark.parametrize("unit", [1e-6, 1e3])
@cases(FLAT[:2])
def test_the_units_do_not_matter(name, k, unit):
    def laplacian(size):
        mapping = lambda *x: [size * (xi + 0.2 * x[0] ** 2) for xi in x]  # noqa: E731
        complex_ = DeRhamComplex(unit_box(dimension(name), 2, map=mapping), 3)
        return noise(complex_, k).laplace().cochain * size**2

    same(laplacian(unit), laplacian(1))


def test_a_collapsed_side_does_not_spoil_the_star():
    with pytest.warns(UserWarning, match="degenerate"):
        disk = box(
            [(0, 1), (0, 2 * np.pi)],
            [1, 4],
            map=lambda r, t: (r * np.cos(t), r * np.sin(t)),
            periodic=(False, True),
        )
    a = DeRhamComplex(disk, 12).reduce(0, lambda x, y: x**2 + y**2)
    assert a.laplace()(np.array([[0.3, 0.4]]))[0] == pytest.approx([-4])
    assert a.laplace().to("primal")(np.array([[0.3, 0.4]]))[0] == pytest.approx([-4])
