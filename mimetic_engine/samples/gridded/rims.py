"""What the flow does round each patch of missing samples."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.samples.gridded.lattice import Lattice, quantile, squares

_RINGS = 4
_SIDE = 4  # the samples on either side of a gap through which a cubic is fitted
_SHORT = 16  # the longest run of missing samples that counts as enclosed


class Rims(NamedTuple):
    """Measures of the flow round patches. Each has an entry for each label, 0 included.

    Rings are the samples at distances of 1 to 4 from a patch. Velocities are counted in samples.

    Attributes:
        normal: `(ring, patch)`: the rms velocity toward the patch.
        speed: `(ring, patch)`: the rms speed.
        even: The fourth ring's mean speed over its rms speed; small where the flow is on one
            side only, and 0 where it is lost in the noise.
        circling: The mean velocity along the first ring, over its rms speed; 0 in 3D.
        rotation: `(ring, patch)`: the mean angular velocity about the patch's centre.
        radius: `(ring, patch)`: the rms distance from that centre.
    """

    normal: Array
    speed: Array
    even: Array
    circling: Array
    rotation: Array
    radius: Array


def measure_rims(
    lattice: Lattice, values: Array, known: Mask, labels: Index, count: int, noise: float
) -> Rims:
    """Measure the flow round the patches that `labels` numbers, less each component's `noise`."""
    margin = _RINGS + 3
    wide = lattice.padded(labels, margin, 0)
    box = ndimage.find_objects((wide > 0).astype(np.int8))[0]
    box = tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in box)
    wide = wide[box]
    number = np.where(known, np.arange(known.size).reshape(known.shape), -1)
    number = np.pad(number, margin, constant_values=-1)[box]
    distance, nearest = ndimage.distance_transform_edt(wide == 0, return_indices=True)
    ring = np.ceil(distance - 0.25).astype(int) - 1
    chosen = (number >= 0) & (ring >= 0) & (ring < _RINGS)
    samples, patch, ring = number[chosen], wide[*nearest[:, chosen]], ring[chosen]
    # Blurring the signed distance takes the staircase out of the normals.
    signed = distance - ndimage.distance_transform_edt(wide > 0)
    normals = np.array(
        [slope[chosen] for slope in np.gradient(ndimage.gaussian_filter(signed, 1.0))]
    )
    normals /= np.maximum(np.sqrt(squares(normals)), 1e-9)
    tangents = np.nan_to_num(lattice.tangents(samples))
    flow = values.reshape(len(values), -1)[: tangents.shape[1], samples]
    metric = tangents.swapaxes(1, 2) @ tangents
    metric += (1e-9 * np.trace(metric, axis1=1, axis2=2)[:, None, None] + 1e-300) * np.eye(
        known.ndim
    )
    inverse = np.linalg.inv(metric)
    flow = np.einsum("sab,sb->as", inverse, np.einsum("sca,cs->sa", tangents, flow))
    scatter = noise**2 * np.einsum("as,sab,bs->s", normals, inverse, normals)

    key = ring * (count + 1) + patch
    members = np.maximum(np.bincount(key, minlength=_RINGS * (count + 1)), 1)

    def mean(quantity: Array) -> Array:
        return (np.bincount(key, quantity, len(members)) / members).reshape(_RINGS, -1)

    speed = np.sqrt(mean(squares(flow)))
    normal = np.sqrt(
        np.maximum(
            mean((flow * normals).sum(axis=0) ** 2 - scatter),
            0.5 * mean(scatter) / np.sqrt(members.reshape(_RINGS, -1)),
        )
    )
    even = mean(np.sqrt(squares(flow)))[-1] / np.maximum(speed[-1], 1e-300)
    even *= speed[-1] ** 2 > 5 * mean(scatter)[-1]
    if lattice.dimension != 2:
        return Rims(
            normal, speed, even, np.zeros(count + 1), np.zeros_like(speed), np.ones_like(speed)
        )
    arms = np.array([x - mean(x)[ring, patch] for x in np.nonzero(chosen)])
    radius = np.sqrt(np.maximum(mean(squares(arms)), 1e-9))
    around = mean(normals[0] * flow[1] - normals[1] * flow[0])[0]
    rotation = mean(arms[0] * flow[1] - arms[1] * flow[0]) / radius**2
    return Rims(
        normal, speed, even, np.abs(around) / np.maximum(speed[0], 1e-300), rotation, radius
    )


