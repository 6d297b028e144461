"""Grids as files store them: rounded, jittered or ragged, and with unusual coordinates."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage

from mimetic_engine import helmholtz
from mimetic_engine.errors import MimeticWarning
from mimetic_engine.io.fields.opening import open_flow

RADIUS, SPEED = 6_371_000.0, 20.0
AXIS = np.array([0.6, 0.0, 0.8])


def space(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def rotation(lon, lat):
    """East, north and vorticity of a rigid rotation about a tilted axis."""
    parts = space(lon, lat + 90), -space(lon + 90, 0 * lat), 2 / RADIUS * space(lon, lat)
    return [SPEED * np.tensordot(AXIS, each, 1) for each in parts]


def stereographic(x, y):
    """Longitude and latitude of a conformal map in kilometres, far from its pole."""
    x, y = x / 6371 - 0.6, y / 6371 - 0.5
    return np.degrees(np.arctan2(y, x)), 90 - 2 * np.degrees(np.arctan(np.hypot(x, y) / 2))


def assert_rigid(flow, vorticity, tolerance):
    scale = 2 * SPEED / RADIUS
    assert np.sqrt(np.mean((flow.vorticity - vorticity) ** 2)) < tolerance * scale
    assert flow.summary["rms"]["divergence"] < tolerance * scale


@pytest.mark.parametrize(
    ("step", "store"), [(1, np.float32), (3, np.float32), (20, lambda x: x.round(2))]
)
def test_rounded_longitudes_and_latitudes_make_no_vorticity(step, store):
    lon, lat = stereographic(*np.meshgrid(np.arange(50) * step, np.arange(40) * step))
    u, v, vorticity = rotation(lon, lat)
    flow = helmholtz({"lon": store(lon), "lat": store(lat), "u_east": u, "v_north": v})
    assert flow.summary["samples"]["layout"] == "grid"
    assert_rigid(flow, vorticity, 0.005)


@pytest.mark.parametrize("staggered", [False, True])
def test_components_along_a_rounded_grid(staggered):
    def along(axis, x, y):
        step = 1e-2 * np.eye(2)[axis]
        ends = [space(*stereographic(x + s * step[0], y + s * step[1])) for s in (-1, 1)]
        tangent = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0], axis=0)
        return SPEED * (np.cross(AXIS, space(*stereographic(x, y)), axis=0) * tangent).sum(axis=0)

    x, y = np.arange(50) * 3.0, np.arange(40) * 3.0
    xu, yv = (np.append(s, s[-1] + 3) - 1.5 if staggered else s for s in (x, y))
    stag = "_stag" * staggered
    lon, lat = stereographic(*np.meshgrid(x, y))
    u, v = along(0, *np.meshgrid(xu, y)), along(1, *np.meshgrid(x, yv))
    dims = ("south_north", "west_east")
    data = xr.Dataset(
        {
            "U": ((dims[0], dims[1] + stag), u, {"standard_name": "x_wind"}),
            "V": ((dims[0] + stag, dims[1]), v, {"standard_name": "y_wind"}),
        },
        {"XLONG": (dims, np.float32(lon)), "XLAT": (dims, np.float32(lat))},
    )
    assert_rigid(helmholtz(data), rotation(lon, lat)[2], 0.01)


def cells(x, y):
    a, b = 1.3 * x + 0.4, 1.1 * y - 0.2
    u, v = -1.1 * np.sin(a) * np.sin(b), -1.3 * np.cos(a) * np.cos(b) - 0.3
    return {"x": x, "y": y, "u": u, "v": v}, 2.9 * np.sin(a) * np.cos(b)


PLANE = np.array(np.meshgrid(np.linspace(0, 3, 31), np.linspace(0, 2.6, 27)))


@pytest.mark.parametrize("jitter", [0.003, 0.05])
def test_arrays_of_jittered_points(jitter):
    shift = 0.1 * jitter * np.random.default_rng(0).uniform(-1, 1, PLANE.shape)
    data, vorticity = cells(*(PLANE + shift))
    assert np.abs(helmholtz(data).vorticity - vorticity).max() < 0.01 * 2.9


def test_a_kink_in_a_grid_makes_no_vorticity_of_a_stream():
    x, y = PLANE
    flow = helmholtz({"x": x, "y": y + 0.3 * abs(x - 1.5), "u": 1 + 0 * x, "v": 0.5 + 0 * x})
    assert np.abs([flow.vorticity, flow.divergence]).max() < 1e-10


@pytest.mark.parametrize("seed", range(3))
def test_the_tips_of_a_ragged_coast_have_no_spikes(seed):
    data, vorticity = cells(*np.meshgrid(np.linspace(0, 5, 61), np.linspace(0, 4, 47)))
    height = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(47, 61)), 2.5)
    labels = ndimage.label(height < np.quantile(height, 0.75))[0]
    data["u"][labels != np.bincount(labels.ravel())[1:].argmax() + 1] = np.nan
    flow = helmholtz(data, gaps="holes")
    assert np.nanmax(np.abs([flow.vorticity - vorticity, flow.divergence])) < 0.005 * 2.9


def test_a_turned_sign_that_leaves_little_vorticity():
    data, _ = cells(*PLANE)
    with pytest.warns(MimeticWarning, match="sign of v looks turned"):
        helmholtz(data | {"v": -data["v"]})


GLOBE = np.meshgrid(np.arange(0.0, 360, 10), np.arange(-85.0, 90, 10))


@pytest.mark.parametrize(
    ("units", "factors"),
    [(("degrees_west", "degrees_north"), (-1, 1)), (("rad", "rad"), (np.pi / 180,) * 2)],
)
def test_angles_in_other_units(units, factors):
    u, v, vorticity = rotation(*GLOBE)
    lon, lat = (each * factor for each, factor in zip(GLOBE, factors, strict=True))
    axes = {
        "lon": ("lon", lon[0], {"units": units[0]}),
        "lat": ("lat", lat[:, 0], {"units": units[1]}),
    }
    data = xr.Dataset({"u": (("lat", "lon"), u), "v": (("lat", "lon"), v)}, axes)
    assert_rigid(helmholtz(data), vorticity, 1e-4)
    columns = {f"lon [{units[0]}]": lon, f"lat [{units[1]}]": lat, "u": u, "v": v}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    assert_rigid(helmholtz(table), vorticity.ravel(), 1e-4)


@pytest.mark.parametrize("unit", ["degrees", "DEGREES", "Degrees", "degs", "degree", "deg", "°"])
def test_plain_degrees_run_east_and_north(unit):
    lon, lat = GLOBE
    columns = {f"lon [{unit}]": lon, f"lat [{unit}]": lat, "u": 1 + 0 * lon, "v": 0 * lon}
    axes = {"lon": ("lon", lon[0], {"units": unit}), "lat": ("lat", lat[:, 0], {"units": unit})}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    dataset = xr.Dataset({name: (("lat", "lon"), columns[name]) for name in "uv"}, axes)
    for source in (table, dataset):
        assert np.array_equal(open_flow(source).points.T, [lon.ravel(), lat.ravel()])


def test_radians_without_a_unit_are_remarked():
    u, v, _ = rotation(*GLOBE)
    with pytest.warns(MimeticWarning) as caught:
        helmholtz({"lon": np.radians(GLOBE[0]), "lat": np.radians(GLOBE[1]), "u": u, "v": v})
    assert any("radians" in str(each.message) for each in caught)


def test_gathered_sea_points(tmp_path):
    u, v, vorticity = rotation(*GLOBE)
    sea = np.flatnonzero((abs(GLOBE[0] - 100) > 35) | (abs(GLOBE[1]) > 30))
    xr.Dataset(
        {"uo": ("sea", u.flat[sea]), "vo": ("sea", v.flat[sea])},
        {"sea": ("sea", sea, {"compress": "lat lon"}), "lon": GLOBE[0][0], "lat": GLOBE[1][:, 0]},
    ).to_netcdf(tmp_path / "a.nc")
    flow = helmholtz(tmp_path / "a.nc")
    assert_rigid(flow, vorticity.flat[sea], 1e-3)
    assert flow.to_xarray().vorticity.dims == ("sea",)


def test_the_corners_of_a_lid_are_not_spurious():
    x, y = np.meshgrid(*[np.linspace(0, 1, 21)] * 2)
    u, v = 0.3 * np.sin(np.pi * x) * y**3, 0 * x
    u[:, -1], u[-1], u[-1, [0, -1]] = 0, 1, 0.5
    with pytest.warns(MimeticWarning, match="energies add up to"):  # The lid is a jump.
        flow = helmholtz({"x": x, "y": y, "u": u, "v": v}, zeros="valid")
    assert flow.summary["samples"]["outliers"] == 0


def test_a_lost_vector_at_a_bodys_corner_is_bridged():
    x, y = np.meshgrid(*[np.linspace(-4, 4, 41)] * 2)
    z = np.where(np.hypot(x, y) > 1.1, x + 1j * y, np.nan)
    w = 1 - 1 / np.where(np.isnan(z), 1, z) ** 2 + 0 * z
    assert np.isnan(w[24, 23])
    w[25, 24] = np.nan
    flow = helmholtz({"x": x, "y": y, "u": w.real, "v": -w.imag})
    assert flow.summary["betti"] == [1, 1, 0]
    assert flow.field[0, 25, 24] == pytest.approx((1 - 1 / z[25, 24] ** 2).real, abs=0.01)


def test_lost_vectors_do_not_change_a_bodys_shape_in_a_long_series():
    x, y = np.meshgrid(*[np.linspace(-3, 3, 25)] * 2)
    body = np.hypot(x, y) < 1.1
    w = 1 - 1 / np.where(body, 1, x + 1j * y) ** 2
    u, v = (np.repeat(np.where(body, np.nan, each)[None], 50, axis=0) for each in (w.real, -w.imag))
    rim = np.argwhere(ndimage.binary_dilation(body) & ~body)
    for frame in range(50):
        u[frame, *rim[frame % len(rim)]] = np.nan
    flow = helmholtz({"x": x, "y": y, "t": np.arange(50), "u": u, "v": v})
    assert (np.isnan(flow.streamfunction) == body).all()
    assert np.abs(flow.field[0] - w.real)[:, ~body].max() < 0.2


def plane_table(points=PLANE):
    data, vorticity = cells(*points)
    return pd.DataFrame({name: each.ravel() for name, each in data.items()}), vorticity.ravel()


def test_repeated_points_are_not_averaged_in_silence():
    table, _ = plane_table()
    assert helmholtz(pd.concat([table, table[:100]])).warnings == []
    with pytest.warns(MimeticWarning, match="200 rows repeat a point"):
        helmholtz(pd.concat([table, table[:100].assign(u=table.u + 0.2)]))


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_a_stray_point_does_not_widen_the_domain(jitter):
    shift = np.random.default_rng(0).uniform(-jitter, jitter, PLANE.shape)
    table, vorticity = plane_table(PLANE + shift)
    table.loc[len(table)] = 500, 1, 0, 1
    with pytest.warns(MimeticWarning, match="far from all others"):
        flow = helmholtz(table)
    assert flow.summary["measure"] == pytest.approx(3 * 2.6, rel=0.02)
    assert np.abs(flow.vorticity[:-1] - vorticity).max() < 0.02 * 2.9


def test_a_flow_that_does_not_repeat_is_not_periodic():
    with pytest.warns(MimeticWarning) as caught:
        helmholtz(cells(*PLANE)[0], periodic=["x"])
    assert any("does not repeat along x" in str(each.message) for each in caught)


@pytest.mark.parametrize("phase", [0, 1])
@pytest.mark.parametrize("endpoint", [False, True])
def test_the_period_of_noisy_samples(endpoint, phase):
    x, y = np.meshgrid(np.linspace(0, 2 * np.pi, 33, endpoint), np.linspace(0, 1, 40))
    u, v = np.random.default_rng(0).normal([np.sin(x + phase), np.cos(x)], 0.02)
    flow = helmholtz({"x": x, "y": y, "u": u, "v": v}, periodic=["x"])
    assert (flow.summary["measure"], flow.warnings) == (pytest.approx(2 * np.pi), [])
