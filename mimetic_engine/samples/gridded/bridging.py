"""Values for lost vectors: the smoothest continuation of those round them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.linalg import splu

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, quantile, squares

_DIRECT = {2: 60_000, 3: 2_500}  # the most unknowns to factorise, by dimension
_FEW, _DENSE = 5_000, 60  # the most whose normal equations are summed directly, and kept dense
_BEYOND_NOISE = 3.0
_SMALL = 4  # samples in a gap
_STEPS = 150  # of conjugate gradients otherwise


class Bridged(NamedTuple):
    """Values with their gaps filled, and at each sample the likely error of its gap."""

    values: Array
    error: Array


def nearest_fill(values: Array, known: Mask, unknown: Mask) -> Array:
    """Give each unknown sample the value of the nearest known one."""
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    result = values.copy()
    result[:, unknown] = values[:, *nearest[:, unknown]]
    return result


def bridge(
    lattice: Lattice,
    values: Array,
    unknown: Mask,
    domain: Mask,
    orders: Sequence[int],
    noise: Array | None = None,
) -> Bridged:
    """Fill gaps so that the sum of the squared differences of some order is least.

    No difference spans a hole. The orders are tried in turn, and each gap takes the one that
    changed it least: a high one in a clean, smooth flow, and a low one in noise or at a kink.

    Args:
        lattice: The grid.
        values: `(component, *shape)`, finite, with a first guess in the gaps.
        unknown: The samples to fill.
        domain: Those, and the samples that are known.
        orders: The orders to try, rising.
        noise: Synthetic noise like that in the values. An order is passed over where it changes
            the gap little more than it changes this.
    """
    samples = np.flatnonzero(unknown)
    labels, count = lattice.label(unknown)
    gap = labels.ravel()[samples] - 1
    size = np.bincount(gap, minlength=count)
    own = len(values)
    trial = np.concatenate([values] if noise is None else [values, noise]).reshape(-1, unknown.size)
    best, (error, least) = trial[:own, samples], np.full((2, count), np.inf)
    active = np.ones(len(samples), bool)
    for order in orders:
        step = _correction(lattice, trial, samples[active], domain, domain & ~unknown, order)
        if step is None:
            break
        trial[:, samples[active]] += step
        if order == orders[0]:  # it only removes the guess's error, so its change says nothing
            best = trial[:own, samples]
            continue
        change, chance = (
            np.sqrt(np.bincount(gap[active], squares(part), count) / size)
            for part in np.split(step, [own])
        )
        # One draw of noise may leave a small gap almost unchanged, so the usual change counts too.
        small = np.unique(gap[active & (size[gap] < _SMALL)])
        chance[small] = np.maximum(chance[small], 1.2 * quantile(chance[small], 0.5))
        real = change > _BEYOND_NOISE * chance
        better = real & (change < least)
        best[:, better[gap]] = trial[:own, samples[better[gap]]]
        least, error = np.where(better, change, least), np.minimum(error, change * real)
        active = real[gap]
        if not real.any():
            break
    trial[:own, samples] = best
    return Bridged(trial[:own].reshape(values.shape), np.concatenate([[0], error])[labels])


def _correction(
    lattice: Lattice, values: Array, samples: Index, domain: Mask, known: Mask, order: int
) -> Array | None:
    """Return the change of the samples that minimises the differences of this order."""
    number = np.full(domain.size, -1)
    number[samples] = np.arange(len(samples))
    everywhere = np.flatnonzero(known)
    everywhere = everywhere[:: len(everywhere) // 1000 * 2 + 1]
    stencils, weights, roughness = [], [], []
    for a, n in enumerate(lattice.shape):
        table, stride = lattice.differences(a, order), lattice.strides[a]
        reach = np.arange(order + 1)[:, None] * np.eye(lattice.dimension, dtype=int)[a]
        starts = np.zeros(domain.size + 1, bool)
        starts[lattice.neighbours(samples, -reach)] = True
        rows = []
        for first, allowed in (np.flatnonzero(starts[:-1]), domain), (everywhere, known):
            stencil = lattice.neighbours(first[first // stride % n < len(table)], reach)
            stencil = stencil[allowed.ravel()[stencil].all(axis=1)]
            rows.append((stencil, table[stencil[:, 0] // stride % n]))
        stencils.append(rows[0][0])
        weights.append(rows[0][1])
        usual = squares(_differences(values, *rows[1]))
        roughness.append(
            np.minimum(usual, quantile(usual, 0.99)).mean() if len(usual) > 8 else np.nan
        )
    stencil = np.concatenate(stencils)
    if not len(stencil):
        return None
    # An axis along which the flow is smoother counts for more.
    most = np.fmax.reduce(roughness)
    trust = [np.sqrt(most / max(r, 1e-4 * most)) if most > 0 and r >= 0 else 1 for r in roughness]
    weight = np.concatenate([w * t for w, t in zip(weights, trust, strict=True)])
    direct = len(samples) <= _DIRECT.get(lattice.dimension, 0)
    loads = -_differences(values, stencil, weight)
    return _least_squares(number[stencil], weight, loads, len(samples), direct).T


def _differences(values: Array, stencil: Index, weight: Array) -> Array:
    """Return `(component, row)`: the sums of the values at `(row, entry)` with these weights."""
    return np.einsum("cre,re->cr", values.take(stencil, axis=1), weight)


def _least_squares(columns: Index, weight: Array, loads: Array, count: int, direct: bool) -> Array:
    """Return `(unknown, component)`, given each `(row, entry)`'s unknown or −1, and its weight."""
    rows, entries = np.nonzero(columns >= 0)
    own, factors = columns[rows, entries], weight[rows, entries]
    right = np.stack([np.bincount(own, factors * load[rows], count) for load in loads], axis=1)
    # The shift leaves what the differences do not determine at the lower order's value.
    shift = 1e-12 * np.bincount(own, factors**2).max()
    if count > _FEW:
        matrix = csr_array((factors, (rows, own)), (len(columns), count))
        normal = (matrix.T @ matrix + shift * eye_array(count)).tocsc()
    else:  # For so few, sparse products cost far more than their arithmetic.
        pairs, others = np.nonzero(columns[rows] >= 0)
        partners, each = (rows[pairs], others), np.arange(count)
        places = np.append(own[pairs], each), np.append(columns[partners], each)
        products = np.append(factors[pairs] * weight[partners], np.full(count, shift))
        if count <= _DENSE:
            dense = np.bincount(places[0] * count + places[1], products)
            return np.linalg.solve(dense.reshape(count, count), right)
        normal = csc_array((products, places), (count, count))
    if direct:
        return splu(normal, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve(right)
    return _conjugate_gradients(normal.T, right)


def _conjugate_gradients(matrix: csr_array, right: Array) -> Array:
    """Improve on a guess of zero. Each step makes the filling smoother, so any may be the last."""
    scale = 1 / matrix.diagonal()[:, None]
    solution, residual = np.zeros_like(right), right.copy()
    direction = scale * residual
    first = size = np.vdot(residual, direction)
    for _ in range(_STEPS):
        if size <= 1e-10 * first:
            break
        image = matrix @ direction
        length = size / np.vdot(direction, image)
        solution += length * direction
        residual -= length * image
        previous, size = size, np.vdot(residual, scale * residual)
        direction = scale * residual + size / previous * direction
    return solution
