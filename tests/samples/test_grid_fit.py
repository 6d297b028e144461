"""The fit on a grid: clean data, noise, spurious vectors, gaps and warnings."""

import numpy as np
import pytest
from scipy import ndimage

from mimetic_engine.errors import InputError
from mimetic_engine.samples.gridded.fit import GridFit
from mimetic_engine.samples.gridded.report import Reporter

AXES = [np.arange(56.0), np.arange(48.0)]
X, Y = np.meshgrid(AXES[0] - 27.3, AXES[1] - 23.6, indexing="ij")
R, ALL, ZERO = np.hypot(X, Y), np.ones(X.shape, bool), np.zeros(X.shape)


def oseen(radius, x=X, y=Y):
    return np.array([-y, x]) * radius * -np.expm1(-(x**2 + y**2) / radius**2) / (x**2 + y**2)


def shielded(radius):
    return np.array([-Y, X]) / radius * np.exp(-((R / radius) ** 2))


def cylinder(radius):
    w = 1 - radius**2 / (X + 1j * Y) ** 2
    return np.array([w.real, -w.imag])


def turbulence():
    """A nondivergent flow whose energy spectrum falls as k⁻³ up to the grid's scale."""
    k = np.array(np.meshgrid(np.fft.fftfreq(56), np.fft.fftfreq(48), indexing="ij"))
    stream = np.fft.fft2(np.random.default_rng(1).standard_normal(X.shape))
    return np.fft.ifft2(1j * np.array([k[1], -k[0]]) * stream / (np.hypot(*k) ** 3 + 1e-4)).real


def noise(window=1, seed=0):
    white = np.random.default_rng(seed).standard_normal((2, *X.shape))
    return window * ndimage.uniform_filter(white, window, mode="wrap", axes=(1, 2))


def block(width, height=None):
    return (np.abs(X) <= width / 2) & (np.abs(Y) <= (height or width) / 2)


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def divergence(field):
    return np.gradient(field[0], axis=0) + np.gradient(field[1], axis=1)


CLEAN = {
    "vortex": oseen(4),
    "compact vortex": shielded(4),
    "Rankine vortex": np.array([-Y, X]) / np.maximum(R, 6) ** 2,
    "lid": np.array([Y > 23, ZERO]) * 1.0,
    "thin jet": np.array([np.abs(Y) < 0.5, ZERO]) * 1.0,
    "oblique step": np.array([1, 0.6])[:, None, None] * (Y > 0.6 * X),
    "source": np.array([X, Y]) * np.exp(-((R / 7) ** 2)),
    "strain": np.array([X, -Y]),
    "rest": np.array([ZERO, ZERO]),
    "turbulence": turbulence(),
}


@pytest.mark.parametrize("name", CLEAN)
def test_clean_data_pass_untouched_and_unremarked(name):
    fitted = GridFit(AXES)(CLEAN[name], ALL)
    np.testing.assert_array_equal(fitted.values, CLEAN[name])
    assert not fitted.warnings
    assert fitted.noise_field() is None


@pytest.mark.parametrize(("window", "left"), [(1, 0.3), (2, 0.5), (4, 0.75)])
def test_noise_is_measured_and_smoothed_and_its_divergence_is_foretold(window, left):
    flow = oseen(8)
    fitted = GridFit(AXES)(flow + 0.02 * noise(window), ALL)
    assert fitted.summary["noise"] == pytest.approx(0.02 * np.sqrt(2), rel=0.1)
    assert fitted.summary["noise_correlation"] == pytest.approx(1 - 1 / window, abs=0.05)
    assert rms(fitted.values - flow) < left * 0.02
    foretold = rms(divergence(fitted.noise_field()))
    assert foretold == pytest.approx(rms(divergence(fitted.values - flow)), rel=0.3)
    assert not fitted.warnings


def test_rounding_is_noise():
    fitted = GridFit(AXES)(oseen(8).round(2), ALL)
    assert fitted.summary["noise"] == pytest.approx(0.01 * np.sqrt(2 / 12), rel=0.1)


