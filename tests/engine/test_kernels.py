"""Each compiled kernel against the plain formula."""

import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from scipy import sparse
from scipy.sparse.linalg import spsolve, spsolve_triangular

from mimetic_engine import DeRhamComplex, InputError, box
from mimetic_engine.linalg import threads, weights
from mimetic_engine.linalg.amg import csr as rows
from mimetic_engine.linalg.amg.coarsening import interpolation
from mimetic_engine.linalg.amg.cycles import algebraic_multigrid
from mimetic_engine.linalg.amg.gauss_seidel import GaussSeidel
from mimetic_engine.linalg.amg.nodal_transfer import nodal_correction
from mimetic_engine.linalg.amg.unassembled import FactoredGaussSeidel
from mimetic_engine.linalg.direct.dissection import dissect
from mimetic_engine.linalg.direct.multifrontal import Multifrontal
from mimetic_engine.linalg.elements import element_entries
from mimetic_engine.linalg.jit import small_products as thin
from mimetic_engine.linalg.jit.trigonometry import COMPILED
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.solvers.preconditioners.low_order import stencil
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.mass import Mass
from mimetic_worker.execute import warm
from tests.engine.shapes import scrambled, torus, warped_box


@pytest.fixture(params=[1, 2, 5])
def random(request, monkeypatch):
    """Random numbers, with even small work shared among one, two or five threads."""
    monkeypatch.setenv("MIMETIC_THREADS", str(request.param))
    monkeypatch.setattr(rows, "THREAD_ENTRIES", 1)
    threads.thread_count.cache_clear()
    yield np.random.default_rng(request.param)
    threads.thread_count.cache_clear()


def close(found, expected, tolerance=1e-13):
    return np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def laplacian(k=0, boundary="relative", elements=(3, 3, 2), order=3):
    complex_ = DeRhamComplex(scrambled(warped_box(*elements), 3), order)
    facets = complex_.relative_facets(boundary)
    return stencil(complex_, k, facets, complex_.mass(k + 1).diagonal, None)


MESHES = {
    "line": lambda: scrambled(warped_box(11), 1),
    "rectangles": lambda: box([(0, 1), (0, 2)], [4, 2]),
    "surface": torus,
    "turned": lambda: scrambled(warped_box(3, 3, 2), 1),
    "periodic": lambda: box([(0, 1)] * 3, [1, 1, 2], periodic=[True] * 3),
}


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize("order", [1, 4])
def test_the_operators(name, order, random, monkeypatch):
    complex_ = DeRhamComplex(MESHES[name](), order)
    n, m = complex_.mesh.dimension, complex_.mesh.space_dimension
    tensor = Coefficient(complex_.mesh, lambda x, *_: list(np.ravel(np.eye(m) * 3 + 1)), m)
    for k in range(n + 1):
        x, below = random.normal(size=complex_.cells[k]), random.normal(size=complex_.cells[k - 1])
        results = []
        for limit in (np.inf, 0):
            monkeypatch.setattr(weights, "PACKED_POINTS", limit)
            mass = Mass(complex_, k, tensor if k == 1 and name != "line" else None)
            results.append([mass @ x, mass.diagonal, mass.matrix() @ x])
            if k:
                results[-1] += [mass.stiffness(below), mass.stiffness_diagonal()]
        assert close(results[1][0], results[0][2])
        assert all(map(close, *results))
        with pytest.raises(InputError, match="cochain"):
            mass @ x[1:]


@pytest.mark.parametrize("shape", [(1, 1, 1, 8), (3, 5, 4, 13), (2, 9, 10, 40), (2, 4, 3, 5)])
def test_a_small_matrix_times_wide_ones(shape):
    before, height, width, after = shape
    random = np.random.default_rng(0)
    matrix, source = random.normal(size=(height, width)), random.normal(size=(before, width, after))
    assert close(thin.matmul(matrix, source), matrix @ source)


@pytest.mark.parametrize(("elements", "k"), [((3,), 0), ((3, 1), 0), ((3, 3), 1), ((1, 2, 1), 1)])
def test_element_matrices(elements, k):
    complex_ = DeRhamComplex(warped_box(*elements), 3)
    slopes = complex_.mass(k + 1).expansion(derivative=True)
    terms = complex_.mass(k + 1).terms(np.arange(complex_.mesh.element_count), slopes, slopes)
    assert close(element_entries(terms, compiled=True), element_entries(terms))
    assert close(element_entries(terms, np.float32, compiled=True), element_entries(terms), 1e-6)


@pytest.mark.parametrize(("elements", "order"), [((1,), 2), ((7, 6), 3), ((2, 1, 1), 8)])
def test_the_factors(elements, order, random):
    """The last mesh has fronts large enough for LAPACK."""
    complex_ = DeRhamComplex(scrambled(warped_box(*elements), 2), order)
    facets = complex_.mesh.complex.boundary_facets[:1]
    system = Hodge(complex_, facets).stiffness(0)._direct._system
    matrix, free = system.assembled(), ~complex_.subdivision.mask(0, facets)
    b, expected = random.normal(size=len(free)), np.zeros(len(free))
    expected[free] = spsolve(matrix[free][:, free].tocsc(), b[free])
    assert close(Multifrontal(system, dissect(system), None)(b), expected, 1e-11)
    assert close(Multifrontal(system, dissect(system), None, matrix @ free)(b), expected, 1e-4)
    for columns in (2, 5, 43):
        b = random.normal(size=(len(free), columns))
        x = Multifrontal(system, dissect(system), None)(b)
        assert close(x[free], spsolve(matrix[free][:, free].tocsc(), b[free]), 1e-11)
        assert not x[~free].any()


