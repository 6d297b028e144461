"""The types of mesh."""

from itertools import combinations, pairwise
from math import prod
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mimetic_engine.formula.scope import BOX, SPACE
from mimetic_worker.specs.adaptation import MOST_ADAPTATIONS, Adaptation
from mimetic_worker.specs.base import (
    Count,
    Flag,
    Formula,
    Halvings,
    Natural,
    Number,
    Point,
    Positive,
    Source,
    Spec,
    Vector,
    either,
    members_by,
    named_by,
    pointer,
    refuse,
    unknown,
)
from mimetic_worker.specs.checker import Checker, Domain


def _increasing(values: list[float]) -> list[float]:
    for index, (low, high) in enumerate(pairwise(values)):
        if not low < high:
            refuse(f"must increase, but entry {index + 1} is {high:g} after {low:g}")
    return values


_PER_AXIS = Field(min_length=1, max_length=3)
_PAIR = Field(min_length=2, max_length=2)
_Breaks = Annotated[list[Number], Field(min_length=2, fail_fast=True), AfterValidator(_increasing)]
_Radii = Annotated[list[Positive], _PAIR, AfterValidator(_increasing)]
_Counts = Annotated[list[Count], _PAIR]


class MeshBase(Spec):
    refine: Halvings = Field(0, description="How often each element is halved along each axis.")
    adapt: list[Adaptation] = Field(
        [],
        max_length=MOST_ADAPTATIONS,
        fail_fast=True,
        description="Local refinements, in order and before `refine`, as `tolerance` reports them.",
    )

    def check(self, checker: Checker, at: str) -> None:
        """Check what needs the job's definitions."""

    def domain(self) -> Domain:
        """What is known without building the mesh, before it is refined."""
        return Domain()


class Grading(Spec):
    """Elements that shrink geometrically toward a corner, an edge or a face."""

    toward: Annotated[list[Number | None], _PER_AXIS] = Field(
        description="A box coordinate for each axis; null leaves that axis as it is."
    )
    layers: Annotated[Count, Field(le=50)] = Field(4, description="Elements added on each side.")
    ratio: Annotated[Positive, Field(lt=1)] = Field(0.15, description="Of one layer to the next.")


