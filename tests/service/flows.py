"""Flows whose answers are known, as files and as arrays."""

import numpy as np

X, Y = np.linspace(-1, 1, 17), np.linspace(0, 1, 11)
AREA = 2


def linear(spin=1.0, source=0.0, x=X, y=Y):
    """Arrays on (y, x), of a flow with vorticity 2·spin and divergence 2·source."""
    x, y = np.meshgrid(x, y)
    return {"x": x, "y": y, "u": source * x - spin * y, "v": source * y + spin * x}


def write_table(path, flow, header="x,y,u,v"):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = np.column_stack([np.ravel(column) for column in flow.values()])
    np.savetxt(path, rows, delimiter=",", header=header, comments="")
    return path


def series(frames, x=X, y=Y):
    """A Dataset whose frame k, counted from 0, has vorticity 2(k + 1)."""
    import xarray

    flow, spins = linear(x=x, y=y), np.arange(1.0, frames + 1)[:, None, None]
    velocity = {c: (("time", "y", "x"), spins * flow[c], {"units": "m/s"}) for c in "uv"}
    places = {"x": ("x", x, {"units": "m"}), "y": ("y", y, {"units": "m"})}
    return xarray.Dataset(velocity, {"time": 0.5 * np.arange(frames), **places})


def job(source, outputs=("arrays",), **samples):
    return {"kind": "helmholtz", "samples": {"source": source, **samples}, "outputs": list(outputs)}
