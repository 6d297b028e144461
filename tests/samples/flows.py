"""Fields with closed forms, and samples of them."""

import numpy as np

from mimetic_engine.io.fields.reader import Samples
from mimetic_engine.samples.field import SampledField


def lattice(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def square(count, n=2, half=1.0):
    return lattice(*[np.linspace(-half, half, count)] * n)


def cylinder(circulation):
    """Potential flow of speed 1 round the unit circle; the circulation is counter-clockwise."""

    def velocity(x, y):
        z = x + 1j * y
        w = 1 - 1 / z**2 + circulation / (2j * np.pi * z)
        return w.real, -w.imag

    return velocity


def values_of(field, points):
    return np.stack(np.broadcast_arrays(*field(*points.T), points[:, 0])[:-1], axis=1)


def sampled(points, field=None, valid=None, noise=0.0, seed=0, **options):
    values = np.ones_like(points) if field is None else values_of(field, points)
    values = values + noise * np.random.default_rng(seed).normal(size=values.shape)
    valid = np.ones(len(points), bool) if valid is None else valid
    axes = tuple(range(points.shape[1]))
    directions = tuple(range(values.shape[1])) if values.shape[1] > 1 else None
    return SampledField(Samples(points, values, valid, axes, directions), **options)
