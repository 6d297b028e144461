"""The iteration for Stokes flow in 3D, against the factorisation and against closed forms."""

from itertools import permutations

import numpy as np
import pytest
from numpy import cos, pi, sin

from mimetic_engine.errors import ConvergenceError, MimeticWarning
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import Grading, box
from mimetic_engine.geometry.shapes import ball, shell
from mimetic_engine.io.meshes.cells import mesh_from_cells
from mimetic_engine.linalg.chebyshev import chebyshev_inverse
from mimetic_engine.linalg.krylov import gmres_cycle
from mimetic_engine.problems.spectrum import eigenmodes
from mimetic_engine.problems.stokes import stokes
from mimetic_engine.problems.walls import Wall, WallConditions
from mimetic_engine.solvers import strategy, streamfunction
from mimetic_engine.spaces.loads import wedge_load
from tests.engine.shapes import scrambled, warped_box, with_cavity

CUBE = [(0, 1)] * 3
TURN = np.linalg.qr(np.random.default_rng(1).standard_normal((3, 3)))[0]


@pytest.fixture
def iterate(monkeypatch):
    """From the call on, iterate at any size, with no factorisation to fall back on."""
    return lambda: monkeypatch.setattr(streamfunction, "LARGEST_FACTORISED", 0)


def solver_for(complex_, boundary, solves=1):
    walls = WallConditions(complex_, boundary)
    return streamfunction.StokesSolver(complex_, walls.impermeable, walls.slip, solves)


def periodic_stirring(x, y, z):
    return 1 + sin(2 * pi * y) + cos(2 * pi * z), cos(2 * pi * x), sin(2 * pi * (x + y))


def stirring(x, y, z):
    return y + z, x * x, z * x


def shear(x, y, z):
    return y * y, z, 1 + x


def turned(*x):
    return [sum(entry * c for entry, c in zip(row, x, strict=True)) for row in TURN]


def tetrahedra():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    cells = [[0, *np.cumsum(steps)] for steps in permutations([1, 2, 4])]
    with pytest.warns(MimeticWarning, match="split"):
        return mesh_from_cells(corners, cells, dimension=3)


def ring():
    return box(
        [(0, 3), (0, 3), (0, 1)], [3, 3, 1], remove=lambda x, y, z: abs(x - 1.5) + abs(y - 1.5) < 1
    )


def two_bodies():
    return box([(0, 3), (0, 1), (0, 1)], [3, 2, 1], remove=lambda x, y, z: abs(x - 1.5) < 0.5)


EVERY_WALL = {
    "xmin": Wall("velocity", shear),
    "xmax": Wall("outflow", shear, pressure=lambda x, y, z: y * z),
    "zmin": Wall("slip", shear, vorticity=lambda x, y, z: (y, x, 1.0)),
    "zmax": "slip",
}
SPINNING = Wall("slip", vorticity=lambda x, y, z: (y, z * x, 1.0))
CASES = {
    "every wall": (lambda: warped_box(2, 2, 2), 2, EVERY_WALL),
    "every wall, oblique": (lambda: box(CUBE, [2, 2, 2], map=turned), 2, EVERY_WALL),
    "outflow only": (lambda: ball(1, 1), 2, "outflow"),
    "curved slip": (lambda: shell((1, 2), (1, 1)), 2, SPINNING),
    "tetrahedra": (tetrahedra, 2, Wall("velocity", shear)),
    "cavity": (lambda: scrambled(with_cavity(3), 4), 1, Wall("velocity", shear)),
    "resisted ring": (lambda: scrambled(ring(), 2), 2, "no_slip"),
    "free ring": (ring, 2, SPINNING),
    "channel": (lambda: warped_box(1, 2, 2, periodic=[True, False, True]), 3, "no_slip"),
    "no boundary": (lambda: warped_box(2, 2, 1, periodic=[True] * 3), 2, "no_slip"),
    "two bodies": (two_bodies, 2, {"xmin": Wall("velocity", lambda *x: (0, 1, 0)), "*": "slip"}),
    "one open body": (two_bodies, 2, {"xmax": "outflow"}),
    "graded": (lambda: box(CUBE, [1, 1, 1], grading=Grading([0, 0, 0], layers=2)), 2, "no_slip"),
    "one element": (lambda: warped_box(1, 1, 1), 2, "no_slip"),
}


@pytest.mark.filterwarnings("ignore:the forcing has a harmonic part")
@pytest.mark.parametrize("case", CASES)
def test_the_iteration_gives_the_factorised_flow(case, iterate):
    mesh, order, walls = CASES[case]
    complex_ = DeRhamComplex(mesh(), order)
    forcing = periodic_stirring if case in ("channel", "no boundary") else stirring
    direct = stokes(complex_, forcing, viscosity=0.5, boundary=walls)
    iterate()
    flow = stokes(complex_, forcing, viscosity=0.5, boundary=walls)
    for name in ("velocity", "vorticity", "pressure"):
        expected = getattr(direct, name)
        assert (getattr(flow, name) - expected).norm() < 1e-9 * expected.norm()
    assert np.abs(flow.velocity.d().cochain).max() < 1e-14 * np.abs(flow.velocity.cochain).max()


