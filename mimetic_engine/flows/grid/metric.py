"""The geometry of a grid's coordinates, and vector calculus in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mimetic_engine.arrays import Array, Index, Mask
from mimetic_engine.flows.grid.complex import GridComplex
from mimetic_engine.flows.grid.edges import GuardedDerivative
from mimetic_engine.linalg.tensors import dot, is_zero
from mimetic_engine.memo import memo

Vector = Sequence[Any]
"""One flat array for each component; a plain number stands for a constant one."""


@dataclass(frozen=True)
class Metric:
    """How a grid's coordinates ξ lie in space, at each node.

    Attributes:
        basis: `[a][i]`: component i of `∂x/∂ξₐ`. On the sphere i is east or north.
        dual: `[a][i]`: component i of `∇ξₐ`. It is zero where that is infinite.
        jacobian: The determinant of `basis`.
        radius: The distance from the axis, if the flow is axisymmetric; otherwise None.
        varying: The one axis that a rectilinear grid's metric depends on, if any.
        rectilinear: Whether `basis` is diagonal, and depends on no other axis.
        collapsed: The nodes of each line that is a pole or the axis of symmetry.
        longitudes: For a grid with poles, the angle of each of a pole's nodes, in radians.
        points: `(coordinate, node)`, for a curvilinear grid in a plane or in space.
        unusable: The nodes at which a curvilinear grid folds or collapses.
        frame: `(2, 3, node)`: east and north in space, for a curvilinear grid on the sphere.
    """

    basis: Sequence[Vector]
    dual: Sequence[Vector]
    jacobian: Any = 1.0
    radius: Array | None = None
    varying: int | None = None
    rectilinear: bool = True
    collapsed: Sequence[Index] = ()
    longitudes: Array | None = None
    points: Array | None = None
    unusable: Mask | None = None
    frame: Array | None = None

    @cached_property
    def volume(self) -> Any:
        """The area or volume of a unit of the coordinates; per radian if axisymmetric."""
        return np.abs(self.jacobian) * (1.0 if self.radius is None else self.radius)

    @property
    def poles(self) -> Sequence[Index]:
        """The nodes of each pole."""
        return self.collapsed if self.radius is None else ()

    def covariant(self, vector: Vector) -> list[Array]:
        """Return a vector's components as a 1-form."""
        return [combine(row, vector) for row in self.basis]


def combine(factors: Vector, vector: Vector) -> Any:
    """Return `Σ factorsᵢ · vectorᵢ`, without any work for a plain 0 or 1."""
    used = [(a, b) for a, b in zip(factors, vector, strict=True) if not is_zero(a)]
    if len(used) == 1 and isinstance(used[0][0], float) and used[0][0] == 1:
        return used[0][1]
    return dot(factors, vector)


def reciprocal(values: Any) -> Any:
    """Return `1 / values`, with zero for zero."""
    if np.ndim(values) == 0:
        return float(1 / values)
    return 1 / np.where(values == 0, np.inf, values)


