"""The projections: what they keep, what they commute with, and how fast they converge."""

import numpy as np
import pytest

from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.forms.pullback import DomainMap
from mimetic_engine.formula.calculus import cross, dot
from mimetic_engine.formula.derivative import derivative
from mimetic_engine.formula.field import formula_field
from mimetic_engine.formula.graph import ONE, ZERO, apply
from mimetic_engine.geometry.builders import box
from mimetic_engine.polynomials import edge, gauss, nodal, nodal_derivative
from mimetic_engine.spaces.grids import grid_of, rebase
from tests.calculus.support import (
    FLAT,
    MAPS,
    Smooth,
    cases,
    complex_on,
    dimension,
    dual_noise,
    mesh,
    noise,
    same,
    unit_box,
)

PROJECTIONS = [
    "primal",
    "dual",
    "dual_extended",
    "primal_star",
    "primal_star_extended",
    "dual_star",
    "galerkin",
]


@pytest.mark.parametrize("order", [1, 4])
@cases()
def test_reduction_undoes_reconstruction(name, k, order):
    complex_ = complex_on(name, order)
    a, b = noise(complex_, k), dual_noise(complex_, k)
    same(complex_.project(k, a).cochain, a.cochain)
    same(complex_.project(k, b, "dual_extended").local, b.local)
    same(complex_.project(k, a, nodes="uniform").cochain, a.cochain)


@cases(["line", "plane", "surface"])
@pytest.mark.parametrize("projection", PROJECTIONS)
def test_projections_are_idempotent(name, k, projection):
    once = Smooth(name, k).on(complex_on(name, 2), projection)
    same(once.complex.project(k, once, projection), once)


@pytest.mark.parametrize("order", [1, 3])
@cases(below_top=1)
def test_d_commutes_with_the_projections(name, k, order):
    complex_, a = complex_on(name, order), Smooth(name, k)
    for projection in ("primal", "dual_extended"):
        for nodes in ("lobatto", "uniform"):
            same(a.on(complex_, projection, nodes).d(), a.d().on(complex_, projection, nodes))
    for projection in () if name == "solid" else ("dual", "galerkin"):
        gap = a.on(complex_, projection).d().distance(a.d().on(complex_, projection))
        assert gap > 1e-8


@pytest.mark.parametrize("order", [1, 3])
@cases(low=1)
def test_the_codifferential_commutes_with_the_coprojections(name, k, order):
    complex_, a = complex_on(name, order), Smooth(name, k)
    for projection in ("primal_star_extended", "dual_star"):
        same(a.on(complex_, projection).codiff(), a.codiff().on(complex_, projection))


@cases()
def test_the_star_exchanges_projections_and_coprojections(name, k):
    complex_, a = complex_on(name, 2), Smooth(name, k)
    for pair in ("primal", "dual_star"), ("dual", "primal_star"):
        for first, second in pair, pair[::-1]:
            same(a.on(complex_, first).star(), a.star().on(complex_, second))


@cases(FLAT)
def test_projection_and_coprojection_share_a_space_on_one_rectangle_only(name, k):
    a, n = Smooth(name, k), dimension(name)
    single = DeRhamComplex(box([(0, 1), (0, 2), (0, 0.5)][:n], [1] * n), 3)
    coprojected = a.on(single, "primal_star")
    same(single.project(k, coprojected), coprojected)
    same(single.project(k, a.on(single), "primal_star"), a.on(single))
    assert coprojected.distance(a.on(single)) > 1e-8
    curved = a.on(complex_on(name, 3), "primal_star")
    assert curved.complex.project(k, curved).distance(curved) > 1e-8


@cases()
def test_a_coprojected_primal_form_expands_to_itself(name, k):
    a = noise(complex_on(name, 3), k)
    same(a.complex.project(k, a, "primal_star").to("primal"), a)


@cases(["line", "plane", "surface"])
def test_only_the_galerkin_error_is_orthogonal_to_the_space(name, k):
    complex_, a = complex_on(name, 2), Smooth(name, k)
    best, v = a.on(complex_, "galerkin"), noise(complex_, k)
    v = v * (best.distance(a) / v.norm())
    assert (best + v).distance(a) == pytest.approx((best - v).distance(a), rel=1e-9)
    assert best.distance(a) < a.on(complex_).distance(a)


