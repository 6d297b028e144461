"""The mesh that is laid over samples."""

import numpy as np
import pytest
from scipy import ndimage

from mimetic_engine.errors import InputError
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.rectilinear import find_grid
from tests.samples.flows import lattice, sampled, square


def betti(points, valid=None):
    return DeRhamComplex(sampled(points, valid=valid).mesh(), 1).betti()


def radius(points, centre=0.0):
    return np.linalg.norm(points - centre, axis=1)


def test_a_full_grid_gives_its_bounding_box():
    mesh = sampled(lattice(np.linspace(2, 5, 23), np.geomspace(1, 100, 30)[::-1])).mesh()
    assert mesh.measure == pytest.approx(3 * 99)
    assert list(mesh.boundaries) == ["outer"]


def test_a_masked_block_is_cut_out_exactly():
    points = lattice(np.arange(41.0), np.arange(31.0))
    mesh = sampled(points, valid=(np.abs(points - [17, 12]) > [5, 2]).any(axis=1)).mesh()
    assert mesh.measure == pytest.approx(40 * 30 - 12 * 6)
    centres = mesh.points(np.zeros(1))[mesh.boundaries["cut"] // 4, 0]
    assert (np.abs(centres - [17, 12]) < [10, 7]).all()
    assert len(mesh.boundaries["cut"]) + len(mesh.boundaries["outer"]) == len(
        mesh.complex.boundary_facets
    )


@pytest.mark.parametrize("dropped", [0.0, 0.05, 0.3])
@pytest.mark.parametrize("jitter", [0.0, 1e-6, 0.2])
def test_obstacles_are_holes_and_dropped_vectors_are_not(dropped, jitter):
    rng = np.random.default_rng(3)
    points = square(81, half=40)
    valid = (radius(points, [-15, 0]) > 8) & (radius(points, [20, 10]) > 5)
    valid &= (np.abs(points - [5, -25]) > 1).any(axis=1) & (rng.random(len(points)) >= dropped)
    points = points + rng.uniform(-jitter, jitter, points.shape)
    assert find_grid(points).shape == (81, 81)
    assert betti(points, valid) == [1, 2, 0]
    assert betti(rng.permutation(points[valid])) == [1, 2, 0]


def test_a_wall_across_the_window_gives_two_bodies():
    points = square(40)
    assert betti(points, np.abs(points[:, 0]) > 0.2) == [2, 0, 0]


@pytest.mark.parametrize("seed", range(3))
def test_scattered_points_have_holes_only_where_there_are_obstacles(seed):
    points = np.random.default_rng(seed).uniform(-1, 1, (4000, 2))
    assert sampled(points).mesh().measure == pytest.approx(4, rel=0.01)
    assert betti(points) == [1, 0, 0]
    assert betti(points, radius(points) > 0.3) == [1, 1, 0]


@pytest.mark.parametrize(
    "radii", [np.geomspace(1, 30, 50), np.linspace(1, 1.5, 16), 1 + np.geomspace(1e-4, 5, 60)]
)
def test_a_graded_ring_has_one_hole(radii):
    r, angle = lattice(radii, np.arange(120) * np.pi / 60).T
    mesh = sampled(np.c_[r * np.cos(angle), r * np.sin(angle)]).mesh()
    assert DeRhamComplex(mesh, 1).betti() == [1, 1, 0]
    assert mesh.measure == pytest.approx(np.pi * (radii[-1] ** 2 - 1), rel=0.2)
    assert (mesh.locate(0.95 * np.c_[np.cos(angle), np.sin(angle)])[0] < 0).all()


def test_a_boundary_layer_that_holds_most_of_the_points():
    r, angle = lattice(1 + np.geomspace(1e-6, 1, 80), np.arange(100) * np.pi / 50).T
    assert betti(np.c_[r * np.cos(angle), r * np.sin(angle)]) == [1, 1, 0]


def test_a_grid_that_is_finer_in_the_middle_has_no_hole():
    points = np.unique(np.r_[square(17, half=32), square(33, half=16)], axis=0)
    assert sampled(points).mesh().measure == pytest.approx(64**2)


def test_obstacles_in_space():
    points = square(20, 3)
    assert betti(points, radius(points) > 0.45) == [1, 0, 1, 0]
    assert betti(points, radius(points[:, :2]) > 0.35) == [1, 1, 0, 0]
    points = np.random.default_rng(0).uniform(-1, 1, (6000, 3))
    assert betti(points, radius(points) > 0.55) == [1, 0, 1, 0]


@pytest.mark.parametrize(("n", "count"), [(2, 60), (3, 15)])
@pytest.mark.parametrize("seed", range(4))
def test_ragged_masks_give_manifolds(n, count, seed):
    """A manifold's Betti numbers relative to its boundary are its own, reversed."""
    blobs = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(count,) * n), 1.5)
    valid = blobs.ravel() > np.quantile(blobs, 0.2)
    complex_ = DeRhamComplex(sampled(square(count, n), valid=valid).mesh(), 1)
    assert "cut" in complex_.mesh.boundaries
    assert complex_.betti("relative") == complex_.betti()[::-1]


@pytest.mark.parametrize("slope", [0, 1])
def test_points_on_a_line_are_refused(slope):
    x = np.linspace(0, 1, 200)
    with pytest.raises(InputError, match="area"):
        sampled(np.c_[x, slope * x]).mesh()


def test_a_long_channel_with_a_chamber_is_one_piece():
    rng = np.random.default_rng(0)
    channel = rng.uniform([-0.05, 0], [0.05, 40], (3400, 2))
    chamber = rng.uniform([-0.25, 4], [0.25, 6], (850, 2))
    mesh = sampled(np.concatenate([channel, chamber[abs(chamber[:, 0]) > 0.05]])).mesh()
    assert DeRhamComplex(mesh, 1).betti() == [1, 0, 0]
    assert mesh.measure == pytest.approx(4.8, rel=0.15)
