"""The terms of the momentum equation on boundaries that the fluid crosses.

The unknown is the total pressure, so an outflow adds `∮ ½|u|² v·n` to its static one. Wherever
fluid leaves, `∮ (u·n)(u − g)ₜ·vₜ` is added too, where g is the given velocity. It vanishes for the
true flow. Without it, the weakly imposed tangential velocity would feed disturbances.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import dot, is_zero, outer
from mimetic_engine.polynomials import gauss
from mimetic_engine.spaces.boundary_loads import unit_normal
from mimetic_engine.spaces.fields import evaluate
from mimetic_engine.spaces.space import bases_at


class Openings:
    """A quadrature on some boundary `facets`, of which those in `outflow` have a given pressure.

    Values have the shape `(facet, point, coordinate)`.

    Attributes:
        guarded: Whether the given pressure is the total one where fluid comes back in. Backflow
            then brings no energy of its own (Braack and Mucha, 2014).
    """

    def __init__(
        self, complex_: DeRhamComplex, facets: Index, outflow: Index, *, guarded: bool = False
    ) -> None:
        mesh, n = complex_.mesh, complex_.mesh.dimension
        self.facets, self.guarded, self._complex = facets, guarded, complex_
        self._elements, sides = np.divmod(facets, 2 * n)
        self._outflow = np.isin(facets, outflow)[:, None]
        xi, weights = gauss(-(-3 * complex_.order // 2) + 1)
        space, m = complex_.space(n - 1), mesh.space_dimension
        shape = len(facets), len(xi) ** (n - 1), m
        self.points, self._normal = np.empty(shape), np.empty(shape)
        self._area, self._basis = np.empty(shape[:2]), np.empty((*shape, space.local_size))
        for side in np.unique(sides):
            own, axis = np.flatnonzero(sides == side), side // 2
            axes = [np.array([2.0 * (side % 2) - 1]) if a == axis else xi for a in range(n)]
            frame = frame_of(mesh.geometry, self._elements[own], axes)
            across = [row[axis] for row in frame.gradients]
            area = frame.volume * np.sqrt(dot(across, across))
            area = area * outer([np.ones(1) if a == axis else weights for a in range(n)])
            position = mesh.geometry.position(self._elements[own], axes)
            self.points[own] = stacked(position, axes, len(own)).T
            self._normal[own] = stacked(unit_normal(frame, axes), axes, len(own)).T
            self._area[own] = stacked([area], axes, len(own))[0].T
            units = space.interpolate(np.eye(space.local_size), bases_at(complex_.order, axes))
            push = [stacked(row, axes, len(own)) for row in frame.pushforward(n - 1, "flux")]
            self._basis[own] = np.einsum(
                "cipf,ipl->fpcl", push, np.reshape(units, (n, shape[1], -1)), optimize=True
            )
        # From here on, a vector at a point is its outward part and then its tangential one.
        across = np.einsum("fpc,fpcl->fpl", self._normal, self._basis)[:, :, None]
        self._basis = np.concatenate(
            [across, self._basis - self._normal[..., None] * across], axis=2
        )
        cells, signs = (each[self._elements][:, None, None] for each in complex_.numbering(n - 1))
        size = np.abs(self._basis).max(axis=(2, 3), keepdims=True, initial=0)
        entries = np.where(np.abs(self._basis) > 1e-15 * size, self._basis * signs, 0)
        starts = space.local_size * np.arange(entries[..., 0].size + 1)
        columns = np.broadcast_to(cells, entries.shape).ravel()
        self._trace = sparse.csr_array(
            (entries.ravel(), columns, starts), (len(starts) - 1, space.size)
        )
        self._trace.eliminate_zeros()
        self._test = (self._trace.T * np.repeat(self._area, m + 1)).tocsr()

    def __bool__(self) -> bool:
        return bool(len(self.facets))

    def _values(self, u: Array) -> Array:
        return (self._trace @ u).reshape(self._basis.shape[:-1])

    def given(self, velocities: Sequence[tuple[Index, Field]]) -> Array:
        """Return the tangential part of the velocities that some groups of facets have."""
        values = np.zeros(self.points.shape)
        for facets, field in velocities:
            if (own := np.isin(self.facets, facets)).any():
                at = list(np.moveaxis(self.points[own], -1, 0))
                for c, component in enumerate(evaluate(field, at, len(at))):
                    values[own, :, c] = component
        return values - self._normal * (values * self._normal).sum(axis=-1, keepdims=True)

    def _head(self, outward: Array, given: Array) -> Array:
        speed = (np.maximum(outward, 0) if self.guarded else outward) ** 2
        if not is_zero(given):
            speed += np.square(given).sum(axis=-1)
        return 0.5 * self._outflow * speed

    def head(self, u: Array, given: Array) -> Array:
        """Return the load of the outflows' dynamic pressure."""
        traction = self._values(u)
        traction[..., 0], traction[..., 1:] = self._head(traction[..., 0], given), 0
        return self._test @ traction.ravel()

    def load(self, u: Array, given: Array) -> Array:
        """Return the load of both terms."""
        values = self._values(u)
        values[..., 1:] -= given
        traction = values * np.maximum(values[..., :1], 0)
        traction[..., 0] = self._head(values[..., 0], given)
        return self._test @ traction.ravel()

    def _slopes(self, u: Array, given: Array) -> Array:
        """Return the derivative of the traction by the velocity, `(facet, point, row, column)`."""
        values = self._values(u)
        leaving = np.maximum(values[..., 0], 0)
        slopes = np.multiply.outer(leaving, np.eye(values.shape[-1]))
        slopes[..., 0, 0] = self._outflow * (leaving if self.guarded else values[..., 0])
        slopes[..., 1:, 0] = (leaving > 0)[..., None] * (values[..., 1:] - given)
        return slopes

    def change(self, u: Array, given: Array, du: Array) -> Array:
        """Return the derivative of `load` at u, in the direction `du`."""
        return self._test @ (self._slopes(u, given) @ self._values(du)[..., None]).ravel()

    def matrices(self, u: Array, given: Array) -> Iterator[tuple[int, Array]]:
        """Yield each facet's element, and the matrix of `change` for the potentials of du and v."""
        n = self._complex.mesh.dimension
        lower, upper = self._complex.space(n - 2), self._complex.space(n - 1)
        slopes = self._slopes(u, given) * self._area[..., None, None]
        for element, basis, slope in zip(self._elements, self._basis, slopes, strict=True):
            stream = lower.boundary(basis.reshape(-1, upper.local_size).T, upper)
            image = slope @ stream.T.reshape(*slope.shape[:2], -1)
            yield int(element), stream @ image.reshape(stream.T.shape)

    def backflow(self, u: Array) -> tuple[float, float]:
        """Return the mean speed, over the outflows, of the fluid that comes in, and of all."""
        area = self._area * self._outflow
        shares = self._values(u)[..., 0] * area / (area.sum() or 1)
        return float(-shares[shares < 0].sum()), float(shares.sum())
