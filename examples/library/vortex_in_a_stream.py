"""The Helmholtz decomposition of a noisy series, as from PIV: a vortex that a stream carries."""

import numpy as np
import xarray as xr

from mimetic_engine import helmholtz

time = xr.DataArray(np.arange(5) / 4, dims="time", attrs={"units": "s"})
y = xr.DataArray(np.linspace(-3, 3, 49), dims="y", attrs={"units": "m"})
x = xr.DataArray(np.linspace(-4, 4, 65), dims="x", attrs={"units": "m"})
bump = np.exp(-(0 * time + y**2 + (x - time) ** 2))
noise = np.random.default_rng(0).normal(0, 0.01, (2, *bump.shape))
u, v = 1 - bump * y + noise[0], bump * (x - time) + noise[1]
dataset = xr.Dataset(
    {"u": u.assign_attrs(units="m/s"), "v": v.assign_attrs(units="m/s")},
    coords={"time": time, "y": y, "x": x},
)

flow = helmholtz(dataset)
print(flow)
flow.plot(frame=2).savefig("vortex.png")

vorticity = flow.to_xarray()["vorticity"]
peaks = vorticity.sel(y=0).idxmax("x")
print("the vortex is at x =", peaks.values, "with", vorticity.max().item(), vorticity.units)
assert np.allclose(peaks, time, atol=0.13)
assert np.isclose(flow.summary["rms"]["rotational"], np.sqrt(np.pi / 4 / 48), rtol=0.02)
assert flow.summary["rms"]["divergence"] < 2 * flow.summary["noise"]["divergence"]