def test_sparse_products(random):
    left, right = (sparse.csr_array(random.random(s) > 0.9) * 0.3 for s in ((50, 70), (70, 30)))
    scales, x = random.random(70), random.random((70, 4))
    expected = left.toarray() * scales @ right.toarray()
    assert close(rows.sparse_product(left, right, scales).toarray(), expected)
    for own in (x, x[:, 0].copy()):
        ones = np.ones((50, *own.shape[1:]))
        assert close(rows.add_product(rows.rows_of(left), own, ones), 1 + left @ own)


def check_gauss_seidel(sweeps, matrix, b, free):
    order = sweeps.order[free[sweeps.order]]
    turned = matrix[order][:, order]
    x, r = sweeps.presmooth(b)
    assert close(x[order], spsolve_triangular(sparse.tril(turned, format="csr"), b[order]))
    assert close(r[free], (b - matrix @ x)[free])
    assert not r[~free].any()
    change = spsolve_triangular(sparse.triu(turned, format="csr"), r[order], lower=False)
    expected = x[order] + change
    x[~free] = 1
    sweeps.postsmooth(b, x)
    assert close(x[order], expected)
    assert not x[~free].any()


@pytest.mark.parametrize("k", [0, 1])
@pytest.mark.parametrize("columns", [(), (4,)])
def test_sweeps_are_gauss_seidel_in_their_order(k, columns, random):
    matrix = laplacian(k, "absolute")
    b = random.normal(size=(matrix.shape[0], *columns))
    check_gauss_seidel(GaussSeidel(matrix), matrix, b, np.ones(len(b), dtype=bool))


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("bodies", [1, 3])
@pytest.mark.parametrize("reaction", [False, True])
def test_factored_sweeps_are_those_of_the_product(k, bodies, reaction, random):
    complex_ = DeRhamComplex(scrambled(warped_box(3, 2, 2), 3), 3)
    delta = sparse.block_diag([complex_.incidence(k)] * bodies, format="csr")
    upper, lower = (random.uniform(0.1, 1, size) for size in delta.shape)
    fixed = random.random(len(lower)) < 0.2
    sweeps = FactoredGaussSeidel(delta, upper, lower if reaction else None, fixed)
    matrix = delta.T @ sparse.diags_array(upper) @ delta + reaction * sparse.diags_array(lower)
    check_gauss_seidel(sweeps, matrix.tocsr(), random.normal(size=len(lower)), ~fixed)

    parts = [sweeps.order[slice(*part)] for part in sweeps._parts]
    assert sum(np.diff(delta[:, part].indptr) > 0 for part in parts).max() == 1
    assert all(len(part) for part in parts)


def test_interpolation_keeps_constants_and_skips_held_rows(random):
    matrix = laplacian()
    transfer = interpolation(matrix)
    balanced = (np.abs(matrix.sum(axis=1)) < 1e-14) & (matrix.diagonal() > 0)
    assert 0.2 < transfer.shape[1] / (matrix.diagonal() > 0).sum() < 0.7
    assert close(transfer.sum(axis=1)[balanced], 1.0)
    assert not transfer[matrix.diagonal() == 0].nnz


@pytest.mark.parametrize("elements", [(2, 2, 2), (5, 5, 5), (24, 24)])
def test_a_multigrid_cycle_is_symmetric_and_contracts(elements, random):
    matrix = laplacian(elements=elements, order=4)
    cycle, (a, b) = algebraic_multigrid(matrix), random.normal(size=(2, matrix.shape[0]))
    assert a @ cycle(b) == pytest.approx(b @ cycle(a), rel=1e-9)
    error, energies = a, []
    for _ in range(8):
        error = error - cycle(matrix @ error)
        energies.append(np.sqrt(error @ matrix @ error))
    assert energies[-1] < 0.5 * energies[-2]


@pytest.mark.parametrize("count", [2, 4])
def test_the_transfer_through_corners(count, random):
    corners = random.integers(20, size=(37, count), dtype=np.int32)
    vectors, r, x = random.normal(size=(3, 37)), random.normal(size=37), np.ones(37)
    sums = np.array([np.bincount(own, minlength=20) for own in corners])
    nodal_correction(corners, vectors, 20, lambda load, nodal: np.add(nodal, load, out=nodal))(r, x)
    assert close(x, 1 + sum(v * (sums @ sums.T @ (v * r)) for v in vectors))


@pytest.mark.parametrize("name", ["sin", "cos"])
def test_sine_and_cosine(name):
    random, plain = np.random.default_rng(0), getattr(np, name)
    quarters = np.arange(-4000, 4000) * np.pi / 2
    for x in (random.uniform(-7, 7, (50, 81)).T, random.uniform(-1e6, 1e6, 9999), quarters):
        assert (np.abs(COMPILED[name](x) - plain(x)) <= 2 * np.spacing(np.abs(plain(x)))).all()
        assert np.abs(COMPILED[name](x)).max() <= 1
    with np.errstate(invalid="ignore"):
        for x in (0.0, [0.0, 1e-300], [1.0, 1e22], [np.nan, 1.0], [np.inf, 1.0], []):
            np.testing.assert_array_equal(COMPILED[name](x), plain(x))


def test_warming_leaves_no_kernel_to_compile():
    warm()
    modules = [module for name, module in sys.modules.items() if name.startswith("mimetic_engine")]
    kernels = {v for module in modules for v in vars(module).values() if isinstance(v, Dispatcher)}
    assert len(kernels) > 20
    assert [kernel for kernel in kernels if not kernel.signatures] == []
