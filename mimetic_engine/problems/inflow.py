"""What a velocity carries in through the boundary, above degree 0.

There `ιᵥu` takes the given u, as upwinding would. Otherwise the inside would feed itself.
"""

from collections.abc import Sequence

import numpy as np

from mimetic_engine.arrays import Array, Index
from mimetic_engine.geometry.frames import Proxy
from mimetic_engine.geometry.maps import Elements, Vector
from mimetic_engine.geometry.revolution import frame_of
from mimetic_engine.linalg.tensors import dot
from mimetic_engine.problems.conditions import BoundaryConditions
from mimetic_engine.spaces import boundary_loads
from mimetic_engine.spaces.discretisation import Discretisation
from mimetic_engine.spaces.interior import contraction, reference_vector
from mimetic_engine.spaces.loads import Values

_GRAZING = 1e-3
"""A flow that crosses a facet at a smaller angle than this runs along it."""


def entering(complex_: Discretisation, velocity: Values) -> Index:
    """Return the boundary's facets through which more flows in than out."""
    plane, facets = complex_.mesh.geometry, complex_.mesh.complex.boundary_facets
    balance = np.zeros(len(facets))
    n, xi = complex_.mesh.dimension, np.linspace(-0.9, 0.9, complex_.order + 1)
    for axis, end, which, elements in boundary_loads.by_side(complex_, facets):
        axes = [np.array([end]) if a == axis else xi for a in range(n)]
        vector = velocity(elements, axes)
        normal = boundary_loads.unit_normal(frame_of(plane, elements, axes), axes)
        excess = dot(normal, vector) + _GRAZING * np.sqrt(dot(vector, vector))
        shape = (*map(len, axes), len(elements))
        balance[which] = np.broadcast_to(excess, shape).reshape(-1, len(elements)).sum(axis=0)
    return facets[balance < 0]


def carried_in(conditions: BoundaryConditions, k: int, velocity: Values, inflow: Index) -> Array:
    """Return the cochain with the trace of `ιᵥg` on the `inflow` facets, for their given g."""
    complex_ = conditions.complex
    geometry, lower = complex_.mesh.geometry, complex_.proxy(k - 1)
    lower = "flux" if k == complex_.mesh.dimension > 1 else lower

    def contracted(given: Values, proxy: Proxy) -> Values:
        def values(elements: Elements, axes: Sequence[Array]) -> Vector:
            frame = frame_of(geometry, elements, axes)
            rows = contraction(k, reference_vector(frame, velocity(elements, axes)))
            form = frame.pull(k, proxy, given(elements, axes))
            return frame.push(k - 1, lower, [dot(row, form) for row in rows])

        return values

    pieces = [
        (own, boundary_loads.facet_integrals(complex_, k - 1, own, contracted(*data), lower).values)
        for facets, data in conditions.given_values()
        if len(own := np.intersect1d(facets, inflow))
    ]
    if not pieces:
        return np.zeros(complex_.cells[k - 1])
    return boundary_loads.boundary_cochain(complex_, k - 1, pieces)
