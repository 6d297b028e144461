"""The fast solver of a Laplacian on a whole rectilinear grid (Lynch, Rice and Thomas, 1964)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np
from scipy import fft, linalg

from mimetic_engine.arrays import Array
from mimetic_engine.flows.grid.stencils import Axis

End = Literal["free", "fixed", "tied"]
"""On one side of the grid, the unknown is free, or zero, or one unknown constant."""

BLEND = 1 / 12
"""The mass matrix's share off the diagonal that gives fourth order (Numerov's)."""


@dataclass(frozen=True)
class Line:
    """The stiffness and mass matrices along one axis, which are tridiagonal or cyclic.

    Attributes:
        conductance: For each interval, the coefficient over the length; zero past the end.
        mass: The diagonal of the mass matrix.
        coupling: Its entry for each interval.
        ends: The condition on each side.
        periodic: Whether the last interval joins the two sides.
    """

    conductance: Array
    mass: Array
    coupling: Array
    ends: tuple[End, End]
    periodic: bool

    @classmethod
    def of(
        cls,
        axis: Axis,
        ends: tuple[End, End],
        along: Array | float = 1.0,
        across: Array | float = 1.0,
    ) -> "Line":
        """Build the matrices for coefficients `along` the intervals and `across` at the nodes."""
        exists = np.append(np.ones(len(axis.lines) - 1), bool(axis.period))
        steps, root = axis.steps * exists, np.sqrt(across * np.ones(len(exists)))
        mass = (0.5 - BLEND) * (steps + np.roll(steps, 1)) * root**2
        coupling = BLEND * steps * root * np.roll(root, -1)
        return cls(exists * along / axis.steps, mass, coupling, ends, bool(axis.period))

    @property
    def stiffness(self) -> Array:
        """The diagonal of the stiffness matrix."""
        return self.conductance + np.roll(self.conductance, 1)


class _Modes:
    """A line's eigenvectors, orthonormal in its mass; on an even periodic one, Hartley's."""

    def __init__(self, line: Line) -> None:
        count = len(line.mass)
        self._vectors = None
        if line.periodic and count > 128 and np.ptp(line.mass) < 1e-3 * line.mass[0]:
            cosine = np.cos(2 * np.pi * np.arange(count) / count)
            mass = line.mass.mean() + 2 * line.coupling.mean() * cosine
            self.values = 2 * line.conductance.mean() * (1 - cosine) / mass
            self.scales = 1 / (mass * count)
            return
        free = slice(int(line.ends[0] != "free"), count - (line.ends[1] != "free"))
        stiffness = _dense(line.stiffness, -line.conductance)[free, free]
        mass = _dense(line.mass, line.coupling)[free, free]
        # The inverse problem keeps the smooth modes accurate however stretched the lines are.
        shift = line.conductance[:-1].min() / line.mass.sum() / count
        inverse, vectors = linalg.eigh(mass, stiffness + shift * mass)
        vectors = vectors[:, ::-1]
        norms = np.einsum("ik,ik->k", vectors, mass @ vectors)
        self.values, self.scales = np.maximum(1 / norms - shift, 0), np.ones(len(inverse))
        self._vectors = np.zeros((count, len(inverse)))
        self._vectors[free] = vectors / np.sqrt(norms)
        if line.ends == ("free", "free"):
            self.values[0], self._vectors[:, 0] = 0.0, mass.sum() ** -0.5

    def transform(self, values: Array, axis: int, back: bool = False) -> Array:
        if self._vectors is None:
            count = values.shape[axis]
            half = np.moveaxis(fft.rfft(values, axis=axis), axis, 0)
            rest = half[(count - 1) // 2 : 0 : -1]
            whole = np.concatenate([half.real - half.imag, rest.real + rest.imag])
            return np.moveaxis(whole, 0, axis)
        matrix = self._vectors if back else self._vectors.T
        return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def _dense(diagonal: Array, beside: Array) -> Array:
    upper = np.roll(np.diag(beside), 1, axis=1)
    return np.diag(diagonal) + upper + upper.T


class SeparableSolver:
    """Solves `Σₐ Kₐ ⊗ (the other axes' M) x = r`, for flat arrays on the grid.

    All axes but one are diagonalised, which leaves a tridiagonal system for each mode.

    Args:
        lines: The matrices along each axis.
        direct: The axis that is not diagonalised; None if all are periodic. Only it may have a
            tied end.
    """

    def __init__(self, lines: Sequence[Line], direct: int | None) -> None:
        self._shape, self._direct = tuple(len(line.mass) for line in lines), direct
        self._modes = {a: _Modes(line) for a, line in enumerate(lines) if a != direct}
        values = reduce(np.add.outer, [modes.values for modes in self._modes.values()])
        scales = reduce(np.multiply.outer, [modes.scales for modes in self._modes.values()])
        if direct is None:
            self._scales = scales / np.where(values > 0, values, np.inf)
            return
        line, values = lines[direct], values[..., None]
        diagonal = line.stiffness + values * line.mass
        beside = values * line.coupling - line.conductance
        free = np.ones(diagonal.shape, bool)
        for side, end in zip((0, -1), line.ends, strict=True):
            free[..., side] = (end == "free") | ((end == "tied") & (values[..., 0] == 0))
        if "fixed" not in line.ends:
            free[..., 0] &= values[..., 0] > 0
        beside *= free & np.roll(free, -1, -1)
        self._scales = scales[..., None] * free
        self._factors = None
        if free.size:
            diagonal = np.where(free, diagonal, 1.0).ravel()
            self._factors = linalg.lapack.dpttrf(diagonal, beside.ravel()[:-1])[:2]

    def __call__(self, residual: Array) -> Array:
        if not self._scales.size:
            return np.zeros_like(residual)
        x = residual.reshape(self._shape)
        for a, modes in self._modes.items():
            x = modes.transform(x, a)
        if self._direct is None or self._factors is None:
            x = x * self._scales
        else:
            x = np.multiply(np.moveaxis(x, self._direct, -1), self._scales, order="C")
            solved = linalg.lapack.dpttrs(*self._factors, x.ravel(), overwrite_b=True)[0]
            x = np.moveaxis(solved.reshape(x.shape), -1, self._direct)
        for a, modes in self._modes.items():
            x = modes.transform(x, a, back=True)
        return x.ravel()
