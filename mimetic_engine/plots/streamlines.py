"""Evenly spaced streamlines of a field on pixels. Points and vectors are complex numbers.

Every seed is traced at once; lines are then picked as Jobard and Lefer place theirs, each at the
set distance from those before it.
"""

import numpy as np

from mimetic_engine.arrays import Array

STEP = 3.0
"""Pixels between the points of a line."""
_RIM = int(STEP) + 2


def streamlines(field: Array, spacing: float) -> list[Array]:
    """Trace streamlines through a `(row, column)` image of vectors.

    They end at zeros and just short of NaN.
    """
    outside = np.pad(np.isnan(field), 2, constant_values=True)
    near = outside[4:, 2:-2] | outside[:-4, 2:-2] | outside[2:-2, 4:] | outside[2:-2, :-4]
    field = np.where(near, 0, np.nan_to_num(field))
    speed = np.abs(field)
    direction = np.pad((field / np.where(speed > 0, speed, 1)).astype(np.complex64), _RIM)
    pitch = max(1, round(spacing / 2))
    rows, columns = np.nonzero(speed[pitch // 2 :: pitch, pitch // 2 :: pitch])
    if not len(rows):
        return []
    rows, columns = rows * pitch + pitch // 2, columns * pitch + pitch // 2
    seeds = (columns + 1j * rows)[np.argsort(-speed[rows, columns], kind="stable")]
    paths, lengths = _trace(direction, seeds, int(1.7 * sum(field.shape) / STEP))

    room = _Room(field.shape, spacing)
    lines: list[Array] = []
    seed_cells, fresh = room.cells(seeds), np.ones(len(seeds), dtype=bool)
    while True:
        clearance = room.distance[seed_cells]
        free = np.flatnonzero(fresh & (clearance >= 0.9 * spacing))
        if not len(free):
            return lines
        i = free[clearance[free].argmin()]
        fresh[i] = False
        ahead, behind = (room.trimmed(paths[: lengths[j], j]) for j in (i, i + len(seeds)))
        line = _joined(ahead, behind, spacing / 2)
        if len(line) * STEP > 1.5 * spacing:
            room.take(line)
            lines.append(line)


def _trace(direction: Array, seeds: Array, steps: int) -> tuple[Array, Array]:
    """By the midpoint rule: `(step, path)`, forwards then backwards, and each path's length."""
    flat, width, shift = direction.ravel(), direction.shape[1], (_RIM + 0.5) * (1 + 1j)

    def at(points: Array) -> Array:
        return flat.take(points.imag.astype(np.intp) * width + points.real.astype(np.intp))

    here = (np.tile(seeds, 2) + shift).astype(np.complex64)
    stride = np.repeat(np.array([STEP, -STEP], dtype=np.float32), len(seeds))
    paths, lengths = np.zeros((steps, len(here)), np.complex64), np.full(len(here), steps)
    active, first = np.arange(len(here)), at(here)
    for step in range(steps):
        paths[step, active] = here
        middle = at(here + first * (stride / 2))
        here = here + middle * stride
        last = at(here)
        going = (first * last.conj()).real * np.abs(middle) > 0.3
        first = last
        if step % 8 == 0 and step > 32:  # a loop need only be gone round once
            going &= np.abs(paths[step - 16 : step - 8, active] - paths[0, active]).min(0) > STEP
        if not going.all():
            lengths[active[~going]] = step + 1
            active, here, stride, first = active[going], here[going], stride[going], first[going]
            if not len(active):
                break
    return paths - np.complex64(shift), lengths


class _Room:
    """The distance to the lines drawn so far, on a coarse grid."""

    def __init__(self, shape: tuple[int, ...], spacing: float) -> None:
        self._spacing, self._cell, self._reach = spacing, spacing / 5, 8
        rows, self._width = (int(size / self._cell) + 2 * self._reach + 3 for size in shape)
        self.distance = np.full(rows * self._width, np.inf)
        up, across = np.indices((2 * self._reach + 1,) * 2).reshape(2, -1) - self._reach
        self._offsets, self._gaps = up * self._width + across, np.hypot(up, across) * self._cell

    def cells(self, points: Array) -> Array:
        up, across = (
            (x / self._cell + self._reach + 1).astype(np.intp) for x in (points.imag, points.real)
        )
        return up * self._width + across

    def trimmed(self, path: Array) -> Array:
        crowded = self.distance[self.cells(path)] < self._spacing / 2
        return path[: crowded.argmax()] if crowded.any() else path

    def take(self, line: Array) -> None:
        cells = self.cells(line[::2])
        near = (cells[:, None] + self._offsets).ravel()
        np.minimum.at(self.distance, near, np.tile(self._gaps, len(cells)))


def _joined(ahead: Array, behind: Array, gap: float) -> Array:
    """One line from its two halves. It closes if it is a loop, and keeps clear of itself if not."""
    end = _first_return(ahead, gap)
    misses = np.abs(ahead[end : end + int(2 * gap / STEP) + 9] - ahead[0])
    if len(misses) and misses.min() < STEP:
        return np.append(ahead[: end + misses.argmin()], ahead[0])
    backwards = np.concatenate([ahead[:end][::-1], behind[1:]])
    return backwards[: max(end, _first_return(backwards, gap))][::-1]


def _first_return(path: Array, gap: float) -> int:
    """Where a path first comes within `gap` of an earlier stretch of itself; else its length."""
    some = path[::3]
    near = np.tril(np.abs(some[:, None] - some) < gap, -int(gap / STEP) - 1).any(axis=1)
    return 3 * int(near.argmax()) if near.any() else len(path)
