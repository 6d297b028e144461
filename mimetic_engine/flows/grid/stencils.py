"""Polynomial stencils along one axis of a grid, which never reach across a gap.

A run is a stretch of linked nodes on one grid line. A stencil is centred where its run allows,
and one-sided near the run's ends. Each operator is a sparse matrix on all the grid's nodes in C
order, in which an interval has the number of its lower node.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask

Moments = Callable[[Index], Array]
"""A linear functional, as its values on the powers of t. The row's interval is 0 ≤ t ≤ 1."""

# Where very uneven lines make the weights sum to more than these, a stencil is narrowed.
_LARGEST_VALUE, _LARGEST_SLOPE, _LARGEST_MOMENT = 12.0, 250.0, 1.25


@dataclass(frozen=True)
class Axis:
    """The rising coordinates of a grid's lines, and their period if they wrap round."""

    lines: Array
    period: float | None = None

    def at(self, index: Index) -> Array:
        """Return the coordinates of lines. Past the ends, they repeat or else are mirrored."""
        if self.period:
            turns, line = np.divmod(index, len(self.lines))
            return self.lines[line] + turns * self.period
        line = self.folded(index)
        end = self.lines[np.clip(index, 0, len(self.lines) - 1)]
        return np.where(line == index, end, 2 * end - self.lines[line])

    def folded(self, index: Index) -> Index:
        """Return the grid's own line for each number, which may lie past its ends."""
        if self.period:
            return index % len(self.lines)
        last = len(self.lines) - 1
        return last - np.abs(index % (2 * last) - last)

    @cached_property
    def steps(self) -> Array:
        """The distance from each line to the next. The last is arbitrary unless it wraps."""
        return np.diff(self.at(np.arange(len(self.lines) + 1)))


class Runs:
    """The runs along one axis, and the operators on them.

    Args:
        axis: The grid's lines.
        along: The array dimension that they count.
        links: For each node, whether it is linked to the next one.
        order: The degree of the one-sided polynomials. From 6 on, centred ones have two more.
    """

    def __init__(self, axis: Axis, along: int, links: Mask, order: int) -> None:
        self._axis, self._along, self._order, self._links = axis, along, order, links.ravel()
        self._shape, self._reach = links.shape, (order + 1) // 2 + (order >= 6)
        self._stride = prod(links.shape[along + 1 :])
        after = links.astype(np.int8)
        behind = np.roll(links, 1, along)
        before = behind.astype(np.int8)
        for _ in range(order):
            after = links * (np.roll(after, -1, along) + np.int8(1))
            before = behind * (np.roll(before, 1, along) + np.int8(1))
        self.before, self.after = before.ravel(), after.ravel()
        """The links on each side of each node, counted up to `order + 1`."""

    def derivative(self, even: bool = False, rows: Mask | bool = True) -> sparse.csr_array:
        """Return the matrix from nodal values to the derivative at the nodes.

        With `even`, the values continue as their mirror image past the first line, which is 0.
        Only the nodes `rows` get a stencil.
        """
        before = self.before
        if even:
            line = np.arange(len(before)) // self._stride % len(self._axis.lines)
            before = np.where(before == line, 2 * before + self.after, before)
        left, right = _extent(before, self.after, self._order, self._reach)
        return self._matrix(
            left, right, rows & (left + right > 0), lambda k: k == 1, _LARGEST_SLOPE, slope=True
        )

    def density(self, rows: Mask | bool = True) -> sparse.csr_array:
        """Return the matrix from the intervals' integrals to the integrand at the nodes."""
        left, right = _extent(self.before, self.after, self._order, self._reach)
        rows = rows & (left + right > 0)
        return self._matrix(
            left, right, rows, lambda k: k == 1, _LARGEST_SLOPE, slope=True, summed=True
        )

    def on_intervals(self, moments: Moments, narrow: bool = False) -> sparse.csr_array:
        """Return the matrix from nodal values to a functional of each interval's polynomial.

        `narrow` stencils are for moments against a hat, whose matrix must stay definite.
        """
        fewer = int(narrow and self._order >= 6)
        left, right = _extent(
            self.before, self.after - 1, self._order - 1 - fewer, self._reach - 1 - fewer
        )
        return self._matrix(
            left, right + 1, self._links, moments, _LARGEST_MOMENT if narrow else _LARGEST_VALUE
        )

    def mean(self) -> sparse.csr_array:
        """Return the matrix from nodal values to the mean over each interval."""
        return self.on_intervals(lambda k: 1 / (k + 1))

    def extrapolation(
        self, wanted: Mask, most: int, least: int = 1, even: bool = False
    ) -> sparse.csr_array:
        """Return the matrix that extrapolates to the `wanted` nodes from others on their runs.

        It uses from `least` to `most` neighbours that are not wanted themselves, and takes the
        mean if both sides have them. A node without enough has an empty row. With `even`, the
        polynomial is one in the square of the distance.
        """
        nodes, size = np.flatnonzero(wanted), len(wanted)
        line = nodes // self._stride % len(self._axis.lines)
        total, sides = sparse.csr_array((size, size)), np.zeros(size)
        for sign, room in ((1, self.after), (-1, self.before)):
            offsets = sign * np.arange(1, most + 1)
            columns = self._neighbours(nodes, line, offsets)
            good = np.cumprod((np.abs(offsets) <= room[nodes, None]) & ~wanted[columns], axis=1) > 0
            good &= good.sum(axis=1, keepdims=True) >= least
            x = self._axis.at(line[:, None] + offsets) - self._axis.at(line)[:, None]
            x, weights = x**2 if even else x, good.astype(float)
            for k in range(most):
                other = good[:, [k]] & good & (np.arange(most) != k)
                weights *= np.where(other, x[:, [k]] / np.where(other, x[:, [k]] - x, 1), 1)
            entries = (weights.ravel(), (np.repeat(nodes, most), columns.ravel()))
            total = total + sparse.csr_array(entries, (size, size))
            sides[nodes] += good[:, 0]
        return sparse.diags_array(1 / np.maximum(sides, 1)) @ total

    def _neighbours(self, nodes: Index, line: Index, offsets: Index) -> Index:
        """Return the nodes at `offsets` along the axis, as `(node, offset)`."""
        own = np.arange(len(self._axis.lines))[:, None]
        jumps = ((own + offsets) % len(own) - own) * self._stride
        return nodes[:, None] + jumps[line]

    def _matrix(
        self,
        left: Index,
        right: Index,
        rows: Mask,
        moments: Moments,
        largest: float,
        slope: bool = False,
        summed: bool = False,
    ) -> sparse.csr_array:
        """Assemble stencils that reach `left` and `right` nodes. Equal ones are solved for once."""
        size, count, span = len(rows), len(self._axis.lines), self._order + 3
        nodes = np.flatnonzero(rows)
        if not len(nodes):
            return sparse.csr_array((size, size))
        line = nodes // self._stride % count
        keys = (line * span + left[nodes]) * span + right[nodes]
        present = np.bincount(keys) > 0
        kind = (np.cumsum(present) - 1)[keys]
        own, back, ahead = np.unravel_index(np.flatnonzero(present), (count, span, span))
        weights = _weights(self._axis, own, back, ahead, moments, largest, slope)
        if summed:
            weights = -np.cumsum(weights, axis=1)
            weights[np.arange(weights.shape[1]) >= (back + ahead)[:, None]] = 0
        lines = own[:, None] + np.arange(weights.shape[1]) - back[:, None]
        jumps = ((self._axis.folded(lines) - own[:, None]) * self._stride).astype(np.int32)
        columns = jumps[kind]
        columns += nodes[:, None].astype(np.int32)
        starts = np.append(0, np.cumsum(rows) * weights.shape[1])
        starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
        matrix = sparse.csr_array((weights[kind].ravel(), columns.ravel(), starts), (size, size))
        matrix.eliminate_zeros()
        return matrix


