"""Flows in closed form on structured grids, and their decomposition as the given arrays are."""

import numpy as np

from mimetic_engine.flows.domain import Options
from mimetic_engine.flows.grid import grid_domain
from mimetic_engine.io.fields.flow_data import FlowData, Frame, Layout

NAMES = {"lonlat": ("lon", "lat"), "axisymmetric": ("r", "z")}


def grid(*lines):
    return np.array(np.meshgrid(*lines, indexing="ij"))


def flow_data(points, frames, coordinates="cartesian", periodic=None, table=False, **rest):
    count, shape = len(points), points.shape[1:]
    return FlowData(
        points.reshape(count, -1).T,
        Layout(("row",), (points[0].size,), table=True)
        if table
        else Layout(tuple("abc"[: len(shape)]), shape),
        range(len(frames)),
        frames.__getitem__,
        coordinates,
        NAMES.get(coordinates, tuple("xyz"[:count])),
        tuple("uvw"[:count]),
        1.0 if coordinates == "lonlat" else None,
        periodic or (False,) * count,
        **rest,
    )


def frame_of(values, valid=None):
    values = np.array(values).reshape(len(values), -1).T
    return Frame(values, np.ones(len(values), bool) if valid is None else valid.ravel())


def decompose(
    points, values, valid=None, coordinates="cartesian", periodic=None, table=False, **options
):
    frame = frame_of(values, valid)
    data = flow_data(np.array(points), [frame], coordinates, periodic, table)
    return grid_domain(data, Options(**{"gaps": "holes", **options})).decompose([frame])[0]


def error(parts, name, expected, scale=None):
    """The largest error, over the largest expected value. A potential's constant is free."""
    found = parts.fields[name]
    expected = np.reshape(expected, found.shape)[..., parts.used]
    difference = found[..., parts.used] - expected
    if name in ("streamfunction", "velocity_potential"):
        difference, expected = difference - difference.mean(), expected - expected.mean()
    return np.abs(difference).max() / (scale or np.abs(expected).max())


def bump(points, centre, radius):
    """A Gaussian, its gradient and its Laplacian."""
    offset = (np.array(points).T - centre).T / radius
    square = (offset**2).sum(axis=0)
    value = np.exp(-square)
    return value, -2 * offset * value / radius, (4 * square - 2 * len(offset)) * value / radius**2


def turned(gradient):
    """The flow of a streamfunction with this gradient."""
    return np.array([gradient[1], -gradient[0]])
