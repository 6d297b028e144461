"""The matrix-free multigrid, and the macro element that it smooths with."""

import numpy as np
import pytest

from mimetic_engine import Condition, DeRhamComplex, HodgeLaplace, box, decompose, solve
from mimetic_engine.linalg import threads
from mimetic_engine.solvers import stiffness
from mimetic_engine.solvers.preconditioners import choice, p_multigrid
from mimetic_engine.solvers.preconditioners.macro_element import macro_elements
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.kernels.calls import AffineOperator
from mimetic_engine.spaces.mass import Mass
from tests.engine.shapes import torus, warped_box
from tests.engine.split import jumbled_box


@pytest.fixture
def cycles(monkeypatch):
    """Small problems iterate, on three subdomains. The list grows with each cycle."""
    counted, cycle = [], p_multigrid.PMultigrid._cycle
    monkeypatch.setattr(p_multigrid.PMultigrid, "_cycle", lambda *a: counted.append(1) or cycle(*a))
    monkeypatch.setattr(stiffness, "LARGEST_FACTORISED_IN_3D", 0)
    monkeypatch.setattr(choice, "FEWEST_IN_2D", 0)
    monkeypatch.setattr(p_multigrid, "THREADED_VALUES", 0)
    monkeypatch.setenv("MIMETIC_THREADS", "3")
    threads.thread_count.cache_clear()
    yield counted
    threads.thread_count.cache_clear()


@pytest.mark.parametrize(("n", "k"), [(2, 0), (3, 0), (3, 1)])
def test_straight_simplices_are_images_of_the_macro_element(n, k):
    """In either orientation, and with a constant tensor, the fit is the operator itself."""
    complex_, random = DeRhamComplex(jumbled_box(n, 2), 3), np.random.default_rng(0)
    tensor = Coefficient(complex_.mesh, lambda *_: list(np.ravel(3 * np.eye(n) + 1)), n)
    mass = Mass(complex_, k + 1, tensor, points=4)
    elements = macro_elements(mass, np.inf, np.inf)
    assert elements.shape.piece
    assert 0 < elements.flips[:, 0].mean() < 1
    assert elements.misfits.max() < 1e-12

    numbering = elements.arranged(complex_.subdivision)
    operator = AffineOperator(3, k, elements.shape.factors(4), elements.metrics, numbering)
    x, image, diagonal = np.zeros((3, complex_.cells[k]), np.float32)
    x[:] = random.normal(size=len(x))
    operator.add_product(x, image)
    operator.add_combinations(elements.shape.diagonals(3), diagonal)
    delta = complex_.incidence(k)
    matrix = delta.T @ mass.matrix() @ delta
    assert np.abs(image - matrix @ x).max() < 1e-5 * np.abs(image).max()
    assert diagonal == pytest.approx(matrix.diagonal(), rel=1e-5)

    lowest = DeRhamComplex(complex_.mesh, 1)
    coarse = elements.matrix(lowest.subdivision, 3, np.ones(lowest.cells[k], bool))
    delta = lowest.incidence(k)
    expected = delta.T @ Mass(lowest, k + 1, tensor, points=4).matrix() @ delta
    assert abs(coarse - expected).max() < 1e-12 * abs(expected).max()


@pytest.mark.parametrize(("size", "reaction"), [(1.0, 0.0), (1e-6, 0.0), (1e4, 1e-8)])
def test_a_polynomial_vector_comes_out_in_few_cycles(size, reaction, cycles):
    """It has no divergence and no tangential part on the walls."""

    def bubbles(*x):
        return [c / size * (1 - c / size) for c in x]

    def exact(*x):
        return [0.0, 0.0, bubbles(*x)[0] * bubbles(*x)[1]]

    def forcing(*x):
        return [0.0, 0.0, 2 * sum(bubbles(*x)[:2]) / size**2 + reaction * exact(*x)[2]]

    complex_ = DeRhamComplex(jumbled_box(3, 1, size=size), 5)
    found = solve(
        complex_, 1, forcing, boundary="relative", operator="curl_curl", reaction=reaction
    )
    assert len(cycles) > 15
    assert found.iterations < 55
    assert found.solution.distance(exact) < 1e-8 * found.solution.norm()


@pytest.mark.parametrize(("n", "count", "order"), [(2, 12, 3), (2, 5, 6), (3, 3, 3)])
@pytest.mark.parametrize("size", [1e-12, 1.0, 1e9])
def test_a_polynomial_comes_out_to_round_off_in_few_cycles(n, count, order, size, cycles):
    complex_ = DeRhamComplex(jumbled_box(n, count, size=size), order)

    def exact(*x):
        return x[0] / size * (1 - x[0] / size) + x[-1] / size

    found = solve(complex_, 0, 2 / size**2, boundary=Condition("dirichlet", exact))
    assert cycles
    assert found.iterations <= 17
    assert np.abs(found.solution.cochain - exact(*complex_.node_points().T)).max() < 2e-11
    assert sum(found.boundary_flux.values()) == pytest.approx(2 * size ** (n - 2), rel=1e-10)


