"""The pressure of sampled flows, against closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import exp1

from mimetic_engine import InputError, MimeticWarning, annulus, helmholtz
from mimetic_server.cli import main

WATER = {"density": 998.0, "viscosity": 0.05}


def error(found, exact):
    """The relative rms error, where both have lost their mean."""
    known = np.isfinite(found)
    return np.std((found - exact)[known]) / np.std(exact[known])


def taylor_green(x, y, t, nu=WATER["viscosity"]):
    """Carried along by (1, 0.5), so that the pressure is wrong without ∂u/∂t."""
    a, b, decay = x - t, y - t / 2, np.exp(-2 * nu * t)
    pressure = WATER["density"] * (np.cos(2 * a) + np.cos(2 * b)) * decay**2 / 4
    return 1 + np.sin(a) * np.cos(b) * decay, 0.5 - np.cos(a) * np.sin(b) * decay, pressure


def series(times=(0, 0.05, 0.1, 0.16, 0.2, 0.25), noise=0.0):
    x, y, times = np.linspace(0.3, 4, 41), np.linspace(-1, 2, 33), np.array(times)
    u, v, p = taylor_green(x, y[:, None], times[:, None, None])
    u, v = np.array([u, v]) + noise * np.random.default_rng(0).standard_normal((2, *u.shape))
    dims = ("time", "y", "x")
    return xr.Dataset({"u": (dims, u), "v": (dims, v)}, {"time": times, "y": y, "x": x}), p


def test_a_series_takes_the_time_derivative():
    dataset, p = series()
    flow = helmholtz(dataset, pressure=WATER)
    assert max(map(error, flow.pressure, p)) < 1e-4
    assert flow.summary["pressure"] == {
        "time_derivative": True,
        "misfit": pytest.approx(0, abs=1e-4),
    }
    assert np.array_equal(flow.to_xarray()["pressure"], flow.pressure)
    assert not flow.warnings


def test_frames_without_times_are_steady_unless_the_interval_is_given():
    dataset, p = series(0.05 * np.arange(5))
    dataset = dataset.drop_vars("time").rename(time="frame")
    with pytest.warns(MimeticWarning, match="leaves out ∂u/∂t.*no times"):
        steady = helmholtz(dataset, pressure=WATER)
    assert steady.summary["pressure"]["misfit"] > 0.3
    assert error(helmholtz(dataset, pressure={**WATER, "interval": 0.05}).pressure[2], p[2]) < 1e-4


def test_units_that_disagree_and_a_second_dimension_of_frames():
    dataset, p = series()
    dataset = dataset.assign_coords({name: 1000 * dataset[name] for name in ("x", "y", "time")})
    for name, unit in {"x": "mm", "y": "mm", "time": "ms", "u": "m/s", "v": "m/s"}.items():
        dataset[name].attrs["units"] = unit
    dataset = dataset.expand_dims(member=[1, 2], axis=1)
    assert error(helmholtz(dataset, pressure=WATER).pressure[3, 1], p[3]) < 1e-4


@pytest.mark.filterwarnings("ignore::mimetic_engine.MimeticWarning")
def test_noise_spurious_vectors_and_a_bad_frame():
    dataset, p = series(0.1 * np.arange(6), noise=0.01)
    dataset["u"][2, ::7, ::9] += 3
    dataset["v"][1, 10:12, 20:22] = np.nan
    dataset["u"][4] = np.nan
    flow = helmholtz(dataset, pressure=WATER)
    assert np.isnan(flow.pressure[4]).all()
    assert max(error(flow.pressure[i], p[i]) for i in (1, 2, 3)) < 0.04


def lamb_oseen(x, y):
    s = x**2 + y**2 + 1e-14
    rate = -np.expm1(-s) / s
    return -y * rate, x * rate, -(rate**2) * s / 2 + exp1(2 * s) - exp1(s)


@pytest.mark.parametrize(("layout", "tolerance"), [("grid", 1e-4), ("scattered", 5e-3)])
def test_lamb_oseen(layout, tolerance):
    x, y = np.meshgrid(np.linspace(-3, 2, 51), np.linspace(-2, 2.5, 46))
    if layout == "scattered":
        x, y = np.random.default_rng(1).uniform(-2.5, 2, (2, 3000))
    u, v, p = lamb_oseen(x, y)
    flow = helmholtz({"x": x, "y": y, "u": u, "v": v}, pressure={"density": 1.2})
    assert error(flow.pressure, 1.2 * p) < tolerance


def cylinder(x, y):
    w = 1 - 1 / (x + 1j * y) ** 2 - 0.8j / (x + 1j * y)
    return w.real, -w.imag, -(abs(w) ** 2) / 2


def test_round_a_cylinder_that_is_a_hole_in_the_grid():
    x, y = np.meshgrid(np.linspace(-3, 3, 80), np.linspace(-2.5, 2.5, 70))
    u, v, p = np.where(np.hypot(x, y) < 1, np.nan, cylinder(x, y))
    flow = helmholtz({"x": x, "y": y, "u": u, "v": v}, pressure={"viscosity": 0.01})
    assert np.array_equal(np.isnan(flow.pressure), np.isnan(p))
    assert error(flow.pressure, p) < 2e-3


def test_couette_flow_on_a_mesh():
    r, angle = np.random.default_rng(2).uniform([[1], [0]], [[2], [2 * np.pi]], (2, 3000))
    a, b, (x, y) = -1 / 3, 4 / 3, r * [np.cos(angle), np.sin(angle)]
    samples = {"x": x, "y": y, "u": -y * (a + b / r**2), "v": x * (a + b / r**2)}
    flow = helmholtz(samples, mesh=annulus((1, 2), (2, 8)), pressure={"viscosity": 0.1})
    assert error(flow.pressure, a**2 * r**2 / 2 + 2 * a * b * np.log(r) - b**2 / (2 * r**2)) < 5e-3


@pytest.mark.parametrize("case", ["channel", "channel in x and z", "duct", "swirling pipe"])
def test_viscosity_drives_the_pressure_along_a_duct(case):
    a, b = np.meshgrid(np.linspace(0, 1, 15), np.linspace(0, 2, 17))
    options, p = {}, -2 * 0.3 * b
    samples = {"x": a, "y": b, "u": 0 * a, "v": 2 - a**2}
    if case == "channel in x and z":
        samples = {"x": a, "y": 0 * a + 2, "z": b, "u": 0 * a, "v": 0 * a, "w": 2 - a**2}
    elif case == "duct":
        x, y, z = np.meshgrid(*[np.linspace(0, 1, 9)] * 3)
        samples = {"x": x, "y": y, "z": z, "u": -y, "v": x, "w": 1 - x**2 - y**2}
        p = -4 * 0.3 * z + (x**2 + y**2) / 2
    elif case == "swirling pipe":
        samples, options = {**samples, "w": 2 * a}, {"coordinates": "axisymmetric"}
        p = -4 * 0.3 * b + 2 * a**2
    assert error(helmholtz(samples, pressure={"viscosity": 0.3}, **options).pressure, p) < 1e-6


def test_the_command_on_a_table_with_times(tmp_path, capsys):
    dataset, p = series()
    dataset.to_dataframe().to_csv(tmp_path / "piv.csv")
    fluid = "density=998,viscosity=0.05"
    arguments = ["helmholtz", str(tmp_path / "piv.csv"), "--pressure", fluid, "--json"]
    assert main([*arguments, "--out", str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out)["summary"]["pressure"]["time_derivative"]
    found = pd.read_csv(tmp_path / "samples.csv")["pressure"].to_numpy().reshape(p.shape)
    assert error(found[1], p[1]) < 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pressure": {"densty": 1}}, "did you mean 'density'"),
        ({"pressure": {"density": 0}}, "positive"),
        ({"pressure": 998}, "a mapping"),
        ({"pressure": {}, "coordinates": "lonlat"}, "Coriolis"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        helmholtz(series()[0], **options)