def spoiled(level):
    random, data = np.random.default_rng(2), oseen(7) + level * noise()
    wild = random.random(X.shape) < 0.03
    wild[5:8, 6:9] = True
    angle = random.uniform(0, 2 * np.pi, wild.sum())
    data[:, wild] += random.uniform(0.3, 2, wild.sum()) * np.array([np.cos(angle), np.sin(angle)])
    data[:, 44:48, 5:9] += 1.5  # vectors that vouch for each other
    wild[44:48, 5:9] = True
    return data, wild


@pytest.mark.parametrize(("level", "error"), [(0, 1e-3), (0.01, 0.02)])
def test_spurious_vectors_and_patches_are_found_and_replaced(level, error):
    data, wild = spoiled(level)
    fitted = GridFit(AXES)(data, ALL)
    np.testing.assert_array_equal(fitted.spurious, wild)
    assert np.abs(fitted.values - oseen(7)).max() < error


def test_spurious_vectors_that_are_kept_are_named():
    data, wild = spoiled(0)
    fitted = GridFit(AXES, outliers="keep")(data, ALL)
    np.testing.assert_array_equal(fitted.values, data)
    assert f"{wild.sum()} of {wild.size} vectors" in fitted.warnings[0]


def test_units_origin_and_earlier_frames_do_not_matter():
    data, _ = spoiled(0.01)
    valid = ~block(6) & (R < 30)
    fit = GridFit([1e-4 * AXES[0] + 7, 1e-4 * AXES[1] - 2])
    fit(cylinder(4) + 0.05 * noise(2), R > 4)
    expected = GridFit(AXES)(data, valid).values
    np.testing.assert_allclose(fit(1e9 * data, valid).values / 1e9, expected, atol=1e-5)


RANDOM = np.random.default_rng(3).random(X.shape)
LOST = {
    "5 by 5 in a core": (oseen(6), block(5)),
    "10 by 10 in a core": (oseen(8), block(10)),
    "a round core": (oseen(6), R < 3.5),
    "a saddle": (np.array([X, -Y]) / 30, block(5)),
    "a row along a shear layer": (np.array([np.tanh(Y / 6), ZERO]), block(99, 1)),
    "a shadow across the window": (oseen(9, X + 12), block(4, 99)),
    "half of all": (oseen(9), RANDOM < 0.5),
}


@pytest.mark.parametrize(("level", "error"), [(0, 1e-3), (0.01, 0.015)])
@pytest.mark.parametrize("name", LOST)
def test_lost_vectors_are_bridged(name, level, error):
    flow, lost = LOST[name]
    fitted = GridFit(AXES)(np.where(lost, np.nan, flow + level * noise()), ~lost)
    assert fitted.domain[3:-3, 3:-3].all()
    assert rms((fitted.values - flow)[:, lost]) < error
    assert not fitted.warnings


BODIES = {
    "small cylinder": (cylinder(2.5), R < 2.5),
    "no slip": (cylinder(4) * np.tanh(np.maximum(R - 4, 0) / 3), R < 4),
    "island in rigid rotation": (np.array([-Y, X]) / 30, R < 6),
    "island in a free vortex": (4 * np.array([-Y, X]) / R**2, R < 4),
    "thin wall": (np.array([np.where(Y > 0, 1, -0.5), ZERO]), block(99, 1)),
    "coast": (np.array([-Y, X]) / 30, X > 10),
}


@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize("name", BODIES)
def test_bodies_are_holes(name, level):
    flow, body = BODIES[name]
    fitted = GridFit(AXES)(flow + level * noise(), ~body)
    np.testing.assert_array_equal(fitted.domain, ~body)
    assert [gap["decision"] for gap in fitted.summary["gaps"]] == ["left out"]
    assert not fitted.warnings


