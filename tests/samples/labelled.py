"""Small flows with closed forms, as labelled arrays."""

import numpy as np
import xarray as xr

from mimetic_engine.io.fields.flow_data import ReadOptions
from mimetic_engine.io.fields.opening import open_flow

X, Y = np.linspace(0, 3, 7), np.linspace(10, 11, 5)
LON, LAT = np.arange(0, 360, 30.0), np.linspace(75, -75, 6)


def velocity(x, y, frame=0):
    """A field from which each sample's place and frame can be told."""
    return x + 0.01 * y + frame, 0.5 * y - 0.02 * x - frame


def plane(frame=0):
    u, v = velocity(*np.meshgrid(X, Y), frame)
    return {"x": X, "y": Y, "u": u, "v": v}


def winds(names=("u", "v"), frames=(0, 1, 2), start="2000-01-01"):
    """Winds on (time, level, lat, lon), in which frame 2·time + level holds `velocity`."""
    index = 2 * np.array(frames)[:, None, None, None] + np.arange(2)[:, None, None]
    parts = velocity(*np.meshgrid(LON, LAT), index)
    times = ("time", np.array(frames, float), {"units": f"days since {start}"})
    return xr.Dataset(
        {
            name: (("time", "level", "lat", "lon"), part, {"units": "m s-1"})
            for name, part in zip(names, parts, strict=True)
        },
        {"time": times, "level": ("level", [850, 500], {"units": "hPa"}), "lat": LAT, "lon": LON},
    )


def opened(source, **options):
    return open_flow(source, ReadOptions(**options))


def check(flow, frames=(0,), tolerance=1e-12):
    """Assert that the flow has these frames of `velocity`."""
    assert len(flow.times) == len(frames)
    for index, number in enumerate(frames):
        frame = flow.frame(index)
        assert frame.valid.all() and len(frame.valid) == np.prod(flow.layout.sample_shape)
        expected = np.stack(velocity(*flow.points.T[:2], number), axis=1)
        np.testing.assert_allclose(frame.values[:, :2], expected, atol=tolerance, rtol=0)


def netcdf(folder, dataset, name="a.nc", **options):
    dataset.to_netcdf(folder / name, **options)
    return folder / name