class Box(MeshBase):
    """A line, a rectangle or a cuboid, which may be mapped, periodic and partly removed."""

    type: Literal["box"]
    bounds: Annotated[list[Annotated[list[Formula], _PAIR]], _PER_AXIS] | None = Field(
        None, description="[low, high] for each axis."
    )
    elements: Annotated[list[Count], _PER_AXIS] | None = Field(
        None, description="How many along each axis."
    )
    breaks: Annotated[list[_Breaks], _PER_AXIS] | None = Field(
        None, description="The element edges along each axis, in place of bounds and elements."
    )
    map: Vector | None = Field(None, description="Each physical coordinate, from xi, eta, zeta.")
    periodic: Annotated[list[Flag], _PER_AXIS] | None = Field(None, description="For each axis.")
    remove: Formula | None = Field(None, description="True at the centres of elements to drop.")
    grading: Grading | None = None
    regions: dict[str, Formula] = Field(
        {}, description="For each name, a formula that is true at the centres of its elements."
    )
    interfaces: dict[str, Annotated[list[str], _PAIR]] = Field(
        {}, description="For each name, the two regions that it lies between; `*` is any other."
    )

    @property
    def dimension(self) -> int:
        return len(self.breaks or self.bounds or ())

    @model_validator(mode="after")
    def _axes_agree(self) -> Self:
        for name in ("bounds", "elements"):
            if (getattr(self, name) is None) == (self.breaks is None):
                refuse("a box takes `bounds` with `elements`, or else `breaks` alone", name)
        n = self.dimension
        toward = self.grading.toward if self.grading else None
        for name, values in (
            ("elements", self.elements),
            ("periodic", self.periodic),
            ("grading/toward", toward),
        ):
            if values is not None and len(values) != n:
                refuse(f"must have one entry per axis: {n}, not {len(values)}", *name.split("/"))
        if self.map is not None and len(self.map) < n:
            refuse(f"a {n}D box needs at least {n} physical coordinates", "map")
        return self

    def check(self, checker: Checker, at: str) -> None:
        ranges = {axis: (edges[0], edges[-1]) for axis, edges in enumerate(self.breaks or ())}
        for axis, pair in enumerate(self.bounds or ()):
            here = pointer(at, "bounds", axis)
            low, high = (checker.constant(pointer(here, i), pair[i]) for i in (0, 1))
            if low is not None and high is not None:
                ranges[axis] = low, high
                if not low < high:
                    checker.fail(here, f"must increase, but runs from {low:g} to {high:g}")
        for axis, (low, high) in ranges.items():
            target = self.grading.toward[axis] if self.grading else None
            if target is not None and not low <= target <= high:
                detail = f"{target:g} is outside the box, which runs from {low:g} to {high:g}"
                checker.fail(pointer(at, "grading", "toward", axis), detail)
        for index, formula in enumerate(self.map or ()):
            checker.formula(pointer(at, "map", index), formula, BOX[: self.dimension])
        if self.remove is not None:
            checker.formula(pointer(at, "remove"), self.remove, SPACE[: self.domain().space])
        for name, formula in self.regions.items():
            checker.formula(pointer(at, "regions", name), formula, SPACE[: self.domain().space])
            if name == "*":
                checker.fail(pointer(at, "regions", name), "`*` stands for the rest; choose a name")
        for name, sides in self.interfaces.items():
            if name == "*" or name in (self.domain().boundaries or ()):
                checker.fail(pointer(at, "interfaces", name), "this name stands for a boundary")
            for index, region in enumerate(sides):
                if region != "*" and region not in self.regions:
                    detail = unknown("region", region, self.regions)
                    checker.fail(pointer(at, "interfaces", name, index), detail)

    def domain(self) -> Domain:
        n = self.dimension
        counts = self.elements or [len(edges) - 1 for edges in self.breaks or ()]
        if self.grading:
            counts = [
                count + (0 if target is None else 2 * self.grading.layers)
                for count, target in zip(counts, self.grading.toward, strict=True)
            ]
        closed = self.periodic or [False] * n
        names = [SPACE[axis] + end for axis in range(n) if not closed[axis] for end in _ENDS]
        names += ["cut"] * (self.remove is not None)
        space = len(self.map) if self.map else n
        return Domain(n, space, prod(counts), names, tuple(self.regions), tuple(self.interfaces))


_ENDS = ("min", "max")


class Annulus(MeshBase):
    """The plane between two circles about the origin."""

    type: Literal["annulus"]
    radii: _Radii = Field(description="Inner and outer.")
    elements: _Counts = Field([2, 8], description="Radial and angular.")

    def domain(self) -> Domain:
        return Domain(2, 2, prod(self.elements), ("inner", "outer"), ())


class _Round(MeshBase):
    radius: Positive = 1.0
    elements: Count = Field(2, description="Along each edge of each block.")


class Disk(_Round):
    """A disk about the origin, of five blocks."""

    type: Literal["disk"]

    def domain(self) -> Domain:
        return Domain(2, 2, 5 * self.elements**2, ("outer",), ())


class Sphere(_Round):
    """The surface of a sphere about the origin, of six blocks."""

    type: Literal["sphere"]

    def domain(self) -> Domain:
        return Domain(2, 3, 6 * self.elements**2, (), ())


class Ball(_Round):
    """A solid ball about the origin, of seven blocks."""

    type: Literal["ball"]

    def domain(self) -> Domain:
        return Domain(3, 3, 7 * self.elements**3, ("outer",), ())


