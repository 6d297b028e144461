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
        self._basis = self._basis.reshape(len(facets), shape[1] * m, space.local_size)
        self._space = space

    def __bool__(self) -> bool:
        return bool(len(self.facets))

    def velocity(self, u: Array) -> Array:
        """Return the values of a velocity cochain."""
        local = self._space.gather(u, self._elements).T
        return (self._basis @ local[..., None]).reshape(self.points.shape)

    def given(self, velocities: Sequence[tuple[Index, Field]]) -> Array:
        """Return the tangential part of the velocities that some groups of facets have."""
        values = np.zeros(self.points.shape)
        for facets, field in velocities:
            if (own := np.isin(self.facets, facets)).any():
                at = list(np.moveaxis(self.points[own], -1, 0))
                for c, component in enumerate(evaluate(field, at, len(at))):
                    values[own, :, c] = component
        return self._split(values)[1]

    def _split(self, values: Array) -> tuple[Array, Array]:
        """Return the outward and the tangential part of vectors."""
        outward = np.einsum("fpc,fpc->fp", values, self._normal)
        return outward, values - outward[..., None] * self._normal

    def _tested(self, traction: Array) -> Array:
        weighted = (traction * self._area[..., None]).reshape(len(traction), 1, -1)
        load = np.zeros(self._space.size)
        self._space.scatter((weighted @ self._basis)[:, 0].T, self._elements, load)
        return load

    def _head(self, outward: Array, given: Array) -> Array:
        speed = (np.maximum(outward, 0) if self.guarded else outward) ** 2
        if not is_zero(given):
            speed += np.square(given).sum(axis=-1)
        return (0.5 * self._outflow * speed)[..., None] * self._normal

    def head(self, u: Array, given: Array) -> Array:
        """Return the load of the outflows' dynamic pressure."""
        return self._tested(self._head(self._split(self.velocity(u))[0], given))

    def load(self, u: Array, given: Array) -> Array:
        """Return the load of both terms."""
        outward, along = self._split(self.velocity(u))
        upwind = np.maximum(outward, 0)[..., None] * (along - given)
        return self._tested(upwind + self._head(outward, given))

    def _slopes(self, u: Array, given: Array) -> Array:
        """Return the derivative of the traction by the velocity, `(facet, point, row, column)`."""
        outward, along = self._split(self.velocity(u))
        leaving, normal = np.maximum(outward, 0)[..., None, None], self._normal
        across = normal[..., :, None] * normal[..., None, :]
        head = leaving if self.guarded else outward[..., None, None]
        return (
            leaving * (np.eye(normal.shape[-1]) - across)
            + (leaving > 0) * (along - given)[..., :, None] * normal[..., None, :]
            + self._outflow[..., None, None] * head * across
        )

    def change(self, u: Array, given: Array, du: Array) -> Array:
        """Return the derivative of `load` at u, in the direction `du`."""
        return self._tested((self._slopes(u, given) @ self.velocity(du)[..., None])[..., 0])

    def matrices(self, u: Array, given: Array) -> Iterator[tuple[int, Array]]:
        """Yield each facet's element, and the matrix of `change` for the potentials of du and v."""
        lower = self._complex.space(self._complex.mesh.dimension - 2)
        delta = sparse.csr_array(lower.coboundary(np.eye(lower.local_size), self._space))
        slopes = self._slopes(u, given) * self._area[..., None, None]
        for element, basis, slope in zip(self._elements, self._basis, slopes, strict=True):
            stream = basis @ delta
            image = slope @ stream.reshape(*slope.shape[:2], -1)
            yield int(element), stream.T @ image.reshape(stream.shape)

    def backflow(self, u: Array) -> float:
        """Return the share of the flow out through the outflow that comes back in."""
        flux = self._split(self.velocity(u))[0] * self._area * self._outflow
        return float(-flux[flux < 0].sum() / (np.abs(flux).sum() or 1))