CASES = {
    "free constant": lambda: (warped_box(12, 12), {}),
    "surface": lambda: (torus((32, 16)), {"reaction": 0.01}),
    "reaction": lambda: (warped_box(6, 6, 6), {"reaction": 300.0}),
    "robin": lambda: (warped_box(6, 6, 6), {"boundary": Condition("robin", 1.0, coefficient=5.0)}),
    "layers": lambda: (
        box([(0, 1)] * 3, [4] * 3),
        {"boundary": "dirichlet", "coefficient": lambda x, y, z: np.where(x > 0.5, 1e4, 1.0)},
    ),
}


def test_a_ring_of_iron_agrees_with_factors(cycles, monkeypatch):
    """The edges' cycle, with a jump of the coefficient, a harmonic field and mixed walls."""
    complex_ = DeRhamComplex(box([(0, 1)] * 3, [4] * 3, periodic=[True, False, False]), 3)
    options = {
        "boundary": {"zmin": "relative", "zmax": "relative"},
        "coefficient": lambda x, y, z: np.where(abs(y - 0.5) < 0.25, 1e-3, 1.0),
        "reaction": 1e-2,
        "operator": "curl_curl",
    }
    forcing = complex_.reduce(1, lambda x, y, z: [np.sin(3 * z), y * z, np.cos(2 * np.pi * x)])
    found = solve(complex_, 1, forcing, **options)
    assert cycles
    assert found.iterations < 60
    monkeypatch.undo()
    monkeypatch.setattr(stiffness, "ITERATION_FLOPS", 1e12)
    expected = solve(complex_, 1, forcing, **options).solution
    assert found.solution.distance(expected) < 1e-8 * expected.norm()


@pytest.mark.parametrize("name", CASES)
def test_the_cycle_agrees_with_factors(name, cycles, monkeypatch):
    mesh, options = CASES[name]()
    complex_ = DeRhamComplex(mesh, 3)
    forcing = complex_.reduce(0, lambda *x: np.sin(3 * x[0] + x[1]))
    forcing = decompose(forcing).coexact
    found = solve(complex_, 0, forcing, **options)
    assert cycles
    assert found.iterations < 30
    monkeypatch.undo()
    monkeypatch.setattr(stiffness, "ITERATION_FLOPS", 1e12)
    cycles.clear()
    expected = solve(complex_, 0, forcing, **options).solution
    assert not cycles
    assert found.solution.distance(expected) < 1e-10 * expected.norm()


@pytest.mark.parametrize(
    ("height", "options"),
    [
        (0.05, {}),
        (1, {"reaction": 1e4}),
        (1, {"coefficient": lambda x, y: np.where(x > 0.5, 1e8, 1.0)}),
    ],
)
def test_what_the_cycle_does_not_suit_goes_straight_to_factors(height, options, cycles):
    complex_ = DeRhamComplex(box([(0, 1), (0, height)], [8, 8]), 3)
    assert solve(complex_, 0, 1.0, boundary="dirichlet", **options).residual < 1e-10
    assert not cycles


@pytest.mark.parametrize("n", [2, 3])
def test_a_cycle_that_fails_gives_way(n, cycles, monkeypatch):
    """With too small an eigenvalue, the smoother amplifies what it should damp."""
    monkeypatch.setattr(p_multigrid, "_MARGIN", 0.5)
    complex_ = DeRhamComplex(box([(0, 1)] * n, [4] * n), 3)
    found = solve(complex_, 0, 2.0, boundary={"xmin": "dirichlet"}).solution
    x = complex_.node_points()[:, 0]
    assert cycles
    assert np.abs(found.cochain - x * (2 - x)).max() < 1e-10


def test_in_2d_factors_take_over_after_a_few_solves(cycles):
    complex_ = DeRhamComplex(box([(0, 1)] * 2, [4, 4]), 3)
    prepared, counts = HodgeLaplace(complex_, 0, boundary={"xmin": "dirichlet"}, solves=2), []
    x = complex_.node_points()[:, 0]
    for _ in range(7):
        cycles.clear()
        assert np.abs(prepared.solve(2.0).solution.cochain - x * (2 - x)).max() < 1e-11
        counts.append(len(cycles))
    assert [count > 0 for count in counts] == [True] * 4 + [False] * 3
