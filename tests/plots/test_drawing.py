"""The parts of a picture, each against a closed form."""

import numpy as np
import pytest
from matplotlib.path import Path

from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import annulus, box
from mimetic_engine.geometry.maps import BoxMap
from mimetic_engine.geometry.shapes import ball, shell, sphere, torus
from mimetic_engine.plots.cycles import cycle_lines, generators
from mimetic_engine.plots.page import number, ticks
from mimetic_engine.plots.raster import rasterize
from mimetic_engine.plots.scales import scale_for
from mimetic_engine.plots.streamlines import streamlines
from mimetic_engine.plots.views import slices, whole


def pixel_centres(view):
    rows, columns = np.divmod(view.pixels, view.camera.shape[1])
    return view.camera.from_pixels(columns + 1j * rows).T


def test_each_pixel_gets_the_nearest_triangle_that_holds_it():
    x, y = np.random.default_rng(0).uniform(-5, 45, (2, 3, 30))
    hits = rasterize(x, y, np.tile(np.arange(1.0, 31), (3, 1)), (30, 40))
    centres = np.indices((30, 40)).reshape(2, -1)[::-1].T
    expected = np.full(len(centres), -1)
    for i in range(30):
        expected[Path(np.c_[x[:, i], y[:, i]]).contains_points(centres)] = i
    assert np.array_equal(hits.pixels, np.flatnonzero(expected >= 0))
    assert np.array_equal(hits.triangles, expected[hits.pixels])
    assert np.allclose((x[:, hits.triangles] * hits.weights).sum(axis=0), centres[hits.pixels, 0])


def test_sides_through_pixel_centres_leave_no_cracks():
    x, y = np.array([[0.0, 0], [9, 9], [9, 0]]), np.array([[0.0, 0], [0, 9], [9, 9]])
    assert len(rasterize(x, y, 0 * x, (10, 10)).pixels) == 100


def test_a_view_shows_the_form_and_leaves_the_hole_blank():
    mesh = annulus((1, 3), (2, 8))
    form = DeRhamComplex(mesh, 8).reduce(1, lambda x, y: (x * y, x - y))
    view = whole(mesh.geometry)
    x, y = pixel_centres(view)
    assert len(x) * view.camera.pitch.prod() == pytest.approx(8 * np.pi, rel=1e-3)
    assert np.hypot(x, y).min() > 0.999
    assert np.abs(view.sample(form.values, 8) - [x * y, x - y]).max() < 5e-3


def test_elements_smaller_than_a_pixel_cost_no_more_than_the_pixels():
    low = np.indices((20_000, 4)).reshape(2, -1) / [[20_000], [40]]
    geometry, asked = BoxMap(low, low + np.array([[1 / 20_000], [1 / 40]])), []

    def position(elements, axes):
        asked.append(len(elements))
        return geometry.position(elements, axes)

    view = whole(geometry)
    assert np.allclose(view.sample(position, 1), pixel_centres(view), atol=1e-5)
    assert len(view.pixels) == np.prod(view.camera.shape)
    assert sum(asked) <= 2 * 4 * view.camera.shape[1] < geometry.element_count / 9


def test_a_surface_shows_its_near_side():
    geometry = sphere(radius=1, elements=1).geometry
    view = whole(geometry)
    across, up, depth = view.camera.project(view.sample(geometry.position, 4))
    assert np.allclose([across, up], pixel_centres(view), atol=5e-3) and depth.min() > -0.03
    eye = view.camera.matrix[2]
    assert view.in_sight(np.stack([eye, -eye], axis=1)).tolist() == [True, False]


def test_slices_lie_in_their_planes_and_move_off_those_that_tell_nothing():
    geometry = shell(radii=(1, 2), elements=(1, 1)).geometry
    verdicts = iter([True, False, True, True])
    cuts = slices(geometry, lambda view: next(verdicts))
    assert [cut[1:] for cut in cuts] == [(2, 0), (1, pytest.approx(-0.52)), (0, 0)]
    for view, axis, position in cuts:
        points = view.sample(geometry.position, 4)
        assert np.allclose(points[axis], position, atol=0.01)
        assert np.allclose(np.delete(points, axis, 0), pixel_centres(view), atol=0.01)
        assert len(view.pixels) * view.camera.pitch.prod() == pytest.approx(3 * np.pi, rel=0.01)