def test_smoothing_does_not_reach_across_a_thin_wall():
    # The jump is too small for the filter to see, so only the wall can keep it.
    flow = np.array([0.01 * np.sign(Y), ZERO])
    fitted = GridFit(AXES, gaps="holes")(flow + 0.02 * noise(), ~block(99, 1))
    assert fitted.values[0, :, 25].mean() - fitted.values[0, :, 23].mean() > 0.012


def test_gaps_overrides_the_decision_and_a_map_leans_to_land():
    assert GridFit(AXES, gaps="bridge")(cylinder(4), R > 4).domain.all()
    for fit in GridFit(AXES, gaps="holes"), GridFit(AXES, geographic=True):
        np.testing.assert_array_equal(fit(oseen(6), ~block(5)).domain, ~block(5))


def test_a_gap_across_a_periodic_seam_is_bridged():
    x, y = 2 * np.pi * X / 56, 2 * np.pi * Y / 48
    flow, lost = np.array([np.sin(x + 2 * y), np.cos(2 * x)]), np.roll(block(6), 28, axis=0)
    fitted = GridFit(AXES, periodic=(True, True))(np.where(lost, 0, flow), ~lost)
    np.testing.assert_allclose(fitted.values, flow, atol=1e-5)


def test_a_stretched_solid_grid():
    axes = [np.sinh(np.linspace(-1, 1, n)) for n in (20, 18, 16)]
    x, y, z = np.meshgrid(*axes, indexing="ij")
    flow, random = np.array([np.sin(z + y), np.cos(x), x * y]), np.random.default_rng(4)
    data, wild = flow + 0.02 * random.standard_normal(flow.shape), random.random(x.shape) < 0.02
    data[0, wild] += 2
    valid = np.maximum(np.abs(x - 0.3), np.maximum(np.abs(y), np.abs(z))) > 0.25
    fitted = GridFit(axes)(data, valid)
    assert fitted.domain.all()
    np.testing.assert_array_equal(fitted.spurious, wild & valid)
    assert rms(fitted.values - flow) < 0.005


@pytest.mark.parametrize("flow", [oseen(1), oseen(1.8), shielded(1), shielded(1.5)])
def test_a_vortex_that_the_grid_cannot_hold_is_named(flow):
    fitted = GridFit(AXES)(flow, ALL)
    (warning,) = fitted.warnings
    assert "do not resolve the flow near (x, y) = (2" in warning
    assert not fitted.spurious.any()


def test_a_turned_sign_is_named():
    flow = oseen(6) + 0.01 * noise()
    flow[1] *= -1
    (warning,) = GridFit(AXES)(flow, ALL).warnings
    assert 'set `flip` to ["v"]' in warning


def test_a_frame_without_vectors_is_refused():
    with pytest.raises(InputError, match="no valid vector"):
        GridFit(AXES)(oseen(6), ~ALL)


def test_a_wide_band_of_nonsense_at_the_edge_is_replaced_and_named():
    flow = np.array([1 + 0.002 * X, 0.002 * Y])
    data, band = flow + 0.01 * noise(), Y < -20
    data[:, band] += 30 + 10 * noise(seed=1)[:, band]
    fitted = GridFit(AXES)(data, ALL)
    np.testing.assert_array_equal(fitted.spurious, band)
    assert np.abs(fitted.values - flow).max() < 0.03
    assert "They were replaced" in fitted.warnings[0]


def test_a_hole_that_is_only_too_wide_to_bridge_is_named():
    (warning,) = GridFit(AXES)(np.array([1 + ZERO, ZERO]), ~block(20)).warnings
    assert "400 missing vectors" in warning
    assert "`gaps`" in warning


def test_a_misfit_beyond_the_noise_is_placed():
    report = Reporter(GridFit(AXES).lattice, ("x", "y"), None, None)
    residual = (0.01 * noise()) ** 2
    assert not report.fit_warnings(oseen(6), residual.sum(axis=0), 0.64, 0.014)
    residual[0, 9:12, 19:22] = 0.1**2
    (warning,) = report.fit_warnings(oseen(6), residual.sum(axis=0), 0.64, 0.014)
    assert "misses the data by 0.1 near (x, y) = (10, 20)" in warning
