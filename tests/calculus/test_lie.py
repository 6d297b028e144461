"""The interior product, the Lie derivative, and the operators of vector calculus."""

import pytest

from mimetic_engine import DeRhamComplex, InputError, box
from mimetic_engine.formula.calculus import cross, dot
from mimetic_engine.formula.graph import ONE, ZERO
from tests.calculus.support import (
    Smooth,
    cases,
    complex_on,
    dimension,
    high_order,
    noise,
    same,
)
from tests.jobs import support as jobs


def _vector(u):
    along = u.calculus.orientation or [ONE]
    return u.nodes if u.calculus.dimension > 1 else [u.nodes[0] * axis for axis in along]


def _interior(u, a):
    """`u·a`, `a × u`, or the flux `a u`."""
    n, k = a.calculus.dimension, a.degree
    if k == 1:
        nodes = [dot(u.nodes, a.nodes)]
    elif k < n:
        nodes = cross(a.nodes, u.nodes)
    elif n == 3:
        nodes = [a.nodes[0] * each for each in u.nodes]
    else:
        normal = a.calculus.orientation or (ZERO, ZERO, ONE)
        nodes = [a.nodes[0] * each for each in cross(normal, [*u.nodes, ZERO][:3])][: len(u.nodes)]
    return Smooth(a.name, k - 1, nodes)


def _lie(u, a):
    """The rate of the pullback by u's flow, in the terms of vector calculus and without Cartan."""
    calculus, k, v = a.calculus, a.degree, _vector(u)
    nodes = [dot(v, calculus.gradient(each)) for each in a.nodes]
    slopes = [calculus.gradient(each) for each in v]
    if k > 0 and k >= min(2, calculus.dimension):
        nodes = [n + each * calculus.divergence(v) for n, each in zip(nodes, a.nodes, strict=True)]
    if k == 1 < calculus.dimension:
        nodes = [n + dot(a.nodes, [row[i] for row in slopes]) for i, n in enumerate(nodes)]
    if k == 2 < calculus.dimension:
        nodes = [n - dot(a.nodes, row) for n, row in zip(nodes, slopes, strict=True)]
    return Smooth(a.name, k, nodes)


@cases()
def test_against_closed_forms(name, k):
    c = complex_on(name, high_order(name))
    u, a = Smooth(name, 1, seed=1), Smooth(name, k, seed=2)
    assert a.on(c).lie(u.on(c)).distance(_lie(u, a)) < 2e-7
    if k:
        assert a.on(c).interior(u.on(c)).distance(_interior(u, a)) < 2e-8


@cases(below_top=1)
def test_lie_commutes_with_d(name, k):
    c = complex_on(name, 3)
    u, a = noise(c, 1, 1), noise(c, k)
    same(a.lie(u).d(), a.d().lie(u))


@cases(["plane", "solid"], low=1)
def test_forms_on_the_dual_grid(name, k):
    c = complex_on(name, high_order(name))
    u, a = Smooth(name, 1, seed=1), Smooth(name, dimension(name) - k)
    result = a.on(c).star().lie(u.on(c))
    assert (result.grid, result.orientation) == ("dual", "outer")
    assert result.distance(_lie(u, a.star())) < 1e-6


def test_a_flux_in_the_plane_is_the_vector_that_it_shows():
    c = DeRhamComplex(box([(0, 1), (0, 1)], [2, 1]), 3)
    u = c.reduce(1, lambda x, y: (x * y, 2), "flux")
    assert c.reduce(0, lambda x, y: x + 3 * y).lie(u).distance(lambda x, y: x * y + 6) < 1e-12
    assert u.div().distance(lambda x, y: y) < 1e-12
    assert u.curl().distance(lambda x, y: -x) < 1e-12


@pytest.mark.parametrize(
    ("n", "expression", "degree", "components", "expected"),
    [
        (1, "grad(a)", 1, ["x^2"], ["2*x"]),
        (2, "div(grad(a))", 0, ["x^2*y"], ["2*y"]),
        (2, "curl(a)", 0, ["x^2*y"], ["x^2", "-2*x*y"]),
        (2, "curl(a)", 2, ["x^2*y"], ["x^2", "-2*x*y"]),
        (2, "curl(a)", 1, ["x*y", "x^2"], ["x"]),
        (2, "interior(u, a)", 1, ["x*y", "x^2"], ["x*y^2 + 2*x^2"]),
        (2, "lie(u, a)", 2, ["x*y"], ["y^2 + 2*x"]),
        (3, "grad(a)", 3, ["x*y*z"], ["y*z", "x*z", "x*y"]),
        (3, "curl(curl(a))", 1, ["y^2", "0", "x*z"], ["-1", "0", "0"]),
        (3, "div(a)", 2, ["x^2", "y", "x*z"], ["3*x + 1"]),
    ],
)
def test_in_apply(n, expression, degree, components, expected):
    forms = {"a": {"degree": degree, "components": components}}
    forms["u"] = {"degree": 1, "components": [["1"], ["y", "2"], ["1", "2", "3"]][n - 1]}
    job = {"kind": "apply", "mesh": jobs.box(n, 1), "order": 4, "forms": forms}
    assert jobs.summary(job, expression=expression, reference=expected)["error"]["l2"] < 1e-11


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("lie(a, u)", "u comes first"),
        ("interior(u, a)", "0-form is zero"),
        ("lie(u)", "expected ','"),
        ("grad(u)", "acts on a scalar"),
        ("div(a)", "acts on a vector"),
    ],
)
def test_refusals(expression, message):
    forms = {"a": {"degree": 0, "components": "x"}, "u": {"degree": 1, "components": [1, 2]}}
    with pytest.raises(InputError, match=message):
        jobs.run(
            {"kind": "apply", "mesh": jobs.box(2), "order": 2, "forms": forms},
            expression=expression,
        )