@pytest.mark.parametrize("periodic", [False, True])
def test_one_cell_has_no_flow(periodic, iterate):
    iterate()
    complex_ = DeRhamComplex(box(CUBE, [1] * 3, periodic=[False, periodic, periodic]), 1)
    assert stokes(complex_, lambda x, y, z: (x, 0.0, 0.0)).velocity.norm() < 1e-15


def test_a_gradient_alone_moves_nothing(iterate):
    iterate()
    flow = stokes(DeRhamComplex(warped_box(2, 2, 2), 2), lambda x, y, z: (0.0, 0.0, -1e6))
    assert flow.velocity.norm() < 1e-10


def test_a_uniform_flow_has_no_vorticity(iterate):
    def uniform(*x):
        return 1.0, 2.0, -0.5

    iterate()
    complex_ = DeRhamComplex(box(CUBE, [2, 2, 2], map=turned), 2)
    flow = stokes(complex_, boundary=Wall("velocity", uniform))
    assert flow.velocity.distance(uniform) < 1e-10
    assert flow.vorticity.norm() < 1e-10


def test_the_iteration_gives_the_factorised_modes(iterate):
    complex_ = DeRhamComplex(box([(0, 1), (0, 2), (0, 3)], [1, 1, 1]), 2)
    direct = eigenmodes(complex_, 2, 1, operator="stokes").eigenvalues
    iterate()
    assert eigenmodes(complex_, 2, 1, operator="stokes").eigenvalues == pytest.approx(direct, 1e-10)


def solved(mesh, order, walls="no_slip", scale=1.0):
    """An operator after one solve, and the velocity."""
    complex_ = DeRhamComplex(mesh, order)
    operator = solver_for(complex_, walls)
    forcing = complex_.reduce(1, lambda *x: shear(*(c / scale for c in x)))
    return operator, operator.solve(wedge_load(complex_, 1, forcing.reference_values))[0]


@pytest.mark.parametrize(
    ("mesh", "order", "walls", "most"),
    [
        (lambda: warped_box(2, 2, 2), 3, "no_slip", 75),
        (lambda: warped_box(6, 6, 6), 3, "no_slip", 75),
        (lambda: warped_box(1, 1, 1), 10, "no_slip", 100),
        (lambda: box([(0, 20), (0, 1), (0, 1)], [10, 1, 1]), 3, "no_slip", 75),
        (lambda: box([(0, 1), (0, 1), (0, 0.01)], [3, 3, 3]), 3, "no_slip", 110),
        (lambda: ball(1, 2), 3, "slip", 85),
    ],
    ids=["coarse", "fine", "high order", "long", "thin", "curved slip"],
)
def test_the_iterations_are_few(mesh, order, walls, most, iterate):
    iterate()
    assert 0 < solved(mesh(), order, walls)[0].iterations <= most


def test_the_iteration_does_not_depend_on_the_unit(iterate):
    iterate()
    plain, expected = solved(warped_box(2, 2, 2), 2)
    for scale in (2.0**-20, 2.0**10):
        operator, u = solved(warped_box(2, 2, 2, scale=scale), 2, scale=scale)
        assert abs(operator.iterations - plain.iterations) <= 2
        assert np.abs(u / scale**4 - expected).max() < 1e-10 * np.abs(expected).max()


def test_a_stalled_iteration_factorises_or_fails(iterate, monkeypatch):
    mesh = warped_box(2, 2, 2)
    expected = solved(mesh, 2)[1]
    monkeypatch.setattr(strategy.Strategy, "iteration_limit", 5)
    operator, u = solved(mesh, 2)
    assert operator.iterations == 0
    np.testing.assert_allclose(u, expected, atol=1e-15)
    iterate()
    with pytest.raises(ConvergenceError, match="after 5 iterations"):
        solved(mesh, 2)


@pytest.mark.parametrize(
    ("elements", "solves", "iterates"),
    [([2] * 3, 1, False), ([7] * 3, 1, True), ([7] * 3, 80, False), ([70] * 2, 1, False)],
)
def test_only_large_problems_in_3d_iterate(elements, solves, iterates):
    complex_ = DeRhamComplex(box(CUBE[: len(elements)], elements), 3)
    operator = solver_for(complex_, "no_slip", solves)
    assert bool(operator._strategy.iteration_limit) == iterates


def test_a_gmres_cycle_reports_its_true_residual():
    random = np.random.default_rng(0)
    matrix, b = 5 * np.eye(12) + random.standard_normal((12, 12)), random.standard_normal(12)
    x, history = gmres_cycle(matrix.__matmul__, b, 0.0, 5)
    assert len(history) == 5
    assert np.linalg.norm(b - matrix @ x) == pytest.approx(history[-1])
    x, history = gmres_cycle(matrix.__matmul__, b, 1e-12, 30)
    assert len(history) == 12
    np.testing.assert_allclose(x, np.linalg.solve(matrix, b), atol=1e-12)


def test_the_chebyshev_polynomial_nears_the_inverse():
    matrix = 4 * np.eye(40) + np.eye(40, k=1) + np.eye(40, k=-1)
    b = np.random.default_rng(0).standard_normal(40)
    x = chebyshev_inverse(matrix.__matmul__, np.full(40, 0.25), products=12)(b)
    np.testing.assert_allclose(x, np.linalg.solve(matrix, b), atol=1e-6)
