"""The cell complex of a masked grid, with high-order reduction and reconstruction."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import prod

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.flows.grid.stencils import Axis, Runs
from mimetic_engine.memo import memo

THIN = 1e-4
"""The width, in cells, of a strip of single samples. It carries a potential, but has no area."""


class GridComplex:
    """The nodes of a grid that are `inside` a domain, and the edges and cells between them.

    Nodal values, cochains and cells' values are all flat arrays on the whole grid, in C order: an
    edge or a cell has the number of its lowest node. All lengths here are those of the grid's own
    coordinates; `Metric` has the rest.

    Args:
        axes: The grid's lines.
        inside: Which nodes belong to the domain, in the grid's shape.
        order: The degree of the stencils' polynomials.
        cells: The domain's cells. By default, those whose corners are all inside.
        mirrored: Whether the first line of axis 0 is one about which all that is differentiated
            along that axis is even, as it is about an axis of symmetry.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        inside: Mask,
        order: int,
        cells: Mask | None = None,
        mirrored: bool = False,
    ) -> None:
        self.axes, self.inside, self.order = tuple(axes), inside, order
        self.mirrored = mirrored
        self.shape, self.size, self.dimension = inside.shape, inside.size, inside.ndim
        self.directions = range(self.dimension)
        if cells is None:
            self.edges = [self._spanned(inside, [a]) for a in self.directions]
            self.cells = self._spanned(inside, self.directions)
        else:
            self.cells = cells
            self.edges = [self.adjacent([a]) > 0 for a in self.directions]
        self.full = bool(self.cells.sum() == prod(len(x.lines) - (not x.period) for x in axes))

    def _spanned(self, corners: Mask, directions: Iterable[int]) -> Mask:
        """Return where a cell that spans these directions has all its corners."""
        for a in directions:
            corners = corners & np.roll(corners, -1, a)
            if not self.axes[a].period:
                np.moveaxis(corners, a, 0)[-1] = False
        return corners

    def along(self, a: int, values: Array) -> Array:
        """Spread one value for each line of axis a over the grid."""
        shape = [-1 if b == a else 1 for b in self.directions]
        return np.broadcast_to(values.reshape(shape), self.shape).ravel()

    def adjacent(self, spanned: Sequence[int]) -> Index:
        """Count the domain's cells round each node, edge or face that spans these directions."""
        count = self.cells.astype(np.int8)
        for b in self.directions:
            if b not in spanned:
                count = count + np.roll(count, 1, b)
        return count

    def dual_size(self, spanned: Sequence[int]) -> Array:
        """Return the size, within the domain, of the dual of each cell that spans these axes."""
        size = self.cells.astype(float)
        for b in self.directions:
            if b not in spanned:
                size = size * self.steps(b).reshape(self.shape) / 2
                size = size + np.roll(size, 1, b)
        return size.ravel()

    @memo
    def steps(self, a: int) -> Array:
        """Return the length of each edge along axis a."""
        return self.along(a, self.axes[a].steps)

    @memo
    def following(self, a: int) -> Index:
        """Return the next node along axis a."""
        return np.roll(np.arange(self.size, dtype=np.int32).reshape(self.shape), -1, a).ravel()

    def difference(self, a: int, where: Mask) -> sparse.csr_array:
        """Return the matrix of the next value along axis a less this one, in the rows `where`."""
        rows = np.flatnonzero(where).astype(np.int32)
        columns = np.stack([rows, self.following(a)[rows]], axis=1).ravel()
        starts = np.append(0, 2 * np.cumsum(where)).astype(np.int32)
        return sparse.csr_array(
            (np.tile([-1.0, 1.0], len(rows)), columns, starts), (self.size, self.size)
        )

    @memo
    def incidence(self, a: int) -> sparse.csr_array:
        """Return the exterior derivative from the nodes to the edges along axis a."""
        return self.difference(a, self.edges[a])

    @memo
    def runs(self, a: int) -> Runs:
        """Return the runs of nodes along axis a."""
        return Runs(self.axes[a], a, self.edges[a], self.order)

    @memo
    def derivative(self, a: int) -> sparse.csr_array:
        """Return the derivative along axis a at the nodes.

        At the tip of a coast, a run has one or two nodes. The derivative is then extrapolated
        from the longer runs beside it, if there are any.
        """
        runs = self.runs(a)
        matrix = runs.derivative(even=self.mirrored and a == 0)
        links = np.where(self.inside.ravel(), runs.before + runs.after, 2)
        for most, wanted in ((3, links < min(self.order, 2)), (1, links < 1)):
            for b in self.directions:
                if b != a and wanted.any():
                    mend = self.runs(b).extrapolation(wanted, most, least=most)
                    mended = np.diff(mend.indptr) > 0
                    matrix = sparse.diags_array(1.0 - mended) @ matrix + mend @ matrix
                    wanted &= ~mended
                    links[mended] = 2
            links = np.where(links < 1, 0, 2)
        return matrix

    @memo
    def mean(self, a: int) -> sparse.csr_array:
        """Return the reduction: the mean of nodal values over each edge along axis a.

        A run of one edge has the trapezoidal rule, with Euler and Maclaurin's end correction.
        """
        runs = self.runs(a)
        lone = (runs.before == 0) & (runs.after == 1)
        if not lone.any():
            return runs.mean()
        ends = sparse.diags_array(self.steps(a) / 12) @ self.difference(a, lone)
        return runs.mean() - ends @ self.derivative(a)

    @memo
    def density(self, a: int) -> sparse.csr_array:
        """Return the reconstruction: a 1-form's component a at the nodes, from its cochain."""
        return self.runs(a).density()

    def strips(self, a: int) -> Array | float:
        """Return the cross-section of each edge along axis a that is on no cell; or a plain 0."""
        thin = self.edges[a] & (self.adjacent([a]) == 0)
        others = (np.median(self.axes[b].steps[:-1]) for b in self.directions if b != a)
        return THIN * prod(others) * thin.ravel() if thin.any() else 0.0

    def moments(self, spanned: tuple[int, ...], values: Array) -> Array:
        """Integrate values along the other axes over the cells, against each one's hat function.

        The values belong to the nodes, edges or faces that span the axes `spanned`. For a flux
        density on edges this is the Hodge star: it gives the flux that belongs to each edge.
        """
        rest = [b for b in self.directions if b not in spanned]
        if len(rest) == 1 or self.full:
            for b in rest:
                values = self._hats(spanned, b) @ values
            return values
        b = rest[0]
        wider = tuple(sorted((*spanned, b)))
        lower, upper = (self.moments(wider, half @ values) for half in self._half_hats(spanned, b))
        return lower + np.roll(upper.reshape(self.shape), 1, b).ravel()

    def runs_of(self, spanned: Sequence[int], b: int) -> Runs:
        """Return the runs along axis b of the nodes, edges or faces of the domain's cells."""
        return Runs(self.axes[b], b, self.adjacent([*spanned, b]) > 0, self.order)

    def _halves(self, spanned: tuple[int, ...], b: int) -> list[sparse.csr_array]:
        """Return the integrals over each interval along axis b against its two nodes' hats."""
        runs, width = self.runs_of(spanned, b), self.steps(b)
        halves = []
        for moments in (lambda k: 1 / (k + 1) / (k + 2), lambda k: 1 / (k + 2)):
            halves.append(runs.on_intervals(moments, narrow=True))
            halves[-1].data *= np.repeat(width, np.diff(halves[-1].indptr))
        return halves

    @memo
    def _half_hats(self, spanned: tuple[int, ...], b: int) -> list[sparse.csr_array]:
        return self._halves(spanned, b)

    @memo
    def _hats(self, spanned: tuple[int, ...], b: int) -> sparse.csr_array:
        lower, upper = self._halves(spanned, b)
        return lower + upper[np.roll(np.arange(self.size).reshape(self.shape), 1, b).ravel()]

    @cached_property
    def quadrature(self) -> Array:
        """The nodes' weights in an integral over the cells: Gregory's rule along each run."""
        weights = self.cells.ravel().astype(float)
        for b in reversed(self.directions):
            weights = self.runs_of(range(b), b).mean().T @ (weights * self.steps(b))
        return weights
