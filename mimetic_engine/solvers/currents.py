"""Currents that are not divergence-free on the mesh, beside materials of high contrast.

A coil that the mesh does not follow has a small gradient part, which no field can match. Removing
it in plain L² spreads a return current through the iron, whose permeability multiplies its field.
So it is removed in the inner product weighted by the coefficient, which keeps that current in the
air.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.forms.complex import DeRhamComplex
from mimetic_engine.solvers.hodge import Hodge
from mimetic_engine.spaces.coefficients import Coefficient
from mimetic_engine.spaces.fields import evaluate
from mimetic_engine.spaces.mass import Mass

LEAST_CONTRAST = 2.0
MOST_PROBES = 200_000


class CurrentProjection:
    """Finds the part of a load on k-forms that is closed, weighted by the size of `material`."""

    def __init__(
        self, complex_: DeRhamComplex, k: int, facets: Index, material: Coefficient, solves: int
    ) -> None:
        self._k, self._mass = k, Mass(complex_, k, material.isotropic())
        self._arguments = complex_, facets, {k: self._mass}, solves

    @cached_property
    def _hodge(self) -> Hodge:
        return Hodge(*self._arguments)

    def closed_load(self, load: Array, *, harmonic: bool) -> Array:
        """Return what to subtract from `load` so that it vanishes on the exact forms.

        With `harmonic`, it then vanishes on all closed forms.
        """
        hodge, k = self._hodge, self._k
        closed = hodge.closed_part(k, load)
        if not harmonic:
            closed -= hodge.harmonic_part(k, load)
        return self._mass @ closed


def is_coil(complex_: DeRhamComplex, k: int, shares: Sequence[tuple[Index, Field]]) -> bool:
    """Tell whether a forcing is confined to a part of the domain, and has `d*f = 0` within it.

    `shares` are its fields, each after its elements. The derivatives are central differences at a
    few points of each element.
    """
    mesh, m = complex_.mesh, complex_.mesh.space_dimension
    if mesh.dimension < m:
        return False
    count = int(np.clip((MOST_PROBES / mesh.element_count) ** (1 / m), 1, 8))
    points = mesh.points((np.arange(count) + 0.4713) / count * 2 - 1)
    owners: Index = np.full(points.shape[:2], -1)
    for index, (elements, _) in enumerate(shares):
        owners[elements] = index
    points, owners = points.reshape(-1, m), owners.ravel()

    def at(where: Array) -> Array:
        values = np.zeros((m, len(where)))
        for index, (_, field) in enumerate(shares):
            own = owners == index
            for row, value in zip(values, evaluate(field, list(where[own].T), m), strict=True):
                row[own] = value
        return values

    sizes = np.linalg.norm(at(points), axis=0)
    inside = sizes > 1e-6 * sizes.max()
    if not inside.any() or inside.mean() > 0.9:
        return False
    points, owners, step = points[inside], owners[inside], 1e-7 * mesh.diameter
    slopes = np.array([at(points + shift) - at(points - shift) for shift in step * np.eye(m)])
    defect = np.trace(slopes) if k == 1 else np.abs(slopes - slopes.swapaxes(0, 1)).max(axis=(0, 1))
    if mesh.family:
        defect += at(points)[0] / points[:, 0]
    scale = np.abs(slopes).max(axis=(0, 1)) + 1e-7 * sizes[inside]
    return bool(np.mean(np.abs(defect) > 1e-4 * scale) < 0.02)
