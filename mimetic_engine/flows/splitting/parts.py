"""Velocity fields on a complex, their parts, and the values of both at points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, Literal

import numpy as np

from mimetic_engine.arrays import Array
from mimetic_engine.flows.splitting.points import Points, cross, minus
from mimetic_engine.geometry.maps import Matrix, Vector
from mimetic_engine.linalg.tensors import dot

Kind = Literal["nodal", "circulation", "flux"]


@dataclass(frozen=True)
class Velocity:
    """One vector field on a complex.

    Attributes:
        kind: `nodal` for Cartesian components at the nodes, `(component, node)`; `circulation`
            for a 1-cochain; `flux` for an (n−1)-cochain, which in a meridian holds the factor 2πr.
        values: Those numbers.
    """

    kind: Kind
    values: Array

    def at(self, points: Points) -> Vector:
        """Evaluate the field."""
        if self.kind == "nodal":
            return points.tangential([points.scalar(component) for component in self.values])
        if self.kind == "circulation":
            return points.form(1, "cartesian", self.values)
        return _per_length(points, points.form(points.frame.n - 1, "flux", self.values))

    def derivatives(self, points: Points, vector: Vector) -> dict[str, Vector]:
        """Evaluate the vorticity and the divergence, as far as this kind holds them.

        `vector` is the field at the points. In a meridian the vorticity is the azimuthal one.
        """
        n = points.frame.n
        if self.kind == "flux":
            divergence = points.derivative(n - 1, "density", self.values)
            return {"divergence": _per_length(points, divergence)}
        found = {}
        if self.kind == "circulation":
            vorticity = points.derivative(1, "density" if n == 2 else "cartesian", self.values)
        else:
            slopes = [points.gradient(component) for component in self.values]
            divergence = reduce(np.add, (row[i] for i, row in enumerate(slopes)))
            if points.axisymmetric:
                divergence = divergence + vector[0] / points.position[0]
            found["divergence"], vorticity = [divergence], _curl(slopes)
            if len(vorticity) == 3 and n == 2:
                vorticity = [dot(vorticity, points.frame.tangent) / points.frame.volume]
        if not points.complex.mesh.orientable:
            vorticity = [abs(vorticity[0])]
        return found | {"vorticity": [-vorticity[0]] if points.axisymmetric else vorticity}


def _per_length(points: Points, values: Vector) -> Vector:
    """In a meridian, divide by the circumference."""
    return [v / (2 * np.pi * points.position[0]) for v in values] if points.axisymmetric else values


def _curl(slopes: Matrix) -> Vector:
    """Return the curl, given `slopes[component][coordinate]`."""
    pairs = [(1, 0)] if len(slopes) == 2 else [(2, 1), (0, 2), (1, 0)]
    return [slopes[i][j] - slopes[j][i] for i, j in pairs]


def turned(vector: Vector) -> list[Vector]:
    """Return the vectors whose divergences are the components of the curl of `vector`."""
    if len(vector) == 2:
        return [[vector[1], -vector[0]]]
    return [cross(vector, list(axis)) for axis in np.eye(3).tolist()]


@dataclass
class Split:
    """The Helmholtz decomposition of some fields. The last axis of each array counts them.

    Attributes:
        velocities: The fields.
        potential: χ at the nodes; the divergent part is its gradient.
        rotational_stream: In 2D, the streamfunction of the rotational part.
        streamfunction: In 2D, the ψ whose flow is nearest to the nondivergent part.
        irrotational: Where there is no streamfunction, the 1-cochain of the field less its
            rotational part.
        induced: With free edges in 3D, the vector potential of the rotational part, as
            `(node, component, column)`.
        vector_potential: In 3D, the 1-cochain whose curl is nearest to the nondivergent part.
        harmonic: Whether the domain admits a harmonic part.
        rms: Of the field, its parts and its derivatives.
        loops: For each field, the circulation and the flux of each loop of the boundary.
    """

    velocities: Sequence[Velocity]
    potential: Array
    rotational_stream: Array | None = None
    streamfunction: Array | None = None
    irrotational: Array | None = None
    induced: Array | None = None
    vector_potential: Array | None = None
    harmonic: bool = True
    rms: Mapping[str, Array] = field(default_factory=dict)
    loops: Sequence[list[dict[str, Any]]] = ()

    def measured(self, points: Points, column: int) -> dict[str, Vector]:
        """Evaluate one field, its parts and its derivatives."""
        velocity = self.velocities[column]
        whole, divergent = velocity.at(points), points.gradient(self.potential[:, column])
        rotational = nondivergent = minus(whole, divergent)
        if not self.harmonic:
            pass
        elif self.rotational_stream is not None:
            rotational = points.stream(self.rotational_stream[:, column])
        elif self.irrotational is not None:
            rotational = minus(whole, points.form(1, "cartesian", self.irrotational[:, column]))
        elif self.induced is not None:
            rotational = _curl([points.gradient(own) for own in self.induced[..., column].T])
        return {
            "field": whole,
            "divergent": divergent,
            "rotational": rotational,
            "harmonic": minus(nondivergent, rotational),
            "nondivergent": nondivergent,
            **velocity.derivatives(points, whole),
        }

    def fields(self, points: Points, column: int) -> dict[str, Vector]:
        """Evaluate what `measured` does, and the potentials."""
        found = self.measured(points, column)
        found["velocity_potential"] = [points.scalar(self.potential[:, column])]
        if self.streamfunction is not None:
            found["streamfunction"] = [points.scalar(self.streamfunction[:, column])]
        if (potential := self.vector_potential) is not None:
            found["vector_potential"] = points.form(1, "cartesian", potential[:, column])
        return found
