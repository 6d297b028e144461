"""Forms fitted to samples."""

from math import comb

import numpy as np
import pytest

from mimetic_engine.errors import InputError, MimeticWarning
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.builders import annulus, box
from mimetic_engine.io.fields.reader import Samples
from mimetic_engine.samples.field import SampledField
from tests.samples.flows import cylinder, lattice, sampled, square, values_of

pytestmark = pytest.mark.filterwarnings("error", "ignore:only .* lie in the mesh")


def waves(x, y):
    return np.sin(2 * x + y), np.cos(x - 2 * y)


def fitted(field, order, mesh=None, degree=1):
    return field.fit(DeRhamComplex(mesh or field.mesh(), order), degree)


def rms_error(form, field):
    return form.distance(field) / form.complex.mesh.measure**0.5


@pytest.mark.parametrize("scattered", [False, True])
@pytest.mark.parametrize(("n", "k"), [(n, k) for n in (1, 2, 3) for k in range(n + 1)])
def test_polynomials_are_reproduced(n, k, scattered):
    def field(*x):
        return [(0.3 + j + sum(x) - 2 * x[j]) ** 3 + x[0] * x[-1] for j in range(comb(n, k))]

    points = square((40, 16, 8)[n - 1], n)
    if scattered:
        points = np.random.default_rng(0).uniform(-1, 1, points.shape)
    samples = sampled(points, field)
    form = fitted(samples, 4, box([[-1, 1]] * n, [2] * n), k)
    assert samples.summary(form)["misfit"] < 1e-10
    assert form.distance(field) < 1e-10 * form.norm()


def test_the_error_falls_fast_with_order_on_a_curved_mesh():
    flow, points = cylinder(5), square(120, half=3)
    field = sampled(points, flow, np.hypot(*points.T) > 1)
    for order in (3, 6, 9):
        complex_ = DeRhamComplex(annulus((1, 3), (2, 8)), order)
        error = field.fit(complex_).distance(flow)
        assert error < 1.1 * complex_.reduce(1, flow).distance(flow) + 1e-5
    assert error < 2e-5


def test_the_error_falls_at_high_order_with_the_spacing():
    mesh = box([[-1, 1]] * 2, [4, 4])
    coarse, fine = (rms_error(fitted(sampled(square(n), waves), 10, mesh), waves) for n in (17, 33))
    assert fine < coarse / 2**7 and fine < 1e-7


@pytest.mark.parametrize("order", [2, 6, 16])
def test_noise_and_gaps_do_not_grow_with_order(order):
    points = square(40)
    valid = np.random.default_rng(1).random(len(points)) > 0.2
    valid &= np.linalg.norm(points - 0.3, axis=1) > 0.13
    form = fitted(sampled(points, waves, valid, noise=0.05), order, box([[-1, 1]] * 2, [10, 10]))
    assert rms_error(form, waves) < 0.03  # the samples' own is 0.05·√2
    assert np.abs(form(points) - values_of(waves, points)).max() < 0.2


def test_many_samples_in_an_element_average_the_noise():
    form = fitted(
        sampled(square(120), lambda x, y: (y, x), noise=0.1), 2, box([[-1, 1]] * 2, [1, 1])
    )
    assert rms_error(form, lambda x, y: (y, x)) < 0.01


def test_a_wide_gap_is_bridged_with_a_warning():
    points = square(40)
    field = sampled(points, waves, np.hypot(*points.T) > 0.45, noise=0.02)
    with pytest.warns(MimeticWarning, match="do not cover .* of the mesh"):
        form = fitted(field, 10, box([[-1, 1]] * 2, [4, 4]))
    assert np.abs(form(points)).max() < 1.5


@pytest.mark.parametrize("scattered", [False, True])
@pytest.mark.parametrize(("length", "speed", "shift"), [(1e-6, 1e-9, 0), (1e3, 1e7, 5e5)])
def test_units_do_not_matter(length, speed, shift, scattered):
    rng = np.random.default_rng(2)
    points = rng.uniform(-1, 1, (900, 2)) if scattered else square(30)
    values = values_of(waves, points) + 0.02 * rng.normal(size=points.shape)
    valid = np.hypot(*points.T) > 0.4
    own, scaled = (
        fitted(SampledField(Samples(points * a + c, values * b, valid, (0, 1), (0, 1))), 3)
        for a, b, c in ((1, 1, 0), (length, speed, shift))
    )
    np.testing.assert_allclose(scaled.cochain / (length * speed), own.cochain, atol=1e-9)


def test_a_boundary_layer_on_a_stretched_grid():
    def layer(x, y):
        return np.tanh(y / 0.01) * np.cos(x), 0 * x

    y = np.append(0, np.geomspace(1e-4, 1, 80))
    assert rms_error(fitted(sampled(lattice(np.linspace(0, 3, 25), y), layer), 6), layer) < 1e-5