def test_uniform_and_lobatto_projections_differ_and_absorb_each_other():
    complex_ = DeRhamComplex(unit_box(1), 10)

    def runge(x):
        return 1 / (1 + 25 * x**2)

    lobatto, uniform = (complex_.project(0, runge, nodes=nodes) for nodes in ("lobatto", "uniform"))
    x = np.linspace(-1, 1, 11)
    at = np.array([[0.3], [0.95]])
    assert uniform(at) == pytest.approx(np.polyval(np.polyfit(x, runge(x), 10), at))
    same(complex_.project(0, uniform), uniform)
    same(complex_.project(0, lobatto, nodes="uniform"), lobatto)
    assert uniform.distance(runge) > 5 * lobatto.distance(runge)


@pytest.mark.parametrize(("n", "k"), [(1, 0), (1, 1), (2, 1), (3, 2)])
def test_a_change_of_basis_keeps_the_form(n, k):
    local = np.random.default_rng(0).standard_normal((DeRhamComplex(unit_box(n), 4).cells[k], 1))
    primal, extended = grid_of("primal", 4), grid_of("extended", 4)
    at = [np.array([-0.7, 0.4])] * n
    moved = extended.reconstruct(k, rebase(n, k, local, primal, extended), at)
    same(np.array(moved), np.array(primal.reconstruct(k, local, at)))


@pytest.mark.parametrize("name", MAPS)
def test_projections_keep_the_integral(name):
    a = Smooth(name, dimension(name))
    exact = a.on(complex_on(name, 5)).integral()
    for projection in ("primal", "dual"):
        assert a.on(complex_on(name, 1), projection).integral() == pytest.approx(exact, rel=1e-12)


def substitute(node, names):
    if node.operation == "variable":
        return names[node.value]
    arguments = [substitute(argument, names) for argument in node.arguments]
    return apply(node.operation, *arguments) if arguments else node


def pulled_back(a, mapping):
    """Φ*a by the chain rule, on formulas."""
    n, k = len(mapping), a.degree
    moved = [substitute(node, dict(zip("xyz", mapping, strict=False))) for node in a.nodes]
    columns = [[derivative(x, name) for x in mapping] for name in "xyz"[:n]]
    if k == 1:
        return Smooth(a.name, 1, [dot(column, moved) for column in columns])
    if k == 0:
        return Smooth(a.name, 0, moved)
    columns = [[*c, ZERO][:3] for c in columns] + [[ZERO, ZERO, ONE]] * (n == 2)
    areas = [cross(columns[i - 2], columns[i - 1]) for i in range(3)]
    if k == n:
        return Smooth(a.name, k, [moved[0] * dot(columns[0], areas[0])])
    return Smooth(a.name, k, [dot(area, moved) for area in areas])


@cases(FLAT)
def test_pullback_commutes_with_d_the_projections_and_the_wedge(name, k):
    check_pullback(name, k, handedness=-1)
    if name != "solid":
        check_pullback(name, k, handedness=1)


def check_pullback(name, k, handedness):
    n, source, a = dimension(name), complex_on(name, 2), Smooth(name, k)
    formulas = [f"{handedness}*(x + 0.1*sin({'xyz'[n - 1]}))", "y + 0.1*x^2", "z + 0.2*x"]
    function = formula_field(*formulas[:n])
    phi, back = DomainMap(source, function), pulled_back(a, function.components)
    there = a.on(phi.target)
    same(phi.pullback(there), back.on(source))
    same(phi.cochain_map(k) @ there.cochain, back.on(source).cochain)
    same(phi.pushforward(back.on(source)), there)
    for projection in ("dual", "dual_extended"):
        same(phi.pullback(a.on(phi.target, projection)), handedness * back.on(source, projection))
    coprojected = phi.pullback(a.on(phi.target, "primal_star"))
    assert coprojected.distance(back.on(source, "primal_star")) > 1e-8
    f = noise(phi.target, 0)
    same(phi.pullback(f.wedge(there)), phi.pullback(f).wedge(phi.pullback(there)))
    if k < n:
        same(phi.pullback(there.d()), back.d().on(source))
        boundaries = phi.target.incidence(k).T @ phi.chain_map(k + 1)
        assert not (boundaries - phi.chain_map(k) @ source.incidence(k).T).count_nonzero()


