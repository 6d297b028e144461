"""Checks on a fitted frame: features that the grid cannot hold, misfit, and a turned sign."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import ndimage

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, along, squares
from mimetic_engine.samples.signs import turned_sign

_STEEP = 0.52  # the change over one sample, as a share of a vortex's peak speed
_STRONG = 0.5  # a vortex's peak speed, as a share of the flow's range
_PROBES = 1_000  # about how many samples the test of signs reads


def spread(values: Array, domain: Mask) -> float:
    """Return the greatest distance of a vector from the mean."""
    vectors = values.reshape(len(values), -1).compress(domain.ravel(), axis=1)
    return float(np.sqrt(squares(vectors - vectors.mean(axis=1, keepdims=True)).max()))


def unresolved(lattice: Lattice, values: Array, extent: float, noise: float) -> int | None:
    """Return the centre of a strong vortex or source whose radius is two samples or less.

    A wall or a shear layer, which varies in one direction only, does not count.

    Args:
        lattice: The grid.
        values: `(component, *shape)`, with NaN off the domain.
        extent: The flow's range.
        noise: The rms error of a vector.
    """
    least = max(_STRONG * extent, 8 * noise)
    steep, changes = np.zeros(lattice.shape, bool), []
    for a in range(lattice.dimension):
        changes.append(squares(along(values, a + 1, 2, None) - along(values, a + 1, 0, -2)))
        along(steep, a, 1, -1)[...] |= changes[-1] > (2 * _STEEP * least) ** 2
    samples = np.flatnonzero(steep)
    if not len(samples):
        return None
    samples = samples[:: len(samples) // 3000 + 1]
    block = lattice.neighbours(samples, np.array(list(product((-1, 0, 1), repeat=values.ndim - 1))))
    gradient = np.nan_to_num(_gradients(lattice, values, np.maximum(block, 0).ravel())[0])
    structure = (gradient.swapaxes(1, 2) @ gradient).reshape(*block.shape, *gradient.shape[2:] * 2)
    strength = np.linalg.eigvalsh(structure.sum(axis=1))
    samples = samples[strength[:, -2] > 0.35 * strength[:, -1]]
    if not len(samples):
        return None
    flat, unit = values.reshape(len(values), -1), np.eye(lattice.dimension, dtype=int)
    near = lattice.neighbours(samples, np.array(list(product(range(-3, 4), repeat=len(unit)))))
    around = np.where(near >= 0, flat[:, near], np.nan)
    peak = np.sqrt(squares(around - around.mean(axis=2, keepdims=True)).max(axis=1))
    lines = lattice.neighbours(
        samples, (unit[:, None] * np.arange(-4, 5)[:, None]).reshape(-1, len(unit))
    )
    lines = np.where(lines >= 0, flat[:, lines], np.nan).reshape(len(flat), len(samples), -1, 9)
    slope = np.sqrt(squares(lines[..., 5] - lines[..., 3]).max(axis=1)) / 2
    ripple = np.sqrt(np.fmax.reduce(squares(np.diff(lines, 6)), axis=(1, 2))) / 64
    found = (peak > least) & (slope > _STEEP * peak) & (ripple > 0.006 * peak)
    # Turbulence has features of every size, and only one that stands out is worth a warning.
    usual = np.sqrt(max(np.nansum(c) / max(np.isfinite(c).sum(), 1) for c in changes)) / 2
    found &= (slope > 3.5 * usual) | (slope > 0.85 * peak)
    return int(samples[found][np.argmax(slope[found])]) if found.any() else None


def worst_misfit(residual: Array, allowed: float) -> tuple[int, float] | None:
    """Return the place and size of the greatest local rms of squared residuals above `allowed`."""
    if residual.max() <= allowed**2:
        return None
    local = ndimage.uniform_filter(residual, 3)
    worst = int(local.argmax())
    return (worst, float(np.sqrt(local.flat[worst]))) if local.flat[worst] > allowed**2 else None


def sign_warning(lattice: Lattice, values: Array, names: Sequence[str]) -> str | None:
    """Test a plane or solid flow for a turned sign. `values` are NaN off the domain."""
    step = max(int((np.prod(lattice.shape) / _PROBES) ** (1 / lattice.dimension)), 1)
    picks = [np.arange(1, n - 1, min(step, max(n // 8, 1))) for n in lattice.shape]
    samples = np.ravel_multi_index(np.ix_(*picks), lattice.shape).ravel()
    gradient, volume = _gradients(lattice, values, samples)
    return turned_sign(gradient.transpose(1, 2, 0), volume, names)


def _gradients(lattice: Lattice, values: Array, samples: Index) -> tuple[Array, Array]:
    """Return `(sample, component, coordinate)` central differences or NaN, and cell sizes."""
    unit, flat = np.eye(lattice.dimension, dtype=int), values.reshape(len(values), -1)
    ahead, behind = lattice.neighbours(samples, unit), lattice.neighbours(samples, -unit)
    change = (flat.take(ahead, axis=1) - flat.take(behind, axis=1)).transpose(1, 0, 2) / 2
    change[((ahead < 0) | (behind < 0)).any(axis=1)] = np.nan
    tangents = lattice.tangents(samples)
    if lattice.points is None:
        steps = np.einsum("saa->sa", tangents)
        return change / steps[:, None], np.abs(steps.prod(axis=1))
    metric = np.nan_to_num(tangents.swapaxes(1, 2) @ tangents)
    volume = np.sqrt(np.abs(np.linalg.det(metric)))
    collapsed = volume <= 1e-9 * volume.max(initial=0)
    metric[collapsed], change[collapsed] = unit, np.nan
    return change @ np.linalg.solve(metric, tangents.swapaxes(1, 2)), volume
