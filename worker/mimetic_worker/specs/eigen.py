"""The kind `eigen`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from mimetic_worker.specs.axisymmetry import Axisymmetric
from mimetic_worker.specs.base import (
    Count,
    Degree,
    Formula,
    either,
    pointer,
    suggesting,
)
from mimetic_worker.specs.checker import Checker
from mimetic_worker.specs.conditions import (
    WALL_WORDS,
    Boundary,
    Walls,
    by_name,
    check_conditions,
    word_of,
)
from mimetic_worker.specs.job import MeshJob
from mimetic_worker.specs.materials import (
    Material,
    check_material,
    derivative_components,
    formulas_in,
)
from mimetic_worker.specs.memory import Footprint, footprint_of
from mimetic_worker.specs.solve import check_curl_curl
from mimetic_worker.specs.stokes import check_flow_domain, check_vector_degree


def _is_walls(value: Any) -> bool:
    conditions = [value]
    if isinstance(value, dict) and "type" not in value:
        conditions = list(value.values())
    words = [c.get("type") if isinstance(c, dict) else getattr(c, "type", c) for c in conditions]
    return any(word in WALL_WORDS for word in words)


class Eigen(MeshJob):
    """Eigenvalues and modes of the Hodge Laplacian, of curl curl or of Stokes flow."""

    kind: Literal["eigen"]
    axisymmetric: Axisymmetric = False
    operator: Annotated[Literal["laplace", "curl_curl", "stokes"], suggesting("operator")] = (
        "laplace"
    )
    degree: Degree | None = Field(None, description="Required, but for the operator `stokes`.")
    boundary: (
        Annotated[
            Boundary | Walls,
            either(
                lambda value: "walls" if _is_walls(value) else "words", words=Boundary, walls=Walls
            ),
        ]
        | None
    ) = Field(None, description="`absolute` by default; for `stokes`, `no_slip`.")
    count: Count = Field(6, description="How many eigenvalues, zeros left out.")
    coefficient: Material | None = Field(None, description="The K of d*(K du) = λ m u.")
    mass: Material | None = Field(None, description="Its m, such as a density or a permittivity.")
    near: Formula | None = Field(None, description="Find the eigenvalues nearest to this one.")

    @property
    def needs_fluxes(self) -> bool:
        return self.degree != 0

    def materials(self) -> list[str | float]:
        return formulas_in(self.coefficient, self.mass)

    def weight(self, dimension: int) -> float:
        return (1.0 if self.degree == 0 else float(dimension)) * (1 + self.count / 20)

    def footprint(self, dimension: int) -> Footprint:
        if self.operator == "stokes":
            six = footprint_of("eigen, stokes", dimension)
        else:
            six = footprint_of("eigen", dimension, vector=self.degree != 0)
        return six.times(max(1, (self.count + 6) / 12))

    def check_fields(self, checker: Checker, at: str) -> None:
        here = pointer(at, "boundary")
        if self.near is not None:
            checker.constant(pointer(at, "near"), self.near)
        if self.operator == "stokes":
            self._check_stokes(checker, at)
        elif self.degree is None:
            checker.fail(pointer(at, "degree"), "the field 'degree' is required")
        elif _is_walls(self.boundary):
            checker.fail(here, "walls are for the operator `stokes`; use `absolute` or `relative`")
        elif checker.degree(pointer(at, "degree"), self.degree):
            check_conditions(checker, here, self.boundary or "absolute", self.degree)
            counts = derivative_components(checker, self.degree)
            check_material(checker, pointer(at, "coefficient"), self.coefficient, counts)
            counts = checker.domain.components(self.degree)
            check_material(checker, pointer(at, "mass"), self.mass, counts and counts[-1:])
            check_curl_curl(checker, at, self.operator, self.degree)

    def _check_stokes(self, checker: Checker, at: str) -> None:
        check_flow_domain(checker, at)
        for name in ("coefficient", "mass"):
            if getattr(self, name) is not None:
                checker.fail(pointer(at, name), f"the operator `stokes` takes no `{name}`")
        check_vector_degree(checker, pointer(at, "degree"), self.degree)
        here = pointer(at, "boundary")
        if isinstance(self.boundary, Mapping):
            checker.names(here, "boundary", self.boundary, checker.domain.boundaries)
        for place, wall in by_name(here, self.boundary or "no_slip", "no_slip").values():
            given = getattr(wall, "pressure", None) is not None
            if given or word_of(wall) not in ("no_slip", "free_slip", "slip", "outflow"):
                checker.fail(
                    place, "the operator `stokes` takes `no_slip`, `free_slip`, `slip` or `outflow`"
                )