def test_a_slice_along_the_sides_of_elements_is_whole():
    for view, _, _ in slices(box([[0, 1]] * 3, [2, 2, 2]).geometry, lambda view: True):
        assert len(view.pixels) == np.prod(view.camera.shape)
    assert len(slices(ball(radius=1e-6, elements=1).geometry, lambda view: False)) == 3


def test_streamlines_of_a_vortex_are_closed_circles_evenly_spaced_and_off_the_hole():
    y, x = np.indices((300, 300))
    z = x + 1j * y - (149.5 + 149.5j)
    inside = (np.abs(z) > 30) & (np.abs(z) < 148)
    lines = streamlines(np.where(inside, 1j * z, np.nan), 20)
    lines = [line - (149.5 + 149.5j) for line in lines if line[0] == line[-1]]
    radii = np.sort([np.abs(line).mean() for line in lines])
    assert len(radii) >= 5 and radii[0] > 30 and np.allclose(np.diff(radii), 20, atol=5)
    for line in lines:
        assert np.ptp(np.abs(line)) < 1.5
        assert np.angle(line[1:] / line[:-1]).sum() == pytest.approx(2 * np.pi, abs=1e-4)


def test_scales():
    ramp = np.linspace(0, 1, 10_001)
    assert scale_for([ramp - 0.25], signed=True).low == -0.75
    assert scale_for([ramp + 300], signed=True).low == 300
    noise = 1e-15 * np.sin(1e4 * ramp)
    assert scale_for([noise], signed=True, natural=1).blank
    assert not scale_for([noise], signed=True, natural=1e-15).blank
    assert scale_for([2 + noise], signed=True).low == pytest.approx(1)
    for wild in (5, 400):
        scale = scale_for([np.r_[ramp, np.full(wild, 1e3)]], signed=False)
        assert 1 <= scale.high < 3 and scale.clipped == (False, True)
    assert scale_for([np.exp(-100 * ramp)], signed=False).high == 1


@pytest.mark.parametrize(
    ("low", "high", "labels", "caption"),
    [
        (-1, 1, ["−1", "0", "1"], "x (m)"),
        (0, 2e-6, ["0", "1", "2"], "x (10⁻⁶ m)"),
        (5e6, 5e6 + 2, ["0", "1", "2"], "x − 5000000 (m)"),
    ],
)
def test_ticks_are_short_at_any_size_and_place(low, high, labels, caption):
    values, *texts = ticks(low, high, 2, "x", "m")
    assert texts == [labels, caption]
    assert np.allclose(values, np.linspace(low, high, 3), rtol=1e-12, atol=0)
    assert number(-1.25e-7) == "−1.25×10⁻⁷"


@pytest.mark.parametrize(
    ("mesh", "k", "radii"),
    [
        (annulus((1, 3), (3, 7)), 1, [1]),
        (shell(radii=(1, 2), elements=(2, 1)), 2, [1]),
        (torus(radii=(3, 1), elements=(8, 4)), 1, None),
        (box([[0, 1]] * 2, [1, 1], periodic=[True, True]), 1, None),
    ],
)
@pytest.mark.parametrize("order", [1, 3])
def test_generators_are_drawn_tight_and_in_their_class(mesh, k, radii, order):
    complex_ = DeRhamComplex(mesh, order)
    chains = np.array(generators(complex_, k, 8))
    assert not (chains @ complex_.incidence(k - 1)).any()
    assert np.allclose(chains @ complex_.generators(k).cochains.T, np.eye(len(chains)))
    coarse = DeRhamComplex(mesh, 1).generators(k).chains @ complex_.subdivision.chain_map(k).T
    assert np.allclose((coarse @ complex_.generators(k).cochains.T).toarray(), np.eye(len(chains)))
    if radii:
        drawn = cycle_lines(complex_, k, chains[0])
        assert np.allclose(np.linalg.norm(drawn, axis=0), radii[0])
    if radii and k == 1:
        z = drawn[0] + 1j * drawn[1]
        angle = complex_.reduce(1, lambda x, y: (-y / (x * x + y * y), x / (x * x + y * y)))
        assert np.angle(z[:, 1:] / z[:, :-1]).sum() == pytest.approx(angle.cochain @ chains[0])