def test_stretched_cells_on_a_curved_wall_cover_the_mesh():
    r, angle = lattice(1 + np.geomspace(1e-5, 1, 80), np.arange(100) * np.pi / 50).T
    field = sampled(np.c_[r * np.cos(angle), r * np.sin(angle)], waves)
    assert rms_error(fitted(field, 6, annulus((1, 2), (3, 16))), waves) < 1e-3


def test_samples_on_a_sphere():
    def spin(x, y, z):
        return -y * z, x * z, 0 * x

    points = np.random.default_rng(0).normal(size=(3000, 3))
    points = (points / np.linalg.norm(points, axis=1, keepdims=True)).round(7)
    field = sampled(points, lambda x, y, z: np.add(spin(x, y, z), [x, y, z]), dimension=3)
    band = box(
        [[0, 2 * np.pi], [-1, 1]],
        [8, 3],
        map=lambda a, b: (np.cos(a) * np.cos(b), np.sin(a) * np.cos(b), np.sin(b)),
        periodic=[True, False],
    )
    form = fitted(field, 7, band)
    assert rms_error(form, spin) < 1e-4
    assert field.summary(form)["misfit"] < 1e-3


def test_samples_outside_the_mesh_do_not_count():
    def solid(x, y):
        return np.where(np.hypot(x, y) < 1, 0.0, [1 + 0 * x, x])

    form = fitted(sampled(square(40, half=2), solid), 8, annulus((1, 2), (1, 8)))
    assert rms_error(form, lambda x, y: (1, x)) < 1e-6


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [([5, 6], "do not cover"), ([-1000, 1000], "do not cover"), ([0, 1e-3], "fits between")],
)
def test_a_mesh_in_other_units_is_refused(bounds, cause):
    with pytest.raises(InputError, match=f"{cause}.*units"):
        fitted(sampled(square(20), waves), 2, box([bounds] * 2, [2, 2]))


@pytest.mark.parametrize("normal", [0, 1, 2])
@pytest.mark.parametrize("layers", [1, 2])
def test_a_plane_in_space_gives_the_field_in_the_plane(normal, layers):
    flat = np.tile(square(24), (layers, 1))
    points = np.insert(flat, normal, np.repeat(3 + 0.1 * np.arange(layers), 24**2), axis=1)
    values = np.insert(values_of(waves, flat), normal, 9.0 * (layers == 1), axis=1)
    field = SampledField(Samples(points, values, flat[:, 0] < 2, (0, 1, 2), (0, 1, 2)))
    assert field.axis_names == np.delete(["x", "y", "z"], normal).tolist()
    assert rms_error(fitted(field, 7), waves) < 1e-5


def test_a_tilted_plane():
    frame, flat = np.array([[1, 0, 0], [0, 0.8, 0.6]]), square(24)
    samples = Samples(
        flat @ frame, values_of(waves, flat) @ frame, flat[:, 0] < 2, *[(0, 1, 2)] * 2
    )
    with pytest.warns(MimeticWarning, match=r"t along \(0, 0.8, 0.6\)"):
        field = SampledField(samples)
    assert rms_error(fitted(field, 7), waves) < 1e-5


def test_repeated_points_get_their_mean():
    points = np.tile(square(10), (2, 1))
    values = points + np.repeat([[1.0], [-1.0]], 100, axis=0)
    with pytest.warns(MimeticWarning, match="200 rows repeat a point"):
        field = SampledField(Samples(points, values, points[:, 0] < 2, (0, 1), (0, 1)))
    assert rms_error(fitted(field, 2), lambda x, y: (x, y)) < 1e-12


def test_outliers_are_reported_and_can_be_dropped():
    points = square(40)
    values = values_of(waves, points)
    wild = (np.abs(points - 0.5) < 0.1).all(axis=1)
    wild[[0, 333, 901]] = True
    values[wild] = [40, -25]
    samples = Samples(points, values, points[:, 0] < 2, (0, 1), (0, 1))
    with pytest.warns(MimeticWarning, match=f"outliers at {wild.sum()} of 1,600 points were kept"):
        SampledField(samples)
    with pytest.warns(MimeticWarning, match="were dropped"):
        field = SampledField(samples, drop_outliers=True)
    form = fitted(field, 6)
    assert rms_error(form, waves) < 1e-6
    assert field.summary(form)["used"] == 1600 - wild.sum()


def test_a_sharp_vortex_is_no_outlier():
    def vortex(x, y):
        swirl = -np.expm1(-(x**2 + y**2) / 0.04**2) / (x**2 + y**2)
        return -y * swirl, x * swirl

    field = sampled(square(80), vortex, noise=0.05)
    assert field.summary(fitted(field, 2))["outliers"] == 0
