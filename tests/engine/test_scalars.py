"""The scalar of a mixed problem holds constants on any mesh, and low orders converge."""

import numpy as np
import pytest

from mimetic_engine import (
    Condition,
    DeRhamComplex,
    HodgeLaplace,
    MimeticWarning,
    Wall,
    annulus,
    eigenmodes,
    mesh_from_cells,
    solve,
    stokes,
)
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.mass import Mass
from tests.engine.shapes import warped_box, wave
from tests.engine.split import split_box

MESHES = {
    "line": lambda: warped_box(3),
    "triangles": lambda: split_box(2, 2),
    "ring": annulus,
    "tetrahedra": lambda: split_box(3, 1),
}
POINTS = np.array([-0.9, 0.2, 1.0])
LEVEL = 101_325.0


@pytest.mark.parametrize("reaction", [0.0, 3.0, -0.5, lambda x, *_: 5 + x])
@pytest.mark.parametrize("name", MESHES)
def test_adding_a_constant_changes_nothing_else(name, reaction):
    complex_ = DeRhamComplex(MESHES[name](), 2)
    rate = reaction if callable(reaction) else lambda *_: reaction

    def solved(level):
        value = Condition("value", lambda x, *_: level + np.sin(x))
        return solve(
            complex_,
            complex_.mesh.dimension,
            lambda *x: 1 + level * rate(*x),
            boundary=value,
            reaction=reaction,
        )

    plain, raised = solved(0.0), solved(LEVEL)
    gap = raised.solution.sample(POINTS) - plain.solution.sample(POINTS)
    np.testing.assert_allclose(gap, LEVEL, rtol=1e-11)
    assert (raised.flux - plain.flux).norm() < 1e-10 * LEVEL


@pytest.mark.parametrize("n", [2, 3])
def test_a_linear_pressure_is_exact_on_simplices(n, solver):
    ends = Condition("value", lambda x, *_: LEVEL - x)
    found = solve(DeRhamComplex(split_box(n, 2), 2), n, boundary=ends)
    assert found.error(lambda x, *_: LEVEL - x)["l2"] < 1e-9
    assert found.flux.distance(lambda *_: [1, 0, 0][:n]) < 1e-8


@pytest.mark.parametrize("n", [2, 3])
def test_a_fluid_at_rest_has_its_outlets_pressure(n):
    flow = stokes(DeRhamComplex(split_box(n, 1), 2), boundary=Wall("outflow", pressure=LEVEL))
    np.testing.assert_allclose(flow.pressure.sample(POINTS), LEVEL, rtol=1e-13)
    assert flow.velocity.norm() < 1e-9


def test_time_steps_keep_a_constant():
    complex_ = DeRhamComplex(split_box(2, 2), 1)
    step, u = (
        HodgeLaplace(complex_, 2, boundary="flux", reaction=1e3),
        complex_.reduce(2, lambda *_: 7),
    )
    for _ in range(3):
        u = step.solve(1e3 * u).solution
    np.testing.assert_allclose(u.sample(POINTS), 7, rtol=1e-12)


@pytest.mark.parametrize(("n", "order", "k"), [(2, 1, 1), (2, 1, 2), (3, 2, 2), (3, 2, 3)])
def test_low_orders_converge_on_meshes_made_afresh(n, order, k):
    u, du, codifferential, eigenvalue = wave(n, k, 0.5)
    boundary = Condition("relative", u, du, codifferential) if k < n else Condition("value", u)

    def errors(count):
        found = solve(
            DeRhamComplex(split_box(n, count), order),
            k,
            lambda *x: [(eigenvalue + 1) * value for value in u(*x)],
            reaction=1.0,
            boundary=boundary,
        )
        other = found.derivative.distance(du) if k < n else found.flux.distance(codifferential)
        return np.array([found.solution.distance(u), other])

    count = 4 if n == 2 else 1
    assert (errors(count) > 1.7 * errors(2 * count)).all()


def test_maxwells_eigenvalues_converge_at_order_one_on_triangles():
    def error(count):
        complex_ = DeRhamComplex(split_box(2, count), 1)
        found = eigenmodes(complex_, 1, 3, boundary="tangential", operator="curl_curl")
        return np.abs(np.divide(found.eigenvalues, np.pi**2) - [1, 1, 2]).max()

    assert error(8) < error(4) / 3 < 0.02


def test_order_one_on_tetrahedra_warns():
    with pytest.warns(MimeticWarning, match="order 1 does not converge"):
        solve(DeRhamComplex(split_box(3, 1), 1), 3, 1.0)


@pytest.mark.parametrize("coefficient", [2.0, lambda *_: [2.0, 1, 0, 1, 2.0, 0, 0, 0, 2.0]])
def test_darcys_resistance_keeps_its_digits_in_a_sliver(coefficient):
    """A uniform flux along z meets the resistance 1/2 in a tetrahedron that is nearly flat."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1e-5]]) @ turn
    with pytest.warns(MimeticWarning, match="split"):
        complex_ = DeRhamComplex(mesh_from_cells(corners, [[0, 1, 2, 3]], dimension=3), 3)
    flux = complex_.reduce(2, lambda *_: [0.0, 0.0, 1.0]).cochain
    mass = Mass(complex_, 2, Coefficient(complex_.mesh, coefficient, 3), resist=True)
    assert mass.inner(flux, flux) == pytest.approx(1e-5 / 6 / 2, rel=1e-5, abs=0)