class Calculus:
    """The gradient, divergence and curl at the nodes of a masked grid.

    At a pole or on the axis of symmetry, where the formulas divide by zero, they are the limits
    along the grid lines that arrive there.
    """

    def __init__(self, grid: GridComplex, metric: Metric) -> None:
        self.grid, self.metric = grid, metric
        self.collapsed: Mask = np.zeros(grid.size, bool)
        for nodes in metric.collapsed:
            self.collapsed[nodes] = grid.inside.ravel()[nodes]
        self._nodes = np.flatnonzero(self.collapsed)
        self._per_volume, self._per_area = reciprocal(metric.volume), reciprocal(metric.jacobian)
        self.derivatives = [GuardedDerivative(grid, a) for a in grid.directions]
        self.weights = grid.quadrature * metric.volume
        """Each node's share of the area or volume."""

    @memo
    def _limits(self, even: bool) -> sparse.csr_array:
        runs = self.grid.runs(self.metric.varying or 0)
        most = min(self.grid.order, 5) if even else self.grid.order
        return runs.extrapolation(self.collapsed, max(most, 2), even=even)[self._nodes]

    def extended(self, values: Array, even: bool = True) -> Array:
        """Overwrite the values on the collapsed lines with their limits, and return them.

        Args:
            values: A nodal scalar or component.
            even: Whether its mean round the line is an even function of the distance from it, and
                only that mean matters. It cannot be used where the grid does not go all round.
        """
        if len(self._nodes):
            values[self._nodes] = self._limits(even and self._all_round) @ values
        return values

    @cached_property
    def _all_round(self) -> bool:
        if not self.metric.poles:
            return True
        return bool(self.grid.axes[0].period) and all(each.all() for _, each in self._poles)

    def scalar(self, values: Array) -> Array:
        """Extend a scalar to the collapsed lines, with one value at a pole."""
        self.extended(values)
        for nodes, reached in self._poles:
            values[nodes] = values[nodes[reached]].mean()
        return values

    def vector(self, values: list[Array]) -> list[Array]:
        """Extend a vector's east and north components to the poles, with one vector at each."""
        if self._poles and self.metric.longitudes is not None:
            east, north = map(self.extended, values)
            for nodes, reached in self._poles:
                turn = np.exp((-1j if nodes[0] == 0 else 1j) * self.metric.longitudes)
                own = ((east[nodes] + 1j * north[nodes]) * turn)[reached].mean() / turn
                east[nodes], north[nodes] = own.real, own.imag
        return values

    @cached_property
    def _poles(self) -> list[tuple[Index, Mask]]:
        """Each pole's nodes, and those of them that the longest meridians arrive at."""
        found = []
        for nodes in self.metric.poles:
            if self.collapsed[nodes].any():
                runs = self.grid.runs(self.metric.varying or 0)
                links = np.minimum(runs.before[nodes] + runs.after[nodes], self.grid.order)
                found.append((nodes, links == links.max()))
        return found

    def physical(self, form: Vector) -> list[Array]:
        """Return the vector of a 1-form's components."""
        return self.vector([combine(row, form) for row in zip(*self.metric.dual, strict=True)])

    def gradient(self, scalar: Array) -> list[Array]:
        """Return the gradient of nodal values."""
        return self.physical([derivative(scalar) for derivative in self.derivatives])

    def divergence(self, vector: Vector) -> Array:
        """Return `(1/√g) ∂ₐ(√g uᵃ)`."""
        if not self.metric.rectilinear:
            radius = self.metric.radius
            hoop = 0.0 if radius is None else vector[0] * reciprocal(radius)
            return np.trace(self._jacobian(vector)) + hoop
        total = sum(
            self.derivatives[a](self.metric.volume * combine(row, vector))
            for a, row in enumerate(self.metric.dual)
        )
        return self.scalar(total * self._per_volume)

    def curl(self, vector: Vector) -> Any:
        """Return the curl: a list of components in 3D; in 2D the normal or azimuthal one."""
        pairs = [(0, 1)] if self.grid.dimension == 2 else [(1, 2), (2, 0), (0, 1)]
        if self.metric.rectilinear:
            form, d = self.metric.covariant(vector), self.derivatives
            curl = [(d[a](form[b]) - d[b](form[a])) * self._per_area for a, b in pairs]
        else:
            slopes = self._jacobian(vector)
            curl = [slopes[a, b] - slopes[b, a] for a, b in pairs]
        if self.grid.dimension == 3:
            return curl
        return self.scalar(curl[0]) if self.metric.radius is None else -curl[0]

    def _jacobian(self, vector: Vector) -> Array:
        """Return `(direction, component, node)`: a vector's derivatives on a curvilinear grid.

        The chain rule needs no derivative of the metric, so a kink in the grid makes no vorticity
        of a uniform flow.
        """
        frame = self.metric.frame
        cartesian = vector if frame is None else frame[0] * vector[0] + frame[1] * vector[1]
        slopes = np.array([[d(each) for each in cartesian] for d in self.derivatives])
        if frame is not None:
            slopes = np.einsum("acn,jcn->ajn", slopes, frame)
        return np.einsum("ain,ajn->ijn", np.asarray(self.metric.dual), slopes)

    def rms(self, values: Any) -> float:
        """Return the root mean square of a scalar or a vector, weighted by area or volume."""
        parts = values if isinstance(values, list) else [values]
        square = sum(float((part * self.weights) @ part) for part in parts)
        return float(np.sqrt(max(square, 0.0) / self.measure))

    @cached_property
    def measure(self) -> float:
        """The area or volume; per radian if axisymmetric."""
        return float(self.weights.sum())
