"""The kernels that are written for one order, and what else a large mesh takes, against numpy."""

import numpy as np
import pytest

from mimetic_engine import DeRhamComplex, box
from mimetic_engine.geometry.frames import Frame, StraightFrame
from mimetic_engine.geometry.maps import NodalMap, stacked
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg import sorting, tensors, weights
from mimetic_engine.linalg.jit import generated
from mimetic_engine.polynomials import gauss, lobatto
from mimetic_engine.spaces import evaluation
from mimetic_engine.spaces.mass import Mass
from mimetic_engine.topology import gluing
from tests.engine.shapes import scrambled, torus, warped_box
from tests.engine.split import jumbled_box

STRAIGHT = {
    1: lambda: scrambled(warped_box(5), 1, degree=1),
    2: lambda: scrambled(warped_box(3, 3), 1, degree=1),
    3: lambda: jumbled_box(3, 1),
}


def close(found, expected):
    return np.abs(found - expected).max() <= 1e-13 * np.abs(expected).max()


@pytest.mark.parametrize(("n", "order"), [(1, 2), (2, 3), (2, 12), (3, 2)])
def test_straight_elements_need_no_stored_weights(n, order, monkeypatch):
    """At order 12 the rows of a matrix are a loop."""
    complex_, random = DeRhamComplex(STRAIGHT[n](), order), np.random.default_rng(0)
    for k in range(n + 1) if order < 12 else [1]:
        plain = Mass(complex_, k)
        with monkeypatch.context() as patch:
            patch.setattr(weights, "PACKED_POINTS", 0)
            ours = Mass(complex_, k)
        assert isinstance(ours._weights, weights.UnstoredWeights)
        assert not plain.compiled
        x, below = random.normal(size=complex_.cells[k]), random.normal(size=complex_.cells[k - 1])
        assert close(ours @ x, plain @ x)
        assert close(ours.diagonal, plain.diagonal)
        if k:
            assert close(ours.stiffness(below), plain.stiffness(below))
        if k == 1:
            assert not ours.stiffness(np.full(len(below), 1e9 / 7)).any()
        if k == n:
            assert close(ours._collocated(x), plain._collocated(x))


@pytest.mark.parametrize("mesh", [*STRAIGHT.values(), torus])
def test_values_and_numbers_on_a_large_mesh(mesh, monkeypatch):
    def results():
        complex_, random = DeRhamComplex(mesh(), 2), np.random.default_rng(0)
        n, some = complex_.mesh.dimension, np.array([4, 0, 3])
        grid = [np.array([-1.0, 1.0]), gauss(5)[0], np.zeros(1)][:n]
        for k in range(n + 1):
            form = complex_.form(k, random.normal(size=complex_.cells[k]))
            yield form.sample(lobatto(2))
            yield stacked(form.values(some, grid), grid, len(some))
            yield form.sample(np.array([-0.5, 0.75]))
            yield complex_.cell_nodes(k) + 1.0
            yield complex_.space(k).average(complex_.space(k).gather(form.cochain, slice(None)))
            if k == n - 1:
                yield form.with_proxy("flux").sample(lobatto(2))
            if k < n:
                yield form.d().cochain
                yield complex_.incidence(k).toarray()

    expected, calls, run = list(results()), [], generated._function
    monkeypatch.setattr(tensors, "LARGE_NODES", 0)
    monkeypatch.setattr(evaluation, "FEWEST_POINTS", 0)
    monkeypatch.setattr(generated, "_FUNCTIONS", {})
    monkeypatch.setattr(generated, "_function", lambda *key: calls.append(key) or run(*key))
    assert all(close(*pair) for pair in zip(results(), expected, strict=True))
    assert len(calls) >= 4


def test_a_damaged_kernel_is_written_again_and_none_needs_a_folder(tmp_path, monkeypatch):
    complex_ = DeRhamComplex(box([(0, 2)], [3]), 1)

    def length(folder):
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder))
        monkeypatch.setattr(generated, "_FUNCTIONS", {})
        return (Mass(complex_, 0, compiled=True) @ np.ones(4)).sum()

    assert length(tmp_path) == pytest.approx(2)
    (file,) = tmp_path.glob("*/*.o")
    whole = file.read_bytes()
    file.write_bytes(whole[:-200])
    assert length(tmp_path) == pytest.approx(2)
    assert file.read_bytes() == whole
    assert length(file) == pytest.approx(2)
    monkeypatch.setattr(generated, "Code", None)
    assert length(tmp_path) == pytest.approx(2)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_volume_of_straight_elements_is_the_determinant(n):
    geometry, shared = STRAIGHT[n]().geometry, [np.array([-1.0, 0.3, 0.9])] * n
    count = geometry.element_count
    own = [np.repeat(xi[:, None], count, axis=1) for xi in shared]
    frame, expected = (
        frame_of(geometry, slice(None), shared),
        Frame(geometry.jacobian(slice(None), own)),
    )
    assert isinstance(frame, StraightFrame)
    assert close(*(stacked([each.volume], shared, count) for each in (frame, expected)))
    assert close(*(stacked(geometry.position(slice(None), x), x, count) for x in (shared, own)))


def test_a_hexahedron_that_is_tangled_between_its_corners_has_no_sign():
    """Its top is its bottom turned by half a turn, so its middle collapses to a point."""
    nodes = np.moveaxis(np.indices((2, 2, 2)), 0, -1) - 0.5
    nodes[:, :, 1, :2] *= -1
    geometry = NodalMap(nodes[None])
    assert (Frame(geometry.jacobian(slice(None), [lobatto(1)] * 3)).volume > 0).all()
    assert geometry.straight.signs is None


@pytest.mark.parametrize(
    "mesh", [*STRAIGHT.values(), torus, lambda: box([(0, 1)] * 3, [1, 2, 2], periodic=[True] * 3)]
)
def test_union_find_gives_the_labels_that_scipy_does(mesh, monkeypatch):
    expected = mesh().complex.labels
    monkeypatch.setattr(gluing, "COMPILED_POINTS", 0)
    np.testing.assert_array_equal(mesh().complex.labels, expected)


@pytest.mark.parametrize("largest", [3, 2**20, 2**50])
def test_rows_are_numbered_as_numpy_does(largest):
    random = np.random.default_rng(0)
    rows = random.choice([-1, 0, largest // 2, largest], (500, 5))
    _, first, numbers = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    for found, expected in zip(sorting.number_rows(rows), (numbers, first), strict=True):
        np.testing.assert_array_equal(found, expected.ravel())