def _extent(before: Index, after: Index, least: int, reach: int) -> tuple[Index, Index]:
    """Return how far stencils go each way: `reach` if they can, and `least` in all if they can."""
    centred = np.minimum(np.minimum(before, after), reach)
    wanted = np.maximum(centred, least - centred)
    both = (before > centred) & (after > centred)
    wanted = np.where(both, centred, wanted)
    return np.minimum(before, wanted), np.minimum(after, wanted)


def _weights(
    axis: Axis,
    line: Index,
    left: Index,
    right: Index,
    moments: Moments,
    largest: float,
    slope: bool,
) -> Array:
    """Return `(stencil, node)`: the weights of a functional, from each stencil's first node on."""
    table = np.zeros((len(line), int((left + right).max()) + 1))
    start, left, right = left, left.copy(), right.copy()
    unit = axis.steps[np.where(right > 0, line, line - 1)]
    if slope:
        unit = np.minimum(unit, axis.steps[np.where(left > 0, line - 1, line)])
    for width in range(table.shape[1], 1, -1):
        rows = np.flatnonzero(left + right + 1 == width)
        offsets, powers = np.arange(width) - left[rows, None], np.arange(width)
        t = (axis.at(line[rows, None] + offsets) - axis.lines[line[rows], None]) / unit[rows, None]
        weights = _lagrange_coefficients(t) @ moments(powers).astype(float)
        good = np.abs(weights).sum(axis=1) <= largest
        good |= width == 2
        kept, wild = rows[good], rows[~good]
        table[kept[:, None], offsets[good] + start[kept, None]] = weights[good]
        longer = left[wild] > right[wild] - (not slope)
        left[wild[longer]] -= 1
        right[wild[~longer]] -= 1
    return table / unit[:, None] if slope else table


def _lagrange_coefficients(t: Array) -> Array:
    """Return `(stencil, node, power)`: the Lagrange polynomials of the nodes `(stencil, node)`."""
    width = t.shape[1]
    coefficients = np.zeros((*t.shape, width))
    coefficients[..., 0] = 1
    for k in range(width):
        others = np.arange(width) != k
        root, old = t[:, k, None, None], coefficients[:, others]
        coefficients[:, others] = (np.roll(old, 1, -1) - root * old) / (t[:, others, None] - root)
    return coefficients