class Crossings(NamedTuple):
    """Measures along the grid lines that cross patches. Each has an entry for each label.

    Attributes:
        broken: The misfit of a cubic through both sides, over the flow's variation along it. What
            such a cubic misses anywhere in the frame, as in noise, is not counted.
        enclosed: The share of the patch that has data a short way off on both sides.
    """

    broken: Array
    enclosed: Array


def measure_crossings(
    lattice: Lattice, values: Array, known: Mask, labels: Index, count: int
) -> Crossings:
    """Measure how smoothly the flow continues across the patches that `labels` numbers."""
    misfit, variation, usual, lines = np.zeros((4, count + 1))
    enclosed = np.zeros(known.shape, bool)
    for a, n in enumerate(lattice.shape):
        lap = min(n, 2 * _SHORT) * lattice.periodic[a]
        steps = np.arange(-lap, n + lap)
        have, label = (np.moveaxis(array, a, -1)[..., steps % n] for array in (known, labels))
        line, step = np.divmod(np.flatnonzero(have), len(steps))
        place = np.unravel_index(line, have.shape[:-1])
        runs = np.flatnonzero((line[1:] == line[:-1]) & (np.diff(step) > 1))
        short = runs[step[runs + 1] - step[runs] <= _SHORT + 1]
        marks = np.zeros(have.size + 1, np.int8)
        marks[line[short] * len(steps) + step[short] + 1] = 1
        marks[line[short] * len(steps) + step[short + 1]] = -1
        inside = marks.cumsum(dtype=np.int8)[:-1].reshape(have.shape)[..., lap : lap + n]
        enclosed |= np.moveaxis(inside, -1, a) > 0

        starts = np.flatnonzero(line[2 * _SIDE - 1 :] == line[: max(len(line) - 2 * _SIDE + 1, 0)])
        crossing = np.intersect1d(runs - _SIDE + 1, starts, assume_unique=True)
        last = crossing + _SIDE - 1
        patch = label.reshape(-1, len(steps))[line[last], (step[last] + step[last + 1]) // 2]
        crossing, patch = crossing[patch > 0], patch[patch > 0]
        if not len(crossing):
            continue
        chosen = np.concatenate([crossing, starts[:: len(starts) // 150 + 1]])
        taken = steps[step[chosen[:, None] + np.arange(2 * _SIDE)]]
        others = [index[chosen, None] for index in place]
        data = np.moveaxis(values, (0, a + 1), (-1, -2))[*others, taken % n]
        data = data - data.mean(axis=1, keepdims=True)
        x = lattice.position(a, taken)
        x = 2 * (x - x[:, :1]) / (x[:, -1:] - x[:, :1]) - 1
        basis = np.linalg.qr(x[..., None] ** np.arange(4))[0]
        missed = ((data - basis @ (basis.swapaxes(1, 2) @ data)) ** 2).sum(axis=(1, 2))
        misfit += np.bincount(patch, missed[: len(patch)], count + 1)
        variation += np.bincount(patch, (data[: len(patch)] ** 2).sum(axis=(1, 2)), count + 1)
        crossed = np.bincount(patch, minlength=count + 1)
        usual += crossed * quantile(missed[len(patch) :], 0.4)
        lines += crossed
    chance = usual * (1.5 + 3 / np.sqrt(np.maximum(lines, 1)))
    broken = np.sqrt(np.maximum(misfit - chance, 0) / np.maximum(variation, 1e-300))
    size = np.maximum(np.bincount(labels.ravel(), minlength=count + 1), 1)
    return Crossings(broken, np.bincount(labels[enclosed], minlength=count + 1) / size)
