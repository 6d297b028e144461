"""The kind `eigen`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from mimetic_worker.specs.axisymmetry import Axisymmetric
from mimetic_worker.specs.base import (
    Count,
    Degree,
    either,
    pointer,
    suggesting,
)
from mimetic_worker.specs.checker import Checker, Domain
from mimetic_worker.specs.conditions import (
    WALL_WORDS,
    Boundary,
    Walls,
    by_name,
    check_boundary,
    word_of,
)
from mimetic_worker.specs.job import MeshJob
from mimetic_worker.specs.solve import check_curl_curl
from mimetic_worker.specs.stokes import check_flow_domain, check_vector_degree, flow_solver


def _is_walls(value: Any) -> bool:
    conditions = [value]
    if isinstance(value, dict) and "type" not in value:
        conditions = list(value.values())
    words = [c.get("type") if isinstance(c, dict) else getattr(c, "type", c) for c in conditions]
    return any(word in WALL_WORDS for word in words)


class Eigen(MeshJob):
    """The lowest eigenvalues and modes of the Hodge Laplacian, of curl curl or of Stokes flow."""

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

    @property
    def needs_fluxes(self) -> bool:
        return self.degree != 0

    def weight(self, dimension: int) -> float:
        return (1.0 if self.degree == 0 else float(dimension)) * (1 + self.count / 20)

    def memory(self, domain: Domain | None = None) -> int:
        solver = flow_solver(self, domain, 3 * 2**30) if self.operator == "stokes" else 0
        return super().memory(domain) + solver

    def check_fields(self, checker: Checker, at: str) -> None:
        here = pointer(at, "boundary")
        if self.operator == "stokes":
            self._check_stokes(checker, at)
        elif self.degree is None:
            checker.fail(pointer(at, "degree"), "the field 'degree' is required")
        elif _is_walls(self.boundary):
            checker.fail(here, "walls are for the operator `stokes`; use `absolute` or `relative`")
        elif checker.degree(pointer(at, "degree"), self.degree):
            check_boundary(checker, here, self.boundary or "absolute", self.degree)
            check_curl_curl(checker, at, self.operator, self.degree)

    def _check_stokes(self, checker: Checker, at: str) -> None:
        check_flow_domain(checker, at)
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
