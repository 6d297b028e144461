"""Fields that are worked out from a job's own: derivatives, and what needs a point's element."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mimetic_engine.arrays import Array, Field, Index
from mimetic_engine.errors import InputError
from mimetic_engine.formula.calculus import Calculus, level_set, parametrised
from mimetic_engine.formula.derivative import without_round_off
from mimetic_engine.formula.field import FormulaField
from mimetic_engine.formula.graph import TIME, Node, substituted
from mimetic_engine.formula.scope import BOX, Scope
from mimetic_engine.formula.unsteady import at_time, is_unsteady
from mimetic_engine.geometry.frames import Frame
from mimetic_engine.geometry.maps import stacked
from mimetic_engine.geometry.mesh import Mesh
from mimetic_worker.meshing import box_map
from mimetic_worker.setting import Setting
from mimetic_worker.specs import meshes


class Deriver:
    """Differentiates the formulas at `at` along the job's domain."""

    def __init__(self, setting: Setting, at: str) -> None:
        self.setting, self.at = setting, at

    @property
    def possible(self) -> bool:
        """Whether the domain fills its space, or is a curve or a surface with a known formula."""
        mesh, spec = self.setting.mesh, self.setting.job.mesh
        exact = isinstance(spec, meshes.Box | meshes.Sphere | meshes.Torus)
        return exact or mesh.dimension == mesh.space_dimension

    @cached_property
    def calculus(self) -> Calculus:
        mesh, spec = self.setting.mesh, self.setting.job.mesh
        n, m = mesh.dimension, mesh.space_dimension
        if n == m:
            on_axis = 1e-7 * float(mesh.bounds[0, 1]) if mesh.family else 0.0
            return Calculus(n, m, family=mesh.family, on_axis=on_axis)
        if isinstance(spec, meshes.Box) and (mapping := box_map(spec, self.setting.scope)):
            return self._oriented(parametrised(mapping.components, n))
        if isinstance(spec, meshes.Sphere):
            return self._oriented(level_set(Scope().parse("x^2 + y^2 + z^2")))
        if isinstance(spec, meshes.Torus):
            return self._oriented(level_set(Scope({"R": spec.radii[0]}).parse("(r - R)^2 + z^2")))
        raise InputError(
            "formulas can be differentiated along a curve or a surface only where its own formula "
            "is known (a mapped box, the sphere, the torus); on this mesh give `forcing`, and "
            "give boundary data as a `value`",
            self.at,
        )

    def field(self, nodes: Sequence[Node], what: str) -> Field:
        """The field of derived formulas. `what` names it in errors."""
        names, mesh = self.setting.coordinates, self.setting.mesh
        pointers = [self.at] * len(nodes)
        if mesh.dimension == mesh.space_dimension:  # On a surface it would cost several times more.
            nodes = [without_round_off(node) for node in nodes]
        if all(node.variables.isdisjoint(BOX) for node in nodes):
            return FormulaField(
                nodes, names, pointers=pointers, what=what, compiled=self.setting.large
            )
        if any(TIME in node.variables for node in nodes):
            return lambda *at, t: self.field(substituted(nodes, TIME, t), what)(*at)
        field = FormulaField(nodes, names + BOX[: mesh.dimension], pointers=pointers, what=what)
        box = mesh.geometry.base  # type: ignore[attr-defined]

        def values(points: Array) -> Array:
            elements, reference = mesh.locate(points)
            axes = [row[None] for row in reference.T]
            parameters = stacked(box.position(elements, axes), axes, len(points))[:, 0]
            return _table(field(*points.T, *parameters), len(points))

        return of_points(values)

    def nodal_field(self, nodes: Sequence[Node], what: str) -> Field:
        """Likewise, for data that is taken at the mesh's nodes.

        At a singular corner a derived formula is often ∞ − ∞ although it has a limit, as the
        divergence of `grad r^(2/3) sin(2θ/3)` is. There the value just inside stands for it.
        """
        field = self.field(nodes, what)
        steady = isinstance(field, FormulaField) and not field.unsteady
        return _Continued(field, self.setting.mesh) if steady else field  # type: ignore[arg-type]

    def _oriented(self, calculus: Calculus) -> Calculus:
        """The calculus with the orientation that the mesh has."""
        mesh = self.setting.mesh
        centre = [np.zeros(1)] * mesh.dimension
        point = stacked(mesh.geometry.position(slice(0, 1), centre), centre, 1).ravel()
        own = stacked(Frame(mesh.geometry.jacobian(slice(0, 1), centre)).tangent, centre, 1).ravel()
        ours = self.field(calculus.orientation, "the orientation")(*point[:, None])
        if own @ _table(ours, 1)[0] > 0:
            return calculus
        return replace(calculus, orientation=[-axis for axis in calculus.orientation])


@dataclass(frozen=True)
class _Continued:
    """A class, so that two boundaries that overlap are seen to have the same data."""

    field: FormulaField
    mesh: Mesh

    def __call__(self, *coordinates: Any) -> Any:
        return of_points(self._values)(*coordinates)

    def _values(self, points: Array) -> Array:
        values = _table(self.field.unchecked(*points.T), len(points))
        singular = np.flatnonzero(~np.isfinite(values).all(axis=1))
        if len(singular):
            elements, reference = self.mesh.locate(points[singular])
            axes = [row[None] * (1 - 1e-4) for row in reference.T]
            inside = stacked(self.mesh.geometry.position(elements, axes), axes, len(singular))
            values[singular] = _table(self.field(*inside[:, 0]), len(singular))
        return values


def of_points(function: Callable[[Array], Array]) -> Field:
    """The field of a function from `(point, coordinate)` to `(point, component)`."""

    def field(*coordinates: Any) -> list[Array]:
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1)
        values = function(points.reshape(-1, points.shape[-1]))
        return [column.reshape(points.shape[:-1]) for column in values.T]

    return field


def by_element(setting: Setting, shares: Sequence[tuple[Index, Field]], components: int) -> Field:
    """The field that equals each of several fields on its own elements."""
    if is_unsteady(shares):
        return lambda *at, t: by_element(setting, at_time(shares, t), components)(*at)
    owner = np.zeros(setting.mesh.element_count, dtype=int)
    for index, (elements, _) in enumerate(shares):
        owner[elements] = index

    def values(points: Array) -> Array:
        owners = owner[setting.mesh.locate(points)[0]]
        result = np.empty((len(points), components))
        for index, (_, field) in enumerate(shares):
            own = points[owners == index]
            result[owners == index] = _table(field(*own.T), len(own))
        return result

    return of_points(values)


def _table(components: Sequence[Any], count: int) -> Array:
    return np.stack([np.broadcast_to(component, count) for component in components], axis=1)