def test_the_transformed_star_of_a_stretch_and_of_a_mirror():
    source = DeRhamComplex(unit_box(2, 2), 2)
    dx, at = source.reduce(1, lambda x, y: (1, 0)), np.array([[0.3, 0.1]])
    stretch = DomainMap(source, lambda x, y: (2 * x, 3 * y))
    assert stretch.star(dx)(at)[0] == pytest.approx([0, 1.5])
    assert DomainMap(source, lambda x, y: (y, x)).star(dx)(at)[0] == pytest.approx([0, 1])
    with pytest.raises(InputError, match="target"):
        stretch.pullback(dx)
    with pytest.raises(InputError, match="tangled"):
        DomainMap(source, lambda x, y: ((x - 0.3) ** 2, y))


@pytest.mark.parametrize("order", [2, 3])
@cases(["line", "plane"])
def test_rates_in_h(name, k, order):
    """A polynomial space of degree p gives hᵖ⁺¹, and d of a 0-form loses one."""
    a, n = Smooth(name, k), dimension(name)
    rates = {
        "primal": order + (k == 0),
        "galerkin": order + (k == 0),
        "dual": order + (k == n),
        "dual_extended": order + 1 + (k == 0),
        "primal_star": order + (k == 0),
        "dual_star": order + (k == n),
    }
    complexes = [DeRhamComplex(mesh(name).refine(times), order) for times in (1, 2)]
    for projection, rate in rates.items():
        coarse, fine = (a.on(complex_, projection) for complex_ in complexes)
        assert np.log2(coarse.distance(a) / fine.distance(a)) == pytest.approx(rate, abs=0.15)
        if k < n and projection == "primal":
            slope = np.log2(coarse.d().distance(a.d()) / fine.d().distance(a.d()))
            assert slope == pytest.approx(order, abs=0.15)


@cases(["solid", "curve", "surface"])
def test_rates_in_h_of_the_primal_projection_in_space(name, k):
    a = Smooth(name, k)
    coarse, fine = (a.on(DeRhamComplex(mesh(name).refine(times), 2)) for times in (1, 2))
    assert np.log2(coarse.distance(a) / fine.distance(a)) == pytest.approx(2 + (k == 0), abs=0.15)


@cases()
def test_exponential_convergence_in_the_order(name, k):
    a = Smooth(name, k)
    for projection in ("primal", "dual") if name == "solid" else PROJECTIONS[:6]:
        errors = [a.on(complex_on(name, order), projection).distance(a) for order in (2, 4, 6)]
        assert errors[2] < errors[1] / 20 < errors[0] / 400


@pytest.mark.parametrize("kind", ["primal", "extended"])
def test_the_projections_are_stable_whatever_the_order(kind):
    """The exact norms of π in H¹ and, on 1-forms, in L², from the Green's functions at the nodes.

    The least norm of a function with given nodal values is that of the piecewise solution of
    u″ = u; of a 1-form with given integrals, that of the piecewise constant.
    """

    def largest(gram, least):
        return np.sqrt(np.linalg.eigvals(np.linalg.solve(least, gram)).real.max())

    for order in (1, 2, 4, 8, 16, 32, 64):
        nodes = grid_of(kind, order).points
        x, w = gauss(len(nodes))
        e, values, slopes = edge(nodes, x), nodal(nodes, x), nodal_derivative(nodes, x)
        assert largest(e.T * w @ e, np.diag(1 / np.diff(nodes))) < 2
        low, high = np.minimum.outer(nodes, nodes), np.maximum.outer(nodes, nodes)
        green = np.cosh(1 + low) * np.cosh(1 - high) / np.sinh(2)
        assert largest(values.T * w @ values + slopes.T * w @ slopes, np.linalg.inv(green)) < 2


def test_the_stability_of_one_dimension_does_not_carry_over_to_three():
    """A bump at a node keeps its projection, while its own norm in H¹ shrinks as √width."""
    complex_, width = DeRhamComplex(unit_box(3), 2), 1e-6
    bump = complex_.reduce(0, lambda x, y, z: np.exp(-(x * x + y * y + z * z) / width**2))
    own = np.sqrt((np.pi / 2) ** 1.5 * (width**3 + 3 * width))
    assert bump.norm_hd() > 1000 * own


def test_wrong_words_are_refused():
    complex_ = complex_on("line", 2)
    with pytest.raises(InputError, match="choose from"):
        complex_.project(0, np.sin, "star")
    with pytest.raises(InputError, match="'lobatto' or 'uniform'"):
        complex_.project(0, np.sin, nodes="gauss")
    with pytest.raises(InputError, match="0-form of the same complex"):
        complex_.project(0, noise(complex_, 1))