class Shell(MeshBase):
    """The solid between two spheres about the origin, of six blocks."""

    type: Literal["shell"]
    radii: _Radii = Field([1.0, 2.0], description="Inner and outer.")
    elements: _Counts = Field([1, 2], description="Radial, and along each edge of each block.")

    def domain(self) -> Domain:
        return Domain(3, 3, 6 * self.elements[0] * self.elements[1] ** 2, ("inner", "outer"), ())


class Torus(MeshBase):
    """The surface of a torus about the z axis."""

    type: Literal["torus"]
    radii: Annotated[list[Positive], _PAIR] = Field(
        [2.0, 1.0], description="Of the centre line, and of the tube."
    )
    elements: _Counts = Field([8, 4], description="Round the axis, and round the tube.")

    @model_validator(mode="after")
    def _has_a_hole(self) -> Self:
        if self.radii[0] <= self.radii[1]:
            refuse("the centre line's radius comes first, and must exceed the tube's", "radii")
        return self

    def domain(self) -> Domain:
        return Domain(2, 3, prod(self.elements), (), ())


_CELL_DIMENSIONS = {2: 1, 3: 2, 4: 2, 5: 3, 6: 3, 8: 3}


class Cells(MeshBase):
    """Straight-sided cells, listed in the job. Triangles, tetrahedra and prisms are split."""

    type: Literal["cells"]
    vertices: list[Point] = Field(min_length=2, fail_fast=True)
    cells: list[Annotated[list[Natural], Field(max_length=8)]] = Field(
        min_length=1, fail_fast=True, description="Indices of corners from 0, in VTK's order."
    )
    dimension: Annotated[Count, Field(le=3)] | None = Field(
        None, description="3 makes four corners a tetrahedron, and 2 a quadrilateral."
    )
    merge: Flag = Field(True, description="Join vertices at the same place; false keeps a slit.")

    @model_validator(mode="after")
    def _indices_exist(self) -> Self:
        space, count = len(self.vertices[0]), len(self.vertices)
        for index, vertex in enumerate(self.vertices):
            if len(vertex) != space:
                refuse(f"must have {space} coordinates, as the first has", "vertices", index)
        for index, cell in enumerate(self.cells):
            if len(cell) not in _CELL_DIMENSIONS:
                detail = "a segment has 2 corners, a quadrilateral 4 and a hexahedron 8"
                refuse(f"{detail}, not {len(cell)}", "cells", index)
            if max(cell) >= count:
                detail = f"there is no vertex {max(cell)}; they are numbered from 0 to {count - 1}"
                refuse(detail, "cells", index, cell.index(max(cell)))
        return self

    def domain(self) -> Domain:
        n = self.dimension or max(_CELL_DIMENSIONS[len(cell)] for cell in self.cells)
        if not self.dimension and n == 2 and len(self.vertices[0]) == 3:
            faces = [frozenset(f) for cell in self.cells for f in combinations(cell, 3)]
            if len(set(faces)) < len(faces):  # these may be tetrahedra
                return Domain(None, None, len(self.cells), None, ())
        # A flat mesh given with a constant coordinate loses it, so then the space is not yet known.
        varying = sum(min(axis) < max(axis) for axis in zip(*self.vertices, strict=True))
        space = len(self.vertices[0])
        return Domain(n, space if space in (n, varying) else None, len(self.cells), None, ())


class File(MeshBase, Source):
    """A mesh file. Its named groups become boundaries and regions."""

    type: Literal["file"]
    merge: Flag = Field(True, description="Join vertices at the same place; false keeps a slit.")
    periodic: Flag = Field(True, description="Apply the file's periodic links.")


class SamplesMesh(MeshBase):
    """A mesh laid over the valid part of the form's samples."""

    type: Literal["samples"]

    def domain(self) -> Domain:
        return Domain(boundaries=("outer", "cut"), regions=())


AnyMesh = Box | Annulus | Disk | Sphere | Torus | Ball | Shell | Cells | File | SamplesMesh
MESHES = members_by("type", AnyMesh)
MeshSpec = Annotated[AnyMesh, either(named_by("type", "mesh type", MESHES), **MESHES)]
